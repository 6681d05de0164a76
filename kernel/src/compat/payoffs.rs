//! Release 0.2 made [`Payoff`]s of two contracts that only the grid prices. A program may ask them
//! for their expiry in that way, so they still are, but no book takes them as custom payoffs.

use crate::lanes::{At, Lanes};
use crate::payoff::{American, Autocall, Moment, Paths, Payoff};

macro_rules! never_simulated {
    ($($contract:ident),+) => {$(
        impl Payoff for $contract<'_> {
            const CAN_BE_CUSTOM: bool = false;

            fn expiry(&self) -> f64 {
                self.last_time()
            }

            fn pay<V: Lanes>(&self, _: &Moment, paths: &Paths<'_, V>, at: At) -> V {
                invariant!(Self::CAN_BE_CUSTOM);
                paths.spot(at).constant(0.0)
            }
        }
    )+};
}
never_simulated!(American, Autocall);
