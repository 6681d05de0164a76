//! Finds a history's header, and the columns of each asset under it.

use std::collections::{BTreeMap, BTreeSet};

use super::names::{self, Field};
use crate::failure::{Failure, Result};
use crate::input::table::{Flaw, Notation, Row, Table};
use crate::text::{key, quoted};

/// Where a table's header is, if it has one, and where its data begin.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub header: Option<usize>,
    pub start: usize,
}

/// Whether a row holds a time and a number.
pub(super) fn is_data(row: &Row, notation: &Notation) -> bool {
    let is_time = |cell: &str| !matches!(notation.when(cell), Ok(None) | Err(Flaw::Malformed(_)));
    // Tickers may be numbers, as in `date,7203,6758`.
    if is(row.cell(0), Field::When) {
        return false;
    }
    let mut cells = row.filled();
    match cells.find(|cell| is_time(cell)) {
        Some(first) if Notation::is_number(first) => {
            cells.any(|cell| Notation::is_number(cell) || is_time(cell))
        }
        Some(_) => cells.any(Notation::is_number),
        None => false,
    }
}

fn is(name: &str, field: Field) -> bool {
    names::field(name).is_some_and(|found| found.0 == field)
}

pub(super) fn find(table: &Table) -> Option<Place> {
    let is_header = |row: &Row| {
        let dated = row.filled().any(|name| is(name, Field::When));
        // yfinance writes `Price` over the dates, and `Date` two rows below.
        let stacked = matches!(&*key(row.cell(0)), "" | "price");
        let mut names = row.cells.iter().skip(usize::from(!dated));
        let level = names.any(|name| is(name, Field::Close));
        ((dated || stacked) && level && !is_data(row, &table.notation)).then_some(())
    };
    if let Some((at, ())) = table.find_header(is_header) {
        return Some(Place { header: Some(at), start: at + 1 });
    }
    let (start, ()) = table.find_header(|row| is_data(row, &table.notation).then_some(()))?;
    // Beside `date`, the tickers D and M are no units of time.
    let is_units = |row: &Row| {
        let is_tickers = row.filled().skip(1).all(|name| name.starts_with(char::is_uppercase));
        row.is_units() && !(is_tickers && is(row.cell(0), Field::When))
    };
    let names =
        |row: &Row, least| row.filled().count() > least && !is_units(row) && !row.is_comment();
    let above = |least| {
        table.rows[..start].iter().rposition(|row| row.cells.len() > 1 && names(row, least))
    };
    Some(Place { header: above(1).filter(|at| at + 2 >= start).or_else(|| above(0)), start })
}

/// One asset of a table.
#[derive(Clone, Default)]
pub(super) struct Asset {
    /// Empty where the table does not name it.
    pub name: String,
    /// Each of its columns, with the field and the rank of its name.
    pub columns: Vec<(usize, Field, usize)>,
    /// The column that holds its name, where the assets' rows are mixed.
    pub ticker: Option<usize>,
}

impl Asset {
    pub fn has(&self, field: Field) -> bool {
        self.columns.iter().any(|column| column.1 == field)
    }

    /// The columns of a field that have its likeliest name.
    pub fn all(&self, field: Field) -> Vec<usize> {
        let of_field = || self.columns.iter().filter(|column| column.1 == field);
        let best = of_field().map(|column| column.2).min();
        of_field().filter(|column| Some(column.2) == best).map(|column| column.0).collect()
    }

    pub fn one(&self, field: Field, header: &Row) -> Result<Option<usize>> {
        match self.all(field)[..] {
            [a, b, ..] => Err(Failure::input(format!(
                "the columns {} and {} are ambiguous: they hold the same figure",
                quoted(header.cell(a)),
                quoted(header.cell(b))
            ))),
            ref found => Ok(found.first().copied()),
        }
    }

    pub fn owns(&self, row: &Row) -> bool {
        self.ticker.is_none_or(|at| row.cell(at) == self.name)
    }
}

/// A table as a history of one asset or of several.
pub(super) struct Layout<'a> {
    pub table: &'a Table,
    /// Empty if the table has none.
    pub header: Row,
    /// From the first that holds data.
    pub rows: Vec<&'a Row>,
    pub when: usize,
    pub assets: Vec<Asset>,
}

