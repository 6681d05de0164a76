use super::*;
use core::f64::consts::TAU;
use rand_core::Rng;
use std::vec::Vec;

/// A pricing block's stream, with independent paths or with so many nets.
fn stream(nets: Option<usize>, block: u64, step: usize) -> Stream {
    let stream = Stream::new(7, Purpose::Pricing, block, step);
    nets.map_or(stream, |nets| stream.balanced(nets))
}

/// The variance's normals, the asset's, and the uniforms.
fn draws_of(stream: Stream, live: &LivePaths) -> [Column<f64>; 3] {
    let mut draws: Draws = bytemuck::Zeroable::zeroed();
    stream.draw(Simd::detect(), live, &mut draws);
    [draws.variance, draws.asset, draws.uniform].map(|column| column.map(f64::from))
}

fn draws(nets: Option<usize>, block: u64, step: usize) -> [Column<f64>; 3] {
    draws_of(stream(nets, block, step), LivePaths::ALL)
}

fn normals(nets: Option<usize>, block: u64, step: usize) -> [Column<f64>; 2] {
    let [variance, asset, _] = draws(nets, block, step);
    [variance, asset]
}

fn sobol_normals(stream: Stream, dimension: usize, live: &LivePaths) -> Column<f64> {
    let mut normals = [0.0; BLOCK];
    stream.draw_sobol::<Scalar<f32>>((), dimension, live, &mut normals);
    normals.map(f64::from)
}

fn upper_tail(x: f64) -> f64 {
    libm::erfc(x / core::f64::consts::SQRT_2) / 2.0
}

#[test]
fn pairs_are_box_and_mullers_out_to_the_last_one() {
    let pair = |radius, angle| {
        let diameter = normal::diameter(Scalar(normal::uniform(radius)));
        normal::pair(diameter, Scalar(normal::angle(angle))).map(|x| x.0)
    };
    let mut angles = Pcg32::new(1, 1);
    for radius in (0..32 * 256).map(|i| libm::exp2(f64::from(i) / 256.0) as u32 - 1) {
        let angle = angles.next_u32();
        let length = libm::sqrt(-2.0 * libm::log((f64::from(radius / 4) + 0.5) / 1_073_741_824.0));
        let (sine, cosine) = libm::sincos(f64::from(angle) / 4_294_967_296.0 * TAU);
        for (found, expected) in pair(radius, angle).into_iter().zip([cosine, sine]) {
            let error = f64::from(found) - length * expected;
            assert!(error.abs() < 2e-6 * length.max(1.0), "{radius}, {angle}: off by {error}");
        }
    }
    assert!(pair(0, 0)[0] > 6.5);
    assert!(pair(u32::MAX, 0)[0] > 0.0 && normal::uniform(u32::MAX) < 1.0);
}

#[test]
fn tails_have_their_normal_frequency() {
    let bounds = [1.0, 2.0, 3.0, 4.0, 4.5];
    let (mut counts, mut total) = ([[0.0; 2]; 5], 0.0);
    for block in 0..40_000 {
        for x in normals(None, block, 3).as_flattened() {
            total += 1.0;
            for (count, _) in counts.iter_mut().zip(bounds).filter(|(_, bound)| x.abs() > *bound) {
                count[usize::from(*x < 0.0)] += 1.0;
            }
        }
    }
    for (sides, bound) in counts.into_iter().zip(bounds) {
        let expected = total * upper_tail(bound);
        for count in sides {
            assert!((count - expected).abs() < 4.0 * libm::sqrt(expected), "{bound}: {count}");
        }
    }
}

