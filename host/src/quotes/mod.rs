//! From a file of option quotes to implied volatilities and forwards.

mod carry;
mod chain;
mod columns;
mod currencies;
mod delta;
mod edges;
mod entry;
mod fx;
mod layout;
mod legs;
mod matrix;
mod meaning;
mod options;
mod parity;
mod rates;
mod scale;
mod scope;
mod screen;
mod select;
mod stale;
mod symbol;
mod title;

use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::median::median;
use crate::{Date, Quote, Result, Underlying, table};
use entry::{Listing, Log, short};
pub use options::{FxAtm, FxButterfly, FxDelta, MarketOptions, MatrixRows, Rates, StrikeUnit};

/// What was read from a file of quotes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Quotes {
    /// The asset, whose curves give each quote's forward.
    pub underlying: Underlying,
    /// One quote for each expiry and strike, sorted by expiry and then by strike.
    pub quotes: Vec<Quote>,
    /// The rows that were not used, in the file's order.
    pub dropped: Vec<Dropped>,
    /// What was inferred or assumed, a sentence each.
    pub notes: Vec<String>,
}

/// A row of the file, or one quote in it, that was not used.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Dropped {
    /// The line of the file or row of the sheet, from 1.
    pub line: usize,
    /// Why.
    pub reason: String,
}

impl Quotes {
    /// Reads a text file or a workbook.
    pub fn read(path: impl AsRef<Path>, options: &MarketOptions) -> Result<Self> {
        let path = path.as_ref();
        Self::from_bytes(&path.display().to_string(), &table::load(path)?, options)
    }

    /// Reads a file's contents. Messages start with the `name`, which may also hold the expiry.
    pub fn from_bytes(name: &str, bytes: &[u8], options: &MarketOptions) -> Result<Self> {
        read(name, bytes, options).map_err(|error| error.at(name))
    }
}

fn read(name: &str, bytes: &[u8], options: &MarketOptions) -> Result<Quotes> {
    let log = &mut Log::default();
    let given = options.checked_spot()?;
    let (mut listing, title) = layout::read(name, bytes, options, log)?;
    scope::one_asset(&mut listing.entries, options, title.spot.is_some(), log)?;
    let today = scope::one_day(&mut listing.entries, options, &title, log)?;
    scope::date_entries(&mut listing, today, options, log)?;
    if listing.entries.is_empty() {
        return Err(log.nothing_left());
    }

    scope::futures(&mut listing.entries, log);
    let own = median(listing.entries.iter().filter_map(|entry| entry.market.spot)).or(title.spot);
    match (given, own) {
        (None, Some(own)) => log.note(format!("the spot, {}, is the file's", short(own))),
        (Some(spot), Some(own)) if spot != own => {
            log.note(format!("--spot {spot} replaces the file's {}", short(own)));
        }
        _ => {}
    }
    let (spot, date) = (given.or(own), today.map(|today| today.date));
    if !listing.prices {
        scale::vols(&mut listing, options, log)?;
    }
    let underlying = match listing.entries[0].pillar {
        Some(_) => by_delta(&mut listing, spot, date, options, log)?,
        None => by_strike(&mut listing, spot, date, options, log)?,
    };

    let chosen = select::quotes(&listing, &underlying, log);
    if chosen.is_empty() {
        return Err(log.nothing_left());
    }
    let mut used: Vec<usize> = chosen.iter().map(|chosen| chosen.entry.line).collect();
    used.sort_unstable();
    let quotes = chosen.into_iter().map(|chosen| chosen.quote).collect();
    let dropped = log.dropped(&used);
    Ok(Quotes { underlying, quotes, dropped, notes: std::mem::take(&mut log.notes) })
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
    let underlying = carry::underlying(listing, spot, date, options, log)?;
    listing.entries = delta::strikes(listing, &underlying, options, log);
    screen::mark(listing, log);
    Ok(underlying)
}

/// The forwards may follow from the strikes and prices.
fn by_strike(
    listing: &mut Listing,
    spot: Option<f64>,
    date: Option<Date>,
    options: &MarketOptions,
    log: &mut Log,
) -> Result<Underlying> {
    let level = spot.or(median(listing.entries.iter().filter_map(|entry| entry.market.forward)));
    scale::upright(listing, options, log);
    let unit = scale::strike_unit(listing, level, options, log)?;
    if unit != StrikeUnit::LogMoneyness {
        log.sift(&mut listing.entries, |entry| {
            (entry.strike <= 0.0).then(|| format!("the strike {} is not positive", entry.strike))
        });
    }
    // A strike that is relative to the forward cannot also give it.
    let early = match unit {
        StrikeUnit::ForwardMoneyness | StrikeUnit::LogMoneyness => {
            let prices = std::mem::take(&mut listing.prices);
            let underlying = carry::underlying(listing, spot, date, options, log)?;
            listing.prices = prices;
            Some(underlying)
        }
        _ => None,
    };
    scale::strikes(&mut listing.entries, unit, spot, early.as_ref())?;
    if listing.prices {
        scale::premiums(listing, spot, log)?;
    }
    screen::mark(listing, log);
    if listing.entries.iter().all(|entry| entry.fault.is_some()) {
        // To report their faults, rather than a missing spot.
        select::quotes(listing, &Underlying::new(1.0), log);
        return Err(log.nothing_left());
    }
    early.map_or_else(|| carry::underlying(listing, spot, date, options, log), Ok)
}
