//! A term structure of interest rates or dividend yields.

use hslv_kernel::limits::{MAX_CARRY_POINTS, SAME_DATE};
use serde::{Deserialize, Serialize};

use crate::error;
use crate::failure::Failure;

/// Continuously compounded zero rates.
///
/// Rate × time is linear between the pillars, starts from zero, and keeps its last slope after
/// them: forward rates are piecewise flat.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Vec<(f64, f64)>")]
pub struct Curve(Vec<(f64, f64)>);

impl Curve {
    /// One rate for all times.
    pub fn flat(rate: f64) -> Self {
        Self(vec![(1.0, rate)])
    }

    /// A curve through (years, zero rate) pairs, in any order.
    pub fn from_zero_rates(points: &[(f64, f64)]) -> error::Result<Self> {
        if !(1..=MAX_CARRY_POINTS / 2).contains(&points.len()) {
            return Err(Failure::input("a curve has 1 to 50,000 points").into());
        }
        let sound = |&(time, rate): &(f64, f64)| time > 0.0 && (time * rate).abs() <= 100.0;
        if let Some((time, rate)) = points.iter().find(|point| !sound(point)) {
            return Err(Failure::input(format!(
                "the rate {rate} at {time} years: the time must be positive, and rate × time \
                 between -100 and 100"
            ))
            .into());
        }
        let mut points = points.to_vec();
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        points.dedup();
        if let Some([(time, one), (_, other)]) = points.windows(2).find(|two| two[0].0 == two[1].0)
        {
            return Err(
                Failure::input(format!("two rates at {time} years: {one} and {other}")).into()
            );
        }
        Ok(Self(points))
    }

    /// A curve through pairs that a model file has checked. With none, the rate is 0.
    pub(crate) fn through(points: Vec<(f64, f64)>) -> Self {
        if points.is_empty() { Self::default() } else { Self(points) }
    }

    /// The zero rate to `time`, in years.
    pub fn zero_rate(&self, time: f64) -> f64 {
        let right = self.0.partition_point(|point| point.0 < time).min(self.0.len() - 1);
        let (end, end_rate) = self.0[right];
        if right == 0 || time == end {
            return end_rate;
        }
        let (start, start_rate) = self.0[right - 1];
        let weight = (time - start) / (end - start);
        (start_rate * start * (1.0 - weight) + end_rate * end * weight) / time
    }

    /// With every zero rate higher by `shift`.
    pub(crate) fn shifted(&self, shift: f64) -> Self {
        Self(self.0.iter().map(|&(time, rate)| (time, rate + shift)).collect())
    }

    /// The curve `years` later, if each date keeps its zero rate. That is exact at the `times`.
    pub(crate) fn later(&self, years: f64, times: &[f64]) -> Self {
        if self.0.iter().all(|point| point.1 == self.0[0].1) {
            return self.clone();
        }
        self.ahead(years, times, |time| self.zero_rate(time + years))
    }

    /// The curve `years` later, if each date keeps its forward rate.
    pub(crate) fn forward_from(&self, years: f64) -> Self {
        let integral = |time: f64| self.zero_rate(time) * time;
        self.ahead(years, &[], |time| (integral(time + years) - integral(years)) / time)
    }

    /// The curve as seen from `years` earlier, if nothing is earned meanwhile.
    pub(crate) fn idle_for(&self, years: f64) -> Self {
        let own = self.0.iter().map(|&(time, rate)| (time + years, rate * time / (time + years)));
        let mut points = Vec::from_iter([(years, 0.0)].into_iter().chain(own));
        points.dedup_by(|later, kept| later.0 <= kept.0);
        Self(points)
    }

    /// A curve with points at `times`, at the pillars that are still ahead, and a year beyond all.
    fn ahead(&self, years: f64, times: &[f64], rate: impl Fn(f64) -> f64) -> Self {
        let pillars = self.pillars().map(|time| time - years).filter(|&time| time > SAME_DATE);
        let mut all = Vec::from_iter(pillars.chain(times.iter().copied()));
        all.sort_by(f64::total_cmp);
        all.dedup_by(|later, kept| *later - *kept <= SAME_DATE);
        all.push(all.last().unwrap_or(&0.0) + 1.0);
        Self(all.into_iter().map(|time| (time, rate(time))).collect())
    }

    /// The times at which the forward rate may change, and the last.
    pub(crate) fn pillars(&self) -> impl Iterator<Item = f64> {
        self.0.iter().map(|point| point.0)
    }
}

impl Default for Curve {
    fn default() -> Self {
        Self::flat(0.0)
    }
}

impl From<f64> for Curve {
    fn from(rate: f64) -> Self {
        Self::flat(rate)
    }
}

impl TryFrom<Vec<(f64, f64)>> for Curve {
    type Error = error::Error;

    fn try_from(points: Vec<(f64, f64)>) -> error::Result<Self> {
        Self::from_zero_rates(&points)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn forward_rates_are_flat_between_pillars_and_after_them() {
        // 2% for a year, then 4% for ever.
        let curve = Curve::from_zero_rates(&[(2.0, 0.03), (1.0, 0.02)]).unwrap();
        for (time, rate) in [(0.0, 0.02), (0.5, 0.02), (1.5, 0.04 / 1.5), (4.0, 0.14 / 4.0)] {
            assert!((curve.zero_rate(time) - rate).abs() < 1e-15, "{time}");
        }
    }

    #[test]
    fn unsound_points_are_refused() {
        let unsound: [&[_]; 4] =
            [&[], &[(0.0, 0.1)], &[(1.0, f64::NAN)], &[(1.0, 0.1), (1.0, 0.2)]];
        assert!(unsound.iter().all(|points| Curve::from_zero_rates(points).is_err()));
    }
}
