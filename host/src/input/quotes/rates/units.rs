//! The units of a curve's times and rates.

use crate::failure::{Failure, Result};
use crate::input::quotes::entry::{Log, short};
use crate::input::quotes::options::MarketOptions;
use crate::input::table::{RateUnit, TimeUnit, Unit};
use crate::remedy::{Message, Remedy, Setting};

/// The unit of the bare times of a `file`, in the column with this `name`.
pub(crate) fn time_unit(
    file: &str,
    name: &str,
    counts: &[f64],
    longest: f64,
    options: &MarketOptions,
    log: &mut Log,
) -> Result<TimeUnit> {
    let stated = options.term_unit.or(TimeUnit::named(name));
    let guess = || TimeUnit::of_terms(counts, longest).or_else(|e| options.expiry_unit.ok_or(e));
    let unit = stated.map_or_else(guess, Ok)?;
    if let Some(unit) = unit.remark(counts, stated.is_none()) {
        let taken = format!("{file}'s times are taken for {unit}");
        log.note(Message::new(taken).remedy(Setting::TermUnit.changes_that()));
    }
    Ok(unit)
}

/// The unit of `what` a column with this `name` holds, given the sizes of its `bare` rates,
/// and of those on `all` the file's days.
pub(super) fn rate_unit(
    what: &str,
    name: &str,
    [bare, all]: [&[f64]; 2],
    workbook: bool,
    options: &MarketOptions,
    log: &mut Log,
) -> Result<RateUnit> {
    let largest = bare.iter().copied().fold(0.0, f64::max);
    if let Some(unit) = RateUnit::stated(options.rate_unit, name, workbook, largest)? {
        return Ok(unit);
    }
    // A day of rates near zero cannot show its unit, but the years around it can.
    if all.len() > bare.len() && 4 * all.iter().filter(|&&rate| rate > 1.0).count() > all.len() {
        note_unit(what, Unit::Percent, largest, log);
        return Ok(RateUnit::Plain(Unit::Percent));
    }
    let unit = Unit::of_rates(largest)?;
    // One 3.5 among decimals must not turn the rest into percentages.
    if unit == Unit::Percent && 2 * bare.iter().filter(|&&rate| rate < 0.1).count() >= bare.len() {
        let cause =
            "the unit is ambiguous: some rates look like percentages and most like decimals";
        return Err(Failure::input(cause)
            .remedy(Remedy::words("mend them"))
            .remedy(Setting::RateUnit.to("percent")));
    }
    note_unit(what, unit, largest, log);
    Ok(RateUnit::Plain(unit))
}

pub(crate) fn note_unit(what: &str, unit: Unit, largest: f64, log: &mut Log) {
    let (taken, percent) = match unit {
        Unit::Percent => ("percentages", largest),
        Unit::Decimal => ("decimals", 100.0 * largest),
    };
    if largest > 0.0 {
        let percent = short(percent);
        let taken = format!("{what} are taken for {taken}, up to {percent}%");
        log.note(Message::new(taken).remedy(Setting::RateUnit.changes_that()));
    }
}
