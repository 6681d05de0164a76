//! A curve with a row for each point, perhaps among those of other days.

use std::collections::BTreeSet;

use super::day;
use super::units::{rate_unit, time_unit};
use crate::failure::{Failure, Result};
use crate::input::quotes::conventions::deposits::{self, is_deposit};
use crate::input::quotes::conventions::pair::currency;
use crate::input::quotes::entry::Log;
use crate::input::quotes::options::MarketOptions;
use crate::input::table::{Flaw, Point, RateUnit, Row, Table, Unit};
use crate::market::curve::Curve;
use crate::market::date::Date;
use crate::remedy::Setting;
use crate::text::{among, key, quoted, words};

/// Beside another time, these name the day of the curve.
const DAYS: &str = "date day datetime timestamp asof asofdate curvedate tradedate quotedate \
    valuationdate valdate businessdate referencedate refdate pricedate pricingdate marketdate \
    observationdate effectivedate datum data fecha 日期";
/// Beside another time, these name no maturity.
const STARTS: &str = "start settle settlement value";
/// Columns that tell one curve from another.
const LABELS: &str = "currency ccy curve curvename curveid";
const TIMES: &str = "expiry expiration maturity tenor term time t date days years months month weeks pillar ttm 期限";
const RATES: &str = "rate rates zero zc ir 利率 yield dividend div r q";
const DIVIDENDS: &str = "dividend div q foreign dividendyield divyield foreignrate";
const DISCOUNTS: &str = "discount df";
/// Rates that are not zero rates.
const OTHER_RATES: &str = "forward fwd par swap forwardrate fwdrate parrate paryield swaprate";
/// A bare dividend on a date, if above this, is as likely an amount as a yield.
const LARGEST_YIELD: f64 = 0.1;
/// Whole numbers up to this are years.
const LONGEST_TENOR: f64 = 60.0;

/// Of a file with both a rate and a yield, `dividend` chooses the yield.
pub(super) fn read(
    table: &Table,
    header: usize,
    columns: Columns,
    date: Option<Date>,
    dividend: bool,
    options: &MarketOptions,
    log: &mut Log,
) -> Result<Curve> {
    let names = &table.rows[header];
    let (time, value) = columns.choose(names, dividend)?;
    table.check_saved(|at| at == time || at == value)?;
    let units = table.below(header).next().filter(|row| row.is_units());
    let all = table.below(header).filter_map(|row| table.notation.number(row.cell(value)).ok()?);
    let all = Vec::from_iter(all.filter(|rate| !rate.percent).map(|rate| rate.value.abs()));
    let one_day = of_one_day(table, header, [time, value], date, log)?;
    let (table, header) = one_day.as_ref().map_or((table, header), |table| (table, 0));
    check_one_curve(table, header)?;
    let points = table.series(header, (time, "expiry"), (value, "rate"))?;
    if points.is_empty() {
        return Err(Failure::input("the file has a header but no rates"));
    }
    let name = |at| format!("{} {}", names.cell(at), units.map_or("", |row| row.cell(at)));

    let counts: Vec<f64> = points.iter().filter_map(|point| point.when.count()).collect();
    let curve = if dividend { "the dividend file" } else { "the rate file" };
    let time_unit = time_unit(curve, &name(time), &counts, LONGEST_TENOR, options, log)?;
    let discounts = is_discount(names.cell(value));
    let bare = points.iter().filter(|point| !point.value.percent).map(|point| point.value.value);
    let bare: Vec<f64> = bare.map(f64::abs).collect();
    let largest = bare.iter().copied().fold(0.0, f64::max);
    let stated =
        options.rate_unit.or(Unit::named(&name(value))).is_some() || has(&name(value), "bp bps");
    if !discounts && !stated && is_cash(&name(time), &name(value), largest) {
        return Err(Failure::input("the dividends are ambiguous: they look like cash amounts")
            .remedy(Setting::CashDividends.give().saying("give those with {}"))
            .remedy(Setting::RateUnit.give().saying("give the unit of yields with {}")));
    }
    let (what, workbook) = (format!("{curve}'s rates"), table.sheet.is_some());
    let unit = match discounts {
        true => RateUnit::Plain(Unit::Decimal),
        false => rate_unit(&what, &name(value), [&bare, &all], workbook, options, log)?,
    };

    let value_name = name(value);
    let code = words(&value_name).iter().find_map(|word| currency(word));
    let mut zero_rates = Vec::new();
    for Point { line, when, value } in points {
        let at_line = |error: Failure| error.on_line(line);
        let time =
            when.years(date.map(Into::into), time_unit).map_err(|flaw| at_line(flaw.into()))?;
        let value = unit.fraction(value);
        let rate = match () {
            () if discounts => -libm::log(value) / time,
            () if is_deposit(&value_name) => deposits::growth(value, time, code, log) / time,
            () => value,
        };
        // Rate × time is zero there whatever the rate.
        if time != 0.0 {
            Curve::from_zero_rates(&[(time, rate)]).map_err(|error| at_line(error.into()))?;
            zero_rates.push((time, rate));
        }
    }
    Ok(Curve::from_zero_rates(&zero_rates)?)
}

/// Whether a column of dividends, of which the `largest` has no `%`, may be a list of payments.
fn is_cash(time: &str, name: &str, largest: f64) -> bool {
    let paid = has(time, "ex pay payment record") || has(name, "amount cash share");
    let dated = has(time, "date") && !has(time, "expiry expiration maturity");
    has(name, "dividend div")
        && !has(name, "yield rate")
        && (paid && largest > 0.0 || dated && largest > LARGEST_YIELD)
}

fn is_discount(name: &str) -> bool {
    has(name, DISCOUNTS) && !has(name, "date") && (has(name, "factor") || !has(name, RATES))
}

