//! Calibration and pricing, through the library.

mod audit;
mod autocall_terms;
mod basket_risk;
mod baskets;
mod buckets;
mod caches;
mod cash_flows;
mod choices;
#[path = "../common/mod.rs"]
mod common;
mod dividend_adjusted;
mod error_bars;
mod funding;
mod greeks;
mod grid;
mod grid_errors;
mod hard_cases;
mod initial;
mod language;
mod leverage;
mod listed;
mod low_mixing;
mod markets;
mod mixing;
mod past;
mod path_adjoint;
mod payoffs;
mod planes;
mod random_scripts;
mod real_markets;
mod risk;
mod risk_errors;
mod same_bits;
mod sampling;
mod scenarios;
mod schemes;
mod scripts;
mod simulated_greeks;
mod simulation;
mod smoothness;
mod solving;
mod term_sheets;
mod terms;
mod theta;
mod wings;

use std::sync::LazyLock;

use hslv::*;

/// Cai and Li's case.
const MARKET: Heston = Heston { v0: 0.0945, kappa: 1.05, theta: 0.0855, gamma: 0.95, rho: -0.315 };
const MODEL: Heston =
    Heston { v0: 0.118125, kappa: 1.3125, theta: 0.064125, gamma: 0.7125, rho: -0.39375 };
const RATE: f64 = 0.03;
const DIVIDEND: f64 = 0.01;
const BASIS_POINT: f64 = 1e-4;

/// That case on few paths and steps, for tests that need no exact price.
static ROUGH: LazyLock<Model> = LazyLock::new(|| {
    let mut options = settings(2.0, 1 << 15);
    options.steps = Some(32);
    calibrate(&Market::Heston(underlying(), MARKET), &options).unwrap().model
});

/// The same on the default steps, whose bias is small enough for the engines to be compared.
static FINE: LazyLock<Model> = LazyLock::new(|| {
    calibrate(&Market::Heston(underlying(), MARKET), &settings(1.0, 1 << 15)).unwrap().model
});

fn underlying() -> Underlying {
    let mut underlying = Underlying::new(100.0);
    (underlying.rate, underlying.dividend) = (RATE.into(), DIVIDEND.into());
    underlying
}

fn settings(horizon: f64, paths: u64) -> CalibrationOptions {
    let mut options = CalibrationOptions::default();
    (options.horizon, options.heston) = (Some(horizon), Some(MODEL));
    (options.paths, options.check) = (paths, false);
    options
}

/// A flat 25% with no mixing.
fn black_scholes_model(horizon: f64) -> Model {
    let mut options = settings(horizon, 256);
    (options.heston, options.mixing) = (None, 0.0);
    calibrate(&Market::Flat(underlying(), 0.25), &options).unwrap().model
}

fn on_paths(paths: u64) -> PricingOptions {
    let mut options = PricingOptions::default();
    options.paths = Some(paths);
    options
}

fn sample_book() -> Vec<Trade> {
    Trade::read_all(common::repo("fixtures/sample/trades.json"), &TradeOptions::default()).unwrap()
}

fn trade(json: serde_json::Value) -> Trade {
    let text = serde_json::json!({"trades": [json]}).to_string();
    Trade::parse_all("book", text.as_bytes(), &TradeOptions::default()).unwrap().remove(0)
}

/// The Black-Scholes prices of a call and of a digital call.
fn black_scholes(spot: f64, strike: f64, expiry: f64, vol: f64) -> [f64; 2] {
    let normal = |x: f64| libm::erfc(-x / std::f64::consts::SQRT_2) / 2.0;
    let (forward, deviation) = (spot * ((RATE - DIVIDEND) * expiry).exp(), vol * expiry.sqrt());
    let d2 = (forward / strike).ln() / deviation - deviation / 2.0;
    [forward * normal(d2 + deviation) - strike * normal(d2), normal(d2)]
        .map(|value| value * (-RATE * expiry).exp())
}

#[track_caller]
fn assert_vol(price: &Price, expected: f64, basis_points: f64) {
    let (vol, error) = (price.implied_vol.unwrap(), price.implied_vol_std_error.unwrap());
    let allowed = basis_points * BASIS_POINT + 2.0 * error;
    assert!((vol - expected).abs() <= allowed, "{price:?} is not at {expected}");
}

/// The reference's European options, each with its exact volatility.
fn vanillas() -> (Vec<Trade>, Vec<f64>) {
    let file = std::fs::read(common::repo("fixtures/validation/reference-vanillas.json")).unwrap();
    let case: serde_json::Value = serde_json::from_slice(&file).unwrap();
    let split = |entry: &serde_json::Value| {
        let mut terms = entry.clone();
        terms.as_object_mut().unwrap().retain(|name, _| !name.starts_with("expected"));
        (trade(terms), entry["expected_vol"].as_f64().unwrap())
    };
    case["trades"].as_array().unwrap().iter().map(split).unzip()
}
