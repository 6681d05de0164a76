//! The units of volatilities, prices and strikes.

use super::delta::Pillar;
use super::entry::{Entry, Listing, Log, median, range, short};
use super::{MarketOptions, StrikeUnit};
use crate::table::text::{among, key, words};
use crate::table::{Number, Unit};
use crate::{Error, Result, Underlying};

/// A median volatility in this range may be a decimal or a percentage.
const UNCLEAR_VOLS: [f64; 2] = [2.0, 4.0];

/// Turns volatilities into decimals.
pub(super) fn vols(listing: &mut Listing, options: &MarketOptions, log: &mut Log) -> Result<()> {
    let is_level = |entry: &&Entry| entry.pillar.is_none_or(Pillar::is_vol);
    let bare = listing.entries.iter().filter(|entry| !entry.percent).filter(is_level);
    let typical = median(bare.filter_map(|e| e.mid.or(e.ask)).filter(|&vol| vol > 0.0));
    let unit = match (options.vol_unit, typical) {
        (Some(unit), _) => unit,
        (None, None) => Unit::Percent,
        (None, Some(size)) => {
            // A spreadsheet keeps 25% as 0.25, whatever its heading says.
            let named = Unit::named(&listing.quote_name).is_some();
            let unclear = if named { [0.0, 1.0] } else { UNCLEAR_VOLS };
            let unit = Unit::of_size(size, unclear, "--vol-unit");
            let unit = unit.map_err(|error| error.at("the volatilities"))?;
            if unit == Unit::Percent {
                log.note("the volatilities are taken for percentages");
            }
            unit
        }
    };
    for entry in &mut listing.entries {
        let percent = entry.percent;
        entry.scale(|value| Number { value, percent }.fraction(unit == Unit::Percent));
    }
    Ok(())
}

/// Turns premiums that are paid in the asset, as on Deribit, into money at the expiry.
pub(super) fn premiums(listing: &mut Listing, spot: Option<f64>, log: &mut Log) -> Result<()> {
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
    for entry in &mut listing.entries {
        let unknown = || Error::input("prices in units of the asset need its level; pass --spot");
        let level = level(entry).ok_or_else(unknown)?;
        entry.scale(|price| price * level);
    }
    Ok(())
}

/// What the strikes are measured in, given the asset's `level` where it is known.
pub(super) fn strike_unit(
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
    let name = &listing.strike_name;
    let has = |list| words(name).iter().any(|word| among(word, list)) || among(&key(name), list);
    let ambiguous = |cause: String| {
        Err(Error::input(format!(
            "the strikes are ambiguous: {cause}; pass --strike-unit absolute, thousandths, \
             moneyness, forward-moneyness or log-moneyness"
        )))
    };
    let (low, high) = (short(low), short(high));
    let relative = has("moneyness relative ks kf strikespot strikeforward") || name.contains('%');
    let (unit, meaning) = if has("log ln logmoneyness") {
        (StrikeUnit::LogMoneyness, "ln(strike / forward)")
    } else if relative && low <= 0.0 {
        return ambiguous(format!("a moneyness of {low} is no ratio"));
    } else if relative && has("forward fwd f") {
        (StrikeUnit::ForwardMoneyness, "strike / forward")
    } else if relative {
        (StrikeUnit::Moneyness, "strike / spot")
    } else if listing.option_metrics && in_thousandths(listing, level, typical) {
        (StrikeUnit::Thousandths, "thousandths")
    } else {
        let Some(level) = level else { return Ok(StrikeUnit::Absolute) };
        let near = |centre: f64, reach: f64| low <= centre * reach && centre <= high * reach;
        let ratios = [1.0, 100.0].into_iter().any(|one| near(one, 1.0) && high < 5.0 * one);
        let labelled = has("strike strikes k strikeprice");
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
    log.note(format!("the strikes are taken for {meaning}; --strike-unit changes that"));
    Ok(unit)
}

/// Users often divide OptionMetrics' strikes themselves, and keep the column's name.
fn in_thousandths(listing: &Listing, level: Option<f64>, typical: f64) -> bool {
    let dearest = range(listing.entries.iter().filter_map(|entry| entry.mid.or(entry.ask))).1;
    let highest = range(listing.entries.iter().map(|entry| entry.strike)).1;
    level.map_or(dearest < 0.003 * highest, |level| typical > 30.0 * level)
}

/// Turns strikes into levels. The `asset` is needed for those that are relative to the forward.
pub(super) fn strikes(
    entries: &mut [Entry],
    unit: StrikeUnit,
    spot: Option<f64>,
    asset: Option<&Underlying>,
) -> Result<()> {
    let percent = median(entries.iter().map(|entry| entry.strike.abs())).is_some_and(|k| k > 5.0);
    let unknown = || Error::input("a moneyness needs the asset's level; pass --spot");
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