fn is_day(name: &str) -> bool {
    among(&key(name), DAYS)
}

/// The header and the valuation date's rows, if a column gives each row's day and they differ.
fn of_one_day(
    table: &Table,
    header: usize,
    [time, value]: [usize; 2],
    date: Option<Date>,
    log: &mut Log,
) -> Result<Option<Table>> {
    let (names, notation) = (&table.rows[header], table.notation);
    let rows = table.below(header).filter(|row| !row.is_total()).filter(|row| {
        matches!(notation.when(row.cell(time)), Ok(Some(_)) | Err(Flaw::Unsettled(_)))
    });
    let Some(first) = rows.clone().next() else { return Ok(None) };
    // A data frame's index has no name.
    let is_dated = |&at: &usize| {
        let named = is_day(names.cell(at)) || names.cell(at).is_empty();
        let read = notation.moment(first.cell(at));
        named && at != time && at != value && matches!(read, Ok(Some(_)) | Err(Flaw::Unsettled(_)))
    };
    let Some(at) = (0..names.cells.len()).find(is_dated) else { return Ok(None) };
    let distinct = |at| BTreeSet::from_iter(rows.clone().map(|row| row.cell(at))).len();
    let (mut dated, mut last) = (Vec::new(), first);
    for row in rows.clone() {
        // Merged cells leave the day to the row above.
        last = if row.cell(at).is_empty() { last } else { row };
        match notation.moment(last.cell(at)) {
            Ok(day) => dated.extend(day.map(|day| (day.date, row))),
            Err(_) if distinct(at) == 1 => return Ok(None),
            Err(flaw) => return Err(Failure::from(flaw.of("date")).on_line(row.line)),
        }
    }
    let days = Vec::from_iter(dated.iter().map(|dated| dated.0));
    let is_coming = days.iter().max().is_some_and(|&last| Some(last) > date);
    let are_maturities = is_coming && distinct(at) == days.len() && distinct(time) == days.len();
    if are_maturities {
        return Ok(None);
    }
    if days.iter().all(|&day| day == days[0]) {
        if let Some((date, day)) = date.zip(days.first()).filter(|(date, day)| date != *day) {
            log.note(format!("the rates are those of {day}, not of the valuation date, {date}"));
        }
        return Ok(None);
    }
    let day = day::choose(&days, date, log)?;
    let kept = dated.iter().filter(|dated| dated.0 == day).map(|dated| dated.1);
    let rows = [names].into_iter().chain(kept).cloned().collect();
    Ok(Some(Table { rows, sheet: table.sheet.clone(), ..*table }))
}

/// The points of two currencies must not merge.
fn check_one_curve(table: &Table, header: usize) -> Result<()> {
    let names = &table.rows[header];
    for at in (0..names.cells.len()).filter(|&at| among(&key(names.cell(at)), LABELS)) {
        let labels = table.below(header).map(|row| row.cell(at));
        let mut labels = labels.filter(|label| !label.is_empty() && *label != names.cell(at));
        let Some(first) = labels.next() else { continue };
        if let Some(other) = labels.find(|label| !label.eq_ignore_ascii_case(first)) {
            let [first, other] = [first, other].map(quoted);
            return Err(Failure::input(format!(
                "the curve is ambiguous: the file has {first} and {other}; keep one curve to a file"
            )));
        }
    }
    Ok(())
}

fn has(name: &str, list: &str) -> bool {
    words(name).iter().any(|word| among(word, list))
}

/// The columns that may be the times, and those that may be the values.
pub(super) struct Columns {
    times: Vec<usize>,
    values: Vec<usize>,
}

impl Columns {
    pub fn of(row: &Row) -> Option<Self> {
        let named = |list| (0..row.cells.len()).filter(move |&at| has(row.cell(at), list));
        // As in ZCRate, whose capitals hide where the word starts.
        let glued = |name| ["rate", "yield"].iter().any(|end| key(name).ends_with(end));
        let is_value = |&at: &usize| {
            has(row.cell(at), RATES)
                || is_deposit(row.cell(at))
                || glued(row.cell(at))
                || is_discount(row.cell(at))
        };
        let values: Vec<usize> = (0..row.cells.len()).filter(is_value).collect();
        let times: Vec<usize> = named(TIMES).filter(|at| !values.contains(at)).collect();
        (!times.is_empty() && !values.is_empty()).then_some(Self { times, values })
    }

    fn choose(mut self, names: &Row, dividend: bool) -> Result<(usize, usize)> {
        let wanted = |at: &usize| has(names.cell(*at), DIVIDENDS) == dividend;
        if self.values.iter().any(wanted) {
            self.values.retain(wanted);
        }
        // A plain "rate" beside a discount factor is often the instrument's own quote.
        let rank = |&at: &usize| match names.cell(at) {
            name if is_discount(name) => 1,
            name if has(name, "zero zc zerorate zcrate") => 0,
            name if has(name, OTHER_RATES) && !has(name, "dividend div") => 3,
            _ => 2,
        };
        let best = self.values.iter().map(rank).min();
        self.values.retain(|at| Some(rank(at)) == best);
        if best == Some(3) {
            return Err(Failure::input(format!(
                "{} is no zero rate; give continuously compounded zero rates under expiry,rate, \
                 or discount factors under expiry,discount",
                quoted(names.cell(self.values[0]))
            )));
        }
        self.times.sort_by_key(|&at| is_day(names.cell(at)) || has(names.cell(at), STARTS));
        match self.values[..] {
            [value] => Ok((self.times[0], value)),
            _ => {
                let names: Vec<&str> = self.values.iter().map(|&at| names.cell(at)).collect();
                Err(Failure::input(format!(
                    "the rate is ambiguous among {names:?}; keep one column"
                )))
            }
        }
    }
}
