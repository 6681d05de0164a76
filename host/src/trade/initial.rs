//! A trade's initial level: known today, or fixed on each path at a future date.

use hslv_kernel::limits::MAX_HORIZON;

use super::contract::Initial;
use super::past::Past;
use super::time::snapped;
use crate::failure::{Failure, Result};

/// What a trade's `initial` is on the valuation date.
#[derive(Clone, Copy)]
pub(super) enum Standing {
    Known(f64),
    FixedOn(f64),
}

impl Initial {
    /// `spot` is the model's.
    pub(super) fn standing(
        self,
        past: &Past<'_>,
        spot: f64,
        warnings: &mut Vec<String>,
    ) -> Result<Standing> {
        Ok(Standing::Known(match self {
            Self::Level(level) if level > 0.0 && level <= 1e18 => level,
            Self::Level(_) => return Err(Failure::input("must be positive, and at most 1e18")),
            Self::Spot => spot,
            Self::Time(time) => match snapped(time, &[]) {
                0.0 if !past.has_today() => {
                    let warning =
                        "initial: no history has today's level, so it is the model's spot";
                    warnings.push(warning.into());
                    spot
                }
                time @ ..=0.0 => past.close(time)?,
                time if time < MAX_HORIZON - 1.0 => return Ok(Standing::FixedOn(time)),
                _ => return Err(Failure::input("must be less than 99 years away")),
            },
        }))
    }
}

/// A share of a level to 15 digits, so that 110% of 100 is the 110 that a close can equal, and not
/// a bit above it.
pub(super) fn share_of(initial: f64, share: f64) -> f64 {
    let level = share * initial;
    format!("{level:.14e}").parse().unwrap_or(level)
}
