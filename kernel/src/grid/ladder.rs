//! Price, delta and gamma at any spot of a range, from one solve.

use super::claim::{NO_FORM, Part};
use super::leg::Leg;
use super::pricer::{Grid, Refinement};
use super::round::Valuation;
use crate::date::Date;
use crate::error::{Error, require};
use crate::payoff::Corridor;
use crate::simd::Simd;
use core::ops::RangeInclusive;

/// A ladder that ends at a barrier stops this much short of it.
const SHORT: f64 = 1e-12;
/// Two rungs resolve the value if a cubic explains all but this share of its curvature there.
const SMOOTH: f64 = 1.0 / 32.0;
const ALL_SPOTS: [f64; 2] = [0.0, f64::INFINITY];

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

/// Why a ladder has no reading at a spot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum NoReading {
    /// The spot is at or beyond a level that is watched today, such as a barrier. A script's levels
    /// are known within the ladder's range, and up to nearly twice its middle.
    Touched,
    /// The spot is outside the range, and touches no such level.
    OutOfRange,
    /// The spot is not a positive, finite number.
    BadSpot,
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
    /// The spots that touch no level today.
    untouched: [f64; 2],
}

impl<'a> Ladder<'a> {
    /// Reads rungs that [`Grid::ladder`] has filled in, here or on another machine. They do not hold
    /// the trade's levels, so this ladder never gives [`NoReading::Touched`].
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
        Ok(Self { rungs, low, high, density: 1.0 / gap, gap, untouched: ALL_SPOTS })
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
        let prices = [low.price.value, high.price.value];
        let [mut price, chord, first, last] = curves(prices, deltas);
        let [mut delta, _, delta_tangents @ ..] = curves(deltas, gammas);
        // Where gamma jumps, as at the boundary of exercise, a cubic would overshoot. A convex value
        // lies between its tangents and its chord, and so does a concave one.
        if gammas[0] >= 0.0 && gammas[1] >= 0.0 {
            (price, delta) =
                (price.max(first).max(last).min(chord), delta.max(deltas[0]).min(deltas[1]));
        } else if gammas[0] <= 0.0 && gammas[1] <= 0.0 {
            (price, delta) =
                (price.min(first).min(last).max(chord), delta.min(deltas[0]).max(deltas[1]));
        } else {
            // Any other value leaves the range of its ends only as far as both tangents do.
            let hold = |value: f64, [from, to]: [f64; 2], [first, last]: [f64; 2]| {
                value.max(from.min(to).min(first.max(last))).min(from.max(to).max(first.min(last)))
            };
            (price, delta) =
                (hold(price, prices, [first, last]), hold(delta, deltas, delta_tangents));
        }
        Some(Reading { price, delta, gamma: gammas[0] + t * (gammas[1] - gammas[0]) })
    }

    /// The values at `spot`, or why there are none.
    pub fn read(&self, spot: f64) -> Result<Reading, NoReading> {
        let [lower, upper] = self.untouched;
        self.at(spot).ok_or(if !(spot > 0.0 && spot.is_finite()) {
            NoReading::BadSpot
        } else if spot < lower || spot > upper {
            NoReading::Touched
        } else {
            NoReading::OutOfRange
        })
    }

    /// An estimate of the largest error of a price that is read: the grid's, and that of reading
    /// between two rungs. It cannot see a peak that is so narrow that no rung feels it.
    pub fn error(&self) -> f64 {
        let pairs = self.rungs.iter().zip(self.rungs.iter().skip(1));
        pairs.fold(0.0, |worst, (low, high)| {
            worst.max(low.price.std_error.max(high.price.std_error) + self.error_between(low, high))
        })
    }

    fn error_between(&self, low: &Valuation, high: &Valuation) -> f64 {
        let (gap, deltas, gammas) =
            (self.gap, [low.delta.value, high.delta.value], [low.gamma.value, high.gamma.value]);
        // The changes of delta and of the price that no cubic explains, both as prices.
        let kink = ((deltas[1] - deltas[0]) - (gammas[0] + gammas[1]) * gap / 2.0).abs() * gap;
        let slope = (deltas[0] + deltas[1]) / 2.0 - (gammas[1] - gammas[0]) * gap / 12.0;
        let jump = (high.price.value - low.price.value - slope * gap).abs();
        if kink + jump <= SMOOTH * (gammas[0].abs() + gammas[1].abs()) * gap * gap {
            // Twice the cubic's distance from the quintic.
            kink / 16.0
        } else {
            // Twice its distance from a real kink and a real jump, wherever they are.
            kink / 4.0 + 2.0 * jump
        }
    }
}

