//! FX quotes: a row for each tenor, and a column for each delta.

use std::collections::{BTreeMap, BTreeSet};

use hslv_kernel::OptionType;

use super::chain::without_footer;
use super::column_names::Meaning;
use super::columns::Columns;
use super::currency_columns::is_currency;
use super::{column_names, columns};
use crate::failure::{Failure, Result};
use crate::input::quotes::MarketOptions;
use crate::input::quotes::entry::{Cell, Entry, Listing, Log, Pillar};
use crate::input::quotes::labels::Labels;
use crate::input::table::{Flaw, Number, Row, Table};
use crate::text::{among, key, quoted, words};

const DEFAULT_PILLAR: f64 = 25.0;
const MOST_PILLARS: usize = 40;
const FILLERS: &str =
    "d delta δ vol vols volatility iv implied sigma mid bid ask offer pct percent";
const ASKS: &str = "ask offer";

/// What a name such as `25D RR`, `bf10` or `25P` quotes; `unnamed` is the delta of `vol_rr`.
fn pillar(name: &str, unnamed: f64) -> Option<Pillar> {
    let mut words = words(name);
    words.retain(|word| !among(word, FILLERS) && !is_currency(word));
    let (numbers, words): (Vec<_>, Vec<_>) = words.iter().partition(|w| w.parse::<u8>().is_ok());
    let delta = match numbers[..] {
        [] => None,
        [delta] => Some(delta.parse().ok().filter(|delta| (1.0..100.0).contains(delta))?),
        _ => return None,
    };
    let kind: String = words.into_iter().map(String::as_str).collect();
    let kind = kind.strip_prefix('d').filter(|_| kind != "dns").unwrap_or(&kind);
    match column_names::side(kind) {
        Some(OptionType::Call) => delta.map(Pillar::Call),
        Some(OptionType::Put) => delta.map(Pillar::Put),
        None if delta.is_some_and(|delta| delta > 50.0) => None,
        None if among(kind, "atm atmf atmfwd atmforward atmvol atmdns dns atthemoney straddle") => {
            Some(Pillar::Atm)
        }
        None if among(kind, "rr r riskreversal reversal") && (kind != "r" || delta.is_some()) => {
            Some(Pillar::Reversal(delta.unwrap_or(unnamed)))
        }
        None if among(kind, "bf fly bfly butterfly str strangle stg st")
            || (kind == "b" && delta.is_some()) =>
        {
            Some(Pillar::Butterfly(delta.unwrap_or(unnamed)))
        }
        None => None,
    }
}

/// Names such as `80C` alone may as well be strikes.
fn are_pillars<'a>(names: impl Iterator<Item = &'a str>) -> bool {
    let is_wing = |pillar: &Pillar| match *pillar {
        Pillar::Call(delta) | Pillar::Put(delta) => delta <= 50.0,
        other => other != Pillar::Atm,
    };
    names.filter_map(|name| pillar(name, DEFAULT_PILLAR)).filter(is_wing).count() > 1
}

/// `50D`, which stands for the money where no column is named ATM.
fn is_fifty(name: &str) -> bool {
    words(name).iter().filter(|word| !among(word, FILLERS)).eq(["50"])
}

/// Two smiles at one expiry, as of two currency pairs, must not merge. The entries are by expiry.
pub(crate) fn check_repeats(entries: &[Entry]) -> Result<()> {
    for smile in entries.chunk_by(|a, b| a.expiry == b.expiry) {
        let mut firsts: Vec<&Entry> = Vec::new();
        for entry in smile {
            match firsts.iter().find(|first| first.pillar == entry.pillar) {
                None => firsts.push(entry),
                Some(first) if first.mid == entry.mid => {}
                Some(first) => {
                    return Err(Failure::input(format!(
                        "line {}: the quotes are ambiguous: line {} has others for the same \
                         expiry; keep one, or add a column `pair` and choose with --symbol",
                        entry.line, first.line
                    )));
                }
            }
        }
    }
    Ok(())
}

pub(crate) fn is_header(row: &Row) -> bool {
    are_pillars(row.filled())
}

