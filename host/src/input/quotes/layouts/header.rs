//! Which row of a table is its header, and which layout that shows.

use std::ops::Range;

use super::column_names::Meaning;
use super::columns::{self, Column, Columns, Mapping};
use super::{chain, fx, matrix};
use crate::failure::{Failure, Result};
use crate::input::quotes::conventions::symbol;
use crate::input::quotes::options::MarketOptions;
use crate::input::table::{Notation, Row, Table};
use crate::remedy::Setting;
use crate::text::{key, quoted};

pub(super) enum Layout {
    Chain,
    Fx,
    /// With its columns of volatilities.
    Matrix(Range<usize>),
}

/// A chain is looked for first, since a title row of figures can pass for a matrix's header.
pub(super) fn find(table: &Table, mappings: &[Mapping]) -> Option<(usize, (Layout, Vec<Column>))> {
    let named = |row: &Row| {
        let found = columns::named(row, mappings)?;
        // "Spot,100,Strike,90" is a title, unless the user has numbered the columns.
        let figures = mappings.is_empty()
            && row.filled().filter(|cell| Notation::is_number(cell)).count() > 1;
        match () {
            () if chain::is_header(&found) && !figures => Some((Layout::Chain, found)),
            () => fx::is_header(row).then_some((Layout::Fx, found)),
        }
    };
    let Some(first) = table.find_header(named) else {
        let mut rest = (0..).map(|index| &table.rows[index..]);
        return table.find_header(|row| {
            let span = matrix::span(rest.next()?, table.notation)?;
            Some((Layout::Matrix(span), columns::named(row, mappings)?))
        });
    };
    // "Symbol,Last,Bid,Ask" may head the underlying's own quote, above the chain.
    let struck = |header: &(Layout, Vec<Column>)| {
        !matches!(header.0, Layout::Chain)
            || header.1.iter().any(|c| matches!(c.meaning, Meaning::Strike | Meaning::Moneyness))
    };
    let mut below = table.below(first.0).take(1).flat_map(Row::filled);
    if struck(&first.1) || below.any(|cell| symbol::parse(cell).is_some()) {
        return Some(first);
    }
    table.find_header(|row| named(row).filter(struck)).or(Some(first))
}

/// Refuses a second table whose rows would be read under the first one's names.
pub(super) fn check_only(columns: &Columns) -> Result<()> {
    let is_data = |row: &&Row| row.filled().any(Notation::is_number);
    let first = columns.body.iter().position(is_data).unwrap_or(0);
    let last = columns.body.iter().rposition(is_data).unwrap_or(0);
    let differs = |row: &Row, at: usize| key(row.cell(at)) != key(columns.header.cell(at));
    let is_other = |row: &&&Row| {
        let chain = || columns::named(row, &[]).is_some_and(|found| chain::is_header(&found));
        !is_data(row)
            && columns.above.iter().all(|title| title.cells != row.cells)
            && (fx::is_header(row) && (1..row.cells.len()).any(|at| differs(row, at))
                || chain() && columns.found.iter().any(|column| differs(row, column.at)))
    };
    columns.body[first..last]
        .iter()
        .find(is_other)
        .map_or(Ok(()), |row| Err(columns.second_header(row)))
}

pub(super) fn missing(table: &Table, options: &MarketOptions) -> Failure {
    let widest = table.rows.iter().take(20).rev().max_by_key(|row| row.filled().count());
    let seen = widest.map_or(String::new(), |row| {
        let names: Vec<String> = row.filled().take(12).map(quoted).collect();
        format!("; line {} has {}", row.line, names.join(", "))
    });
    let named = match options.column.is_empty() {
        true => String::new(),
        false => format!(", and every name given to {},", Setting::Column),
    };
    Failure::input(format!(
        "no header with a strike and a volatility or price{named} was found{seen}. The plainest \
         header is expiry,strike,iv"
    ))
    .remedy(Setting::Column.to("strike=NAME").saying("other names are mapped with {} and so on"))
}
