//! One asset of a market of several: its trades pay in the market's currency, by the market's clock.
//!
//! The file and the recipe stay the asset's own, so its forwards, its yield and every calibration
//! are as they were. Only the kernel's view differs, in its discount factors and its quanto drift.

use std::sync::Arc;

use hslv_kernel::Carry;
use hslv_kernel::internals::{self, LARGEST_QUANTO_DRIFT};

use super::Model;
use crate::failure::{Failure, Result};
use crate::market::curve::Curve;
use crate::market::date::hours::MarketClock;

/// What a market puts in place of the asset's own. Every model that is made from another inherits it.
#[derive(Clone, Default)]
pub(crate) struct Settlement {
    /// The points of the curve that discounts. There are none if it is the asset's.
    rates: Arc<[Carry]>,
    /// −correlation × FX volatility.
    quanto_drift: f64,
    pub clock: Option<Arc<MarketClock>>,
}

impl Settlement {
    /// The model in a file, settled like this.
    pub fn model(&self, file: Vec<u8>) -> Result<Model> {
        Ok(Model { settlement: self.clone(), ..Model::from_own_bytes(file)? })
    }

    pub fn for_kernel(&self) -> internals::Settlement<'_> {
        internals::Settlement { rates: &self.rates, quanto_drift: self.quanto_drift }
    }
}

impl Model {
    /// The same asset, with payments discounted on `rate`, the drift μ of a quanto, and dates read
    /// by `clock`. `None` keeps the model's.
    pub(crate) fn settled(
        &self,
        rate: Option<&Curve>,
        quanto_drift: f64,
        clock: Option<&MarketClock>,
    ) -> Result<Self> {
        if !(-LARGEST_QUANTO_DRIFT..=LARGEST_QUANTO_DRIFT).contains(&quanto_drift) {
            return Err(Failure::input(format!(
                "the quanto's correlation × FX volatility is {}, but its size must be at most \
                 {LARGEST_QUANTO_DRIFT}; write 8% as 0.08",
                -quanto_drift
            )));
        }
        let own = &self.settlement;
        let rate = rate.filter(|&rate| *rate != self.rate_curve());
        let settlement = Settlement {
            rates: rate.map_or_else(|| own.rates.clone(), points),
            quanto_drift,
            clock: clock.cloned().map(Arc::new).or_else(|| own.clock.clone()),
        };
        // The models for vega that are kept were settled as this one was.
        Ok(Self { settlement, shifted: Default::default(), ..self.clone() })
    }

    /// The curve that discounts.
    pub(crate) fn rate_curve(&self) -> Curve {
        let pair = |point: Carry| (point.time, point.rate);
        match (&*self.settlement.rates, &self.recipe) {
            ([], Some(recipe)) => recipe.underlying.rate.clone(),
            ([], None) => Curve::through(internals::own_carry(&self.view()).map(pair).collect()),
            (rates, _) => Curve::through(rates.iter().copied().map(pair).collect()),
        }
    }

    /// μ, which is 0 unless the asset is a quanto.
    pub(crate) fn quanto_drift(&self) -> f64 {
        self.settlement.quanto_drift
    }

    /// A model that a move has just made, with the market's rate moved as the asset's own was.
    pub(crate) fn with_paid_rate(mut self, moved: impl FnOnce(&Curve) -> Curve) -> Self {
        if !self.settlement.rates.is_empty() {
            self.settlement.rates = points(&moved(&self.rate_curve()));
        }
        self
    }
}

fn points(curve: &Curve) -> Arc<[Carry]> {
    curve.pillars().map(|time| Carry { time, rate: curve.zero_rate(time), dividend: 0.0 }).collect()
}

#[cfg(test)]
mod tests;
