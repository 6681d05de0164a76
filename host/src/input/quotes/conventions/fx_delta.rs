//! From FX quotes by delta to strikes and volatilities.

use super::fx_smile::{Deltas, Point};
use super::fx_strangles::{self, Smile, Strangle};
use super::pair::Pair;
use crate::failure::{Failure, Result};
use crate::input::quotes::entry::{Entry, Listing, Log, Pillar};
use crate::input::quotes::options::{FxAtm, FxButterfly, FxDelta, MarketOptions};
use crate::input::table::{Notation, TimeUnit};
use crate::market::date::DAYS_A_YEAR;
use crate::market::underlying::Underlying;
use crate::remedy::{Message, Remedy, Setting};
use crate::text::{among, quoted};

/// A strangle that misses by more than this many times the solver's precision gets a note.
const NOTABLE_MISS: f64 = 4.0;
/// Above this volatility at the money, no butterfly is nearly as large. A pegged currency's can be.
const FLOATING: f64 = 0.04;

/// The conventions of a file.
struct Conventions {
    premium_included: bool,
    /// Later expiries, in years, are quoted by forward delta.
    switch: f64,
    atm: FxAtm,
    /// Where the user has said what the butterflies are, whatever their names.
    butterfly: Option<FxButterfly>,
}

impl Conventions {
    /// By the flags, or else by the pair. A given delta holds at every tenor unless a switch is given.
    fn new(listing: &Listing, options: &MarketOptions, log: &mut Log) -> Result<Self> {
        let pair = listing.pair;
        let (premium_included, usual) = match options.fx_delta {
            Some(FxDelta::Spot) => (false, "never"),
            Some(FxDelta::Forward) => (false, "0"),
            Some(FxDelta::SpotPremiumIncluded) => (true, "never"),
            Some(FxDelta::ForwardPremiumIncluded) => (true, "0"),
            None if pair.is_none_or(Pair::has_spot_delta) => {
                (pair.is_none_or(Pair::premium_included), "1Y")
            }
            None => (pair.is_none_or(Pair::premium_included), "0"),
        };
        if options.fx_switch.is_some() && options.fx_delta.is_some() && usual == "0" {
            let cause = format!("{} needs a spot delta to switch from", Setting::FxSwitch);
            return Err(Failure::input(cause).remedy(Setting::FxDelta.check()));
        }
        let tenor = options.fx_switch.as_deref().unwrap_or(usual);
        let years = match Notation::standard(None).when(tenor) {
            _ if among(&tenor.to_lowercase(), "never none") => f64::INFINITY,
            Ok(Some(when)) => when.years(None, TimeUnit::Years).unwrap_or(f64::NAN),
            _ => f64::NAN,
        };
        if years.is_nan() || years < 0.0 {
            let (flag, tenor) = (Setting::FxSwitch, quoted(tenor));
            return Err(Failure::input(format!(
                "{flag} is a tenor such as 1Y, or never, not {tenor}"
            )));
        }
        let forward = listing.atm_forward
            || options.fx_delta.is_none() && pair.is_some_and(Pair::atm_is_forward);
        let atm = options.fx_atm.or(forward.then_some(FxAtm::Forward)).unwrap_or_default();
        let butterfly = options.fx_butterfly;
        let named = |broker: bool| {
            listing.entries.iter().any(|entry| match entry.pillar {
                Some(Pillar::Strangle(_)) => broker,
                Some(Pillar::Butterfly(_)) => !broker,
                _ => false,
            })
        };
        let broker =
            butterfly.map_or(named(true) && !named(false), |kind| kind == FxButterfly::Broker);
        log.note(format!(
            "FX conventions of {} ({}): {} ({}) with the premium {} ({}), at the money is {} ({}), \
             {} butterflies ({})",
            pair.map_or("an unnamed pair".into(), |pair| pair.to_string()),
            Setting::FxPair,
            match years {
                0.0 => "forward delta".into(),
                f64::INFINITY => "spot delta".into(),
                _ => format!("spot delta up to {tenor} and forward delta after it"),
            },
            Setting::FxSwitch,
            if premium_included { "included" } else { "excluded" },
            Setting::FxDelta,
            match atm {
                FxAtm::DeltaNeutral => "delta-neutral",
                FxAtm::Forward => "the forward",
                FxAtm::Spot => "the spot",
            },
            Setting::FxAtm,
            if broker { "broker" } else { "smile" },
            Setting::FxButterfly,
        ));
        // Weekends and holidays move a tenor's expiry by some days.
        let switch = years + (0.1 * years).min(7.0 / DAYS_A_YEAR);
        Ok(Self { premium_included, switch, atm, butterfly })
    }

    /// Of a `row`'s two kinds of butterfly at one delta, the figure that is used, and whether it is
    /// the broker's.
    fn butterfly(&self, row: &[Entry], delta: f64) -> Option<(f64, bool)> {
        let smile = figure(row, Pillar::Butterfly(delta));
        let broker = figure(row, Pillar::Strangle(delta));
        match self.butterfly {
            Some(FxButterfly::Broker) => Some((broker.or(smile)?, true)),
            Some(FxButterfly::Smile) => Some((smile.or(broker)?, false)),
            None => Some((smile.or(broker)?, smile.is_none())),
        }
    }

