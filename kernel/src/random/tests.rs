use super::*;
use core::f64::consts::TAU;
use rand_core::Rng;
use std::vec::Vec;

/// The variance's normals, the asset's, and the uniforms.
fn draws(purpose: Purpose, block: u64, step: usize) -> [Column<f64>; 3] {
    let mut draws: Draws = bytemuck::Zeroable::zeroed();
    Stream::new(7, purpose, block, step).draw::<Scalar<f32>>((), &mut draws);
    [draws.variance, draws.asset, draws.uniform].map(|column| column.map(f64::from))
}

fn normals(purpose: Purpose, block: u64, step: usize) -> [Column<f64>; 2] {
    let [variance, asset, _] = draws(purpose, block, step);
    [variance, asset]
}

fn upper_tail(x: f64) -> f64 {
    libm::erfc(x / core::f64::consts::SQRT_2) / 2.0
}

#[test]
fn wide_generator_is_rand_pcg() {
    for key in [0, 1, u64::MAX, 0x1234_5678_9abc_def0] {
        let mut reference = pcg::seeded(key);
        let mut wide = WidePcg::new(&reference);
        for _ in 0..3 {
            let mut outputs = [0; BLOCK];
            wide.fill(&mut outputs, |bits| bits);
            assert_eq!(outputs, [(); BLOCK].map(|()| reference.next_u32()));
        }
    }
}

#[test]
fn pairs_are_box_and_mullers_out_to_the_last_one() {
    let pair = |radius, angle| {
        normal::pair(Scalar(normal::uniform(radius)), Scalar(normal::angle(angle))).map(|x| x.0)
    };
    let mut angles = pcg::seeded(1);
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
        for x in normals(Purpose::Pricing, block, 3).as_flattened() {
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
        let blocks: Vec<_> = (0..256).map(|block| normals(purpose, block, step)).collect();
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
/// taken from each block, because a calibration's blocks reuse their numbers.
#[test]
fn a_paths_three_numbers_are_independent_and_have_their_laws() {
    const BLOCKS: usize = 50 * 512;
    for purpose in [Purpose::Pricing, Purpose::Calibration] {
        let lanes = [0, 70, 128, 255];
        let mut counts = std::vec![[0.0; 512]; lanes.len()];
        for block in 0..BLOCKS {
            let [variance, asset, uniform] = draws(purpose, block as u64, 5);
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
fn a_calibrations_normals_and_their_products_cancel_over_four_partners() {
    for step in 0..100 {
        let [variance, asset] = normals(Purpose::Calibration, 3, step);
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
        for uniform in draws(Purpose::Pricing, block, 4)[2] {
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
