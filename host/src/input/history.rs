//! A price history, as Yahoo, Stooq and the like give it, or as two columns of a sheet.

use std::path::Path;

use super::table::{self, Hints, Notation, Number, Row, Table, When};
use super::trades::TradeOptions;
use crate::error;
use crate::failure::{Failure, Result};
use crate::text::{among, key, quoted};
use crate::trade::history::{self, Bar, History, Stamp};

/// The names of each column, the likeliest group first.
const WHEN: [&str; 3] = [
    "date datetime tradedate tradingdate observationdate fixingdate pricedate asofdate day data datum fecha 日期 交易日期",
    "timestamp",
    "time t years timeyears 时间",
];
const CLOSE: [&str; 3] = [
    "close level closelast closeprice closingprice closing pxlast zamkniecie zamknięcie schluss schlusskurs 收盘 收盘价",
    "last lastprice settle settlement fixing",
    "price spot value rate index s",
];
const LOW: [&str; 1] = ["low lowprice pxlow daylow min najnizszy najniższy tief 最低 最低价"];
const HIGH: [&str; 1] = ["high highprice pxhigh dayhigh max najwyzszy najwyższy hoch 最高 最高价"];
/// Columns that no fixing is read from, even where there is nothing else.
const NO_LEVEL: &str = "open volume vol change adjclose adjustedclose adjusted dividends";

#[derive(Clone, Copy)]
struct Columns {
    when: usize,
    close: usize,
    range: Option<[usize; 2]>,
}

impl History {
    /// Reads a CSV file or a workbook. The options' `date` plays no part.
    pub fn read(path: impl AsRef<Path>, options: &TradeOptions) -> error::Result<Self> {
        let path = path.as_ref();
        Self::from_bytes(&path.display().to_string(), &table::load(path)?, options)
    }

    /// Reads a file's contents. Messages start with the `name`.
    pub fn from_bytes(name: &str, bytes: &[u8], options: &TradeOptions) -> error::Result<Self> {
        let hints = Hints { date_order: options.date_order, decimal: options.decimal };
        let mut history = parse(bytes, hints).map_err(|error| error.in_file(name))?;
        history.notes.iter_mut().for_each(|note| *note = format!("{name}: {note}"));
        Ok(history)
    }
}

/// A name without its unit: `Close (USD)`.
fn bare(name: &str) -> String {
    key(name.split(['(', '[']).next().unwrap_or_default())
}

/// The columns of the first group of names that has any.
fn named(header: &Row, groups: &[&str]) -> Vec<usize> {
    let names: Vec<String> = header.cells.iter().map(|name| bare(name)).collect();
    let of_group =
        |group| (0..names.len()).filter(|&at| among(&names[at], group)).collect::<Vec<_>>();
    groups.iter().map(|group| of_group(group)).find(|found| !found.is_empty()).unwrap_or_default()
}

/// Whether a row holds a time and a number.
fn is_data(row: &Row, notation: &Notation) -> bool {
    let mut cells = row.filled();
    let is_time = |cell| !matches!(notation.when(cell), Ok(None) | Err(table::Flaw::Malformed(_)));
    cells.any(is_time) && cells.any(Notation::is_number)
}

/// The header, or the first row of a table that has none; and where the data begin.
fn find(table: &Table) -> Option<(Option<&Row>, usize)> {
    let is_header = |row: &Row| {
        // yfinance writes `Price` over the dates, and `Date` two rows below.
        let dated = !named(row, &WHEN).is_empty() || among(&key(row.cell(0)), " price");
        let sound = dated && row.cells.len() > 1 && !is_data(row, &table.notation);
        (sound && named(row, &CLOSE).iter().any(|&at| at > 0 || !named(row, &WHEN).is_empty()))
            .then_some(())
    };
    if let Some((at, ())) = table.find_header(is_header) {
        return Some((Some(&table.rows[at]), at + 1));
    }
    let (first, ()) = table.find_header(|row| is_data(row, &table.notation).then_some(()))?;
    let mut above = table.rows[..first].iter().rev();
    Some((above.find(|row| row.cells.len() > 1 && !row.is_units() && !row.is_comment()), first))
}

fn columns(header: Option<&Row>, first: &Row) -> Result<Columns> {
    let header = header.cloned().unwrap_or_default();
    let one = |groups: &[&str]| match named(&header, groups)[..] {
        [a, b, ..] => Err(Failure::input(format!(
            "the columns {} and {} are ambiguous; keep one asset, with one column of each kind",
            quoted(header.cell(a)),
            quoted(header.cell(b))
        ))),
        ref found => Ok(found.first().copied()),
    };
    let is_index = |at: usize| {
        at == 0
            && header.cell(0).is_empty()
            && among(first.cell(0), "0 1")
            && first.filled().count() > 2
    };
    let mut filled =
        (0..first.cells.len()).filter(|&at| !first.cell(at).is_empty() && !is_index(at));
    let when = one(&WHEN)?.or_else(|| filled.clone().next()).unwrap_or(0);
    let only = filled.find(|&at| at != when).filter(|_| filled.all(|at| at == when));
    let close = match one(&CLOSE)?.filter(|&at| at != when).or(only) {
        Some(at) if !among(&bare(header.cell(at)), NO_LEVEL) => at,
        _ if header.cells.iter().any(|name| key(name).starts_with("adj")) => {
            return Err(Failure::input(
                "an adjusted close is not what a trade fixed on; give the column `close`, or rename this one if it is",
            ));
        }
        _ => {
            return Err(Failure::input(
                "no column is named `close` or `level`; name one, beside `date` or `time`",
            ));
        }
    };
    Ok(Columns { when, close, range: one(&LOW)?.zip(one(&HIGH)?).map(Into::into) })
}

