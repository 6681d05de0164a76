//! Interest and dividends.

use crate::error::{Error, require};
use crate::limits::MAX_CARRY_POINTS;

/// One point of the rate and dividend curves, as continuously compounded zero rates.
///
/// Rate × time is linear between points, and continues its last slope after them. No points at
/// all mean zero rates.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(C)]
pub struct Carry {
    /// Years from the valuation date.
    pub time: f64,
    /// The zero interest rate to that time.
    pub rate: f64,
    /// The zero dividend yield to that time.
    pub dividend: f64,
}

impl Carry {
    pub(crate) fn validate(points: impl ExactSizeIterator<Item = Self>) -> Result<(), Error> {
        require(points.len() <= MAX_CARRY_POINTS, "the curves", "have at most 100,000 points")?;
        let mut last = 0.0;
        for Self { time, rate, dividend } in points {
            require(time > last && time.is_finite(), "curve times", "be positive and increase")?;
            let sane = |rate: f64| rate.is_finite() && (rate * time).abs() <= 100.0;
            require(sane(rate), "rate × time", "be between -100 and 100")?;
            require(sane(dividend), "dividend × time", "be between -100 and 100")?;
            last = time;
        }
        Ok(())
    }

    /// The integrals of the rate and of the dividend to `time`.
    #[inline(always)]
    pub(crate) fn integrals<T>(points: &[T], read: impl Fn(&T) -> Self, time: f64) -> (f64, f64) {
        let after = points.partition_point(|point| read(point).time < time);
        let last = after.min(points.len().saturating_sub(1));
        // Before the first point, and without any, is the origin.
        let point = |index: usize| points.get(index).map_or(Self::default(), &read);
        let (left, right) = (point(last.wrapping_sub(1)), point(last));
        if right.time <= left.time {
            return (0.0, 0.0);
        }
        let weight = (time - left.time) / (right.time - left.time);
        let line = |a: f64, b: f64| a * left.time * (1.0 - weight) + b * right.time * weight;
        (line(left.rate, right.rate), line(left.dividend, right.dividend))
    }
}
