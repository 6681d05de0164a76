//! What every payoff implements, built in or not.

use super::paths::{Moment, Paths};
use crate::lanes::{At, Lanes};

/// What a contract pays on a path. Implement it, and put the value in a book as
/// [`Contract::Custom`](crate::Contract::Custom). Mark `observe` and `pay` `#[inline(always)]` to have them vectorised.
///
/// ```
/// use hslv_kernel::{At, Lanes, Moment, Paths, Payoff, Slot};
///
/// /// Pays the highest of twelve monthly levels less the last one.
/// struct Lookback;
///
/// impl Payoff for Lookback {
///     fn expiry(&self) -> f64 {
///         1.0
///     }
///     fn next_date(&self, after: f64) -> Option<f64> {
///         (1..=12).map(|month| f64::from(month) / 12.0).find(|&date| date > after)
///     }
///     #[inline(always)]
///     fn observe<V: Lanes>(&self, _: &Moment, paths: &mut Paths<V>) {
///         for at in paths.positions() {
///             paths.set(Slot::A, at, paths.get(Slot::A, at).max(paths.spot(at)));
///         }
///     }
///     #[inline(always)]
///     fn pay<V: Lanes>(&self, _: &Moment, paths: &Paths<V>, at: At) -> V {
///         paths.get(Slot::A, at) - paths.spot(at)
///     }
/// }
/// ```
pub trait Payoff: Sync {
    /// False for a contract of the kernel that needs more than these methods say.
    #[doc(hidden)]
    const CAN_BE_CUSTOM: bool = true;

    /// The last date, in years, on which [`pay`](Self::pay) is called.
    fn expiry(&self) -> f64;

    /// The first date later than `after` on which to [`observe`](Self::observe). The first call
    /// has a negative `after`, so that 0 can be a date.
    fn next_date(&self, after: f64) -> Option<f64> {
        let _ = after;
        None
    }

    /// Whether to observe at the start and after every step, on a grid refined for it.
    fn is_continuous(&self) -> bool {
        false
    }

    /// Updates the slots of a block of paths. They start at 0.
    #[inline(always)]
    fn observe<V: Lanes>(&self, now: &Moment, paths: &mut Paths<'_, V>) {
        let _ = (now, paths);
    }

    /// The amount that the paths at `at` pay at the expiry, before discounting.
    fn pay<V: Lanes>(&self, now: &Moment, paths: &Paths<'_, V>, at: At) -> V;
}
