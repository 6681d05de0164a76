//! From the rows of one asset to its days.

use super::columns::{Asset, Layout, is_data};
use super::names::Field;
use crate::failure::{Failure, Result};
use crate::input::table::{Flaw, Notation, Number, Row, When};
use crate::remedy::Setting;
use crate::text::quoted;
use crate::trade::history::{self, Bar, Stamp};

/// One row, or the rows of one day.
pub(super) struct Day {
    pub stamp: Stamp,
    /// The time of day, if it has one.
    instant: Option<f64>,
    pub bar: Bar,
    /// The dividend that goes ex on it, or 0.
    pub dividend: f64,
    pub split: bool,
}

#[derive(Clone, Copy)]
struct Columns {
    when: usize,
    close: usize,
    range: Option<[usize; 2]>,
    dividends: Option<usize>,
    splits: Option<usize>,
}

impl Columns {
    fn of(layout: &Layout, asset: &Asset) -> Result<Self> {
        let one = |field| asset.one(field, &layout.header);
        let choose = Setting::HistoryColumn.give().saying("choose one by its number, with {}");
        let close = one(Field::Close).map_err(|error| error.remedy(choose))?;
        // Of two highs, nothing says which goes with the close.
        let sole = |field| one(field).unwrap_or(None);
        Ok(Self {
            when: layout.when,
            close: close.ok_or_else(|| Failure::input("no column holds the close"))?,
            range: sole(Field::Low).zip(sole(Field::High)).map(Into::into),
            dividends: sole(Field::Dividends),
            splits: sole(Field::Splits),
        })
    }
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

/// The asset's days in order, and what was passed over or mended.
pub(super) fn read(layout: &Layout, asset: &Asset) -> Result<(Vec<Day>, Vec<String>)> {
    let (header, notation) = (&layout.header, &layout.table.notation);
    let columns = Columns::of(layout, asset).map_err(|error| error.on_line(header.line))?;
    layout.table.check_saved(|at| {
        [Some(columns.when), Some(columns.close), columns.dividends].contains(&Some(at))
    })?;
    let first = layout.rows.iter().find(|row| is_data(row, notation)).map_or(header, |row| *row);
    let width = if header.cells.len() > columns.close { header } else { first };
    let (mut days, mut notes) = (Vec::<Day>::new(), Notes::default());
    for row in layout.rows.iter().filter(|row| asset.owns(row)) {
        let day = row
            .check_width(width)
            .map_err(Failure::from)
            .and_then(|()| day(row, columns, notation, &mut notes));
        days.extend(day.map_err(|error| error.on_line(row.line))?);
        if let [first, .., last] = &days[..]
            && std::mem::discriminant(&first.stamp) != std::mem::discriminant(&last.stamp)
        {
            return Err(Failure::input("dates and times in years are mixed; use one of them")
                .on_line(row.line));
        }
    }
    let note = |(what, line, count)| match count {
        1 => format!("line {line}: {what}"),
        _ => format!("line {line} and {} more: {what}", count - 1),
    };
    Ok((by_day(days), notes.0.into_iter().map(note).collect()))
}

/// `11:41` or `4:00 PM ET`: how a page of quotes stamps the day that is still trading.
fn is_time_of_day(cell: &str, notation: &Notation) -> bool {
    cell.contains(':') && matches!(notation.moment(&format!("2000-01-03 {cell}")), Ok(Some(_)))
}

/// `None` for a row that holds no level.
fn day(row: &Row, columns: Columns, notation: &Notation, notes: &mut Notes) -> Result<Option<Day>> {
    let (when, close) = (row.cell(columns.when), row.cell(columns.close));
    let is_event =
        |cell: &str| ["dividend", "split"].iter().any(|word| cell.to_lowercase().contains(word));
    let is_text = !when.contains(char::is_numeric) && !row.filled().any(Notation::is_number);
    let is_remark = row.filled().count() == 1
        && matches!(notation.when(when), Ok(None) | Err(Flaw::Malformed(_)));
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
    let read = notation.when(when);
    if matches!(read, Err(Flaw::Malformed(_))) && is_time_of_day(when, notation) {
        notes.add("a time without a date is no day's close, so the row is passed over", row);
        return Ok(None);
    }
    let (stamp, instant) = match read.map_err(|flaw| flaw.of("date"))? {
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
    let event = |at: Option<usize>| {
        at.and_then(|at| notation.number(row.cell(at)).ok()?).map_or(0.0, |n| n.value)
    };
    let (dividend, split) =
        (event(columns.dividends), ![0.0, 1.0].contains(&event(columns.splits)));
    Ok(Some(Day { stamp, instant, bar: Bar { close, range }, dividend, split }))
}

/// Sorts the rows, and joins those of one day that have different times of day.
fn by_day(mut rows: Vec<Day>) -> Vec<Day> {
    let order = |day: &Day| (day.stamp, day.instant);
    rows.sort_by(|a, b| order(a).partial_cmp(&order(b)).unwrap_or(std::cmp::Ordering::Equal));
    rows.dedup_by(|later, day| {
        let joins =
            later.stamp == day.stamp && later.instant.is_some() && later.instant != day.instant;
        if joins {
            let [[low, high], [lower, higher]] =
                [day.bar, later.bar].map(|bar| bar.range.unwrap_or([bar.close; 2]));
            day.bar =
                Bar { close: later.bar.close, range: Some([low.min(lower), high.max(higher)]) };
            (day.instant, day.split) = (later.instant, day.split || later.split);
            day.dividend = day.dividend.max(later.dividend);
        }
        // A row that stands twice has one dividend.
        joins || (later.stamp, later.bar) == (day.stamp, day.bar)
    });
    rows
}
