//! What a price cache is to cover.

use serde::Serialize;

use crate::failure::{Failure, Result};
use crate::remedy::{Remedy, Setting};

/// Each day takes some thirty calibrations, and a patch for each trade.
const MOST_DAYS: f64 = 31.0;
/// Beyond ten points no polynomial in a shift is worth having.
const MOST_SHIFT: f64 = 0.1;
/// Vega needs a polynomial over at least this range of the volatility, whatever is covered.
const LEAST_VOL: f64 = 0.001;
/// A smaller shift than this is lost in a calibration's rounding, so it is fitted over this.
const LEAST_SHIFT: f64 = 1e-5;

/// What [`Model::cache`](crate::Model::cache) covers, named as on the command line.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct CacheOptions {
    /// The lowest spot.
    pub from: f64,
    /// The highest spot.
    pub to: f64,
    /// The calendar days from the valuation, up to 31. Default 0.5.
    pub days: f64,
    /// The largest shift of every implied volatility, each way, up to 0.1. Default 0.005.
    pub vol: f64,
    /// The same for a shift times z, as in [`ScenarioOptions`](crate::ScenarioOptions). Default 0.001.
    pub skew: f64,
    /// The same for a shift times z². Default 0.0005.
    pub smile: f64,
}

impl CacheOptions {
    /// The defaults, over a range of the spot.
    pub fn new(from: f64, to: f64) -> Self {
        Self { from, to, days: 0.5, vol: 0.005, skew: 0.001, smile: 0.0005 }
    }

    pub(crate) fn check(&self) -> Result<()> {
        let Self { from, to, days, vol, skew, smile } = *self;
        if !(from > 0.0 && from * (1.0 + 1e-6) <= to && to.is_finite()) {
            let (first, last) = (Setting::From, Setting::To);
            let finding = format!("{first} is {from} and {last} is {to}");
            let remedy = "give two positive levels, the lower first, at least a millionth apart";
            return Err(Failure::input(finding).remedy(Remedy::words(remedy)));
        }
        let as_points = "give the size of a shift each way, with half a point as 0.005";
        for (setting, value, most, advice) in [
            (Setting::Days, days, MOST_DAYS, "count calendar days from the valuation"),
            (Setting::Vol, vol, MOST_SHIFT, as_points),
            (Setting::Skew, skew, MOST_SHIFT, as_points),
            (Setting::Smile, smile, MOST_SHIFT, as_points),
        ] {
            if !(0.0..=most).contains(&value) {
                let finding = format!("{setting} is {value}, and takes 0 to {most}");
                return Err(Failure::input(finding).remedy(Remedy::words(advice)));
            }
        }
        Ok(())
    }

    pub(super) fn shifts(&self) -> [f64; 3] {
        [self.vol, self.skew, self.smile]
    }

    /// The shifts at which the polynomials' variables are 1.
    pub(super) fn units(&self) -> [f64; 3] {
        [self.vol.max(LEAST_VOL), self.skew.max(LEAST_SHIFT), self.smile.max(LEAST_SHIFT)]
    }
}