/// The table turned over, if its deltas run down the side. Every row has the tenors' line.
pub(crate) fn turned(table: &Table) -> Option<Table> {
    let rows = table.rows.get(..table.rows.len().min(200))?;
    let first = rows.iter().position(|row| pillar(row.cell(0), DEFAULT_PILLAR).is_some())?;
    let (title, rows) = rows.split_at(first.checked_sub(1)?);
    if !are_pillars(rows.iter().map(|row| row.cell(0))) {
        return None;
    }
    let column =
        |at| Row { line: rows[0].line, cells: rows.iter().map(|r| r.cell(at).into()).collect() };
    let rows = title.iter().cloned().chain((0..rows[0].cells.len()).map(column)).collect();
    Some(Table { rows, sheet: table.sheet.clone(), ..*table })
}

/// A table with a row for each quote, as `tenor,delta,vol`, with its deltas spread across.
/// The quotes of a smile share the line of the first.
pub(crate) fn spread(table: &Table) -> Option<Table> {
    let (index, (delta, vol)) = table.find_header(|row| {
        let delta = row.cells.iter().position(|name| among(&key(name), "delta pillar"))?;
        let found = columns::named(row, &[]).filter(|found| !super::chain::is_header(found))?;
        let mut quotes = found.iter().filter(|column| column.meaning.is_quote());
        let vol = quotes.next().filter(|column| column.meaning == Meaning::Vol)?.at;
        quotes.next().is_none().then_some((delta, vol))
    })?;
    let header = &table.rows[index];
    let names: BTreeSet<&str> = table.below(index).map(|row| row.cell(delta)).collect();
    let names = Vec::from_iter(names);
    let known = |name: &&str| pillar(name, DEFAULT_PILLAR).is_some() || is_fifty(name);
    let sound = table.below(index).all(|row| row.check_width(header).is_ok());
    if !(sound && names.len() <= MOST_PILLARS && names.iter().all(known)) {
        return None;
    }
    let rest = |row: &Row| -> Vec<Box<str>> {
        let others = (0..header.cells.len()).filter(|at| ![delta, vol].contains(at));
        others.map(|at| row.cell(at).into()).collect()
    };
    let start = header.cells.len() - 2;
    let mut rows = table.rows[..=index].to_vec();
    rows[index].cells =
        rest(header).into_iter().chain(names.iter().map(|&name| name.into())).collect();
    let mut smiles = BTreeMap::new();
    for row in table.below(index) {
        let at = start + names.binary_search(&row.cell(delta)).ok()?;
        let smile = smiles.entry(rest(row)).or_insert(rows.len());
        // A quote that stands twice opens another row, to be compared with the first.
        if rows.get(*smile).is_none_or(|smile| !smile.cell(at).is_empty()) {
            *smile = rows.len();
            let mut cells = rest(row);
            cells.resize(start + names.len(), Box::default());
            rows.push(Row { line: row.line, cells });
        }
        rows[*smile].cells[at] = row.cell(vol).into();
    }
    Some(Table { rows, sheet: table.sheet.clone(), ..*table })
}

/// A header whose names each span the `Bid` and `Ask` of the row below.
fn joined(header: &Row, sides: &Row) -> Row {
    let mut name = "";
    let cells = (0..header.cells.len().max(sides.cells.len())).map(|at| {
        let side = sides.cell(at);
        if side.is_empty() || !header.cell(at).is_empty() {
            name = header.cell(at);
        }
        format!("{name} {side}").into()
    });
    Row { line: header.line, cells: cells.collect() }
}

