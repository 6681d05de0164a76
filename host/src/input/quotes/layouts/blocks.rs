//! The separate tables of a sheet: quotes side by side, and other things beside them.

use std::collections::BTreeSet;
use std::ops::Range;

use super::column_names::Meaning;
use super::columns::{self, Column, Mapping};
use super::header::{Layout, find};
use crate::input::table::{Notation, Row, Table};
use crate::text::key;

/// A sheet with more parts than this is read as one table.
const MOST_PARTS: usize = 200;
/// The most columns that are copied to each block.
const MOST_SHARED: usize = 8;
/// Enough for a title, a header and a matrix's first rows.
const TOP_ROWS: usize = 110;

/// A run of columns, with the header that it has by itself.
struct Part {
    columns: Range<usize>,
    header: Option<Header>,
}

struct Header {
    line: usize,
    layout: Layout,
    meanings: Vec<Meaning>,
}

/// The sheet's tables of quotes, from left to right, and whether anything else was left out.
pub(super) fn split(mut table: Table, mappings: &[Mapping]) -> (Vec<Table>, bool) {
    join_header(&mut table, mappings);
    // The user's numbers count the whole sheet's columns.
    if mappings.iter().any(Mapping::is_numbered) {
        return (vec![table], false);
    }
    let left_out = clear_sides(&mut table, mappings);
    (side_by_side(&table, mappings).unwrap_or_else(|| vec![table]), left_out)
}

/// Empties what is no part of the quotes, from their header down: a curve, or remarks.
fn clear_sides(table: &mut Table, mappings: &[Mapping]) -> bool {
    let parts = parts(table, None, mappings);
    let headed = || parts.iter().filter_map(|part| Some((part, part.header.as_ref()?)));
    // A table of figures can pass for a matrix.
    let named = headed().find(|(_, header)| !matches!(header.layout, Layout::Matrix(_)));
    let Some((own, header)) = named.or(headed().next()) else { return false };
    let (matrix, chain) = (named.is_none(), matches!(header.layout, Layout::Chain));
    let top = table.rows.partition_point(|row| row.line < header.line);
    let rows = &table.rows[top..];
    let depth = |part: &Part| {
        rows.iter().filter(|row| part.columns.clone().any(|at| !row.cell(at).is_empty())).count()
    };
    let is_side = |part: &&Part| {
        let names = Row {
            line: 0,
            cells: part.columns.clone().map(|at| rows[0].cell(at).into()).collect(),
        };
        let found = columns::named(&names, &[]).unwrap_or_default();
        let has = |meaning| found.iter().find(|column| column.meaning == meaning);
        let quoted = part
            .header
            .as_ref()
            .is_some_and(|other| matrix || !matches!(other.layout, Layout::Matrix(_)));
        if quoted || found.iter().any(|column| column.meaning.is_quote()) || depth(part) == 0 {
            return false;
        }
        let Some(time) = has(Meaning::Expiry).map(|column| part.columns.start + column.at) else {
            let figures = names.filled().any(Notation::is_number);
            let short = depth(part) + 1 < depth(own);
            let titled = names.filled().next().is_some() && !(chain && found.is_empty());
            let worded = names.filled().any(|name| !Notation::is_number(name));
            let mapped = names.filled().any(|name| mappings.iter().any(|m| m.is_named(name)));
            return !mapped
                && if matrix {
                    short && (worded || !titled)
                } else {
                    figures || !titled && (chain || short)
                };
        };
        // A curve gives each time once, and not that of the quotes in its row.
        let times: Vec<&str> =
            rows[1..].iter().map(|row| row.cell(time)).filter(|cell| !cell.is_empty()).collect();
        let repeats = times.windows(2).any(|two| two[0] == two[1]);
        let level = rows[1..]
            .iter()
            .all(|row| own.columns.clone().any(|at| row.cell(at) == row.cell(time)));
        let timed = header.meanings.contains(&Meaning::Expiry)
            || !chain && part.columns.start > own.columns.start;
        let rates = [Meaning::Rate, Meaning::Discount, Meaning::Dividend]
            .into_iter()
            .any(|m| has(m).is_some());
        let belongs = repeats || level && depth(part) == depth(own);
        !belongs && (timed || rates && (chain || depth(part) != depth(own)))
    };
    let sides: Vec<Range<usize>> =
        parts.iter().filter(is_side).map(|part| part.columns.clone()).collect();
    for row in &mut table.rows[top..] {
        for side in &sides {
            row.cells
                .iter_mut()
                .take(side.end)
                .skip(side.start)
                .for_each(|cell| *cell = Box::default());
        }
    }
    table.rows.retain(|row| row.filled().next().is_some());
    !sides.is_empty()
}

