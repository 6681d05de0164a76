//! From FX quotes by delta to strikes and volatilities.
//!
//! Strikes are k = ln(strike / forward) here, and `deviation` is volatility × √expiry.

use std::f64::consts::SQRT_2;

use super::pair::Pair;
use crate::failure::{Failure, Result};
use crate::input::quotes::entry::{Entry, Listing, Log, Pillar};
use crate::input::quotes::{FxAtm, FxButterfly, FxDelta, MarketOptions};
use crate::input::table::{Notation, TimeUnit};
use crate::market::date::DAYS_A_YEAR;
use crate::market::underlying::Underlying;
use crate::numerics::black;
use crate::text::{among, quoted};

/// The conventions at one expiry.
struct Smile {
    expiry: f64,
    premium_included: bool,
    /// The foreign discount factor for a spot delta, and 1 for a forward delta.
    discount: f64,
}

/// A strike k and its volatility.
type Point = (f64, f64);

impl Smile {
    /// The strike of the call (`sign` 1) or put (-1) with this delta, if there is one.
    fn point(&self, sign: f64, delta: f64, vol: f64) -> Option<Point> {
        let deviation = Some(vol * self.expiry.sqrt()).filter(|&deviation| deviation > 0.0)?;
        let d2 = |k: f64| -k / deviation - deviation / 2.0;
        let size = |k: f64| match self.premium_included {
            true => libm::exp(k) * normal(sign * d2(k)),
            false => normal(sign * (d2(k) + deviation)),
        };
        let reach = deviation * (8.0 + deviation);
        // A call's delta with the premium rises and then falls; the market means the far side.
        let slope = |k| deviation * normal(d2(k)) - density(d2(k));
        let peaked = self.premium_included && sign > 0.0;
        let low = if peaked { root(slope, -reach, reach)? } else { -reach };
        Some((root(|k| self.discount * size(k) - delta / 100.0, low, reach)?, vol))
    }

    /// The put and the call of a risk reversal and a smile butterfly.
    fn wings(&self, delta: f64, atm: f64, reversal: f64, butterfly: f64) -> Option<[Point; 2]> {
        let wing = |sign: f64| self.point(sign, delta, atm + butterfly + sign * reversal / 2.0);
        Some([wing(-1.0)?, wing(1.0)?])
    }

    /// The smile butterfly that prices the broker's strangle, on a parabola in N(k / deviation)
    /// through the three quotes.
    fn smile_butterfly(&self, delta: f64, atm: Point, reversal: f64, broker: f64) -> Option<f64> {
        let legs = self.wings(delta, atm.1, 0.0, broker)?;
        let price = |k: f64, vol: f64| black::price(k, self.expiry, vol);
        let x = |k: f64| normal(k / (atm.1 * self.expiry.sqrt()));
        let miss = |butterfly: f64| {
            let Some([put, call]) = self.wings(delta, atm.1, reversal, butterfly) else {
                return f64::NAN;
            };
            let term = |k: f64, own: Point, a: Point, b: Point| {
                own.1 * (x(k) - x(a.0)) * (x(k) - x(b.0))
                    / ((x(own.0) - x(a.0)) * (x(own.0) - x(b.0)))
            };
            let vol =
                |k| term(k, put, atm, call) + term(k, atm, put, call) + term(k, call, put, atm);
            legs.iter().map(|&(k, flat)| price(k, vol(k)) - price(k, flat)).sum()
        };
        let mut reaches = [0.01, 0.03, 0.1, 0.3].into_iter().map(|share| share * atm.1);
        reaches.find_map(|reach| root(miss, broker - reach, broker + reach))
    }
}

/// The conventions of a file.
struct Conventions {
    premium_included: bool,
    /// Later expiries, in years, are quoted by forward delta.
    switch: f64,
    atm: FxAtm,
    broker: bool,
}

