use super::*;
use rand_core::Rng;
use std::vec::Vec;

fn normals(purpose: Purpose, block: u64, step: usize) -> [Column<f64>; 2] {
    let [mut variance, mut tail, mut asset] = [[0.0; BLOCK]; 3];
    let mut draws = Draws { variance: &mut variance, tail: &mut tail, asset: &mut asset };
    Stream::new(7, purpose, block, step).draw::<crate::lanes::Scalar<f32>>((), &mut draws);
    [variance, asset].map(|column| column.map(f64::from))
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
fn quantiles_invert_the_normal_distribution_out_to_the_last_one() {
    for bits in (0..31 * 64).map(|i| libm::exp2(f64::from(i) / 64.0) as u32 - 1) {
        let x = f64::from(normal::from_bits(bits));
        let density = libm::exp(-x * x / 2.0) / libm::sqrt(core::f64::consts::TAU);
        let error = (upper_tail(x) - (f64::from(bits) + 0.5) / 4_294_967_296.0) / density;
        assert!(error.abs() < 6e-7 * x.max(1.0), "{bits}: {x} is off by {error}");
        assert_eq!(normal::from_bits(bits | 1 << 31), -normal::from_bits(bits));
    }
    assert!(normal::from_bits(0) > 6.3);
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

#[test]
fn a_calibration_paths_two_normals_are_independent() {
    let (mut linear, mut squares, mut count) = (0.0, 0.0, 0.0);
    for step in 0..4000 {
        let [variance, asset] = normals(Purpose::Calibration, 5, step);
        // The second half of a block mirrors the first.
        for (a, b) in variance.iter().zip(asset).take(BLOCK / 2) {
            (linear, squares) = (linear + a * b, squares + (a * a - 1.0) * (b * b - 1.0) / 2.0);
            count += 1.0;
        }
    }
    assert!(linear.abs().max(squares.abs()) < 4.0 * libm::sqrt(count), "{linear} {squares}");
}
