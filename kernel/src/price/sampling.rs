//! Where the paths' random numbers come from, and how far apart a trade's Sobol knots are.

use super::bridge::MOST_INTERVALS;
use super::step_limits::power_of_two_below;
use crate::dynamics::named;

/// How pricing paths are drawn. Either way each path has the model's law, and the standard error
/// measures the noise that is left.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum Sampling {
    /// Every path is independent of the others.
    Random,
    /// Scrambled Sobol points spread the paths evenly, which leaves less noise.
    #[default]
    Sobol,
}

named!(Sampling { Random = "random", Sobol = "sobol" });

/// A trade's count of rebalancings is for a life of this many intervals between knots.
pub(super) const INTERVALS: usize = 16;

/// The intervals in the life of a trade with this many periods between its dates. If those are even,
/// each date is then a knot. A trade with no dates gets 0, as its knots do not follow its expiry.
pub(super) fn intervals(periods: usize) -> u16 {
    let spare =
        if periods > MOST_INTERVALS { Some(0) } else { MOST_INTERVALS.checked_rem(periods) };
    spare.map_or(0, |spare| MOST_INTERVALS - spare) as u16
}

/// The years between knots. Without dates it is a power of two, so that trades of about the same
/// expiry share their paths.
pub(super) fn spacing(expiry: f64, intervals: u16) -> f64 {
    match intervals {
        0 => power_of_two_below(expiry * (2.0 / MOST_INTERVALS as f64)).into(),
        _ => expiry / f64::from(intervals),
    }
}