impl<'a> Layout<'a> {
    /// `None` if no row holds data.
    pub fn new(table: &'a Table, place: Place) -> Result<Option<Self>> {
        let header = place.header.map(|at| table.rows[at].clone()).unwrap_or_default();
        let rows = table.rows[place.start..].iter();
        let rows = Vec::from_iter(
            rows.filter(|row| !row.is_comment() && !row.is_total() && row.cells != header.cells),
        );
        let Some(first) = rows.iter().find(|row| is_data(row, &table.notation)) else {
            return Ok(None);
        };
        let tickers = place.header.and_then(|at| tickers(table, at));
        let rows = Vec::from_iter(
            rows.iter().copied().filter(|row| tickers.is_none_or(|t| t.line != row.line)),
        );
        let is_index = |at: usize| {
            let counts = first.cell(0).parse::<u32>().is_ok_and(|count| count < 25_000);
            let dated = first.filled().skip(1).any(|cell| !Notation::is_number(cell));
            let starts = matches!(first.cell(0), "0" | "1") && first.filled().count() > 2;
            at == 0 && header.cell(0).is_empty() && (starts || counts && dated)
        };
        let is_filled =
            |&at: &usize| !is_index(at) && rows.iter().any(|row| !row.cell(at).is_empty());
        let filled =
            Vec::from_iter((0..header.cells.len().max(first.cells.len())).filter(is_filled));
        let named = filled
            .iter()
            .filter_map(|&at| names::field(header.cell(at)).map(|(f, rank)| (at, f, rank)));
        let shared = Asset { columns: named.collect(), ..Asset::default() };
        let when = shared.one(Field::When, &header).map_err(|error| error.on_line(header.line))?;
        let when = when.or(filled.first().copied()).unwrap_or(0);

        let mut assets: Vec<Asset> = Vec::new();
        let mut places = BTreeMap::new();
        let figures = filled.into_iter().filter(|&at| at != when);
        let are_tickers = names::are_tickers(figures.clone().map(|at| header.cell(at)));
        for at in figures {
            let name = header.cell(at);
            let ticker = tickers.map_or("", |row| row.cell(at));
            let holds_levels = || rows.iter().any(|row| Notation::is_number(row.cell(at)));
            let own =
                names::field(name).filter(|_| !are_tickers).map(|field| (ticker.to_owned(), field));
            let (asset, (field, rank)) = match own.or_else(|| names::of_asset(name)) {
                Some(found) => found,
                // Two such columns of one name are two assets.
                None if holds_levels() => {
                    let name = if name.is_empty() { (at + 1).to_string() } else { name.into() };
                    assets.push(Asset {
                        name,
                        columns: vec![(at, Field::Close, usize::MAX)],
                        ticker: None,
                    });
                    continue;
                }
                None => continue,
            };
            let place = *places.entry(asset.clone()).or_insert(assets.len());
            if place == assets.len() {
                assets.push(Asset { name: asset, ..Asset::default() });
            }
            assets[place].columns.push((at, field, rank));
        }
        let mut layout = Self { table, header, rows, when, assets };
        layout.split_by_ticker();
        Ok(Some(layout))
    }

    /// Names the asset by a column such as `Ticker`, and makes one of each name if their dates
    /// overlap. A name that only changes with time is one asset's.
    fn split_by_ticker(&mut self) {
        let Some(place) = self
            .assets
            .iter()
            .position(|asset| asset.has(Field::Ticker) && asset.has(Field::Close))
        else {
            return;
        };
        let at = self.assets[place].all(Field::Ticker)[0];
        let rows = self.rows.iter().filter(|row| !row.cell(at).is_empty());
        let pairs = BTreeSet::from_iter(rows.map(|row| (row.cell(self.when), row.cell(at))));
        let days = BTreeSet::from_iter(pairs.iter().map(|pair| pair.0));
        let names = BTreeSet::from_iter(pairs.iter().map(|pair| pair.1));
        if names.len() == 1 || days.len() < pairs.len() {
            let (shared, ticker) = (self.assets.remove(place), (names.len() > 1).then_some(at));
            let each =
                names.iter().map(|&name| Asset { name: name.into(), ticker, ..shared.clone() });
            self.assets.splice(place..place, each);
        }
    }
}

/// The row of tickers that a data frame writes under its header, or over it.
fn tickers(table: &Table, header: usize) -> Option<&Row> {
    let beside = [header.checked_sub(1), Some(header + 1)];
    let mut rows = beside.into_iter().filter_map(|at| table.rows.get(at?));
    rows.find(|row| {
        let spans = row.filled().count() + 1 >= table.rows[header].cells.len();
        let labelled = is(row.cell(0), Field::Ticker)
            && matches!(&*key(table.rows[header].cell(0)), "" | "price");
        let unlabelled = row.cell(0).is_empty() && table.rows[header].cell(0).is_empty();
        spans
            && (labelled || unlabelled && !row.is_units() && !row.filled().any(Notation::is_number))
    })
}
