//! Every release opens the stored model file of format version 1, its attachment included.

mod common;

use serde_json::{Value, json};

#[test]
fn the_stored_model_gives_dates_and_vega() {
    let folder = tempfile::tempdir().unwrap();
    let trades = folder.path().join("trades.json");
    // A date needs the stored valuation date, and vega needs the stored surface and settings.
    let call = json!({"type": "european", "option": "call", "strike": 101, "expiry": "2026-07-03"});
    std::fs::write(&trades, json!({"trades": [call]}).to_string()).unwrap();
    let trades = trades.to_str().unwrap();
    let run = common::hslv(["price", "fixtures/model-v1.hslv", trades, "--greeks", "--json"]);
    assert_eq!(run.status, 0, "{run:?}");

    // At the forward, Black-Scholes vega is S exp(-qT) φ(σ√T / 2) √T, and σ is near 19%.
    let expiry = 182.0 / 365.0_f64;
    let density = (-0.19 * 0.19 * expiry / 8.0).exp() / std::f64::consts::TAU.sqrt();
    let expected = 100.0 * (-0.01 * expiry).exp() * density * expiry.sqrt();
    let output: Value = serde_json::from_str(&run.stdout).unwrap();
    let vega = output["trades"][0]["vega"].as_f64().unwrap();
    // The file has only four steps, to stay small.
    assert!((vega / expected - 1.0).abs() < 0.05, "{vega} for {expected}");
}