    /// The quotes of one `row`. Those that give no strike are dropped.
    fn smile(&self, row: &[Entry], asset: &Underlying, log: &mut Log) -> Smile {
        let (expiry, premium_included) = (row[0].expiry, self.premium_included);
        let carry = asset.forward(expiry) / asset.spot;
        let discount = if expiry <= self.switch { asset.discount(expiry) * carry } else { 1.0 };
        let deltas = Deltas { expiry, premium_included, discount };
        let centre = figure(row, Pillar::Atm).filter(|&vol| vol > 0.0).map(|vol| match self.atm {
            FxAtm::DeltaNeutral if premium_included => (-vol * vol * expiry / 2.0, vol),
            FxAtm::DeltaNeutral => (vol * vol * expiry / 2.0, vol),
            FxAtm::Forward => (0.0, vol),
            FxAtm::Spot => (libm::log(asset.spot / asset.forward(expiry)), vol),
        });
        let mut smile = Smile { deltas, points: Vec::new(), strangles: Vec::new() };
        let mut add = |pillar, value, log: &mut Log| -> Result<(), String> {
            let unmet = |delta| format!("no strike has a delta of {delta} at that volatility");
            let single = |sign, delta| deltas.point(sign, delta, value).ok_or_else(|| unmet(delta));
            match pillar {
                Pillar::Atm => smile.points.push(centre.ok_or("ATM is not positive")?),
                Pillar::Call(delta) => smile.points.push(single(1.0, delta)?),
                Pillar::Put(delta) => smile.points.push(single(-1.0, delta)?),
                Pillar::Butterfly(delta) | Pillar::Strangle(delta) => {
                    figure(row, Pillar::Reversal(delta))
                        .ok_or_else(|| format!("no {delta}-delta risk reversal"))?;
                }
                Pillar::Reversal(delta) => {
                    let (centre, (mut fly, broker)) =
                        centre.zip(self.butterfly(row, delta)).ok_or_else(|| {
                            format!("no ATM volatility, or no {delta}-delta butterfly")
                        })?;
                    let atm = centre.1;
                    if figure(row, Pillar::Strangle(delta)) == Some(fly)
                        && atm > FLOATING
                        && fly > 0.9 * atm
                    {
                        log.note("a strangle as large as ATM is taken for its own volatility");
                        fly -= atm;
                    }
                    let no_wings = || match atm + fly > value.abs() / 2.0 {
                        true => unmet(delta),
                        false => {
                            format!("the {delta}-delta risk reversal leaves a wing no volatility")
                        }
                    };
                    if broker {
                        let strangle = Strangle::new(deltas, delta, centre, value, fly);
                        smile.strangles.push(strangle.ok_or_else(no_wings)?);
                    } else {
                        smile
                            .points
                            .extend(deltas.wings(delta, atm, value, fly).ok_or_else(no_wings)?);
                    }
                }
            }
            Ok(())
        };
        for (pillar, value) in row.iter().filter_map(|entry| entry.pillar.zip(entry.mid)) {
            if let Err(reason) = add(pillar, value, log) {
                log.drop_line(row[0].line, reason);
            }
        }
        smile
    }
}

fn figure(row: &[Entry], pillar: Pillar) -> Option<f64> {
    row.iter().find(|entry| entry.pillar == Some(pillar))?.mid
}

/// Replaces entries by delta with entries by strike.
pub(crate) fn strikes(
    listing: &Listing,
    asset: &Underlying,
    options: &MarketOptions,
    log: &mut Log,
) -> Result<Vec<Entry>> {
    let conventions = Conventions::new(listing, options, log)?;
    let rows = listing.entries.chunk_by(|a, b| (a.expiry, a.line) == (b.expiry, b.line));
    let mut smiles = Vec::from_iter(rows.clone().map(|row| conventions.smile(row, asset, log)));
    fx_strangles::solve(&mut smiles);
    let mut struck = Vec::new();
    for (row, Smile { points, strangles, .. }) in rows.zip(smiles) {
        for strangle in strangles.iter().filter(|strangle| !strangle.is_within(NOTABLE_MISS)) {
            let by = match 1e4 * strangle.miss.abs() {
                miss if miss.is_finite() => format!(" by {miss:.0} bp"),
                _ => String::new(),
            };
            let (line, delta) = (row[0].line, strangle.delta);
            let finding = format!(
                "line {line}: the nearest smile that was found misses the {delta}-delta strangle{by}"
            );
            log.note(
                Message::new(finding)
                    .remedy(Remedy::words("look for a stale quote"))
                    .remedy(Setting::FxButterfly.check()),
            );
        }
        let forward = asset.forward(row[0].expiry);
        let at = |(k, vol): Point| Entry {
            strike: forward * libm::exp(k),
            mid: Some(vol),
            ..row[0].clone()
        };
        let wings = strangles.iter().flat_map(|strangle| strangle.wings);
        struck.extend(points.into_iter().chain(wings).map(at));
    }
    Ok(struck)
}
