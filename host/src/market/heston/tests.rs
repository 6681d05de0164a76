use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::market::quote::Quote;
use crate::numerics::black;

pub(crate) const fn heston([v0, kappa, theta, gamma, rho]: [f64; 5]) -> Heston {
    Heston { v0, kappa, theta, gamma, rho }
}

pub(crate) const PAPER_MARKET: Heston = heston([0.0945, 1.05, 0.0855, 0.95, -0.315]);
/// Andersen's case I, with a Feller ratio of 0.04.
pub(crate) const FAR_FROM_FELLER: Heston = heston([0.04, 0.5, 0.04, 1.0, -0.9]);

pub(crate) fn vols(heston: &Heston, expiry: f64, moneyness: &[f64]) -> Vec<f64> {
    let prices = moneyness.iter().zip(price(heston, expiry, moneyness));
    let vol = |(&k, price)| black::implied_vol(k, expiry, price).unwrap();
    prices.map(vol).collect()
}

/// A quote without a spread, on a forward of 100.
pub(crate) fn quote(expiry: f64, moneyness: f64, vol: f64) -> Quote {
    Quote {
        expiry,
        strike: 100.0 * moneyness.exp(),
        forward: 100.0,
        market_vol: vol,
        bid_vol: None,
        ask_vol: None,
    }
}

/// The model's quotes at `strikes` even steps over two standard deviations either side.
pub(crate) fn quotes(heston: &Heston, expiries: &[f64], strikes: u32) -> Vec<Quote> {
    let smile = |&expiry: &f64| {
        let step = 4.0 * total_variance(heston, expiry).sqrt() / f64::from(strikes.max(2) - 1);
        (0..strikes).map(move |index| {
            let k = step * (f64::from(index) - f64::from(strikes - 1) / 2.0);
            quote(expiry, k, vols(heston, expiry, &[k])[0])
        })
    };
    expiries.iter().flat_map(smile).collect()
}

fn present_value(model: &Heston, terms: [f64; 5], is_call: bool) -> f64 {
    let [spot, strike, expiry, rate, dividend] = terms;
    let forward = spot * ((rate - dividend) * expiry).exp();
    let intrinsic = (forward - strike) * if is_call { 1.0 } else { -1.0 };
    let time_value = forward * price(model, expiry, &[(strike / forward).ln()])[0];
    (time_value + intrinsic.max(0.0)) * (-rate * expiry).exp()
}

#[test]
fn prices_meet_the_published_ones() {
    let table = concat!(env!("CARGO_MANIFEST_DIR"), "/../fixtures/heston-published.csv");
    let mut rows = 0;
    for row in csv::Reader::from_path(table).unwrap().records() {
        let row = row.unwrap();
        let number = |column: usize| row[column].parse::<f64>().unwrap();
        let five = |first: usize| std::array::from_fn(|index| number(first + index));
        let value = present_value(&heston(five(6)), five(1), &row[11] == "call");
        assert!((value - number(12)).abs() <= number(13), "{row:?}: {value}");
        rows += 1;
    }
    assert_eq!(rows, 32);
}

#[test]
fn short_expiries_are_not_cut_off() {
    let model = heston([0.03, 2.0, 0.05, 0.5, -0.6]);
    let call = present_value(&model, [50.0, 50.0, 3.0 / 365.0, 0.04, 0.0], true);
    assert!((call - 0.32166519).abs() < 1e-8, "{call}");

    let model = heston([0.01, 1.0, 0.01, 0.15, -0.3]);
    let call = present_value(&model, [1.0, 1.8, 1.0 / 365.0, 0.0, 0.0], true);
    assert!((0.0..1e-100).contains(&call), "{call}");
}

#[test]
fn tiny_prices_keep_their_digits() {
    // Lewis 2019, as in the fixture, whose absolute tolerance cannot see this price.
    let model = heston([0.01, 4.0, 0.25, 1.0, -0.5]);
    let call = present_value(&model, [100.0, 110.0, 0.01, 0.01, 0.02], true);
    assert!((call / 1.29932760052624e-13 - 1.0).abs() < 1e-9, "{call}");
}

#[test]
fn without_vol_of_variance_the_model_is_blacks() {
    let moneyness = [-1.0, -0.1, 0.0, 0.5];
    for (gamma, kappa) in [(0.0, 0.0), (1e-9, 1e-9), (0.0, 2.0), (1e-9, 2.0)] {
        let model = heston([0.04, kappa, 0.09, gamma, -0.7]);
        let memory = if kappa > 1.0 { 0.432332358 } else { 1.0 };
        for vol in vols(&model, 1.0, &moneyness) {
            assert!((vol * vol - (0.09 - 0.05 * memory)).abs() < 1e-8, "{vol}");
        }
        for variance in conditional_variance(&model, 1.0, &moneyness) {
            assert!((variance - model.mean_variance(1.0)).abs() < 1e-7);
        }
    }
}

#[test]
fn perfect_correlation_is_the_limit_of_strong_correlation() {
    let moneyness = [-0.5, -0.05, 0.0, 0.05, 0.5];
    for rho in [-1.0, 1.0] {
        let prices = |rho| price(&heston([0.04, 1.0, 0.04, 0.6, rho]), 2.0, &moneyness);
        for (limit, near) in prices(rho).iter().zip(prices(rho * 0.9999)) {
            assert!((limit - near).abs() < 1e-5, "{limit} {near}");
        }
    }
}

