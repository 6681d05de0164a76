//! Cash dividends, as in Buehler, "Volatility and Dividends" (2010): S = (F − D) X + D.
//!
//! F is the forward, D the value of the listed dividends still to come, and X the driftless
//! process that the model describes. F − D grows with the carry, and does not jump on an ex-date.

use crate::date::Date;
use crate::error::{Error, require};
use crate::limits::MAX_DIVIDENDS;

/// The listed dividends may be worth this share of the spot.
const LARGEST_SHARE: f64 = 0.99;

/// A fixed amount by which the asset falls on an ex-date.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[repr(C)]
pub struct CashDividend {
    /// The ex-date, in years from the valuation date. A level observed then is without it.
    pub time: f64,
    /// The amount, in the asset's currency.
    pub amount: f64,
}

/// The asset at one time, as a function of the model's x: S = `scale` eˣ + `floor`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct AssetMap {
    /// F − D.
    pub scale: f64,
    /// D, below which the asset cannot fall.
    pub floor: f64,
}

pub(crate) fn check_spot(spot: f64) -> Result<(), Error> {
    require((1e-12..=1e15).contains(&spot), "spot", "be between 1e-12 and 1e15")
}

impl AssetMap {
    /// The map at `time`, after any dividend of that date. `carry` gives ∫(r − q) dt to a time.
    #[inline(never)]
    pub fn new(
        spot: f64,
        dividends: &mut dyn Iterator<Item = CashDividend>,
        carry: &dyn Fn(f64) -> f64,
        time: f64,
    ) -> Self {
        let (mut all, mut to_come) = (0.0, 0.0);
        for dividend in dividends {
            let value = dividend.amount * libm::exp(-carry(dividend.time));
            all += value;
            to_come += if Date::of(time).is_before(dividend.time) { value } else { 0.0 };
        }
        let growth = libm::exp(carry(time));
        Self { scale: (spot - all) * growth, floor: to_come * growth }
    }

    /// F.
    pub fn forward(&self) -> f64 {
        self.scale + self.floor
    }

    /// The X = eˣ at which the asset is at `level`. It is not positive at or below the floor.
    pub fn growth(&self, level: f64) -> f64 {
        (level - self.floor) / self.scale
    }
}

impl CashDividend {
    /// Checks the list, and that it leaves something of the spot. `today` is the map at time 0.
    pub fn validate(
        dividends: &mut dyn ExactSizeIterator<Item = Self>,
        today: AssetMap,
    ) -> Result<(), Error> {
        require(dividends.len() <= MAX_DIVIDENDS, "cash dividends", "be at most 1,000")?;
        let mut last = 0.0;
        for Self { time, amount } in dividends {
            let later = Date::of(last).is_before(time) && time.is_finite();
            require(later, "ex-dates", "be positive and increase")?;
            require(amount >= 0.0, "cash dividends", "not be negative")?;
            last = time;
        }
        let leaves_some = today.floor <= LARGEST_SHARE * today.forward();
        require(leaves_some, "cash dividends", "be worth at most 99% of the spot")
    }
}
