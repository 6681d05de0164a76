//! The grid's estimate of its error bounds the true error.

mod american;
mod greeks;

use hslv_kernel::{self as kernel, Carry, LocalVol, Simd};
use serde_json::{Value, json};

use super::grid::{on_grid, real_market};
use super::*;

fn normal(x: f64) -> f64 {
    libm::erfc(-x / std::f64::consts::SQRT_2) / 2.0
}

/// A value at a spot of 100 and its two derivatives, by differences of fourth order.
fn jet(value: &dyn Fn(f64) -> f64, step: f64) -> [f64; 3] {
    let [a, b, c, d, e] = [-2.0, -1.0, 0.0, 1.0, 2.0].map(|steps| value(100.0 + steps * step));
    let bend = 16.0 * (b + d) - (a + e) - 30.0 * c;
    [c, (8.0 * (d - b) - (e - a)) / (12.0 * step), bend / (12.0 * step * step)]
}

/// Plain Heston for ten years: the leverage is 1, so there is no error of calibration.
fn plain_heston(case: &Value, precision: Precision) -> Model {
    let mut dynamics = Dynamics::new(serde_json::from_value(case["heston"].clone()).unwrap());
    (dynamics.mixing, dynamics.precision) = (case["mixing"].as_f64().unwrap(), precision);
    let times = Vec::from_iter((1..=10).map(f64::from));
    let vols = [dynamics.heston.v0.sqrt() as f32; 10];
    let carry = [Carry { time: 1.0, rate: case["rate"].as_f64().unwrap(), dividend: 0.0 }];
    let mut options = kernel::CalibrationOptions::new(64);
    options.unit_leverage = true;
    let table = LocalVol::new(&times, &[0.0], &vols).unwrap();
    let job = kernel::Calibration::new(100.0, &carry, table, dynamics, options).unwrap();
    let mut file = vec![0; job.model_bytes()];
    job.run(Simd::detect(), &mut vec![0; job.workspace_bytes()], &mut file).unwrap();
    Model::from_bytes(file).unwrap()
}

/// A barrier next to the spot, a day and ten years, mixing 0, ρ = ±0.95 and 40% carry.
#[test]
fn it_bounds_the_miss_of_closed_forms_in_both_precisions() {
    let file = std::fs::read(common::repo("fixtures/grid/exact.json")).unwrap();
    let mut faults = Vec::new();
    for case in serde_json::from_slice::<Vec<Value>>(&file).unwrap() {
        let mut entries = case["trades"].as_array().unwrap().clone();
        let take = |entry: &mut Value| entry.as_object_mut().unwrap().remove("exact").unwrap();
        let exact = Vec::from_iter(entries.iter_mut().map(take));
        entries.iter_mut().for_each(|entry| entry["id"] = json!("probe"));
        for precision in [Precision::F64, Precision::F32] {
            let model = plain_heston(&case, precision);
            for (entry, exact) in entries.iter().zip(&exact) {
                // Each trade is priced alone, and only a warning that names it excuses it.
                let pricing = model.price(&[trade(entry.clone())], &on_grid()).unwrap();
                let is_named = pricing.warnings.iter().any(|warning| warning.contains("probe"));
                let price = &pricing.trades[0];
                let size = if entry["type"] == "digital" { 1.0 } else { 100.0 };
                // The closed forms are good to a hundredth of a basis point.
                let miss =
                    (price.price - exact.as_f64().unwrap()).abs() - 0.01 * BASIS_POINT * size;
                let is_tight = price.std_error <= BASIS_POINT * size || is_named;
                if miss > price.std_error || !is_tight {
                    let (heston, rate) = (&case["heston"], &case["rate"]);
                    faults.push(format!(
                        "{precision:?} {heston} {rate} {entry}: {} ± {} for {exact}",
                        price.price, price.std_error
                    ));
                }
            }
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

/// No closed form exists here, so the truth is a grid with a fifth of the error.
#[test]
fn it_bounds_the_change_to_a_much_finer_grid_on_real_markets() {
    for (name, mixing) in [("dax", 1.0), ("sx5e", 0.6), ("spx-2011", 0.0)] {
        let Some(market) = real_market(name) else { return };
        let mut options = CalibrationOptions::default();
        (options.engine, options.mixing, options.check) = (CalibrationEngine::Grid, mixing, false);
        options.horizon = Some(1.0);
        let model = calibrate(&market, &options).unwrap().model;
        let spot = model.spot();
        let put = |mut terms: Value| {
            (terms["option"], terms["strike"]) = (json!("put"), json!(spot));
            terms["notional"] = json!(1.0 / spot);
            terms
        };
        let book = [
            json!({"type": "no_touch", "expiry": 1, "lower": 0.8 * spot, "upper": 1.2 * spot}),
            json!({"type": "no_touch", "expiry": 0.5, "lower": 0.998 * spot}),
            json!({"type": "one_touch", "expiry": 1.0 / 365.0, "upper": 1.01 * spot}),
            json!({"type": "digital", "option": "call", "strike": 1.03 * spot, "expiry": 0.3}),
            put(json!({"type": "barrier", "expiry": 1, "lower": 0.75 * spot, "knock": "in", "monitoring": {"per_year": 12}})),
            put(json!({"type": "american", "expiry": 1})),
        ]
        .map(trade);
        let [rough, fine] = [3.0, 0.6].map(|basis_points| {
            let mut options = on_grid();
            options.target_error = Some(basis_points * BASIS_POINT);
            model.price(&book, &options).unwrap().trades
        });
        for (rough, fine) in rough.iter().zip(&fine) {
            assert!(fine.std_error <= 0.6 * BASIS_POINT, "{name}: {fine:?}");
            assert!(
                (rough.price - fine.price).abs() <= rough.std_error,
                "{name}: {rough:?} {fine:?}"
            );
        }
    }
}

#[test]
fn a_grid_that_stops_short_says_so() {
    let model = black_scholes_model(1.0);
    let digital = kernel::Digital { option: OptionType::Call, strike: 105.0, expiry: 1.0 };
    let mut options = kernel::GridOptions::default();
    (options.target_error, options.most_nodes) = (Some(1e-9), 2000);
    let trade = kernel::Trade::new(kernel::Contract::Digital(digital));
    let grid = kernel::Grid::new(kernel::Model::parse(model.as_bytes()).unwrap(), &trade, options)
        .unwrap();
    let (value, refinement) =
        grid.price(100.0, Simd::detect(), &mut vec![0; grid.workspace_bytes(1)]).unwrap();
    assert!(!refinement.converged && value.price.std_error > 1e-9);
    let exact = black_scholes(100.0, 105.0, 1.0, 0.25)[1];
    assert!((value.price.value - exact).abs() <= value.price.std_error);
}
