//! Baskets of Black-Scholes assets, against closed forms.

use super::*;
use crate::OptionType::{Call, Put};
use crate::testing::{SPOT, VOL, assert_within_noise, discount, model, normal_cdf};
use crate::{Corridor, European, Knock, Monitoring, Touch};
use std::{vec, vec::Vec};

fn matrix(size: usize, correlation: f64) -> Vec<f64> {
    (0..size * size).map(|at| if at % (size + 1) == 0 { 1.0 } else { correlation }).collect()
}

fn option(option: crate::OptionType, strike: f64) -> Trade<'static> {
    Trade::new(Contract::European(European { option, strike, expiry: 0.9 }))
}

fn simulate(
    basket: Basket<'_>,
    trade: Trade<'_>,
    parts: &[(u64, Simd)],
) -> Result<Estimate, Error> {
    let plan = &mut vec![0; BasketPricer::plan_bytes(&basket)];
    let pricer = BasketPricer::new(basket, trade, PricingOptions::default(), plan)?;
    let (mut tally, mut start) = (Tally::default(), 0);
    for &(end, simd) in parts {
        pricer.run(start..end, simd, &mut vec![0; pricer.scratch_bytes()], &mut tally)?;
        start = end;
    }
    pricer.estimate(&tally)
}

fn price(basket: Basket<'_>, trade: Trade<'_>) -> Estimate {
    simulate(basket, trade, &[(8192, Simd::detect())]).unwrap()
}

/// Margrabe's price of the right to give one asset for the other, over the spot.
fn exchange(correlation: f64, years: f64) -> f64 {
    2.0 * normal_cdf(VOL * ((1.0 - correlation) * years / 2.0).sqrt()) - 1.0
}

#[test]
fn the_worst_and_the_best_of_two_differ_from_one_by_an_exchange_option() {
    let two = [Underlying::new(model()); 2];
    for correlation in [-1.0, -0.4, 0.0, 0.9] {
        let (matrix, gap) = (matrix(2, correlation), exchange(correlation, 0.9));
        for (kind, level) in [(BasketKind::WorstOf, 1.0 - gap), (BasketKind::BestOf, 1.0 + gap)] {
            let found = price(Basket::new(&two, kind, &matrix), option(Call, 0.01));
            assert_within_noise(found, level - 0.01 * discount(0.9));
        }
    }
}

#[test]
fn the_error_does_not_depend_on_the_size_of_the_level() {
    let found = [1e-3, SPOT, 1e7].map(|initial| {
        let two = [Underlying { initial, ..Underlying::new(model()) }; 2];
        let call = option(Call, SPOT / initial).with_notional(initial);
        price(Basket::new(&two, BasketKind::WorstOf, &matrix(2, 0.5)), call).std_error
    });
    assert!(found.iter().all(|it| (it / found[1] - 1.0).abs() < 1e-3), "{found:?}");
}

#[test]
fn a_basket_that_is_struck_later_forgets_the_spots() {
    let mut two = [Underlying::new(model()); 2];
    two[0].spot = 1.3 * SPOT;
    let matrix = matrix(2, 0.3);
    let mut basket = Basket::new(&two, BasketKind::BestOf, &matrix);
    basket.struck_in = Some(0.4);
    let expected = discount(0.4) * (1.0 + exchange(0.3, 0.5)) - 0.01 * discount(0.9);
    assert_within_noise(price(basket, option(Call, 0.01)), expected);
}

#[test]
fn neither_the_ranges_nor_the_lanes_change_a_bit() {
    let (most, matrix) =
        ([Underlying::new(model()); MAX_UNDERLYINGS], matrix(MAX_UNDERLYINGS, 0.5));
    let (basket, put) = (Basket::new(&most, BasketKind::WorstOf, &matrix), option(Put, 0.9));
    let whole = simulate(basket, put, &[(700, Simd::detect())]);
    let parts = [(crate::BLOCK as u64, Simd::baseline()), (700, Simd::detect())];
    assert_eq!(simulate(basket, put, &parts).unwrap(), whole.unwrap());
}

/// Matrices of `rank` random factors, which are singular where that is less than the size.
#[test]
fn the_triangle_gives_back_any_correlation_matrix() {
    let mut state = 1_u64;
    let mut draw = || {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (state >> 11) as f64 / (1_u64 << 52) as f64 - 1.0
    };
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    for (size, rank) in (1..=MAX_UNDERLYINGS).flat_map(|size| [1, 3, size].map(|it| (size, it))) {
        let loadings = Vec::from_iter((0..size).map(|_| Vec::from_iter((0..rank).map(|_| draw()))));
        let cosine = |a, b| dot(a, b) / (dot(a, a) * dot(b, b)).sqrt();
        let pairs = (0..size * size).map(|at| (at / size, at % size));
        let matrix = Vec::from_iter(pairs.clone().map(|(i, j)| cosine(&loadings[i], &loadings[j])));
        let factor = &mut vec![0.0; triangle(size)];
        correlation::factorise("it", (&[&matrix], size), factor).unwrap();
        for ((i, j), expected) in pairs.zip(matrix) {
            let found = dot(correlation::row(factor, i), correlation::row(factor, j));
            assert!((found - expected).abs() < 1e-3, "{size}, {rank}: {found} for {expected}");
        }
    }
}

#[test]
fn a_flawed_basket_is_refused() {
    let assets = [Underlying::new(model()); MAX_UNDERLYINGS + 1];
    let refusal = |count: usize, matrix: &[f64], trade| {
        let basket = Basket::new(&assets[..count], BasketKind::WorstOf, matrix);
        std::format!("{}", simulate(basket, trade, &[(1, Simd::detect())]).unwrap_err())
    };
    let put = option(Put, 1.0);
    for (count, matrix, words) in [
        (0, vec![], "1 to 32"),
        (33, matrix(33, 0.0), "1 to 32"),
        (2, matrix(3, 0.0), "a row and a column"),
        (2, vec![1.0, 0.5, 0.4, 1.0], "symmetric"),
        (2, matrix(2, f64::NAN), "symmetric"),
        (2, matrix(2, 1.01), "semi-definite"),
        (3, matrix(3, -0.51), "semi-definite"),
        (3, vec![1.0, 1.0, 0.0, 1.0, 1.0, 0.1, 0.0, 0.1, 1.0], "semi-definite"),
    ] {
        assert!(refusal(count, &matrix, put).contains(words), "{matrix:?}");
    }
    let corridor = Corridor { lower: Some(0.8), upper: None, monitoring: Monitoring::Continuous };
    let touch = Trade::new(Contract::Touch(Touch { expiry: 0.5, knock: Knock::Out, corridor }));
    assert!(refusal(2, &matrix(2, 0.5), touch).contains("be a script"));
}
