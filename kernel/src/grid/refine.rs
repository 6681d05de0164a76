//! How far to trust a round of solves, and the grid for the next.
//!
//! Along each axis a round measures the error e that is left before it extrapolates. What is left
//! afterwards is a share of e: usually a fifth, but all of it where the order has fallen, as at a
//! free boundary. One round cannot tell which. Two can, by how far the extrapolated value moved
//! while e fell.

use super::resolution::{AMOUNTS, AXES, Resolution, STEPS};

/// The share of e that is reported along an axis that no earlier round had coarser. It covers an
/// order as low as 1.2.
pub(super) const UNTRIED: f64 = 1.5;
/// Otherwise it is this multiple of the share that was seen, and at least the least. Smaller
/// ones stop sooner, on errors that more often miss.
const MARGIN: f64 = 2.0;
const LEAST: f64 = 0.4;
/// Along a running amount nothing is extrapolated, and kinks between the nodes make e erratic. So this
/// multiple of it is reported, and it is taken to fall no faster than at second order.
const AMOUNT_SHARE: f64 = 2.0;
/// The next grid aims at this share of the target, since one that just misses costs a whole round.
const TARGET_SHARE: f64 = 0.75;
/// An axis that grows does so by a factor in this range: enough to tell two rounds apart, and not
/// too far on the word of a coarse grid.
const GROWTH: [f64; 2] = [1.4, 4.0];

pub(super) const PILOT: Resolution = Resolution { amounts: 12, ..Resolution::new(40, 16, 12) };
/// The pilot can seem right by luck, along any axis, so later rounds are at least this fine.
pub(super) const SECOND_OPINION: Resolution =
    Resolution { amounts: 18, ..Resolution::new(56, 24, 16) };

/// What the rounds so far say of one quantity, at the spot where it is worst.
#[derive(Clone, Copy)]
pub(super) struct ErrorEstimate {
    /// |e| along each axis.
    errors: [f64; AXES],
    /// What |e| is taken to be at least, at every spot.
    pub least: [f64; AXES],
    /// The share of each to report.
    pub shares: [f64; AXES],
    /// What a grown axis's share is expected to be.
    expected_share: f64,
}

impl ErrorEstimate {
    pub const NONE: Self = Self {
        errors: [0.0; AXES],
        least: [0.0; AXES],
        shares: [UNTRIED; AXES],
        expected_share: LEAST,
    };

    /// Takes in a round with these errors, whose value has `moved` since the last because some
    /// axes have grown from the `last` base grid to this one.
    pub fn update(&mut self, mut errors: [f64; AXES], moved: f64, [last, base]: [Resolution; 2]) {
        let mut grown = [false; AXES];
        let axes = grown.iter_mut().zip(last.axes()).zip(base.axes());
        axes.for_each(|((grown, last), now)| *grown = now > last);
        let ratio = last.amounts as f64 / base.amounts.max(1) as f64;
        self.least[AMOUNTS] = self.errors[AMOUNTS] * ratio * ratio;
        errors[AMOUNTS] = errors[AMOUNTS].max(self.least[AMOUNTS]);
        let sum = |errors: [f64; AXES]| -> f64 {
            errors
                .into_iter()
                .zip(grown)
                .map(|(error, grown)| if grown { error } else { 0.0 })
                .sum()
        };
        let (before, now) = (sum(self.errors), sum(errors));
        if now > 0.0 {
            // Errors that hardly fall show a grid that is not yet in its asymptotic range.
            let share = match before > 1.5 * now {
                true => (MARGIN * moved / (before - now)).max(LEAST),
                false => UNTRIED.max(moved / now),
            };
            self.expected_share = share.min(UNTRIED);
            // On the DAX two close grids agreed by luck, so a small fall proves little.
            let share = share.max(UNTRIED * (now / before).min(1.0));
            self.shares
                .iter_mut()
                .zip(grown)
                .filter(|(_, grown)| *grown)
                .for_each(|(own, _)| *own = share);
        }
        (self.errors, self.shares[AMOUNTS]) = (errors, AMOUNT_SHARE);
    }

    /// Takes in a round with these errors at a free boundary, whose value has `moved` since its steps
    /// were half as many. No share is learnt there, since each round's error is its own luck.
    pub fn reset(&mut self, mut errors: [f64; AXES], moved: f64) {
        errors[STEPS] += moved / UNTRIED;
        *self = Self { errors, expected_share: UNTRIED, ..Self::NONE };
    }

    /// The cheapest grid that should meet the target. `fits` says whether a grid is affordable, and
    /// `None` means that no finer one is.
    pub fn finer(
        &self,
        base: Resolution,
        target: f64,
        fits: &dyn Fn(Resolution) -> bool,
    ) -> Option<Resolution> {
        let reported = [0, 1, 2, 3].map(|axis| {
            self.errors
                .get(axis)
                .zip(self.shares.get(axis))
                .map_or(0.0, |(error, share)| error * share)
        });
        // The cost is a product, so it is least when the axes that grow end with equal errors.
        let axes = if base.amounts > 0 { AXES } else { AXES - 1 };
        let mut each = TARGET_SHARE * target / axes as f64;
        for _ in 0..2 {
            let kept = reported.iter().take(axes).filter(|&&error| error < each);
            each = (TARGET_SHARE * target - kept.clone().sum::<f64>())
                / (axes - kept.count()).max(1) as f64;
        }
        let mut growth = [1.0; AXES];
        let all = growth.iter_mut().zip(self.errors).zip(reported).enumerate();
        for (axis, ((growth, error), reported)) in all {
            if reported >= each {
                let share = if axis == AMOUNTS { AMOUNT_SHARE } else { self.expected_share };
                let fall = (error * share / each).max(libm::sqrt(error * UNTRIED / each));
                *growth = libm::sqrt(fall).max(GROWTH[0]).min(GROWTH[1]);
            }
        }
        for _ in 0..12 {
            let grown = |count: usize, growth: f64, unit: usize| match growth < GROWTH[0] {
                true => count,
                false => (libm::ceil(count as f64 * growth / unit as f64 - 0.2) as usize)
                    .saturating_mul(unit),
            };
            let [assets, variances, steps, amounts] = growth;
            let next = Resolution {
                assets: grown(base.assets, assets, 8),
                variances: grown(base.variances, variances, 8),
                steps: grown(base.steps, steps, 1),
                amounts: grown(base.amounts, amounts, 1),
            };
            if next != base && fits(next) {
                return Some(next);
            }
            growth = growth.map(|growth| growth * 0.9);
        }
        None
    }
}
