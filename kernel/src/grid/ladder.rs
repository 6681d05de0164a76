//! Price, delta and gamma at any spot of a range, from one solve.

use super::claim::{NO_FORM, Part};
use super::pricer::{Grid, Refinement};
use super::round::Valuation;
use crate::date::Date;
use crate::error::{Error, require};
use crate::simd::Simd;
use core::ops::RangeInclusive;

/// A ladder that ends at a barrier stops this much short of it.
const SHORT: f64 = 1e-12;

/// Price, delta and gamma at one spot.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Reading {
    /// The present value.
    pub price: f64,
    /// Its derivative in the spot.
    pub delta: f64,
    /// The second derivative.
    pub gamma: f64,
}

/// A trade's values at evenly spaced spots, between which it is read without a further solve.
#[derive(Clone, Copy, Debug)]
pub struct Ladder<'a> {
    rungs: &'a [Valuation],
    low: f64,
    high: f64,
    /// Rungs for each unit of the spot, and its reciprocal.
    density: f64,
    gap: f64,
}

impl<'a> Ladder<'a> {
    /// Reads rungs that [`Grid::ladder`] has filled in, here or on another machine.
    pub fn new(rungs: &'a [Valuation]) -> Result<Self, Error> {
        let (low, high) = match rungs {
            [first, .., last] => (first.spot, last.spot),
            _ => (0.0, 0.0),
        };
        let gap = (high - low) / (rungs.len() as f64 - 1.0);
        require(gap > 0.0 && gap.is_finite(), "a ladder's spots", "be at least two, and increase")?;
        let is_even = |(index, rung): (usize, &Valuation)| {
            (rung.spot - low - index as f64 * gap).abs() <= 1e-9 * gap + 1e-14 * high
        };
        require(rungs.iter().enumerate().all(is_even), "a ladder's spots", "be evenly spaced")?;
        Ok(Self { rungs, low, high, density: 1.0 / gap, gap })
    }

    /// The spots that it can be read at.
    pub fn range(&self) -> RangeInclusive<f64> {
        self.low..=self.high
    }

    /// The solved values.
    pub fn rungs(&self) -> &'a [Valuation] {
        self.rungs
    }

    /// The values at `spot`, or `None` outside [`Ladder::range`].
    #[inline]
    pub fn at(&self, spot: f64) -> Option<Reading> {
        if !(self.low <= spot && spot <= self.high) {
            return None;
        }
        let place = (spot - self.low) * self.density;
        let index = (place as u32).min(self.rungs.len().saturating_sub(2) as u32);
        let [low, high] = self.rungs.get(index as usize..)?.first_chunk()?;
        let t = (place - f64::from(index)).min(1.0);
        // Hermite's cubic, from the values and the slopes at both rungs. Then the chord, and the
        // two tangents.
        let curves = |[from, to]: [f64; 2], [first, last]: [f64; 2]| {
            let (rise, first, last) = (to - from, first * self.gap, last * self.gap);
            let bend = (1.0 - t) * (first - rise) - t * (last - rise);
            let cubic = from + t * (rise + (1.0 - t) * bend);
            [cubic, from + t * rise, from + t * first, to - (1.0 - t) * last]
        };
        let (deltas, gammas) =
            ([low.delta.value, high.delta.value], [low.gamma.value, high.gamma.value]);
        let [mut price, chord, first, last] = curves([low.price.value, high.price.value], deltas);
        let [mut delta, ..] = curves(deltas, gammas);
        // Where gamma jumps, as at the boundary of exercise, a cubic would overshoot. A convex value
        // lies between its tangents and its chord, and so does a concave one.
        if gammas[0] >= 0.0 && gammas[1] >= 0.0 {
            (price, delta) =
                (price.max(first).max(last).min(chord), delta.max(deltas[0]).min(deltas[1]));
        } else if gammas[0] <= 0.0 && gammas[1] <= 0.0 {
            (price, delta) =
                (price.min(first).min(last).max(chord), delta.min(deltas[0]).max(deltas[1]));
        }
        Some(Reading { price, delta, gamma: gammas[0] + t * (gammas[1] - gammas[0]) })
    }

    /// An estimate of the largest error of a price that is read: the grid's, and that of the cubic
    /// between two rungs, taken as twice its distance from the quintic.
    pub fn error(&self) -> f64 {
        let pairs = self.rungs.iter().zip(self.rungs.iter().skip(1));
        pairs.fold(0.0, |worst, (low, high)| {
            let bend = (high.delta.value - low.delta.value)
                - (low.gamma.value + high.gamma.value) * self.gap / 2.0;
            worst.max(low.price.std_error.max(high.price.std_error) + bend.abs() * self.gap / 16.0)
        })
    }
}

impl Grid<'_> {
    /// Solves for a ladder over `spots`, with a rung in each element of `rungs`.
    ///
    /// A level that is watched today breaks the value in two. The ladder then covers only the side
    /// that the middle of `spots` is on, so a spot that touches a barrier is outside its range.
    pub fn ladder<'r>(
        &self,
        spots: RangeInclusive<f64>,
        rungs: &'r mut [Valuation],
        simd: Simd,
        workspace: &mut [u8],
    ) -> Result<(Ladder<'r>, Refinement), Error> {
        let (mut low, mut high) = spots.into_inner();
        require(
            low < high && rungs.len() > 1,
            "a ladder's spots",
            "be at least two, and increase",
        )?;
        for part in self.claim.parts.iter().flatten() {
            let [lower, upper] = match part {
                Part::Planes(sheet, _) => self.claim.unbroken.ok_or(NO_FORM)?(sheet, [low, high])?,
                Part::Leg(leg) => {
                    // Of a barrier's two sides, it is the one where the trade lives that is wanted.
                    let corridor = leg.watched(Date::TODAY).map(|watch| watch.corridor);
                    let levels = corridor.into_iter().flat_map(|it| {
                        [
                            it.lower.map(|level| (level, level < high)),
                            it.upper.map(|level| (level, level <= low)),
                        ]
                    });
                    levels.flatten().fold(
                        [0.0, f64::INFINITY],
                        |[lower, upper], (level, is_below)| {
                            if is_below {
                                [level.max(lower), upper]
                            } else {
                                [lower, level.min(upper)]
                            }
                        },
                    )
                }
            };
            (low, high) = (low.max(lower * (1.0 + SHORT)), high.min(upper * (1.0 - SHORT)));
        }
        require(low < high, "a ladder's spots", "span more than one level that is watched today")?;
        let last = rungs.len() - 1;
        for (index, rung) in rungs.iter_mut().enumerate() {
            let spot = low + (high - low) * index as f64 / last as f64;
            *rung = Valuation::at(if index == last { high } else { spot });
        }
        let refinement = self.solve(rungs, simd, workspace, &mut || true)?;
        Ok((Ladder::new(rungs)?, refinement))
    }
}
