//! The units of volatilities, prices and strikes.

use std::collections::BTreeMap;

use hslv_kernel::OptionType;

use crate::failure::{Failure, Result};
use crate::input::quotes::entry::{Entry, Listing, Log, Pillar, range, short};
use crate::input::quotes::labels::{Ratio, StrikeLabel};
use crate::input::quotes::options::{MarketOptions, StrikeUnit};
use crate::input::table::{Number, Unit};
use crate::market::underlying::Underlying;
use crate::numerics::median::median;
use crate::remedy::Setting;

/// A median volatility in this range may be a decimal or a percentage.
const UNCLEAR_VOLS: [f64; 2] = [2.0, 4.0];

/// Some smile reaches this many standard deviations from its middle.
const NARROWEST: f64 = 0.03;

/// Beside volatilities with a `%`, bare risk reversals and butterflies up to this may be decimals.
const UNCLEAR_WINGS: f64 = 0.05;

/// Turns volatilities into decimals.
pub(crate) fn vols(listing: &mut Listing, options: &MarketOptions, log: &mut Log) -> Result<()> {
    let is_level = |entry: &&Entry| entry.pillar.is_none_or(Pillar::is_vol);
    let bare = listing.entries.iter().filter(|entry| !entry.percent).filter(is_level);
    let typical = median(bare.filter_map(|e| e.mid.or(e.ask)).filter(|&vol| vol > 0.0));
    let unit = match (options.vol_unit, typical) {
        (Some(unit), _) => unit,
        (None, None) => {
            let wings = listing.entries.iter().filter(|entry| !entry.percent && !is_level(entry));
            match range(wings.filter_map(|entry| Some(entry.mid?.abs()))).1 {
                size if size > 0.0 => {
                    Unit::of_size(size, [0.0, UNCLEAR_WINGS], Setting::VolUnit)
                        .map_err(|error| error.in_part("the risk reversals and butterflies"))?
                }
                _ => Unit::Percent,
            }
        }
        (None, Some(size)) => {
            // A spreadsheet keeps 25% as 0.25, whatever its heading says.
            let unclear = if listing.labels.percent { [0.0, 1.0] } else { UNCLEAR_VOLS };
            let unit = Unit::of_size(size, unclear, Setting::VolUnit);
            let unit = unit.map_err(|error| error.in_part("the volatilities"))?;
            let unit = if unit == Unit::Decimal && is_pegged(listing, size)? {
                Unit::Percent
            } else {
                unit
            };
            let taken = if unit == Unit::Percent { "percentages" } else { "decimals" };
            log.advise(
                format!("the volatilities are taken for {taken}"),
                Setting::VolUnit.changes_that(),
            );
            unit
        }
    };
    for entry in &mut listing.entries {
        let percent = entry.percent;
        entry.scale(|value| Number { value, percent }.fraction(unit == Unit::Percent));
    }
    Ok(())
}

/// Whether volatilities of this typical `size` are small percentages. As decimals they would put
/// every strike at the money, or be wilder than a currency is.
fn is_pegged(listing: &Listing, size: f64) -> Result<bool> {
    let deviations = |smile: &[Entry]| {
        let (low, high) = range(smile.iter().map(|entry| entry.strike));
        (0.0 < low && low < high)
            .then(|| libm::log(high / low) / 2.0 / size / smile[0].expiry.sqrt())
    };
    let smiles = listing.entries.chunk_by(|a, b| a.expiry == b.expiry);
    let narrow = (0.0..NARROWEST).contains(&range(smiles.filter_map(deviations)).1);
    let currency = listing.pair.is_some() && listing.entries[0].pillar.is_some();
    match size {
        0.7.. => Ok(narrow || currency),
        0.4.. if narrow || currency => {
            Unit::of_size(size, [0.0, 1.0], Setting::VolUnit).map(|_| true)
        }
        _ => Ok(false),
    }
}

