//! Which rows belong to the market: one asset, one day, and expiries that are still to come.

use std::collections::BTreeSet;

use crate::failure::{Failure, Result};
use crate::input::quotes::conventions::pair::Pair;
use crate::input::quotes::conventions::settlement;
use crate::input::quotes::entry::{Entry, Listing, Log, range};
use crate::input::quotes::layouts::title::Title;
use crate::input::quotes::options::MarketOptions;
use crate::input::table::{TimeUnit, When};
use crate::market::date::Moment;
use crate::remedy::Setting;
use crate::text::quoted;

/// Whole numbers up to this are years; 12 or 30 may as well be months or days.
const LONGEST_WHOLE_YEARS: f64 = 10.0;
const LONGEST_EXPIRY: f64 = 100.0;
/// Rows stamped within this many seconds are one snapshot, even across midnight.
const SNAPSHOT: f64 = 3600.0;
/// How far a spot may move while a chain is downloaded.
const SPOT_DRIFT: f64 = 0.003;

/// Keeps the rows of one underlying.
pub(crate) fn one_asset(
    listing: &mut Listing,
    options: &MarketOptions,
    log: &mut Log,
) -> Result<()> {
    let Listing { entries, one_underlying, .. } = listing;
    if let Some(wanted) = &options.symbol {
        let unnamed = |entry: &Entry| entry.root.is_empty() && entry.market.ticker.is_empty();
        if Pair::find(wanted).is_some() && entries.iter().all(unnamed) {
            return Ok(());
        }
        let is = |name: &str| bare(name).eq_ignore_ascii_case(bare(wanted));
        let by_root = entries.iter().any(|entry| is(&entry.root));
        log.sift(entries, |entry| {
            let name = if by_root { &entry.root } else { &entry.market.ticker };
            (!is(name)).then(|| format!("not of {} {}", Setting::Symbol, quoted(wanted)))
        });
        return Ok(());
    }
    let roots: BTreeSet<Box<str>> = entries.iter().map(|entry| entry.root.clone()).collect();
    log.sift(entries, |Entry { root, .. }| {
        let plain = root.trim_end_matches(|c: char| c.is_ascii_digit());
        (plain.len() < root.len() && roots.contains(plain))
            .then(|| format!("{root} is an adjusted contract, with another deliverable"))
    });
    let tickers = entries.iter().map(|entry| bare(&entry.market.ticker)).collect();
    let roots = entries.iter().filter(|_| !*one_underlying).map(|entry| &*entry.root).collect();
    for names in [tickers, roots] {
        let names: BTreeSet<&str> = names;
        // SPXW, SPXPM, SPXQ and NDXP are series of SPX and NDX.
        let families: BTreeSet<String> = names
            .iter()
            .filter(|name| !name.is_empty())
            .map(|name| {
                let stems = ["W", "PM", "P", "Q"].iter().filter_map(|end| name.strip_suffix(end));
                let mut stems = stems.filter(|stem| stem.len() > 2 || names.contains(stem));
                stems.next().unwrap_or(name).to_ascii_uppercase()
            })
            .collect();
        // Names that change with nearly every row are the options' own.
        if families.len() > 1 && 2 * families.len() <= entries.len() {
            let some: Vec<_> = names.iter().take(6).map(|name| quoted(name)).collect();
            return Err(Failure::input(format!(
                "the underlying is ambiguous: the file holds {}",
                some.join(", ")
            ))
            .remedy(Setting::Symbol.give().saying("choose one with {}")));
        }
    }
    Ok(())
}

fn bare(ticker: &str) -> &str {
    ticker.trim_start_matches(['^', '$', '_', '.'])
}