pub(crate) fn read(
    columns: &Columns,
    dated: bool,
    options: &MarketOptions,
    log: &mut Log,
) -> Result<Listing> {
    let unnamed = options.fx_pillar.unwrap_or(DEFAULT_PILLAR);
    if !(unnamed > 0.5 && unnamed < 50.0) {
        return Err(Failure::input("--fx-pillar is a delta in percent, such as 25"));
    }
    let sides = columns.body.first().filter(|row| row.filled().any(|cell| among(&key(cell), ASKS)));
    let header = &sides.map_or_else(|| columns.header.clone(), |row| joined(columns.header, row));
    let body = &columns.body[sides.iter().len()..];
    // A pillar has one column, or a bid and an ask whose mean is taken.
    let mut pillars: Vec<(Pillar, Vec<usize>)> = Vec::new();
    let has = |at: usize, list| words(header.cell(at)).iter().any(|word| among(word, list));
    let atm = header.filled().find(|name| pillar(name, unnamed) == Some(Pillar::Atm));
    for (at, name) in header.cells.iter().enumerate() {
        let fifty = (atm.is_none() && is_fifty(name)).then_some(Pillar::Atm);
        let Some(found) = pillar(name, unnamed).or(fifty) else {
            let known =
                columns.found.iter().any(|column| column.at == at) || columns.points.contains(&at);
            if !known && name.contains(char::is_numeric) && !has(at, "spread") {
                log.note(format!(
                    "the column {} is not read: it names no known quote",
                    quoted(name)
                ));
            }
            continue;
        };
        match pillars.iter_mut().find(|known| known.0 == found) {
            None => pillars.push((found, vec![at])),
            Some((_, places)) if has(places[0], "bid") && has(at, ASKS) => places.push(at),
            Some((_, places)) if has(places[0], ASKS) && has(at, "bid") => places.push(at),
            Some((_, places)) if has(at, "mid") => *places = vec![at],
            Some((_, places)) if has(places[0], "mid") => {}
            Some(_) => {
                let cause =
                    format!("the column {} is ambiguous: its quote stands twice", quoted(name));
                return Err(Failure::input(format!("line {}: {cause}; keep one", header.line)));
            }
        }
    }
    if header.filled().any(|name| pillar(name, 1.0) != pillar(name, 2.0)) {
        log.note(format!("columns without a delta are taken for {unnamed} delta (--fx-pillar)"));
    }
    // Tenors often stand under no name, or the currency pair's.
    let time = columns.expiry(dated).or((pillars[0].1[0] > 0).then_some(0));
    if time.is_none() {
        return Err(Failure::input(
            "no column gives the expiry; name it with --column expiry=NAME",
        ));
    }
    let mut listing = Listing {
        labels: Labels::named(&columns.name(time), &columns.name(Some(pillars[0].1[0]))),
        atm_forward: atm.is_some_and(|name| key(name).contains("atmf")),
        ..Listing::default()
    };
    let entries = |row: &Row| -> Cell<Vec<Entry>> {
        row.check_width(header)?;
        let when = columns.when(row, time)?.ok_or(Flaw::Malformed("no expiry".into()))?;
        let blank = Entry::new(row.line, when, f64::NAN, columns.market(row, None)?);
        let mut entries = Vec::new();
        for (pillar, places) in &pillars {
            let [bid, ask] =
                [places.first(), places.last()].map(|at| columns.number(row, at.copied()));
            if let (Some(bid), Some(ask)) = (bid?, ask?) {
                let mid = Number { value: (bid.value + ask.value) / 2.0, ..bid };
                entries.push(Entry { pillar: Some(*pillar), ..blank.clone() }.quoting(mid));
            }
        }
        if entries.is_empty() { Err(Flaw::Malformed("no quote".into())) } else { Ok(entries) }
    };
    let is_data = |row: &Row| {
        pillars.iter().any(|p| matches!(columns.number(row, Some(p.1[0])), Ok(Some(_))))
    };
    for row in without_footer(body, is_data, log) {
        listing.entries.extend(log.sound(row.line, entries(row))?.into_iter().flatten());
        log.check_count(&listing)?;
    }
    Ok(listing)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dealers_names_give_the_pillar() {
        let cases = [
            ("ATM vol", Some(Pillar::Atm)),
            ("25D RR", Some(Pillar::Reversal(25.0))),
            ("10DRR", Some(Pillar::Reversal(10.0))),
            ("vol_bf", Some(Pillar::Butterfly(35.0))),
            ("Fly10", Some(Pillar::Butterfly(10.0))),
            ("25DP", Some(Pillar::Put(25.0))),
            ("10 delta call", Some(Pillar::Call(10.0))),
            ("call", None),
            ("r", None),
            ("25D", None),
        ];
        for (name, expected) in cases {
            assert_eq!(pillar(name, 35.0), expected, "{name}");
        }
    }
}