/// Turns premiums that are paid in the asset, as on Deribit, into money at the expiry.
pub(crate) fn premiums(listing: &mut Listing, spot: Option<f64>, log: &mut Log) -> Result<()> {
    let level = |entry: &Entry| entry.market.forward.or(spot);
    let price = |entry: &Entry| entry.mid.or(entry.ask).filter(|&price| price > 0.0);
    let calls = listing.entries.iter().filter(|entry| entry.is_call());
    let small = range(calls.filter_map(price)).1 <= 1.1;
    // In the money, such a premium is near the payoff over the level, and far below the payoff.
    let shares = listing.entries.iter().filter_map(|entry| {
        let (level, payoff) = (level(entry)?, entry.intrinsic(level(entry)?));
        (level > 50.0 && payoff > 0.05 * level).then_some(price(entry)? * level / payoff)
    });
    let shown = median(shares).is_some_and(|share| (0.8..10.0).contains(&share));
    if !(small && (listing.inverse || shown)) {
        return Ok(());
    }
    listing.undiscounted = true;
    log.note("the prices are taken to be in units of the asset");
    let unknown = || {
        Failure::input("prices in units of the asset need its level").remedy(Setting::Spot.give())
    };
    for smile in listing.entries.chunk_by_mut(|a, b| a.expiry == b.expiry) {
        let implied = coin_forward(smile);
        for entry in smile {
            let level = entry.market.forward.or(implied).or(spot).ok_or_else(unknown)?;
            entry.scale(|price| price * level);
        }
    }
    Ok(())
}

/// In units of the asset, call - put = 1 - strike / forward. The pairs nearest the money count.
fn coin_forward(smile: &[Entry]) -> Option<f64> {
    let mids = |side| {
        let mid = |entry: &Entry| match (entry.bid, entry.ask) {
            (Some(bid), Some(ask)) if 0.0 < bid && bid <= ask => Some((bid + ask) / 2.0),
            _ => entry.mid.filter(|&mid| mid > 0.0),
        };
        let own = smile.iter().filter(move |entry| entry.side == Some(side));
        own.filter_map(move |entry| Some((entry.strike.to_bits(), mid(entry)?)))
    };
    let puts: BTreeMap<u64, f64> = mids(OptionType::Put).collect();
    let pair =
        |(strike, call): (u64, f64)| Some((f64::from_bits(strike), call - puts.get(&strike)?));
    let mut pairs: Vec<(f64, f64)> = mids(OptionType::Call).filter_map(pair).collect();
    pairs.sort_by(|a, b| a.1.abs().total_cmp(&b.1.abs()));
    pairs.retain(|pair| pair.1 < 1.0);
    median(pairs.iter().take(5).map(|(strike, difference)| strike / (1.0 - difference)))
}

/// Turns prices and strikes in billionths into money. No option costs a million, nor is struck at
/// a hundred million; the largest 64-bit integer stands for a missing price.
pub(crate) fn billionths(listing: &mut Listing, log: &mut Log) {
    if !listing.labels.billionths {
        return;
    }
    let entries = &mut listing.entries;
    for price in entries.iter_mut().flat_map(|e| [&mut e.bid, &mut e.ask, &mut e.mid]) {
        price.take_if(|price| *price >= i64::MAX as f64);
    }
    if median(entries.iter().filter_map(|e| e.ask.or(e.mid).filter(|&p| p > 0.0))) >= Some(1e6) {
        entries.iter_mut().for_each(|entry| entry.scale(|price| price / 1e9));
        log.note("the prices are taken for billionths");
    }
    if median(entries.iter().map(|entry| entry.strike)) >= Some(1e8) {
        entries.iter_mut().for_each(|entry| entry.strike /= 1e9);
        log.note("the strikes are taken for billionths");
    }
}

/// Turns S/K, F/K and their logarithms over, and makes a ratio of ln(K/S).
pub(crate) fn upright(listing: &mut Listing, options: &MarketOptions, log: &mut Log) {
    let StrikeLabel { ratio, logarithm, .. } = listing.labels.strike;
    let level = matches!(options.strike_unit, Some(StrikeUnit::Absolute | StrikeUnit::Thousandths));
    let Some(Ratio { forward, inverted }) = ratio.filter(|_| !level) else { return };
    let to_ratio = logarithm && !forward && options.strike_unit.is_none();
    let one = if in_percent(&listing.entries) { 100.0 } else { 1.0 };
    for Entry { strike, .. } in &mut listing.entries {
        if inverted {
            *strike = if logarithm || *strike == 0.0 { -*strike } else { one * one / *strike };
        }
        if to_ratio {
            *strike = libm::exp(*strike / one);
        }
    }
    if inverted {
        log.note(format!(
            "the moneyness is {}/K, and is turned over",
            if forward { 'F' } else { 'S' }
        ));
    }
    if to_ratio {
        listing.labels.strike = StrikeLabel { relative: true, ..StrikeLabel::default() };
    }
}

