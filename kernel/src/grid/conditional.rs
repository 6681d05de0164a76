//! E\[V | x\] / E\[V\] at the asset's nodes, from the sums of a density over the variance.

/// The share is taken as at least this, which bounds the leverage.
pub(super) const LEAST_SHARE: f64 = 0.01;
/// A node with less probability than this beyond it says nothing.
const TAIL: f64 = 1e-6;
/// In the wings the grid is taken to be as good as this many paths: 100 at the edge of `TAIL`.
const PATHS: f64 = 1e8;
/// A node whose E[W | x] has negative terms that are a share n of it is worth at most this / n² paths.
/// On SPX such a node was off by n / 5, and with ten times this a touch at a spot 5% higher moved
/// by 0.5 bp from one calibration to the next.
const SIGNED_PATHS: f64 = 2.0;

/// Smooths by (−1, 4, 10, 4, −1) / 16. The masses are signed, and can ripple from node to node where
/// V is near 0. This removes that, and unlike a positive filter does not spread the law.
pub(super) fn smooth(values: &mut [f64]) {
    let [mut far, mut near] = [0.0; 2];
    for node in 0..values.len() {
        let [next, beyond] = [1, 2].map(|ahead| values.get(node + ahead).copied().unwrap_or(0.0));
        if let Some(value) = values.get_mut(node) {
            let smoothed = (10.0 * *value + 4.0 * (near + next) - (far + beyond)) / 16.0;
            (far, near, *value) = (near, *value, smoothed);
        }
    }
}

/// The nodes around the bulk where the masses are positive and not lost in a tail.
pub(super) fn trusted(masses: &[f64]) -> core::ops::Range<usize> {
    let total: f64 = masses.iter().sum();
    let beyond = |masses: &mut dyn Iterator<Item = &f64>| {
        let (mut passed, mut skipped) = (0.0, 0);
        for (node, &mass) in masses.enumerate() {
            passed += mass;
            if passed > 0.01 * total {
                break;
            }
            if passed < TAIL * total || mass <= 0.0 {
                skipped = node + 1;
            }
        }
        skipped
    };
    beyond(&mut masses.iter())..masses.len() - beyond(&mut masses.iter().rev())
}

/// Sets the trusted shares, and returns their mean relative change, weighted by probability.
pub(super) fn update(shares: &mut [f32], masses: &[f64], moments: &[f64]) -> f64 {
    let (nodes, mut change) = (trusted(masses), 0.0);
    let sums = masses.iter().zip(moments).zip(shares).take(nodes.end).skip(nodes.start);
    for ((&mass, &moment), share) in sums.filter(|((mass, _), _)| **mass > 0.0) {
        let new = (moment / mass).max(LEAST_SHARE);
        change += mass * (new - f64::from(*share)).abs() / new.max(f64::from(*share));
        *share = new as f32;
    }
    change
}

/// The share of the local variance that is lost where the leverage is at its bound.
pub(super) fn shortfall(masses: &[f64], moments: &[f64]) -> f64 {
    let sums = masses.iter().zip(moments).filter(|(mass, _)| **mass > 0.0);
    sums.map(|(mass, moment)| (mass - moment.max(0.0) / LEAST_SHARE).max(0.0)).sum()
}

/// Sets the paths that each node is worth.
pub(super) fn weigh(weights: &mut [f32], masses: &[f64]) {
    let nodes = trusted(masses);
    for (node, (weight, mass)) in weights.iter_mut().zip(masses).enumerate() {
        *weight = if nodes.contains(&node) { (mass.max(0.0) * PATHS) as f32 } else { 0.0 };
    }
}

/// Sets the paths that would be as accurate as each node is.
///
/// Where ρ is near ±1 the law ends in a thin edge, which the grid cannot resolve. The masses there
/// swing below 0, and E\[W | x\] collapses while its node still seems likely. So a node is worth
/// less as the `negatives` grow beside its `moments`, and no more than one that is further in. Only
/// their growth outward counts: where the mixing has fallen, harmless ripples along W fill the middle.
pub(super) fn discount(paths: &mut [f32], weights: &[f32], negatives: &[f64], moments: &[f64]) {
    let (total, mut passed) = (weights.iter().sum::<f32>(), 0.0);
    let below_half = |weight: &&f32| {
        passed += **weight;
        2.0 * passed < total
    };
    let median = weights.iter().take_while(below_half).count();
    let mut walk = |nodes: &mut dyn Iterator<Item = usize>| {
        let (mut least, mut noise) = (1.0_f64, 0.0_f64);
        for node in nodes {
            let (negative, moment) =
                (sure!(negatives.get(node).copied()), sure!(moments.get(node).copied()));
            let share = if moment > 0.0 { negative / moment } else { f64::INFINITY };
            least = least.min(share);
            noise = noise.max((share - least) * (share - least) / SIGNED_PATHS);
            let own = 1.0 / (1.0 / f64::from(sure!(weights.get(node).copied())) + noise);
            paths.get_mut(node).into_iter().for_each(|paths| *paths = own as f32);
        }
    };
    walk(&mut (median..weights.len()));
    walk(&mut (0..median).rev());
}