/// What was passed over or mended, with the first line of each kind.
#[derive(Default)]
struct Notes(Vec<(&'static str, usize, usize)>);

impl Notes {
    fn add(&mut self, what: &'static str, row: &Row) {
        match self.0.iter_mut().find(|(known, ..)| *known == what) {
            Some((.., count)) => *count += 1,
            None => self.0.push((what, row.line, 1)),
        }
    }
}

fn parse(bytes: &[u8], hints: Hints) -> Result<History> {
    let tables = Table::all(bytes, hints)?;
    let nothing = || {
        Failure::input(
            "no rows of a date and a level were found; name the columns `date` and `close`",
        )
    };
    let (table, (header, start)) =
        table::choose(&tables, "keep the history on one sheet", find)?.ok_or_else(nothing)?;
    let rows = table.rows[start..].iter().filter(|row| !row.is_comment());
    let first = rows.clone().find(|row| is_data(row, &table.notation)).ok_or_else(nothing)?;
    let columns =
        columns(header, first).map_err(|error| error.on_line(header.unwrap_or(first).line))?;
    let width = header.filter(|header| header.cells.len() > columns.close).unwrap_or(first);

    let (mut read, mut notes) = (Vec::new(), Notes::default());
    for row in
        rows.filter(|row| header.is_none_or(|header| row.cells != header.cells) && !row.is_total())
    {
        let bar = row
            .check_width(width)
            .map_err(Failure::from)
            .and_then(|()| bar(row, columns, &table.notation, &mut notes));
        read.extend(bar.map_err(|error| error.on_line(row.line))?);
        if let [(first, ..), .., (last, ..)] = &read[..]
            && std::mem::discriminant(first) != std::mem::discriminant(last)
        {
            return Err(Failure::input("dates and times in years are mixed; use one of them")
                .on_line(row.line));
        }
    }
    let note = |(what, line, count)| match count {
        1 => format!("line {line}: {what}"),
        _ => format!("line {line} and {} more: {what}", count - 1),
    };
    History::new(by_day(read), notes.0.into_iter().map(note).collect())
}

/// `None` for a row that holds no level. The middle is the time of day, if it has one.
fn bar(
    row: &Row,
    columns: Columns,
    notation: &Notation,
    notes: &mut Notes,
) -> Result<Option<(Stamp, Option<f64>, Bar)>> {
    let (when, close) = (row.cell(columns.when), row.cell(columns.close));
    let is_event =
        |cell: &str| ["dividend", "split"].iter().any(|word| cell.to_lowercase().contains(word));
    let is_text = !when.contains(char::is_numeric) && !row.filled().any(Notation::is_number);
    let is_remark = row.filled().count() == 1
        && matches!(notation.when(when), Ok(None) | Err(table::Flaw::Malformed(_)));
    if is_text || is_remark || !Notation::is_number(close) && row.filled().any(is_event) {
        return Ok(None);
    }
    let level = |at: usize, name: &str| match notation
        .number(row.cell(at))
        .map_err(|flaw| flaw.of(name))?
    {
        Some(Number { percent: true, .. }) => Err(Failure::input(format!(
            "{name}: {} is no level of the asset",
            quoted(row.cell(at))
        ))),
        number => Ok(number.map(|number| number.value)),
    };
    let (stamp, instant) = match notation.when(when).map_err(|flaw| flaw.of("date"))? {
        Some(When::At(moment)) => (Stamp::Date(moment.date), moment.instant()),
        Some(When::Count(time)) => (Stamp::Time(time), None),
        _ => {
            return Err(Failure::input(format!(
                "date: expected a date or years, found {}",
                quoted(when)
            )));
        }
    };
    let Some(close) = level(columns.close, "close")? else {
        notes.add("no close, so the row is passed over", row);
        return Ok(None);
    };
    history::check(stamp, close)?;
    let ends = columns
        .range
        .map(|[low, high]| Ok::<_, Failure>(level(low, "low")?.zip(level(high, "high")?)));
    let range = match ends.transpose()?.flatten() {
        // Old index data have 0 for a range that was not recorded.
        None | Some((0.0, _) | (_, 0.0)) => None,
        Some((low, high)) if low < 0.0 || low > high || high > 1e18 => {
            return Err(Failure::input(format!(
                "the low {low} and the high {high} on {stamp} are no range of the asset"
            )));
        }
        Some((low, high)) if close < 0.9 * low || close > 1.1 * high => {
            return Err(Failure::input(format!(
                "the close {close} on {stamp} is far outside its range, {low} to {high}"
            )));
        }
        Some((low, high)) => {
            if !(low..=high).contains(&close) {
                notes
                    .add("the close is outside the low and the high, which are widened to it", row);
            }
            Some([low.min(close), high.max(close)])
        }
    };
    Ok(Some((stamp, instant, Bar { close, range })))
}

/// Joins the rows of one day that have different times of day.
fn by_day(mut rows: Vec<(Stamp, Option<f64>, Bar)>) -> Vec<(Stamp, Bar)> {
    rows.sort_by(|a, b| (a.0, a.1).partial_cmp(&(b.0, b.1)).unwrap_or(std::cmp::Ordering::Equal));
    rows.dedup_by(|(stamp, instant, later), (day, earlier, bar)| {
        let joins = stamp == day && instant.is_some() && instant != earlier;
        if joins {
            let [[low, high], [lower, higher]] =
                [&*bar, &*later].map(|bar| bar.range.unwrap_or([bar.close; 2]));
            (*earlier, *bar) = (
                *instant,
                Bar { close: later.close, range: Some([low.min(lower), high.max(higher)]) },
            );
        }
        joins
    });
    rows.into_iter().map(|(stamp, _, bar)| (stamp, bar)).collect()
}
