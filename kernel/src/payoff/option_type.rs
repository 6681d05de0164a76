//! Calls and puts.

use crate::lanes::Lanes;

/// Which side of the strike pays.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum OptionType {
    /// Above the strike.
    Call,
    /// Below the strike.
    Put,
}

impl OptionType {
    pub(crate) fn sign(self) -> f64 {
        match self {
            Self::Call => 1.0,
            Self::Put => -1.0,
        }
    }

    /// The payoff, given the underlying less the strike.
    #[inline(always)]
    pub(super) fn exercise<V: Lanes>(self, excess: V) -> V {
        (excess * self.sign()).at_least(0.0)
    }

    pub(super) fn out_of_the_money(strike: f64, forward: f64) -> Self {
        // The payoff and its hedge round the forward differently, and must pick one side at it.
        if strike < forward * 0.999_999 { Self::Put } else { Self::Call }
    }
}
