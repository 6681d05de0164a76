//! Sobol sampling: the Brownian motions at a few evenly spaced knots come from Sobol points, and the
//! steps between them from a Brownian bridge.
//!
//! A hedge takes off the part of a payoff's noise that is linear in each period's return, and most of
//! what is left is in the squares of those returns. So the points give the increments from knot to
//! knot, and the hedges are renewed on the knots. A bridge needs only the increment that is still to
//! come before the next knot, whatever the steps.

use crate::lanes::{Column, Lanes, LivePaths, first_positions, fma};
use crate::random::{Draws, Stream, sobol};
use crate::simd::{Loop, Simd};

/// The most intervals between knots that a trade has. Each takes two dimensions. On the trades of
/// `benches/monte_carlo.py`, 16 leave 7% more variance and 32 leave no less.
pub(super) const MOST_INTERVALS: usize = sobol::DIMENSIONS / 2;

/// What the variance's Brownian motion, and the asset's own, have still to move before the next knot.
pub(super) type Remainders = [Column<f32>; 2];

/// One step of the bridge. With R the remainder, C the normal of a new interval and N the step's own,
/// the step's normal is `of_remainder` R + `of_new` C + `of_own` N.
pub(super) struct BridgeStep {
    of_remainder: f32,
    of_own: f32,
    root_tau: f32,
    new: Option<Interval>,
}

/// The interval from the last knot to the first that the step does not pass.
#[derive(Clone, Copy)]
struct Interval {
    index: usize,
    root_length: f32,
    of_new: f32,
}

impl BridgeStep {
    /// For a step between two times, with knots `spacing` apart.
    pub fn new([start, end]: [f64; 2], spacing: f64) -> Self {
        // A time that is a knot but for rounding counts as on it, and no step is as short as that.
        // The last step can end just after the expiry, and the last interval then stretches.
        let knot = |time: f64| libm::ceil(time / spacing - 1e-12).min(MOST_INTERVALS as f64);
        let (last, next, tau) = (knot(start), knot(end), end - start);
        let (is_new, until) = (next > last, (next * spacing).max(end));
        let from = if is_new { (last * spacing).max(start) } else { start };
        // The step takes this share of the bridge from `from` to `until`.
        let (length, root_tau) = (until - from, libm::sqrtf(tau as f32));
        let share = ((end - from) / length) as f32;
        let of_own = libm::sqrtf(share * ((until - end) / tau) as f32);
        let root_length = libm::sqrtf(length as f32);
        let of_new = share * root_length / root_tau;
        let new = is_new.then_some(Interval { index: last as usize, root_length, of_new });
        Self { of_remainder: if is_new { 1.0 } else { share } / root_tau, of_own, root_tau, new }
    }
}

/// Turns a step's independent normals into the bridge's.
pub(super) struct Bridge<'a> {
    pub step: BridgeStep,
    /// The block's stream at step 0, which scrambles its points.
    pub scrambles: Stream,
    pub rho: f64,
    pub live: &'a LivePaths,
    pub draws: &'a mut Draws,
    pub remainders: &'a mut Remainders,
    /// False for a step that the paths will be taken back from.
    pub is_kept: bool,
    pub spare: [&'a mut Column<f32>; 2],
}

impl Bridge<'_> {
    #[inline(never)]
    pub fn run_on(self, simd: Simd) {
        simd.run(self);
    }
}

impl Loop<f32> for Bridge<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes<Real = f32>>(self, isa: V::Isa) {
        let Self { step, scrambles: stream, rho, live, draws, remainders, is_kept, mut spare } =
            self;
        if let Some(Interval { index, .. }) = step.new {
            for (factor, normals) in spare.iter_mut().enumerate() {
                stream.draw_sobol::<V>(isa, 2 * index + factor, live, normals);
            }
            // The first dimension is the asset's whole Brownian motion, on which most depends.
            let (rho, rest) = (V::splat(isa, rho), V::splat(isa, 1.0 - rho * rho).sqrt());
            for at in first_positions::<V>(live.count) {
                let (asset, other) = (V::load(isa, spare[0], at), V::load(isa, spare[1], at));
                fma(asset, rho, other * rest).store(spare[0], at);
                fma(asset, rest, -other * rho).store(spare[1], at);
            }
        }
        let number = |value: f32| V::splat(isa, value.into());
        let (of_remainder, of_own) = (number(step.of_remainder), number(step.of_own));
        let fall = number(if is_kept { -step.root_tau } else { 0.0 });
        let (of_new, rise) = step.new.map_or((0.0, 0.0), |it| (it.of_new, it.root_length));
        let (of_new, rise) = (number(of_new), number(if is_kept { rise } else { 0.0 }));
        let columns = [&mut draws.variance, &mut draws.asset].into_iter().zip(remainders);
        for ((normals, remainders), news) in columns.zip(spare) {
            for at in first_positions::<V>(live.count) {
                let mut remainder = V::load(isa, remainders, at);
                let mut normal = fma(remainder, of_remainder, V::load(isa, normals, at) * of_own);
                if step.new.is_some() {
                    let new = V::load(isa, news, at);
                    (normal, remainder) = (fma(new, of_new, normal), fma(new, rise, remainder));
                }
                normal.store(normals, at);
                fma(normal, fall, remainder).store(remainders, at);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each step's normal is a sum of the independent normals so far. Those sums must be orthonormal,
    /// whether a step ends on a knot, beside one by rounding, between two, or passes several.
    #[test]
    fn the_steps_are_independent_standard_normals() {
        let times =
            [0.0, 2e-9, 0.1, 0.1 + 2e-9, 0.2 + 1e-11, 0.25, 0.3 - 1e-16, 0.31, 0.74, 2.4 + 1e-9];
        let (mut remainder, mut normals) = ([0.0; 16 + MOST_INTERVALS], std::vec::Vec::new());
        for (at, span) in times.windows(2).enumerate() {
            let step = BridgeStep::new([span[0], span[1]], 0.1);
            let mut normal = remainder.map(|it: f32| it * step.of_remainder);
            normal[at] = step.of_own;
            if let Some(Interval { index, root_length, of_new }) = step.new {
                assert_eq!(remainder[16 + index], 0.0, "a point is used twice");
                (normal[16 + index], remainder[16 + index]) = (of_new, root_length);
            }
            remainder.iter_mut().zip(normal).for_each(|(it, normal)| *it -= step.root_tau * normal);
            normals.push(normal);
        }
        for (i, first) in normals.iter().enumerate() {
            for (j, second) in normals.iter().enumerate() {
                let covariance: f32 = first.iter().zip(second).map(|(a, b)| a * b).sum();
                assert!((covariance - f32::from(i == j)).abs() < 1e-5, "{i} {j}: {covariance}");
            }
        }
    }
}
