//! The choice of the next grid from the errors of the last.

use super::resolution::Resolution;

/// The next grid aims at this share of the target.
const AIM: f64 = 0.75;
/// A coarse grid is a poor guide, so no axis grows by more than this in a round.
const MOST_GROWTH: f64 = 4.0;

pub(super) const PILOT: Resolution = Resolution::new(40, 16, 12);

/// The cheapest grid that should meet the target, given each axis's error over the target.
/// `fits` says whether a grid is affordable, and `None` means that no finer one is.
pub(super) fn finer(
    base: Resolution,
    errors: [f64; 3],
    fits: &dyn Fn(Resolution) -> bool,
) -> Option<Resolution> {
    // The cost is a product, so it is least when the axes that grow end with equal errors.
    let mut share = AIM / 3.0;
    for _ in 0..2 {
        let kept = errors.iter().filter(|&&error| error < share);
        share = (AIM - kept.clone().sum::<f64>()) / (3.0 - kept.count() as f64).max(1.0);
    }
    let mut growth = errors.map(|error| libm::sqrt(error / share).min(MOST_GROWTH));
    for _ in 0..16 {
        let grown = |count: usize, growth: f64, unit: usize| {
            let units = libm::ceil(count as f64 * growth / unit as f64 - 0.1) as usize;
            units.saturating_mul(unit).max(count)
        };
        let [assets, variances, steps] = growth;
        let next = Resolution::new(
            grown(base.assets, assets, 8),
            grown(base.variances, variances, 8),
            grown(base.steps, steps, 1),
        );
        if next != base && fits(next) {
            return Some(next);
        }
        growth = growth.map(|growth| growth * 0.9);
    }
    None
}
