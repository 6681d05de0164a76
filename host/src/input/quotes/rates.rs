//! The rate and dividend curves that the user gives, as numbers or as files.

use std::path::Path;

use super::entry::{Log, short};
use super::{MarketOptions, Rates, wide_rates};
use crate::error;
use crate::failure::{Failure, Result};
use crate::input::table;
use crate::input::table::{Point, RateUnit, Row, Table, TimeUnit, Unit};
use crate::market::curve::Curve;
use crate::market::date::Date;
use crate::market::underlying::Underlying;
use crate::text::{among, key, quoted, words};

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

impl MarketOptions {
    /// The asset of a market that has no quotes file. The spot is required.
    pub fn underlying(&self) -> error::Result<Underlying> {
        self.underlying_with_notes().map(|(underlying, _)| underlying)
    }

    /// The same, with what was assumed in reading the files of rates and dividends.
    pub fn underlying_with_notes(&self) -> error::Result<(Underlying, Vec<String>)> {
        let missing = || Failure::input("the asset's level is needed; pass --spot");
        let spot = self.checked_spot()?.ok_or_else(missing)?;
        let log = &mut Log::default();
        let (rate, dividend) = self.curves(self.date, log)?;
        let (rate, dividend) = (rate.unwrap_or_default(), dividend.unwrap_or_default());
        let cash_dividends = self.dividends(self.date, log)?;
        let mut asset =
            Underlying { date: self.date, rate, dividend, cash_dividends, ..Underlying::new(spot) };
        asset.set_hours(self.timed(self.date.map(Into::into))?, &[]);
        asset.check_dividends()?;
        Ok((asset, std::mem::take(&mut log.notes)))
    }

    /// The rate and the dividend yield, where they are given.
    pub(crate) fn curves(
        &self,
        date: Option<Date>,
        log: &mut Log,
    ) -> Result<(Option<Curve>, Option<Curve>)> {
        let mut curve = |flag, rates: &Option<Rates>| match rates {
            None => Ok(None),
            Some(Rates::Flat(rate)) if rate.abs() <= 1.0 => Ok(Some(Curve::flat(*rate))),
            Some(Rates::Flat(rate)) => Err(Failure::input(format!(
                "{flag} must be a decimal between -1 and 1, such as 0.035 for 3.5%, not {rate}"
            ))),
            Some(Rates::File(path)) => read(path, date, flag == "--dividend", self, log)
                .map(Some)
                .map_err(|error| error.in_field(flag)),
            Some(Rates::Curve(curve)) => Ok(Some(curve.clone())),
        };
        Ok((curve("--rate", &self.rate)?, curve("--dividend", &self.dividend)?))
    }
}

impl Curve {
    /// Reads a file with the columns `expiry,rate`, or `expiry,discount`. Of the `options`, the
    /// date, the date order, the decimal mark and the rate unit apply.
    pub fn read(path: impl AsRef<Path>, options: &MarketOptions) -> error::Result<Self> {
        Ok(read(path.as_ref(), options.date, false, options, &mut Log::default())?)
    }
}

/// Of a file with both a rate and a yield, `dividend` chooses the yield.
fn read(
    path: &Path,
    date: Option<Date>,
    dividend: bool,
    options: &MarketOptions,
    log: &mut Log,
) -> Result<Curve> {
    parse(&table::load(path)?, date, dividend, options, log)
        .map_err(|error| error.in_file(path.display()))
}

