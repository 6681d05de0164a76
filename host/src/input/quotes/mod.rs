//! From a file of option quotes to implied volatilities and forwards.

mod cleaning;
mod conventions;
mod dividends;
mod entry;
mod labels;
mod layouts;
mod options;
mod rates;
mod record;

use std::path::Path;

use super::table;
use crate::error;
use crate::failure::Result;
use crate::market::date::Date;
use crate::market::quote::Quotes;
use crate::market::underlying::Underlying;
use crate::numerics::median::median;
use crate::remedy::Setting;
use crate::run::source::Source;
use cleaning::carry::Carry;
use cleaning::{american, beside, faults, one_market, out_of_the_money};
use conventions::{fx_delta, fx_points, fx_rates, fx_tenors, settlement, units};
use entry::{Listing, Log, short};
use layouts::fx;
pub use options::{
    CashDividends, Exercise, FxAtm, FxButterfly, FxDelta, MarketOptions, MatrixRows, Rates,
    StrikeUnit,
};

impl Quotes {
    /// Reads a text file or a workbook.
    pub fn read(path: impl AsRef<Path>, options: &MarketOptions) -> error::Result<Self> {
        let path = path.as_ref();
        Self::from_bytes(&path.display().to_string(), &table::load(path)?, options)
    }

    /// Reads a file's contents. Messages start with the `name`, which may also hold the expiry.
    pub fn from_bytes(name: &str, bytes: &[u8], options: &MarketOptions) -> error::Result<Self> {
        let log = &mut Log::default();
        let mut quotes = read(name, bytes, options, log).map_err(|error| error.in_file(name))?;
        let digest = quotes.digest();
        let mut run = options.run(log, |options, log| {
            read(name, bytes, options, log).is_ok_and(|again| again.digest() == digest)
        });
        run.add_file("quotes", bytes);
        quotes.source = Source::new(run, digest);
        Ok(quotes)
    }
}

fn read(name: &str, bytes: &[u8], options: &MarketOptions, log: &mut Log) -> Result<Quotes> {
    let given = options.checked_spot()?;
    let (mut listing, title) = layouts::read(name, bytes, options, log)?;
    one_market::one_asset(&mut listing, options, log)?;
    if listing.listed_in_america {
        let stamps = listing.entries.iter_mut().filter_map(|entry| entry.market.as_of.as_mut());
        stamps.for_each(|stamp| *stamp = stamp.on_new_yorks_day());
    }
    let today = one_market::one_day(&mut listing.entries, options, &title, log)?;
    let today = options.timed(today)?;
    one_market::date_entries(&mut listing, today, options, log)?;
    if listing.entries.is_empty() {
        return Err(log.nothing_left());
    }

    one_market::futures(&mut listing, log);
    let own = median(listing.entries.iter().filter_map(|entry| entry.market.spot)).or(title.spot);
    match (given, own) {
        (None, Some(own)) => log.note(format!("the spot, {}, is the file's", short(own))),
        (Some(spot), Some(own)) if spot != own => {
            log.note(format!("{} {spot} replaces the file's {}", Setting::Spot, short(own)));
        }
        _ => {}
    }
    let (spot, date) = (given.or(own), today.map(|today| today.date));
    listing.pair = options.given_pair(&listing.entries[0].market.ticker)?.or(listing.pair);
    let file = Path::new(name).file_name().unwrap_or_default().to_string_lossy();
    let names = [&*file, &title.text, options.symbol.as_deref().unwrap_or_default()];
    fx_tenors::roll(&mut listing.entries, date, &names, log);
    fx_rates::settle(&mut listing, date, options, log)?;
    fx_points::add(&mut listing, spot, options, log)?;
    if !listing.prices {
        units::vols(&mut listing, options, log)?;
    }
    let (mut underlying, exercised) = match listing.entries[0].pillar {
        Some(_) => (by_delta(&mut listing, spot, date, options, log)?, None),
        None => by_strike(&mut listing, spot, date, options, log)?,
    };

    let chosen = out_of_the_money::quotes(&listing, &underlying, exercised.as_ref(), log);
    if chosen.is_empty() {
        return Err(log.nothing_left());
    }
    let mut used: Vec<_> = chosen.iter().map(|chosen| chosen.entry.place()).collect();
    used.sort_unstable();
    let last = chosen.last().map_or(0.0, |chosen| chosen.quote.expiry);
    let last_day = listing.listed.iter().copied().find(|&listed| listed >= last).unwrap_or(last);
    underlying.set_hours(today, &Vec::from_iter(chosen.iter().filter_map(settlement::listed)));
    let quotes = chosen.into_iter().map(|chosen| chosen.quote).collect();
    let dropped = log.dropped(&used);
    Ok(Quotes {
        underlying,
        quotes,
        dropped,
        notes: std::mem::take(&mut log.notes),
        last_expiry: [last, last_day],
        source: Source::default(),
    })
}

/// FX strikes follow from the forwards.
fn by_delta(
    listing: &mut Listing,
    spot: Option<f64>,
    date: Option<Date>,
    options: &MarketOptions,
    log: &mut Log,
) -> Result<Underlying> {
    fx::check_repeats(&listing.entries)?;
    let underlying = Carry::new(listing, spot, date, options, log)?.fit(&[], log)?;
    listing.entries = fx_delta::strikes(listing, &underlying, options, log)?;
    faults::mark(listing, log);
    Ok(underlying)
}

/// The forwards may follow from the strikes and prices. American prices also give the asset under
/// which they are exercised.
fn by_strike(
    listing: &mut Listing,
    spot: Option<f64>,
    date: Option<Date>,
    options: &MarketOptions,
    log: &mut Log,
) -> Result<(Underlying, Option<Underlying>)> {
    units::billionths(listing, log);
    let level = spot.or(median(listing.entries.iter().filter_map(|entry| entry.market.forward)));
    units::upright(listing, options, log);
    let unit = units::strike_unit(listing, level, options, log)?;
    if unit != StrikeUnit::LogMoneyness {
        log.sift(&mut listing.entries, |entry| {
            (entry.strike <= 0.0).then(|| format!("the strike {} is not positive", entry.strike))
        });
    }
    // A strike that is relative to the forward cannot also give it.
    let early = match unit {
        StrikeUnit::ForwardMoneyness | StrikeUnit::LogMoneyness => {
            Some(Carry::new(listing, spot, date, options, log)?.fit(&[], log)?)
        }
        _ => None,
    };
    units::strikes(&mut listing.entries, unit, spot, early.as_ref())?;
    if listing.prices {
        units::premiums(listing, spot, log)?;
    }
    faults::mark(listing, log);
    if listing.entries.iter().all(|entry| entry.fault.is_some()) {
        // To report their faults, rather than a missing spot.
        out_of_the_money::quotes(listing, &Underlying::new(1.0), None, log);
        return Err(log.nothing_left());
    }
    let american = options.exercise == Some(Exercise::American);
    if american && !listing.prices {
        log.note("the file's volatilities are taken to be free of early exercise already");
    }
    if let Some(asset) = early {
        return Ok((asset.clone(), (american && listing.prices).then_some(asset)));
    }
    let carry = Carry::new(listing, spot, date, options, log)?;
    match listing.prices {
        true => american::underlying(listing, &carry, options, log),
        false => Ok((beside::underlying(listing, &carry, options, log)?, None)),
    }
}