/// The worst z-score of the correlations between neighbours, and between their squares, over
/// 65,536 paths, for each of 256 draws.
#[test]
fn neighbouring_paths_steps_and_purposes_are_uncorrelated() {
    let draws = |purpose, step| -> [Vec<f64>; 2] {
        let block = |block| draws_of(Stream::new(7, purpose, block, step), LivePaths::ALL);
        let blocks: Vec<_> = (0..256).map(block).collect();
        [0, 1].map(|factor| blocks.iter().flat_map(|block| block[factor]).collect())
    };
    let mut worst = 0.0_f64;
    let mut compare = |a: &[f64], b: &[f64]| {
        let count = libm::sqrt(a.len().min(b.len()) as f64);
        let pairs = || a.iter().zip(b);
        let linear: f64 = pairs().map(|(a, b)| a * b).sum();
        let squares: f64 = pairs().map(|(a, b)| (a * a - 1.0) * (b * b - 1.0) / 2.0).sum();
        worst = worst.max(linear.abs() / count).max(squares.abs() / count);
    };
    let mut previous = draws(Purpose::Pricing, 128);
    for step in 0..128 {
        let now = draws(Purpose::Pricing, step);
        compare(&now[0], &now[1]);
        compare(&now[0], &draws(Purpose::Calibration, step)[0]);
        for (factor, before) in now.iter().zip(&previous) {
            compare(factor, before);
            for distance in [1, 32, BLOCK] {
                compare(factor, &factor[distance..]);
            }
        }
        previous = now;
    }
    // The largest of 2,560 standard normals exceeds 4.8 with probability 0.4%.
    assert!(worst < 4.8, "{worst}");
}

/// Pearson's test of a path's three numbers on 8 × 8 × 8 cells of equal probability. One path is
/// taken from each block, because balanced paths depend on each other.
#[test]
fn a_paths_three_numbers_are_independent_and_have_their_laws() {
    const BLOCKS: usize = 50 * 512;
    for nets in [None, Some(1), Some(8)] {
        let lanes = [0, 70, 128, 255];
        let mut counts = std::vec![[0.0; 512]; lanes.len()];
        for block in 0..BLOCKS {
            let [variance, asset, uniform] = draws(nets, block as u64, 5);
            for (counts, lane) in counts.iter_mut().zip(lanes) {
                let shares = [upper_tail(variance[lane]), upper_tail(asset[lane]), uniform[lane]];
                counts[shares.iter().fold(0, |cell, share| 8 * cell + (8.0 * share) as usize)] +=
                    1.0;
            }
        }
        for (counts, lane) in counts.iter().zip(lanes) {
            let statistic: f64 =
                counts.iter().map(|count| (count - 50.0) * (count - 50.0) / 50.0).sum();
            // χ² with 511 degrees of freedom has a standard deviation of 32.
            assert!((statistic - 511.0).abs() < 4.0 * 32.0, "lane {lane}: {statistic}");
        }
    }
}

#[test]
fn balanced_normals_and_their_products_cancel_over_four_partners() {
    for step in 0..100 {
        let [variance, asset] = normals(Some(2), 3, step);
        let partners = (step % QUARTER..BLOCK).step_by(QUARTER);
        let sum = |term: &dyn Fn(usize) -> f64| partners.clone().map(term).sum::<f64>();
        for sum in [sum(&|i| variance[i]), sum(&|i| asset[i]), sum(&|i| variance[i] * asset[i])] {
            assert!(sum.abs() < 1e-10, "step {step}: {sum}");
        }
    }
}

/// The layer leaves zero with a probability that can be far below the 2⁻¹⁶ of a path's own bits.
#[test]
fn small_uniforms_have_their_frequency() {
    let bounds = [1e-2, 1e-4, 1e-5, 2e-6];
    let mut counts = [0.0; 4];
    for block in 0..80_000 {
        for uniform in draws(None, block, 4)[2] {
            counts
                .iter_mut()
                .zip(bounds)
                .for_each(|(count, bound)| *count += f64::from(uniform < bound));
        }
    }
    for (count, bound) in counts.into_iter().zip(bounds) {
        let expected = 80_000.0 * BLOCK as f64 * bound;
        assert!((count - expected).abs() < 4.0 * libm::sqrt(expected), "{bound}: {count}");
    }
}

/// Two paths' words are independent by construction. Three would lie on a plane without the mixing.
#[test]
fn three_neighbouring_paths_are_independent() {
    for paths in [[0, 1, 2], [0, 8, 16], [64, 128, 192]] {
        let mut counts = [0.0; 512];
        for key in (0..50 * 512).map(|it| absorb(3, it)) {
            counts[paths.iter().fold(0, |cell, &it| 8 * cell + (word(key, it) >> 29) as usize)] +=
                1.0;
        }
        let statistic: f64 =
            counts.iter().map(|count| (count - 50.0) * (count - 50.0) / 50.0).sum();
        assert!((statistic - 511.0).abs() < 4.0 * 32.0, "{paths:?}: {statistic}");
    }
}

