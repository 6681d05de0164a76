//! The mixing by term.

use crate::dynamics::Dynamics;
use crate::error::{Error, require};
use crate::limits::MAX_MIXING_TERMS;

/// One term of a mixing curve. Its value holds from the expiry before it up to its own, and the
/// last one's beyond. A step of the model takes the value at its middle.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(C)]
pub struct MixingTerm {
    /// Years from the valuation date.
    pub expiry: f64,
    /// Multiplies γ, from 0 to 1.
    pub mixing: f64,
}

impl MixingTerm {
    /// Checks that the expiries increase, and that `dynamics` allow each value.
    pub fn validate(
        terms: &mut dyn ExactSizeIterator<Item = Self>,
        dynamics: &Dynamics,
    ) -> Result<(), Error> {
        require(terms.len() <= MAX_MIXING_TERMS, "the mixing", "have at most 1,000 terms")?;
        let mut last = 0.0;
        for Self { expiry, mixing } in terms {
            let later = expiry > last && expiry.is_finite();
            require(later, "the mixing's expiries", "be positive and increase")?;
            Dynamics { mixing, ..*dynamics }.validate()?;
            last = expiry;
        }
        Ok(())
    }

    /// The `dynamics` of the step from `start` to `end`. Without terms they are as given.
    #[inline(always)]
    pub(crate) fn during<T>(
        terms: &[T],
        read: impl Fn(&T) -> Self,
        dynamics: Dynamics,
        [start, end]: [f64; 2],
    ) -> Dynamics {
        let passed = terms.partition_point(|term| 2.0 * read(term).expiry < start + end);
        let term = terms.get(passed).or(terms.last());
        Dynamics { mixing: term.map_or(dynamics.mixing, |term| read(term).mixing), ..dynamics }
    }

    /// The curve's mean from 0 to `horizon`, which is positive. `None` without terms.
    pub fn mean(terms: &[Self], horizon: f64) -> Option<f64> {
        // As differences from the last value, so that a constant curve gives exactly that.
        let (last, mut start) = (terms.last()?.mixing, 0.0);
        let mut mean = last;
        for term in terms {
            let end = term.expiry.min(horizon);
            mean += (term.mixing - last) * (end - start) / horizon;
            start = end;
        }
        Some(mean.clamp(0.0, 1.0))
    }
}
