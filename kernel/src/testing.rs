//! What the unit tests share: a Black-Scholes model, and ways to value a trade under it.

use crate::trade::Replay;
use crate::{BLOCK, Calibration, CalibrationOptions, Carry, Dynamics, Error, Estimate, Heston};
use crate::{LocalVol, Model, Pricer, PricingOptions, Quantity, Simd, Tally, Trade};
use std::sync::LazyLock;
use std::{vec, vec::Vec};

pub const SPOT: f64 = 100.0;
pub const VOL: f64 = 0.2;
pub const RATE: f64 = 0.05;

/// Four steps, to a year.
pub fn model() -> Model<'static> {
    static FILE: LazyLock<Vec<u8>> = LazyLock::new(|| {
        let heston = Heston { v0: 0.04, kappa: 1.0, theta: 0.04, gamma: 0.5, rho: 0.0 };
        let dynamics = Dynamics { mixing: 0.0, ..Dynamics::new(heston) };
        let flat = LocalVol::new(&[0.25, 0.5, 0.75, 1.0], &[0.0], &[VOL as f32; 4]).unwrap();
        let carry = [Carry { time: 1.0, rate: RATE, dividend: 0.0 }];
        let options = CalibrationOptions { unit_leverage: true, ..CalibrationOptions::new(64) };
        let job = Calibration::new(SPOT, &carry, flat, dynamics, options).unwrap();
        let mut file = vec![0; job.model_bytes()];
        job.run(Simd::detect(), &mut vec![0; job.workspace_bytes()], &mut file).unwrap();
        file
    });
    Model::parse(&FILE).unwrap()
}

pub fn discount(time: f64) -> f64 {
    (-RATE * time).exp()
}

pub fn normal_cdf(z: f64) -> f64 {
    libm::erfc(-z / core::f64::consts::SQRT_2) / 2.0
}

/// The chance of falling to `level` within `time`, by the reflection principle.
pub fn chance_of_touch(level: f64, time: f64) -> f64 {
    let (b, drift, deviation) = ((level / SPOT).ln(), RATE - VOL * VOL / 2.0, VOL * time.sqrt());
    let image = (2.0 * drift * b / (VOL * VOL)).exp();
    normal_cdf((b - drift * time) / deviation) + image * normal_cdf((b + drift * time) / deviation)
}

/// By Monte Carlo, on 4,096 paths of the default seed.
pub fn simulate(trade: Trade<'_>, quantity: Quantity) -> Result<Estimate, Error> {
    let (book, mut plan, mut options) = ([trade], [0; 128], PricingOptions::default());
    options.greeks = quantity != Quantity::Price;
    let pricer = Pricer::new(model(), &book, options, &mut plan)?;
    let mut tallies = [Tally::default(); 3];
    pricer.run(0..4096, Simd::detect(), &mut vec![0; pricer.scratch_bytes()], &mut tallies)?;
    pricer.estimate(0, quantity, &tallies)
}

#[track_caller]
pub fn assert_within_noise(found: Estimate, expected: f64) {
    assert!(found.std_error < 0.1 * expected.abs(), "{found:?} says little of {expected}");
    // A hedge can leave no noise but its own rounding, in single precision.
    let tolerance = 3.5 * found.std_error + f64::from(f32::EPSILON) * expected.abs();
    assert!((found.value - expected).abs() < tolerance, "{found:?} is not {expected}");
}

/// The present value along one path of (time, level), which ends at the expiry.
pub fn value_along(trade: Trade<'_>, path: &[(f64, f64)]) -> f64 {
    let (model, mut registers) = (model(), vec![[0.0; BLOCK]; Replay::registers(&trade)]);
    let mut replay = Replay::new(&trade, 0.0, &model, &mut registers).unwrap();
    for &(time, level) in path {
        replay.move_to(level);
        replay.observe(time);
    }
    replay.value()[0]
}

#[track_caller]
pub fn assert_close(found: f64, expected: f64) {
    assert!(
        (found - expected).abs() <= 1e-12 * (1.0 + expected.abs()),
        "{found} is not {expected}"
    );
}