/// Chains with the same columns, each with the other columns that hold no quotes.
fn side_by_side(table: &Table, mappings: &[Mapping]) -> Option<Vec<Table>> {
    let (at, (Layout::Chain, found)) = find(table, mappings)? else { return None };
    let parts = parts(table, Some(&table.rows[at]), mappings);
    let is_chain =
        |part: &&Part| part.header.as_ref().is_some_and(|h| matches!(h.layout, Layout::Chain));
    let (own, others): (Vec<&Part>, Vec<&Part>) = parts.iter().partition(is_chain);
    let meanings = |part: &Part| {
        let mut meanings =
            part.header.as_ref().map_or(Vec::new(), |header| header.meanings.clone());
        meanings.sort_by_key(|meaning| meaning.flag());
        meanings
    };
    let is_shared = |column: &&Column| others.iter().any(|part| part.columns.contains(&column.at));
    let shared: BTreeSet<usize> = found.iter().filter(is_shared).map(|column| column.at).collect();
    if own.len() < 2
        || own.iter().any(|part| meanings(part) != meanings(own[0]))
        || found.iter().filter(is_shared).any(|column| column.meaning.is_quote())
        || shared.len() > MOST_SHARED
    {
        return None;
    }
    let block = |part: &&Part| {
        let places: BTreeSet<usize> = shared.iter().copied().chain(part.columns.clone()).collect();
        cut(table, table.rows.iter(), places.into_iter().collect())
    };
    Some(own.iter().map(block).collect())
}

/// None of a sheet that has only one, or too many.
fn parts(table: &Table, header: Option<&Row>, mappings: &[Mapping]) -> Vec<Part> {
    let part = |columns: Range<usize>| {
        let top = cut(table, table.rows.iter().take(TOP_ROWS), columns.clone().collect());
        let header = find(&top, mappings).and_then(|(at, (layout, found))| {
            let meanings: Vec<Meaning> = found.iter().map(|column| column.meaning).collect();
            let struck =
                meanings.contains(&Meaning::Strike) || meanings.contains(&Meaning::Moneyness);
            let whole = struck || !matches!(layout, Layout::Chain) || header.is_none();
            whole.then(|| Header { line: top.rows[at].line, layout, meanings })
        });
        Part { columns, header }
    };
    let runs = Some(runs(table, header)).filter(|runs| (2..=MOST_PARTS).contains(&runs.len()));
    runs.into_iter().flatten().map(part).collect()
}

/// The runs of columns between empty ones. A `header` that begins again starts a new run too.
fn runs(table: &Table, header: Option<&Row>) -> Vec<Range<usize>> {
    let mut used = Vec::new();
    for row in &table.rows {
        used.resize(used.len().max(row.cells.len()), false);
        row.cells.iter().zip(&mut used).for_each(|(cell, used)| *used |= !cell.is_empty());
    }
    let first = header.and_then(|row| row.filled().next()).map(key).filter(|key| !key.is_empty());
    let mut parts: Vec<Range<usize>> = Vec::new();
    for at in (0..used.len()).filter(|&at| used[at]) {
        let again = first.is_some() && header.map(|row| key(row.cell(at))) == first;
        match parts.last_mut() {
            Some(part) if part.end == at && !again => part.end += 1,
            _ => parts.push(at..at + 1),
        }
    }
    parts
}

fn cut<'a>(table: &Table, rows: impl Iterator<Item = &'a Row>, places: Vec<usize>) -> Table {
    let narrow = |row: &Row| {
        let cells =
            || places.iter().take_while(|&&at| at < row.cells.len()).map(|&at| row.cell(at));
        let cut = || Row { line: row.line, cells: cells().map(Box::from).collect() };
        cells().any(|cell| !cell.is_empty()).then(cut)
    };
    Table { rows: rows.filter_map(narrow).collect(), sheet: table.sheet.clone(), ..*table }
}

/// Makes one header of `Calls,,Strike,Puts,` over `Bid,Ask,,Bid,Ask`. The upper row stays, with
/// only its words for the sides.
fn join_header(table: &mut Table, mappings: &[Mapping]) {
    let Some((at, (Layout::Chain, _))) = find(table, mappings) else { return };
    let Some([upper, lower]) = table.rows.get_mut(at..at + 2) else { return };
    let found = columns::named(lower, &[]).unwrap_or_default();
    let quotes = found.iter().filter(|column| column.meaning.is_quote()).count();
    let spans =
        (0..lower.cells.len()).any(|c| upper.cell(c).is_empty() && !lower.cell(c).is_empty());
    if quotes < 2 || !spans || lower.filled().any(|cell| cell.parse::<f64>().is_ok()) {
        return;
    }
    lower.cells.resize(lower.cells.len().max(upper.cells.len()), Box::default());
    for (above, below) in upper.cells.iter_mut().zip(&mut lower.cells) {
        if below.is_empty() {
            std::mem::swap(above, below);
        }
    }
    let strikes = columns::named(upper, &[]).unwrap_or_default();
    for column in strikes.iter().filter(|column| column.meaning == Meaning::Strike) {
        lower.cells[column.at] = std::mem::take(&mut upper.cells[column.at]);
    }
}