impl Grid<'_> {
    /// Solves for a ladder over `spots`, with a rung in each element of `rungs`. It has converged
    /// if [`Ladder::error`] is within the target, which takes enough rungs as well as a fine grid.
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
        self.ladder_with(spots, rungs, simd, workspace, &mut || true)
    }

    /// The same with `proceed`, which is asked before each time step, and cancels by returning false.
    pub fn ladder_with<'r>(
        &self,
        spots: RangeInclusive<f64>,
        rungs: &'r mut [Valuation],
        simd: Simd,
        workspace: &mut [u8],
        proceed: &mut dyn FnMut() -> bool,
    ) -> Result<(Ladder<'r>, Refinement), Error> {
        let (low, high) = spots.into_inner();
        require(
            low < high && rungs.len() > 1,
            "a ladder's spots",
            "be at least two, and increase",
        )?;
        let Span { covered: [low, high], untouched } = self.span([low, high])?;
        require(low < high, "a ladder's spots", "span more than one level that is watched today")?;
        let last = rungs.len() - 1;
        for (index, rung) in rungs.iter_mut().enumerate() {
            let spot = low + (high - low) * index as f64 / last as f64;
            *rung = Valuation::at(if index == last { high } else { spot });
        }
        let mut refinement = self.solve(rungs, simd, workspace, proceed)?;
        let ladder = Ladder { untouched, ..Ladder::new(rungs)? };
        refinement.converged &= ladder.error() <= refinement.target_error;
        Ok((ladder, refinement))
    }

    /// What today's levels leave of these spots.
    fn span(&self, spots: [f64; 2]) -> Result<Span, Error> {
        let mut span = Span { covered: spots, untouched: ALL_SPOTS };
        for part in self.claim.parts.iter().flatten() {
            match part {
                Part::Planes(sheet, _) => {
                    let unbroken = self.claim.unbroken.ok_or(NO_FORM)?;
                    let levels = unbroken(sheet, span.covered)?;
                    span = Span {
                        covered: within(span.covered, levels),
                        untouched: within(span.untouched, levels),
                    };
                    // Levels beyond the spots are found in a wider range with the same middle.
                    let middle = (span.covered[0] + span.covered[1]) / 2.0;
                    let further = unbroken(sheet, [0.01 * middle, 1.99 * middle]).ok();
                    if let Some(levels) = further.filter(|it| it[0] < middle && middle < it[1]) {
                        span.untouched = within(span.untouched, levels);
                    }
                }
                Part::Leg(leg) => {
                    let Some(Corridor { lower, upper, .. }) = watched_today(leg) else { continue };
                    let levels = [lower.unwrap_or(0.0), upper.unwrap_or(f64::INFINITY)];
                    // Of a barrier's two sides, it is the one where the trade lives that is wanted.
                    let side = match span.covered {
                        [_, high] if high <= levels[0] => [0.0, levels[0]],
                        [low, _] if low >= levels[1] => [levels[1], f64::INFINITY],
                        _ => levels,
                    };
                    span = Span {
                        covered: within(span.covered, side),
                        untouched: within(span.untouched, levels),
                    };
                }
            }
        }
        Ok(span)
    }
}

/// The spots that a ladder covers, and those that touch no level today.
struct Span {
    covered: [f64; 2],
    untouched: [f64; 2],
}

/// The part of a range that is strictly between two levels.
fn within([low, high]: [f64; 2], [lower, upper]: [f64; 2]) -> [f64; 2] {
    [low.max(lower * (1.0 + SHORT)), high.min(upper * (1.0 - SHORT))]
}

/// A leg's levels, if they matter today. Once they have been touched, it has nothing left to pay.
fn watched_today<'a>(leg: &'a Leg<'_>) -> Option<Corridor<'a>> {
    let pays = leg.payout.cash != 0.0 || leg.payout.option.is_some_and(|it| it.weight != 0.0);
    leg.watched(Date::TODAY).filter(|watch| pays || watch.rebate != 0.0).map(|watch| watch.corridor)
}
