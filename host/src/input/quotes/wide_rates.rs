//! A history of curves with the tenors across, as the US Treasury publishes its par yields.

use super::MarketOptions;
use super::entry::Log;
use super::rates::rate_unit;
use crate::failure::{Failure, Result};
use crate::input::table::{Flaw, RateUnit, Row, Table, TimeUnit, Unit, When};
use crate::market::curve::Curve;
use crate::market::date::Date;
use crate::text::{among, words};

/// The curve of an earlier day stands in over a weekend and holidays.
const OLDEST: f64 = 5.0;
const LONGEST: f64 = 100.0;

/// The columns that are named as tenors, with their years, if there are several.
pub(super) fn tenors(table: &Table, row: &Row) -> Option<Vec<(usize, f64)>> {
    let years = |(at, cell): (usize, &str)| match table.notation.when(cell).ok()?? {
        tenor @ (When::Tenor { .. } | When::Years(_)) => {
            Some((at, tenor.years(None, TimeUnit::Years).ok()?))
        }
        _ => None,
    };
    let tenors = row.cells.iter().map(|cell| &**cell).enumerate().filter_map(years);
    let tenors: Vec<_> = tenors.filter(|tenor| tenor.1 > 0.0 && tenor.1 <= LONGEST).collect();
    (tenors.len() > 1).then_some(tenors)
}

pub(super) fn read(
    table: &Table,
    (header, tenors): (usize, Vec<(usize, f64)>),
    date: Option<Date>,
    options: &MarketOptions,
    log: &mut Log,
) -> Result<Curve> {
    let row = row_of(table, header, date, log)?;
    let at_line = |flaw| Failure::from(flaw).on_line(row.line);
    row.check_width(&table.rows[header]).map_err(at_line)?;
    let mut rates = Vec::new();
    for (at, years) in tenors {
        rates.extend(
            table.notation.number(row.cell(at)).map_err(at_line)?.map(|rate| (years, rate)),
        );
    }
    let text = table.rows[..=header].iter().flat_map(Row::filled).collect::<Vec<_>>().join(" ");
    let says = |list| words(&text).iter().any(|word| among(word, list));
    if says("forward swap") {
        return Err(Failure::input("forward and swap rates are no zero rates; give those"));
    }
    let treasury = says("mo") && says("yr") || says("treasury");
    let par = !says("zero spot") && (treasury || says("par"));
    let bare: Vec<f64> = rates.iter().filter(|r| !r.1.percent).map(|r| r.1.value.abs()).collect();
    let unit = match options.rate_unit {
        None if treasury && table.sheet.is_none() => RateUnit::Plain(Unit::Percent),
        _ => rate_unit("the rate file's rates", &text, &bare, table.sheet.is_some(), options, log)?,
    };
    let mut points: Vec<_> =
        rates.into_iter().map(|(at, rate)| (at, unit.fraction(rate))).collect();
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    log.note(match par {
        true => "the rate file is taken for par yields with coupons twice a year, and bootstrapped",
        false => "the rate file is taken for continuously compounded zero rates",
    });
    let curve = Curve::from_zero_rates(&if par { bootstrap(&points) } else { points });
    curve.map_err(|error| Failure::from(error).on_line(row.line))
}

/// The row of the valuation date, or the only one.
fn row_of<'a>(
    table: &'a Table,
    header: usize,
    date: Option<Date>,
    log: &mut Log,
) -> Result<&'a Row> {
    let mut days = Vec::new();
    for row in table.below(header).filter(|row| row.filled().count() > 1) {
        let is_day = |day: &Result<_, Flaw>| !matches!(day, Err(Flaw::Malformed(_)));
        let day =
            row.filled().filter_map(|cell| table.notation.moment(cell).transpose()).find(is_day);
        let day = day.transpose().map_err(|flaw| Failure::from(flaw).on_line(row.line))?;
        days.push((day.map(|day| day.date), row));
    }
    let date = match (date, &days[..]) {
        (_, []) => return Err(Failure::input("the file has a header but no rates")),
        (None, [(_, row)]) | (_, [(None, row)]) => return Ok(row),
        (Some(date), _) => date,
        (None, _) => return Err(Failure::input("the curve's day is ambiguous; pass --date")),
    };
    let earlier =
        days.iter().filter_map(|&(day, row)| Some((day.filter(|&day| day <= date)?, row)));
    match earlier.max_by_key(|found| found.0).filter(|found| found.0.days_until(date) <= OLDEST) {
        Some((day, row)) => {
            log.note(format!("the rates are those of {day}, on line {}", row.line));
            Ok(row)
        }
        None => Err(Failure::input(format!("no row has the rates of {date} or the days before"))),
    }
}

/// Zero rates from rising (years, par yield) pairs. Up to half a year a yield is simple interest;
/// beyond, it is the coupon of a bond at par, and linear between the tenors.
fn bootstrap(par: &[(f64, f64)]) -> Vec<(f64, f64)> {
    let bills = par.iter().filter(|point| point.0 < 0.5);
    let mut zero: Vec<_> =
        bills.map(|&(time, rate)| (time, libm::log1p(rate * time) / time)).collect();
    let (mut annuity, last) = (0.0, par.last().map_or(0.0, |point| point.0));
    for time in (1..=(2.0 * last) as usize).map(|halves| halves as f64 / 2.0) {
        let next = par.partition_point(|point| point.0 < time);
        let ((start, from), (end, to)) = (par[next.saturating_sub(1)], par[next]);
        let rate =
            if end > start { from + (to - from) * (time - start) / (end - start) } else { to };
        let discount = (1.0 - rate / 2.0 * annuity) / (1.0 + rate / 2.0);
        annuity += discount;
        zero.push((time, -libm::log(discount) / time));
    }
    zero
}