fn in_percent(entries: &[Entry]) -> bool {
    median(entries.iter().map(|entry| entry.strike.abs())).is_some_and(|size| size > 5.0)
}

/// What the strikes are measured in, given the asset's `level` where it is known.
pub(crate) fn strike_unit(
    listing: &Listing,
    level: Option<f64>,
    options: &MarketOptions,
    log: &mut Log,
) -> Result<StrikeUnit> {
    if let Some(unit) = options.strike_unit {
        return Ok(unit);
    }
    let strikes = || listing.entries.iter().map(|entry| entry.strike);
    let (typical, (low, high)) = (median(strikes()).unwrap_or(1.0), range(strikes()));
    let StrikeLabel { level: labelled, relative, logarithm, forward, .. } = listing.labels.strike;
    let ambiguous = |cause: String| {
        let units = "absolute, thousandths, moneyness, forward-moneyness or log-moneyness";
        Err(Failure::input(format!("the strikes are ambiguous: {cause}"))
            .remedy(Setting::StrikeUnit.to(units)))
    };
    let (low, high) = (short(low), short(high));
    let (unit, meaning) = if logarithm {
        (StrikeUnit::LogMoneyness, "ln(strike / forward)")
    } else if relative && low <= 0.0 {
        return ambiguous(format!("a moneyness of {low} is no ratio"));
    } else if relative && forward {
        (StrikeUnit::ForwardMoneyness, "strike / forward")
    } else if relative {
        (StrikeUnit::Moneyness, "strike / spot")
    } else if listing.labels.thousandths && in_thousandths(listing, level, typical) {
        (StrikeUnit::Thousandths, "thousandths")
    } else {
        let Some(level) = level else { return Ok(StrikeUnit::Absolute) };
        let near = |centre: f64, reach: f64| low <= centre * reach && centre <= high * reach;
        let ratios = [1.0, 100.0].into_iter().any(|one| near(one, 1.0) && high < 5.0 * one);
        match () {
            () if near(level, 1.0) && ratios && !labelled => (StrikeUnit::Absolute, "levels"),
            () if near(level, 3.0) && (labelled || !ratios) => return Ok(StrikeUnit::Absolute),
            () if ratios && !labelled && !near(level, 2.0) => {
                (StrikeUnit::Moneyness, "strike / spot")
            }
            () => {
                return ambiguous(format!(
                    "they run from {low} to {high}, and the asset is at {}",
                    short(level)
                ));
            }
        }
    };
    log.advise(format!("the strikes are taken for {meaning}"), Setting::StrikeUnit.changes_that());
    Ok(unit)
}

/// Users often divide a vendor's strikes themselves, and keep the column's name.
fn in_thousandths(listing: &Listing, level: Option<f64>, typical: f64) -> bool {
    let dearest = range(listing.entries.iter().filter_map(|entry| entry.mid.or(entry.ask))).1;
    let highest = range(listing.entries.iter().map(|entry| entry.strike)).1;
    level.map_or(dearest < 0.003 * highest, |level| typical > 30.0 * level)
}

/// Turns strikes into levels. The `asset` is needed for those that are relative to the forward.
pub(crate) fn strikes(
    entries: &mut [Entry],
    unit: StrikeUnit,
    spot: Option<f64>,
    asset: Option<&Underlying>,
) -> Result<()> {
    let percent = in_percent(entries);
    let unknown =
        || Failure::input("a moneyness needs the asset's level").remedy(Setting::Spot.give());
    for entry in entries {
        let times = |level: f64| level * entry.strike / if percent { 100.0 } else { 1.0 };
        let forward = || asset.map(|asset| asset.forward(entry.expiry)).ok_or_else(unknown);
        entry.strike = match unit {
            StrikeUnit::Absolute => entry.strike,
            StrikeUnit::Thousandths => entry.strike / 1000.0,
            StrikeUnit::Moneyness => times(spot.ok_or_else(unknown)?),
            StrikeUnit::ForwardMoneyness => times(forward()?),
            StrikeUnit::LogMoneyness => forward()? * libm::exp(times(1.0)),
        };
    }
    Ok(())
}