/// Lewis's formula on the line Re z = 1/2, by brute force.
fn price_on_a_line(model: &Heston, expiry: f64, k: f64) -> f64 {
    let (transform, step) = (Transform::new(model, expiry), 0.1);
    let integrand = |node: u32| {
        let z = Complex64::new(0.5, step * (f64::from(node) + 0.5));
        (transform.at(z).cumulant + (1.0 - z) * k).exp() / (z * (z - 1.0))
    };
    let terms = (0..).map(integrand).take_while(|term| term.norm() > 1e-14);
    k.exp().min(1.0) + terms.sum::<Complex64>().re * step / std::f64::consts::PI
}

fn log_uniform(low: f64, high: f64) -> impl Strategy<Value = f64> {
    (low.ln()..high.ln()).prop_map(f64::exp)
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn the_bent_contour_agrees_with_a_straight_one(
        v0 in log_uniform(0.02, 1.0), kappa in log_uniform(0.01, 20.0),
        theta in log_uniform(0.02, 1.0), gamma in log_uniform(0.01, 3.0), rho in -0.95..0.95,
        expiry in log_uniform(0.02, 30.0), k in -1.5..1.5,
    ) {
        let model = heston([v0, kappa, theta, gamma, rho]);
        let miss = price(&model, expiry, &[k])[0] - price_on_a_line(&model, expiry, k);
        prop_assert!(miss.abs() < 1e-9, "{miss}");
    }

    #[test]
    fn conditional_variance_is_positive_and_convex_far_out(
        v0 in log_uniform(1e-3, 1.0), kappa in log_uniform(0.01, 20.0),
        theta in log_uniform(1e-3, 1.0), gamma in log_uniform(0.01, 4.0), rho in -0.99..0.99,
        time in log_uniform(1e-5, 50.0),
    ) {
        let model = heston([v0, kappa, theta, gamma, rho]);
        let deviation = total_variance(&model, time).sqrt();
        let x: Vec<f64> = (-12..=12).map(|u| deviation * (f64::from(u) / 2.0).sinh()).collect();
        let variances = conditional_variance(&model, time, &x);
        prop_assert!(variances.iter().all(|v| v.is_finite() && *v > 0.0), "{variances:?}");
        // One valley and no bump: a failed inversion would show as one.
        let is_bump = |v: &[f64]| v[1] > 1.0001 * v[0].max(v[2]);
        prop_assert!(!variances.windows(3).any(is_bump), "{variances:?}");
    }
}

#[test]
fn conditional_variance_is_dupires_local_variance() {
    for model in [PAPER_MARKET, FAR_FROM_FELLER] {
        for time in [1e-5, 0.01, 1.0, 10.0, 50.0] {
            let deviation = total_variance(&model, time).sqrt();
            for k in [-5.0, -2.0, -0.3, 0.2, 1.0, 3.0].map(|y| y * deviation) {
                let (h, dt) = (2e-5 * deviation, 1e-5 * time);
                let p = price(&model, time, &[k - h, k, k + h]);
                let convexity = (p[0] - 2.0 * p[1] + p[2]) / (h * h) - (p[2] - p[0]) / (2.0 * h);
                let growth = price(&model, time + dt, &[k])[0] - price(&model, time - dt, &[k])[0];
                let ratio = growth / dt / convexity / conditional_variance(&model, time, &[k])[0];
                assert!((ratio - 1.0).abs() < 1e-3, "{time} {k}: {ratio}");
            }
        }
    }
}

#[test]
fn the_fit_recovers_a_heston_market() {
    for market in [PAPER_MARKET, heston([0.02, 4.0, 0.06, 1.2, 0.4])] {
        let fit::HestonFit { heston, rms_error } = fit(&quotes(&market, &[0.1, 0.5, 2.0, 5.0], 60));
        assert!(rms_error < 1e-5, "{rms_error}");
        let misses = [
            heston.v0 / market.v0,
            heston.kappa / market.kappa,
            heston.theta / market.theta,
            heston.gamma / market.gamma,
            heston.rho / market.rho,
        ];
        assert!(misses.iter().all(|m| (m - 1.0).abs() < 1e-3), "{heston:?}");
    }
}

#[test]
fn the_fit_stays_moderate_where_the_quotes_say_little() {
    let flat = heston([0.0625, 1.0, 0.0625, 0.0, 0.0]);
    for quotes in [
        quotes(&flat, &[0.25, 1.0, 3.0], 5),
        quotes(&PAPER_MARKET, &[0.5], 9),
        quotes(&PAPER_MARKET, &[1.0], 3),
        quotes(&PAPER_MARKET, &[1.0], 1),
        Vec::new(),
    ] {
        let fit::HestonFit { heston, rms_error } = fit(&quotes);
        assert!(rms_error < 2e-4, "{rms_error} {heston:?}");
        assert!(heston.kappa < 5.0 && heston.gamma < 2.0, "{heston:?}");
    }
}