/// The valuation date, with the hour where the rows have one. Keeps the rows of that day.
pub(crate) fn one_day(
    entries: &mut Vec<Entry>,
    options: &MarketOptions,
    title: &Title,
    log: &mut Log,
) -> Result<Option<Moment>> {
    let stamps = |entries: &[Entry]| -> Vec<Moment> {
        entries.iter().filter_map(|entry| entry.market.as_of).collect()
    };
    let all = stamps(entries);
    let days: BTreeSet<_> = all.iter().map(|stamp| stamp.date).collect();
    let (first, last) = range(all.iter().filter_map(|stamp| stamp.instant()));
    let snapshot = days.len() == 2 && first < last && last - first < SNAPSHOT;
    if let (Some(first), Some(last)) = (days.first(), days.last())
        && first != last
        && !snapshot
    {
        let Some(date) = options.date.filter(|date| days.contains(date)) else {
            return Err(Failure::input(format!(
                "the valuation date is ambiguous: the rows have {} dates, from {first} to {last}",
                days.len()
            ))
            .remedy(Setting::Date.give().saying("choose one of them with {}"))
            .remedy(Setting::Column.to("expiry=NAME").saying("use {} if they are expiries")));
        };
        log.sift(entries, |entry| {
            let other = entry.market.as_of.filter(|stamp| stamp.date != date)?;
            Some(format!("quoted on {}, not on {}", other.date, Setting::Date))
        });
    }
    let order = |stamp: &Moment| (stamp.date, stamp.instant().map(|instant| instant as i64));
    let latest = stamps(entries).into_iter().max_by_key(order);
    let own = latest.or(title.date.map(Moment::from));
    match (options.date, own) {
        (Some(date), Some(own)) if date != own.date => {
            log.note(format!("{} {date} replaces the file's {}", Setting::Date, own.date));
            return Ok(Some(date.into()));
        }
        (None, Some(own)) => log.note(format!("the valuation date, {}, is the file's", own.date)),
        _ => {}
    }
    Ok(own.or(options.date.map(Moment::from)))
}

/// Takes the rows' spots for forwards if they step from expiry to expiry, as futures do.
pub(crate) fn futures(listing: &mut Listing, log: &mut Log) {
    let entries = &mut listing.entries;
    let width = |entries: &[Entry]| {
        let (low, high) = range(entries.iter().filter_map(|entry| entry.market.spot));
        high / low - 1.0
    };
    let within = range(entries.chunk_by(|a, b| a.expiry == b.expiry).map(width)).1;
    if width(entries) > SPOT_DRIFT.max(4.0 * within)
        && entries.iter().all(|entry| entry.market.forward.is_none())
    {
        log.note("the underlying's price changes with the expiry, so it is taken for the forward");
        entries.iter_mut().for_each(|entry| entry.market.forward = entry.market.spot.take());
        listing.futures = true;
    }
}

/// Sets each entry's years to expiry, and keeps those that are alive.
pub(crate) fn date_entries(
    listing: &mut Listing,
    today: Option<Moment>,
    options: &MarketOptions,
    log: &mut Log,
) -> Result<()> {
    let entries = &mut listing.entries;
    let counts: Vec<f64> = entries.iter().filter_map(|entry| entry.when.count()).collect();
    let stated = options.expiry_unit.or(listing.labels.time);
    let unit = stated.map_or_else(|| TimeUnit::of_counts(&counts, LONGEST_WHOLE_YEARS), Ok)?;
    if let Some(unit) = unit.remark(&counts, stated.is_none()) {
        log.advise(
            format!("the expiries are taken for {unit}"),
            Setting::ExpiryUnit.changes_that(),
        );
    }
    let listed = entries.iter().filter_map(|entry| entry.when.years(today, unit).ok());
    listing.listed = listed.collect();
    listing.listed.sort_by(f64::total_cmp);
    listing.listed.dedup();
    settlement::saturdays(entries, today.map(|today| today.date), log);
    for entry in entries.iter_mut() {
        let at_line = |flaw| Failure::from(flaw).on_line(entry.line);
        entry.expiry = entry.when.years(today, unit).map_err(at_line)?;
    }
    settlement::mornings(entries, log);
    log.sift(entries, |entry| match entry.when {
        When::At(moment) if entry.expiry <= 0.0 => Some(format!("expired on {}", moment.date)),
        _ if entry.expiry < 1e-6 => Some(format!("expired: the expiry is {}", entry.expiry)),
        _ if entry.expiry > LONGEST_EXPIRY => {
            Some(format!("the expiry, {:.0} years, is beyond {LONGEST_EXPIRY}", entry.expiry))
        }
        _ => None,
    });
    // Times that differ only by rounding are one expiry.
    entries.sort_by(|a, b| a.expiry.total_cmp(&b.expiry));
    let mut current = 0.0;
    for entry in entries {
        if entry.expiry - current > 1e-9 {
            current = entry.expiry;
        }
        entry.expiry = current;
    }
    Ok(())
}