#[test]
fn a_quantile_has_its_probability() {
    for bits in (0..31 * 64).map(|i| libm::exp2(f64::from(i) / 64.0) as u32 - 1) {
        let [low, high] =
            [bits, !bits].map(|it| f64::from(normal::quantile(Scalar(normal::tail(it))).0));
        let (expected, found) =
            ((f64::from(bits / 2 * 2) + 1.0) / 4_294_967_296.0, upper_tail(high));
        let density = libm::exp(-high * high / 2.0) / libm::sqrt(TAU);
        let tolerance = if high < 3.0 { 2.2e-5 } else { 5e-4 } * high + 2e-7;
        assert!(low == -high && (found - expected).abs() < tolerance * density, "{bits}: {high}");
    }
}

/// Sobol's first two dimensions put one point in each box of any dyadic shape, and every dimension
/// puts one in each interval. A scramble keeps both.
#[test]
fn each_net_has_one_point_in_each_stratum() {
    for (block, nets) in (0..).zip([2, 4, 8]) {
        let (stream, size) = (stream(Some(nets), block, 0), BLOCK / nets);
        let shares = |it| sobol_normals(stream, it, LivePaths::ALL).map(upper_tail);
        let points = |it| sobol::points(absorb(block, it as u64), it, nets);
        let are_distinct = |cell: &dyn Fn(usize) -> usize| {
            let cells = (0..BLOCK).map(|path| (path % nets, cell(path)));
            std::collections::BTreeSet::from_iter(cells).len() == BLOCK
        };
        for points in (0..sobol::DIMENSIONS).map(points) {
            assert!(are_distinct(&|path| usize::from(points[path]) / nets));
        }
        let ([xs, ys], bits) = ([0, 1].map(points), size.ilog2());
        for across in 0..=bits {
            let cell = |value: u8, bits: u32| usize::from(value) >> (8 - bits);
            assert!(are_distinct(&|at| cell(xs[at], across) << 8 | cell(ys[at], bits - across)));
        }
        // Independent points would miss a mean of ½ by 1 / √(12 × 256), which is 0.018.
        assert!((shares(5).iter().sum::<f64>() / BLOCK as f64 - 0.5).abs() < 0.003);
    }
}

/// Pearson's test of one path's points in two dimensions, and of a path of another net.
#[test]
fn a_sobol_point_is_normal_and_independent_of_the_other_nets() {
    let mut counts = [0.0; 512];
    let live = &LivePaths { count: LANE_GROUP, ..*LivePaths::ALL };
    for block in 0..50 * 512 {
        let [xs, ys] = [0, 9].map(|it| sobol_normals(stream(Some(2), block, 0), it, live));
        let shares = [xs[6], ys[6], xs[7]].map(upper_tail);
        counts[shares.iter().fold(0, |cell, share| 8 * cell + (8.0 * share) as usize)] += 1.0;
    }
    let statistic: f64 = counts.iter().map(|count| (count - 50.0) * (count - 50.0) / 50.0).sum();
    assert!((statistic - 511.0).abs() < 4.0 * 32.0, "{statistic}");
}

#[test]
fn a_path_has_the_same_numbers_in_any_place() {
    let live = &LivePaths { indices: core::array::from_fn(|at| (at * 37 + 11) as u8), count: 96 };
    for stream in [None, Some(2), Some(8)].map(|nets| stream(nets, 5, 3)) {
        let all = |live| {
            let [variance, asset, uniform] = draws_of(stream, live);
            [variance, asset, uniform, sobol_normals(stream.balanced(2), 7, live)]
        };
        for (moved, ordered) in all(live).iter().zip(all(LivePaths::ALL)) {
            let expected = live.indices.map(|path| ordered[usize::from(path)]);
            assert_eq!(moved[..live.count], expected[..live.count]);
        }
    }
}
