//! FX quotes: a row for each tenor, and a column for each delta.

use hslv_kernel::OptionType;

use super::MarketOptions;
use super::chain::without_footer;
use super::columns::Columns;
use super::delta::Pillar;
use super::entry::{Cell, Entry, Listing, Log};
use super::meaning::{self, Meaning};
use crate::table::text::{among, key, quoted, words};
use crate::table::{Flaw, Number, Row, Table};
use crate::{Error, Result};

const DEFAULT_PILLAR: f64 = 25.0;
const MAJORS: &str = "usd eur jpy gbp chf aud cad nzd";
const FILLERS: &str = "d delta δ vol vols volatility iv implied sigma mid bid ask pct percent";

/// What a name such as `25D RR`, `bf10` or `25P` quotes; `unnamed` is the delta of `vol_rr`.
fn pillar(name: &str, unnamed: f64) -> Option<Pillar> {
    let mut words = words(name);
    words.retain(|word| !among(word, FILLERS) && !is_currency(word));
    let (numbers, words): (Vec<_>, Vec<_>) = words.iter().partition(|w| w.parse::<u8>().is_ok());
    let delta = match numbers[..] {
        [] => None,
        [delta] => Some(delta.parse().ok().filter(|delta| (1.0..=50.0).contains(delta))?),
        _ => return None,
    };
    let kind: String = words.into_iter().map(String::as_str).collect();
    let kind = kind.strip_prefix('d').filter(|_| kind != "dns").unwrap_or(&kind);
    match meaning::side(kind) {
        Some(OptionType::Call) => delta.map(Pillar::Call),
        Some(OptionType::Put) => delta.map(Pillar::Put),
        None if among(kind, "atm atmf atmvol atmdns dns atthemoney straddle") => Some(Pillar::Atm),
        None if among(kind, "rr r riskreversal reversal") && (kind != "r" || delta.is_some()) => {
            Some(Pillar::Reversal(delta.unwrap_or(unnamed)))
        }
        None if among(kind, "bf fly bfly butterfly str strangle stg st") => {
            Some(Pillar::Butterfly(delta.unwrap_or(unnamed)))
        }
        None => None,
    }
}

/// `eur` or `eurusd`; one side of a pair is a major currency.
fn is_currency(word: &str) -> bool {
    let halves = word.split_at_checked(3).filter(|_| matches!(word.len(), 3 | 6));
    halves.is_some_and(|(base, quote)| among(base, MAJORS) || among(quote, MAJORS))
}

fn are_pillars<'a>(names: impl Iterator<Item = &'a str>) -> bool {
    let pillars = names.filter_map(|name| pillar(name, DEFAULT_PILLAR));
    pillars.filter(|&pillar| pillar != Pillar::Atm).count() > 1
}

pub(super) fn is_header(row: &Row) -> bool {
    are_pillars(row.filled())
}

/// The table turned over, if its deltas run down the side. Every row has the tenors' line.
pub(super) fn turned(table: &Table) -> Option<Table> {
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

/// A header whose names each span the `Bid` and `Ask` of the row below.
fn joined(header: &Row, sides: &Row) -> Row {
    let mut name = "";
    let cells = sides.cells.iter().enumerate().map(|(at, side)| {
        if side.is_empty() || !header.cell(at).is_empty() {
            name = header.cell(at);
        }
        format!("{name} {side}").into()
    });
    Row { line: header.line, cells: cells.collect() }
}

pub(super) fn read(
    columns: &Columns,
    dated: bool,
    options: &MarketOptions,
    log: &mut Log,
) -> Result<Listing> {
    let unnamed = options.fx_pillar.unwrap_or(DEFAULT_PILLAR);
    if !(unnamed > 0.5 && unnamed < 50.0) {
        return Err(Error::input("--fx-pillar is a delta in percent, such as 25"));
    }
    let sides = columns.body.first().filter(|row| row.filled().any(|cell| key(cell) == "ask"));
    let header = &sides.map_or_else(|| columns.header.clone(), |row| joined(columns.header, row));
    let body = &columns.body[sides.iter().len()..];
    // A pillar has one column, or a bid and an ask whose mean is taken.
    let mut pillars: Vec<(Pillar, Vec<usize>)> = Vec::new();
    for (at, name) in header.cells.iter().enumerate() {
        let Some(found) = pillar(name, unnamed) else { continue };
        let has = |at: usize, word| words(header.cell(at)).iter().any(|own| own == word);
        match pillars.iter_mut().find(|known| known.0 == found) {
            None => pillars.push((found, vec![at])),
            Some((_, places)) if has(places[0], "bid") && has(at, "ask") => places.push(at),
            Some((_, places)) if has(at, "mid") => *places = vec![at],
            Some((_, places)) if has(places[0], "mid") => {}
            Some(_) => {
                let cause =
                    format!("the column {} is ambiguous: its quote stands twice", quoted(name));
                return Err(Error::input(format!("line {}: {cause}; keep one", header.line)));
            }
        }
    }
    if header.filled().any(|name| pillar(name, 1.0) != pillar(name, 2.0)) {
        log.note(format!("columns without a delta are taken for {unnamed} delta (--fx-pillar)"));
    }
    // Tenors often stand under no name, or the currency pair's.
    let time = columns.expiry(dated).or((pillars[0].1[0] > 0).then_some(0));
    if time.is_none() {
        return Err(Error::input("no column gives the expiry; name it with --column expiry=NAME"));
    }
    let mut listing = Listing {
        time_name: columns.name(time),
        quote_name: columns.name(Some(pillars[0].1[0])),
        rate_name: columns.name(columns.best(Meaning::Rate, None)),
        ..Listing::default()
    };
    let entries = |row: &Row| -> Cell<Vec<Entry>> {
        row.check_width(header)?;
        let when = columns.when(row, time)?.ok_or(Flaw::Malformed("no expiry".into()))?;
        let blank = Entry::new(row.line, when, f64::NAN, columns.market(row, None, false)?);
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
