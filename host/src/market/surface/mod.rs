//! The market: European prices at every strike and expiry, and the local volatility that gives them.
//!
//! Strikes and spots are logarithms of their ratio to the forward, and prices are those of
//! [`crate::numerics::black`], so nothing here knows of rates.

pub(crate) mod arbitrage;
mod dupire;
mod fit;
mod forward_pde;
mod heston_market;
mod memo;
pub(crate) mod moved;
pub(crate) mod shifts;
mod slices;
mod smile;
mod spline;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::heston;
use super::quote::Quote;
use crate::failure::{Failure, Result};
use crate::numerics::black;
use heston_market::HestonMarket;
use hslv_kernel::Heston;
use memo::Memo;
use moved::{Shift, Strikes, Unshifted};
use slices::Slices;

/// Beyond this many standard deviations the forward equation does not resolve a price.
const FARTHEST_QUOTE: f64 = 6.0;
/// The shortest time that is worked with: 30 ms.
pub(crate) const INSTANT: f64 = 1e-9;

/// A market free of arbitrage.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(remote = "Self", rename_all = "snake_case")]
pub(crate) enum Surface {
    Flat(f64),
    Heston(HestonMarket),
    Fitted(Slices),
    FiniteDifference(Box<Surface>),
    Shifted {
        base: Box<Surface>,
        shift: Shift,
        #[serde(skip)]
        memo: Memo<Unshifted>,
    },
}

impl Surface {
    /// One volatility everywhere.
    pub(crate) fn flat(vol: f64) -> Self {
        Self::Flat(vol)
    }

    /// The prices of a Heston model, with its exact local volatility up to `horizon`.
    pub(crate) fn heston(heston: Heston, horizon: f64) -> Self {
        Self::Heston(HestonMarket::new(heston, horizon))
    }

    /// The smooth local volatility that best gives `quotes`, and warnings on what it could not follow.
    pub(crate) fn fit(quotes: &[Quote]) -> Result<(Self, Vec<String>)> {
        let smiles = smile::Smile::group(quotes)?;
        let surface = Self::Fitted(fit::slices(&smiles));
        let warnings = arbitrage::warnings(&smiles, &surface);
        Ok((surface, warnings))
    }

    /// The same prices, with the local volatility taken from them by finite differences.
    pub(crate) fn finite_difference(self) -> Self {
        match self {
            Self::FiniteDifference(_) => self,
            _ => Self::FiniteDifference(Box::new(self)),
        }
    }

    /// The same prices with their own local volatility, where that was taken by finite differences.
    pub(crate) fn without_differences(&self) -> &Self {
        if let Self::FiniteDifference(base) = self { base } else { self }
    }

    /// The market with every implied volatility moved by `shift`, which must leave the at-the-money
    /// volatility clearly positive up to `horizon`.
    pub(crate) fn shifted(&self, shift: f64, horizon: f64) -> Result<Self> {
        let times = self.breaks().into_iter().filter(|&time| time < horizon);
        for time in times.chain([horizon / 100.0, horizon]) {
            let vol = self.atm_deviation(time) / time.sqrt();
            if !(0.0..=vol / 2.0).contains(&shift.abs()) {
                return Err(Failure::input(format!(
                    "the volatility at {time:.4} years is about {vol:.4}, too low to shift by \
                     {shift} for vega; price without Greeks"
                )));
            }
        }
        Ok(self.with_smile([shift, 0.0, 0.0]))
    }

    /// The market with every implied volatility higher by these multiples of 1, z and z².
    pub(crate) fn with_smile(&self, terms: [f64; 3]) -> Self {
        match (self, terms) {
            (Self::Flat(vol), [shift, 0.0, 0.0]) if vol + shift > 0.0 => Self::Flat(vol + shift),
            _ => self.moved(Shift::Smile(terms)),
        }
    }

    /// The market in which each strike keeps its volatility while the asset changes.
    pub(crate) fn by_strike(&self, strikes: Strikes) -> Self {
        match self {
            Self::Flat(_) if strikes.from.cash_dividends.is_empty() => self.clone(),
            _ => self.moved(Shift::Strikes(strikes.into())),
        }
    }

    fn moved(&self, shift: Shift) -> Self {
        Self::Shifted { base: self.clone().into(), shift, memo: Memo::default() }
    }

    /// Whether any part of it has been moved.
    pub(crate) fn is_shifted(&self) -> bool {
        match self {
            Self::Flat(_) | Self::Heston(_) | Self::Fitted(_) => false,
            Self::FiniteDifference(base) => base.is_shifted(),
            Self::Shifted { .. } => true,
        }
    }

    /// What the shifts of its smile share, where that is dear to find.
    fn memo(&self) -> Option<&Memo<Unshifted>> {
        match self {
            Self::Flat(_) | Self::FiniteDifference(_) => None,
            Self::Heston(market) => Some(&market.memo),
            Self::Fitted(slices) => Some(&slices.memo),
            Self::Shifted { memo, .. } => Some(memo),
        }
    }