fn parse(
    bytes: &[u8],
    date: Option<Date>,
    dividend: bool,
    options: &MarketOptions,
    log: &mut Log,
) -> Result<Curve> {
    let tables = Table::all(bytes, options.hints())?;
    let find = |table: &Table| table.find_header(Columns::of);
    let wide = |table: &Table| table.find_header(|row| wide_rates::tenors(table, row));
    let long = table::choose(&tables, "keep one curve to a file", find)?;
    // A title such as "Daily rates by date" may pass for a header.
    let is_above = |line| long.as_ref().is_some_and(|(table, (at, _))| table.rows[*at].line < line);
    if let Some((table, header)) =
        table::choose(&tables, "keep one curve to a file", wide).unwrap_or(None)
        && !(is_above(table.rows[header.0].line) && header.1.len() < 3)
    {
        return wide_rates::read(table, header, date, options, log);
    }
    let (table, (header, columns)) =
        long.ok_or_else(|| Failure::input("no header with the columns expiry and rate was found"))?;
    let names = &table.rows[header];
    let (time, value) = columns.choose(names, dividend)?;
    let points = table.series(header, (time, "expiry"), (value, "rate"))?;
    if points.is_empty() {
        return Err(Failure::input("the file has a header but no rates"));
    }
    let units = table.below(header).next().filter(|row| row.is_units());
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
        return Err(Failure::input(
            "the dividends are ambiguous: they look like cash amounts; give those with \
             --cash-dividends, or, if these are yields, pass --rate-unit",
        ));
    }
    let (what, workbook) = (format!("{curve}'s rates"), table.sheet.is_some());
    let unit = match discounts {
        true => RateUnit::Plain(Unit::Decimal),
        false => rate_unit(&what, &name(value), &bare, workbook, options, log)?,
    };

    let mut zero_rates = Vec::new();
    for Point { line, when, value } in points {
        let at_line = |error: Failure| error.on_line(line);
        let time =
            when.years(date.map(Into::into), time_unit).map_err(|flaw| at_line(flaw.into()))?;
        let value = unit.fraction(value);
        let rate = if discounts { -libm::log(value) / time } else { value };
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

/// The unit of the bare times of a `file`, in the column with this `name`.
pub(super) fn time_unit(
    file: &str,
    name: &str,
    counts: &[f64],
    longest: f64,
    options: &MarketOptions,
    log: &mut Log,
) -> Result<TimeUnit> {
    let stated = options.term_unit.or(TimeUnit::named(name));
    let guess = || TimeUnit::of_counts(counts, longest).or_else(|e| options.expiry_unit.ok_or(e));
    let unit = stated.map_or_else(guess, Ok)?;
    if let Some(unit) = unit.remark(counts, stated.is_none()) {
        log.note(format!("{file}'s times are taken for {unit}; --term-unit changes that"));
    }
    Ok(unit)
}

/// The unit of `what` a column with this `name` holds, given the sizes of its `bare` rates.
pub(super) fn rate_unit(
    what: &str,
    name: &str,
    bare: &[f64],
    workbook: bool,
    options: &MarketOptions,
    log: &mut Log,
) -> Result<RateUnit> {
    let largest = bare.iter().copied().fold(0.0, f64::max);
    if let Some(unit) = RateUnit::stated(options.rate_unit, name, workbook, largest)? {
        return Ok(unit);
    }
    let unit = Unit::of_rates(largest)?;
    // One 3.5 among decimals must not turn the rest into percentages.
    if unit == Unit::Percent && 2 * bare.iter().filter(|&&rate| rate < 0.1).count() >= bare.len() {
        return Err(Failure::input(
            "the unit is ambiguous: some rates look like percentages and most like decimals; \
             mend them, or pass --rate-unit percent",
        ));
    }
    note_unit(what, unit, largest, log);
    Ok(RateUnit::Plain(unit))
}

pub(super) fn note_unit(what: &str, unit: Unit, largest: f64, log: &mut Log) {
    let (taken, percent) = match unit {
        Unit::Percent => ("percentages", largest),
        Unit::Decimal => ("decimals", 100.0 * largest),
    };
    if largest > 0.0 {
        let percent = short(percent);
        log.note(format!(
            "{what} are taken for {taken}, up to {percent}%; --rate-unit changes that"
        ));
    }
}

fn has(name: &str, list: &str) -> bool {
    words(name).iter().any(|word| among(word, list))
}

/// The columns that may be the times, and those that may be the values.
struct Columns {
    times: Vec<usize>,
    values: Vec<usize>,
}

impl Columns {
    fn of(row: &Row) -> Option<Self> {
        let named = |list| (0..row.cells.len()).filter(move |&at| has(row.cell(at), list));
        // As in ZCRate, whose capitals hide where the word starts.
        let glued = |name| ["rate", "yield"].iter().any(|end| key(name).ends_with(end));
        let is_value = |&at: &usize| {
            has(row.cell(at), RATES) || glued(row.cell(at)) || is_discount(row.cell(at))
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
        // Beside another time, a plain "date" is the day of the curve.
        if self.times.len() > 1 {
            self.times.sort_by_key(|&at| words(names.cell(at)) == ["date"]);
        }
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