impl Conventions {
    /// By the flags, or else by the pair. `--fx-delta` holds at every tenor unless a switch is given.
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
            return Err(Failure::input(
                "--fx-switch needs a spot delta to switch from; change --fx-delta",
            ));
        }
        let tenor = options.fx_switch.as_deref().unwrap_or(usual);
        let years = match Notation::standard(None).when(tenor) {
            _ if among(&tenor.to_lowercase(), "never none") => f64::INFINITY,
            Ok(Some(when)) => when.years(None, TimeUnit::Years).unwrap_or(f64::NAN),
            _ => f64::NAN,
        };
        if years.is_nan() || years < 0.0 {
            let tenor = quoted(tenor);
            return Err(Failure::input(format!(
                "--fx-switch is a tenor such as 1Y, or never, not {tenor}"
            )));
        }
        let forward = listing.atm_forward
            || options.fx_delta.is_none() && pair.is_some_and(Pair::atm_is_forward);
        let atm = options.fx_atm.or(forward.then_some(FxAtm::Forward)).unwrap_or_default();
        let broker = options.fx_butterfly.unwrap_or_default() == FxButterfly::Broker;
        log.note(format!(
            "FX conventions of {} (--fx-pair): {} (--fx-switch) with the premium {} (--fx-delta), at \
             the money is {} (--fx-atm), {} butterflies (--fx-butterfly)",
            pair.map_or("an unnamed pair".into(), |pair| pair.to_string()),
            match years {
                0.0 => "forward delta".into(),
                f64::INFINITY => "spot delta".into(),
                _ => format!("spot delta up to {tenor} and forward delta after it"),
            },
            if premium_included { "included" } else { "excluded" },
            match atm {
                FxAtm::DeltaNeutral => "delta-neutral",
                FxAtm::Forward => "the forward",
                FxAtm::Spot => "the spot",
            },
            if broker { "broker" } else { "smile" },
        ));
        // Weekends and holidays move a tenor's expiry by some days.
        let switch = years + (0.1 * years).min(7.0 / DAYS_A_YEAR);
        Ok(Self { premium_included, switch, atm, broker })
    }
}

/// Replaces entries by delta with entries by strike.
pub(crate) fn strikes(
    listing: &Listing,
    asset: &Underlying,
    options: &MarketOptions,
    log: &mut Log,
) -> Result<Vec<Entry>> {
    let Conventions { premium_included, switch, atm, broker } =
        Conventions::new(listing, options, log)?;
    let mut struck = Vec::new();
    for row in listing.entries.chunk_by(|a, b| (a.expiry, a.line) == (b.expiry, b.line)) {
        let Entry { expiry, line, .. } = row[0];
        let forward = asset.forward(expiry);
        let discount =
            if expiry <= switch { asset.discount(expiry) * forward / asset.spot } else { 1.0 };
        let smile = Smile { expiry, premium_included, discount };
        let quoted = |pillar| row.iter().find(|entry| entry.pillar == Some(pillar))?.mid;
        let centre = quoted(Pillar::Atm).filter(|&vol| vol > 0.0).map(|vol| match atm {
            FxAtm::DeltaNeutral if premium_included => (-vol * vol * expiry / 2.0, vol),
            FxAtm::DeltaNeutral => (vol * vol * expiry / 2.0, vol),
            FxAtm::Forward => (0.0, vol),
            FxAtm::Spot => (libm::log(asset.spot / forward), vol),
        });
        for entry in row {
            let (Some(pillar), Some(value)) = (entry.pillar, entry.mid) else { continue };
            let unmet = |delta| format!("no strike has a delta of {delta} at that volatility");
            let single = |sign, delta| smile.point(sign, delta, value).ok_or_else(|| unmet(delta));
            let points = match pillar {
                Pillar::Atm => centre.map(|point| vec![point]).ok_or("ATM is not positive".into()),
                Pillar::Call(delta) => single(1.0, delta).map(|point| vec![point]),
                Pillar::Put(delta) => single(-1.0, delta).map(|point| vec![point]),
                Pillar::Butterfly(delta) if quoted(Pillar::Reversal(delta)).is_some() => continue,
                Pillar::Butterfly(delta) => Err(format!("no {delta}-delta risk reversal")),
                Pillar::Reversal(delta) => match (centre, quoted(Pillar::Butterfly(delta))) {
                    (Some(centre), Some(fly)) => match broker {
                        true => smile.smile_butterfly(delta, centre, value, fly),
                        false => Some(fly),
                    }
                    .and_then(|fly| smile.wings(delta, centre.1, value, fly))
                    .map(Vec::from)
                    .ok_or_else(|| unmet(delta)),
                    _ => Err(format!("no ATM volatility, or no {delta}-delta butterfly")),
                },
            };
            let at = |(k, vol): Point| Entry {
                strike: forward * libm::exp(k),
                mid: Some(vol),
                ..entry.clone()
            };
            match points {
                Ok(points) => struck.extend(points.into_iter().map(at)),
                Err(reason) => log.drop_line(line, reason),
            }
        }
    }
    Ok(struck)
}

fn normal(x: f64) -> f64 {
    libm::erfc(-x / SQRT_2) / 2.0
}

fn density(x: f64) -> f64 {
    libm::exp(-x * x / 2.0) / std::f64::consts::TAU.sqrt()
}

/// By bisection, if the ends differ in sign.
fn root(f: impl Fn(f64) -> f64, mut low: f64, mut high: f64) -> Option<f64> {
    let start = Some(f(low)).filter(|start| start * f(high) <= 0.0)?;
    for _ in 0..60 {
        let middle = (low + high) / 2.0;
        *(if f(middle) * start > 0.0 { &mut low } else { &mut high }) = middle;
    }
    Some((low + high) / 2.0)
}