    /// The times, in order, at which the local volatility jumps.
    pub(crate) fn breaks(&self) -> Vec<f64> {
        match self {
            Self::Flat(_) | Self::Heston(_) => Vec::new(),
            Self::Fitted(slices) => slices.breaks(),
            Self::FiniteDifference(base) => base.breaks(),
            Self::Shifted { base, shift, .. } => {
                let ahead = base.breaks().into_iter().map(|time| time - shift.years());
                ahead.filter(|&time| time > INSTANT).collect()
            }
        }
    }

    /// The local volatility at each `x` for a step from `start` to `end`: its value at mid-step, or
    /// the root of the mean variance if the step straddles breaks.
    pub(crate) fn local_vols(&self, start: f64, end: f64, x: &[f64]) -> Vec<f64> {
        let mut times = self.breaks();
        times.retain(|&time| start + INSTANT < time && time < end - INSTANT);
        let at_middle = |from: f64, to: f64| {
            let room = ((to - from) / 2.0).max(INSTANT);
            self.smooth_local_vols(from + room, room, x)
        };
        if times.is_empty() {
            return at_middle(start, end);
        }
        let mut variances = vec![0.0; x.len()];
        for piece in [&[start], &times[..], &[end]].concat().windows(2) {
            for (sum, vol) in variances.iter_mut().zip(at_middle(piece[0], piece[1])) {
                *sum += vol * vol * (piece[1] - piece[0]) / (end - start);
            }
        }
        variances.into_iter().map(f64::sqrt).collect()
    }

    /// The implied volatility at each `moneyness`, or `None` where the price is too small to give one.
    pub(crate) fn implied_vols(&self, expiry: f64, moneyness: &[f64]) -> Vec<Option<f64>> {
        match self {
            Self::Flat(vol) => vec![Some(*vol); moneyness.len()],
            Self::FiniteDifference(base) => base.implied_vols(expiry, moneyness),
            Self::Shifted { base, shift, .. } => shift.implied_vols(base, expiry, moneyness),
            Self::Heston(_) | Self::Fitted(_) => {
                let is_resolved = |k: f64, vol: f64| {
                    matches!(self, Self::Heston(_))
                        || k.abs() <= (FARTHEST_QUOTE + 0.5) * vol * expiry.sqrt()
                };
                let vol = |(&k, price)| {
                    black::implied_vol(k, expiry, price).filter(|&vol| is_resolved(k, vol))
                };
                let prices = self.prices(expiry, moneyness);
                moneyness.iter().zip(prices).map(vol).collect()
            }
        }
    }

    /// Roughly the at-the-money volatility × √`time`. It is cheap, and increases with time.
    pub(crate) fn atm_deviation(&self, time: f64) -> f64 {
        match self {
            Self::Flat(vol) => vol * time.sqrt(),
            Self::Heston(market) => heston::total_variance(&market.heston, time).sqrt(),
            Self::Fitted(slices) => slices.atm_deviation(time),
            Self::FiniteDifference(base) => base.atm_deviation(time),
            // At the unshifted volatility, so that a grid built on it stays put while vega is taken.
            Self::Shifted { base, shift, .. } => match shift.years() {
                0.0 => base.atm_deviation(time),
                years => base.atm_deviation(time + years) * (time / (time + years)).sqrt(),
            },
        }
    }

    /// The local volatility at `time`, with no break within `room` of it.
    fn smooth_local_vols(&self, time: f64, room: f64, x: &[f64]) -> Vec<f64> {
        match self {
            Self::Flat(vol) => vec![*vol; x.len()],
            Self::Heston(market) => market.local_vols(time, x),
            Self::Fitted(slices) => slices.local_vols(time, x),
            Self::FiniteDifference(base) => dupire::finite_difference(base, time, room, x),
            Self::Shifted { .. } => self.moved_vols(time, room, x),
        }
    }

    fn prices(&self, expiry: f64, moneyness: &[f64]) -> Vec<f64> {
        match self {
            Self::Heston(market) => heston::price(&market.heston, expiry, moneyness),
            Self::Fitted(slices) => slices.prices(expiry, moneyness),
            Self::FiniteDifference(base) => base.prices(expiry, moneyness),
            Self::Flat(_) | Self::Shifted { .. } => {
                let price = |(&k, vol): (&f64, Option<f64>)| {
                    vol.map_or(0.0, |vol| black::price(k, expiry, vol))
                };
                let vols = self.implied_vols(expiry, moneyness);
                moneyness.iter().zip(vols).map(price).collect()
            }
        }
    }
}

impl Serialize for Surface {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        Self::serialize(self, serializer)
    }
}

impl<'de> Deserialize<'de> for Surface {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        let surface = Self::deserialize(deserializer)?;
        let is_valid = match &surface {
            Self::Flat(vol) => vol.is_finite() && *vol > 0.0,
            Self::Heston(market) => market.is_valid(),
            Self::Fitted(slices) => slices.is_valid(),
            Self::FiniteDifference(_) => true,
            Self::Shifted { shift, .. } => shift.is_valid(),
        };
        let refusal = "the volatility surface holds values out of range; calibrate again";
        (is_valid.then_some(surface)).ok_or_else(|| de::Error::custom(refusal))
    }
}
