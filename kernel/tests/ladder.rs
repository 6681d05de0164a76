//! Between exact rungs a ladder keeps within its error, however sharp the value is.

use hslv_kernel::{Ladder, NoReading, Valuation};
use std::f64::consts::{SQRT_2, TAU};

/// A price, a delta and a gamma, at so many standard deviations from a level.
type Shape = fn(f64) -> [f64; 3];

fn digital(x: f64) -> [f64; 3] {
    let density = (-x * x / 2.0).exp() / TAU.sqrt();
    [libm::erfc(-x / SQRT_2) / 2.0, density, -x * density]
}

fn call(x: f64) -> [f64; 3] {
    let [chance, density, _] = digital(x);
    [x * chance + density, chance, density]
}

/// A drift gives gamma this sign at the barrier.
fn one_touch(x: f64) -> [f64; 3] {
    let [price, delta, gamma] = digital(-x);
    [2.0 * price, -2.0 * delta, 2.0 * gamma - 1e-9 * delta]
}

fn rungs(shape: Shape, first: f64, gap: f64) -> Vec<Valuation> {
    let rung = |index: u32| {
        let x = first + gap * f64::from(index);
        let mut rung = Valuation::at(1000.0 + x);
        [rung.price.value, rung.delta.value, rung.gamma.value] = shape(x);
        rung
    };
    (0..=((5.0 - first) / gap).ceil() as u32).map(rung).collect()
}

#[test]
fn the_error_covers_a_jump_a_kink_and_a_barrier_and_no_price_is_negative() {
    for gap in (0..16).map(|power| 0.2 * 1.5_f64.powi(power)) {
        let firsts = (0..7).map(|shift| -5.0 - gap * f64::from(shift) / 7.0);
        let cases = firsts.flat_map(|first| [(digital as Shape, first), (call, first)]);
        for (shape, first) in cases.chain([(one_touch as Shape, 0.0)]) {
            let rungs = rungs(shape, first, gap);
            let ladder = Ladder::new(&rungs).unwrap();
            let (low, high) = ladder.range().into_inner();
            let mut miss = 0.0_f64;
            for spot in (0..301).map(|tick| low + (high - low) * f64::from(tick) / 301.0) {
                let price = ladder.at(spot).unwrap().price;
                assert!(price >= 0.0, "{price} at {spot}, with a gap of {gap}");
                miss = miss.max((price - shape(spot - 1000.0)[0]).abs());
            }
            let error = ladder.error();
            assert!(miss <= error, "{miss} > {error}, from {first} with a gap of {gap}");
            assert!(gap > 0.5 || error < 10.0 * miss, "{error} for {miss}, with a gap of {gap}");
        }
    }
}

#[test]
fn rungs_alone_tell_a_bad_spot_from_one_out_of_range() {
    let rungs = rungs(call, -5.0, 1.0);
    let ladder = Ladder::new(&rungs).unwrap();
    assert_eq!(ladder.read(1000.5), Ok(ladder.at(1000.5).unwrap()));
    assert_eq!([1.0, 2000.0].map(|spot| ladder.read(spot)), [Err(NoReading::OutOfRange); 2]);
    assert_eq!([0.0, f64::NAN].map(|spot| ladder.read(spot)), [Err(NoReading::BadSpot); 2]);
}
