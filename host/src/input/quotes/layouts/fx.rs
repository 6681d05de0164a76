//! FX quotes: a row for each tenor, and a column for each delta.

use std::collections::{BTreeMap, BTreeSet};

use hslv_kernel::OptionType;

use super::chain::without_footer;
use super::column_names::Meaning;
use super::columns::{self, Columns};
use super::fx_names::{Side, is_fifty, named_side, pillar};
use crate::failure::{Failure, Result};
use crate::input::quotes::conventions::pair::Pair;
use crate::input::quotes::entry::{Cell, Entry, Listing, Log, Pillar};
use crate::input::quotes::labels::Labels;
use crate::input::quotes::options::MarketOptions;
use crate::input::table::{Flaw, Number, Row, Table};
use crate::remedy::{Message, Remedy, Setting};
use crate::text::{among, key, quoted, words};

const DEFAULT_PILLAR: f64 = 25.0;
const MOST_PILLARS: usize = 40;
const ASKS: &str = "ask offer";

/// Names such as `80C` alone may as well be strikes.
fn are_pillars<'a>(names: impl Iterator<Item = &'a str>) -> bool {
    let is_wing = |pillar: &Pillar| match *pillar {
        Pillar::Call(delta) | Pillar::Put(delta) => delta <= 50.0,
        other => other != Pillar::Atm,
    };
    names.filter_map(|name| pillar(name, DEFAULT_PILLAR)).filter(is_wing).count() > 1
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
                    let cause = format!(
                        "the quotes are ambiguous: line {} has others for the same expiry",
                        first.line
                    );
                    let choose =
                        Setting::Symbol.give().saying("add a column `pair` and choose with {}");
                    return Err(Failure::input(cause)
                        .on_line(entry.line)
                        .remedy(Remedy::words("keep one"))
                        .remedy(choose));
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

/// What one column quotes, or a bid and an ask whose mean is taken.
struct Quoted {
    pillar: Pillar,
    side: Option<Side>,
    places: Vec<usize>,
}

fn has(name: &str, list: &str) -> bool {
    words(name).iter().any(|word| among(word, list))
}

fn quoted_columns(
    columns: &Columns,
    header: &Row,
    unnamed: f64,
    log: &mut Log,
) -> Result<Vec<Quoted>> {
    let mut all: Vec<Quoted> = Vec::new();
    let has = |at: usize, list| has(header.cell(at), list);
    let atm = header.filled().any(|name| pillar(name, unnamed) == Some(Pillar::Atm));
    for (at, name) in header.cells.iter().enumerate() {
        let fifty = (!atm && is_fifty(name)).then_some(Pillar::Atm);
        let Some(pillar) = pillar(name, unnamed).or(fifty) else {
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
        let side = named_side(name);
        let same = all.iter_mut().find(|known| (known.pillar, known.side) == (pillar, side));
        match same.map(|known| &mut known.places) {
            None => all.push(Quoted { pillar, side, places: vec![at] }),
            Some(places) if has(places[0], "bid") && has(at, ASKS) => places.push(at),
            Some(places) if has(places[0], ASKS) && has(at, "bid") => places.push(at),
            Some(places) if has(at, "mid") => *places = vec![at],
            Some(places) if has(places[0], "mid") => {}
            Some(_) => {
                let cause =
                    format!("the column {} is ambiguous: its quote stands twice", quoted(name));
                return Err(Failure::input(format!("line {}: {cause}; keep one", header.line)));
            }
        }
    }
    Ok(all)
}

/// The pillar in terms of the base currency, and the sign of its figure: a JPY call is a USD put.
fn in_base(column: &Quoted, header: &Row, pair: Option<Pair>) -> Result<(Pillar, f64)> {
    let Some((code, side)) = column.side else { return Ok((column.pillar, 1.0)) };
    let unclear = |why: String| {
        let name = quoted(header.cell(column.places[0]));
        Failure::input(format!("the column {name} is ambiguous: {why}")).on_line(header.line)
    };
    let upper = code.to_uppercase();
    let is_base = match pair {
        Some(pair) if pair.has(code) => pair.base == code,
        Some(pair) => {
            let why = format!("{upper} is no currency of {pair}");
            return Err(unclear(why).remedy(Setting::FxPair.check()));
        }
        None => Pair::is_always_base(code).ok_or_else(|| {
            unclear(format!("nothing says what {upper} is quoted against"))
                .remedy(Setting::FxPair.give())
        })?,
    };
    // Dealers also say "JPY" for the market USDJPY, and then every column has that word.
    let labels = |name: &str| {
        pillar(name, DEFAULT_PILLAR) == Some(Pillar::Atm)
            && has(name, code)
            && Pair::find(name).is_none()
    };
    if !is_base && header.filled().any(labels) {
        return Err(unclear(format!(
            "{upper} may name the market, or the currency that is bought"
        ))
        .remedy(Remedy::words("name the calls and puts by the pair's first currency")));
    }
    Ok(match column.pillar {
        Pillar::Call(delta) if !is_base => (Pillar::Put(delta), 1.0),
        Pillar::Put(delta) if !is_base => (Pillar::Call(delta), 1.0),
        Pillar::Reversal(_) if is_base != (side == OptionType::Call) => (column.pillar, -1.0),
        pillar => (pillar, 1.0),
    })
}

/// `pair` is that which the file names outside its rows.
pub(crate) fn read(
    columns: &Columns,
    dated: bool,
    pair: Option<Pair>,
    options: &MarketOptions,
    log: &mut Log,
) -> Result<Listing> {
    let unnamed = options.fx_pillar.unwrap_or(DEFAULT_PILLAR);
    if !(unnamed > 0.5 && unnamed < 50.0) {
        let flag = Setting::FxPillar;
        return Err(Failure::input(format!("{flag} is a delta in percent, such as 25")));
    }
    let sides = columns.body.first().filter(|row| row.filled().any(|cell| among(&key(cell), ASKS)));
    let header = &sides.map_or_else(|| columns.header.clone(), |row| joined(columns.header, row));
    let body = &columns.body[sides.iter().len()..];
    let quotes = quoted_columns(columns, header, unnamed, log)?;
    let Some(first) = quotes.first().map(|column| column.places[0]) else {
        return Err(Failure::input("no column names a quote by delta").on_line(header.line));
    };
    if header.filled().any(|name| pillar(name, 1.0) != pillar(name, 2.0)) {
        let taken = format!("columns without a delta are taken for {unnamed} delta");
        log.note(Message::new(taken).remedy(Setting::FxPillar.changes_that()));
    }
    // Tenors often stand under no name, or the currency pair's.
    let time = columns.expiry(dated).or((first > 0).then_some(0));
    if time.is_none() {
        return Err(Failure::input("no column gives the expiry")
            .remedy(Setting::Column.to("expiry=NAME").saying("name it with {}")));
    }
    let atm = header.filled().find(|name| pillar(name, unnamed) == Some(Pillar::Atm));
    let mut listing = Listing {
        labels: Labels::named(&columns.name(time), &columns.name(Some(first))),
        atm_forward: atm.is_some_and(|name| key(name).contains("atmf")),
        ..Listing::default()
    };
    let mean = |row: &Row, places: &[usize]| -> Cell<Option<Number>> {
        let [bid, ask] = [places.first(), places.last()].map(|at| columns.number(row, at.copied()));
        Ok(bid?.zip(ask?).map(|(bid, ask)| Number { value: (bid.value + ask.value) / 2.0, ..bid }))
    };
    let [domestic, foreign] = [Meaning::Rate, Meaning::Dividend].map(|meaning| {
        let mut places = Vec::from_iter(columns.all(meaning).map(|column| column.at));
        let sided = places.iter().all(|&at| has(header.cell(at), "bid ask offer"));
        places.truncate(if sided { 2 } else { 1 });
        places
    });
    let entries = |row: &Row, pillars: &[(Pillar, f64)]| -> Cell<Vec<Entry>> {
        row.check_width(header)?;
        let when = columns.when(row, time)?.ok_or(Flaw::Malformed("no expiry".into()))?;
        let mut blank = Entry::new(row.line, when, f64::NAN, columns.market(row, None)?);
        (blank.market.rate, blank.market.dividend) = (mean(row, &domestic)?, mean(row, &foreign)?);
        let mut entries = Vec::new();
        for (column, &(pillar, sign)) in quotes.iter().zip(pillars) {
            if let Some(mid) = mean(row, &column.places)? {
                let mid = Number { value: sign * mid.value, ..mid };
                entries.push(Entry { pillar: Some(pillar), ..blank.clone() }.quoting(mid));
            }
        }
        if entries.is_empty() { Err(Flaw::Malformed("no quote".into())) } else { Ok(entries) }
    };
    let is_data = |row: &Row| {
        quotes
            .iter()
            .any(|column| matches!(columns.number(row, Some(column.places[0])), Ok(Some(_))))
    };
    let ticker = columns.best(Meaning::Ticker, None);
    for row in without_footer(body, is_data, log) {
        let pair = options.given_pair(ticker.map_or("", |at| row.cell(at)))?.or(pair);
        let pillars = quotes.iter().map(|column| in_base(column, header, pair));
        let pillars = pillars.collect::<Result<Vec<_>>>()?;
        listing.entries.extend(log.sound(row.line, entries(row, &pillars))?.into_iter().flatten());
        log.check_count(&listing)?;
    }
    Ok(listing)
}
