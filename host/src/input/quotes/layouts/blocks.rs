//! The separate tables of a sheet: quotes side by side, and other things beside them.

use std::ops::Range;

use super::column_names::Meaning;
use super::columns::{Column, Mapping};
use super::{Layout, chain, columns, find};
use crate::input::table::{Row, Table};
use crate::text::key;

/// A sheet with more parts than this is read as one table.
const MOST_PARTS: usize = 200;

/// The sheet's tables of quotes, from left to right, and whether anything else was left out.
pub(super) fn split(mut table: Table, mappings: &[Mapping]) -> (Vec<Table>, bool) {
    join_header(&mut table, mappings);
    let whole = find(&table, mappings);
    let chain = whole.as_ref().filter(|found| matches!(found.1.0, Layout::Chain));
    let parts = parts(&table, chain.map(|found| &table.rows[found.0]));
    // The user's numbers count the whole sheet's columns.
    if !(2..=MOST_PARTS).contains(&parts.len()) || mappings.iter().any(Mapping::is_numbered) {
        return (vec![table], false);
    }
    let header = |part: &Range<usize>| {
        let top = cut(&table, table.rows.iter().take(110), part.clone().collect());
        let (at, (layout, found)) = find(&top, mappings)?;
        let struck =
            |column: &Column| matches!(column.meaning, Meaning::Strike | Meaning::Moneyness);
        let alone = match layout {
            Layout::Chain => chain::is_header(&found) && found.iter().any(struck),
            Layout::Fx => true,
            Layout::Matrix(_) => whole.is_none(),
        };
        let meanings: Vec<Meaning> = found.iter().map(|column| column.meaning).collect();
        alone.then_some((top.rows[at].line, matches!(layout, Layout::Chain), meanings))
    };
    let headers: Vec<_> = parts.iter().map(header).collect();
    let Some((line, chain, meanings)) = headers.iter().flatten().next() else {
        return (vec![table], false);
    };
    let alike = |other: &(usize, bool, Vec<Meaning>)| {
        *chain && other.2.iter().all(|m| meanings.contains(m)) && other.2.len() == meanings.len()
    };
    if !headers.iter().flatten().skip(1).all(alike) {
        return (vec![table], false);
    }

    // Another part belongs to the quotes if it has names beside their header, and as many rows.
    let at = table.rows.partition_point(|row| row.line < *line);
    let depth = |part: &Range<usize>| {
        table.rows[at..]
            .iter()
            .filter(|row| part.clone().any(|at| !row.cell(at).is_empty()))
            .count()
    };
    let own: Vec<&Range<usize>> =
        parts.iter().zip(&headers).filter(|p| p.1.is_some()).map(|p| p.0).collect();
    let (mut shared, mut left_out) = (Vec::new(), false);
    for part in parts.iter().filter(|part| !own.contains(part)) {
        let names =
            Row { line: 0, cells: part.clone().map(|c| table.rows[at].cell(c).into()).collect() };
        let found = columns::named(&names, &[]).unwrap_or_default();
        let figures = names.filled().any(|name| name.parse::<f64>().is_ok());
        let has = |meaning| found.iter().any(|column| column.meaning == meaning);
        let curve = has(Meaning::Expiry)
            && (meanings.contains(&Meaning::Expiry)
                || has(Meaning::Rate)
                || has(Meaning::Discount))
            && depth(part) != depth(own[0]);
        let named =
            !figures && !curve && (!found.is_empty() || !chain && names.filled().count() > 0);
        if named && found.iter().any(|column| column.meaning.is_quote())
            || !chain && depth(part) + 1 >= depth(own[0]) && !figures
        {
            return (vec![table], false);
        }
        match named {
            true => shared.extend(part.clone()),
            false => left_out |= depth(part) > 0,
        }
    }
    if own.len() == 1 && !left_out || shared.len() * own.len() > table.rows[at].cells.len() * 4 {
        return (vec![table], false);
    }
    let block = |part: &&Range<usize>| {
        let mut places: Vec<usize> = shared.iter().copied().chain((*part).clone()).collect();
        places.sort_unstable();
        let mut block = cut(&table, table.rows.iter(), places);
        if own.len() == 1 {
            // A title may run across the whole sheet.
            block.rows.splice(
                ..block.rows.partition_point(|row| row.line < *line),
                table.rows[..at].to_vec(),
            );
        }
        block
    };
    (own.iter().map(block).collect(), left_out)
}

/// The runs of columns between empty ones. A `header` that begins again starts a new run too.
fn parts(table: &Table, header: Option<&Row>) -> Vec<Range<usize>> {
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
