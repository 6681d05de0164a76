//! Funding spreads. A rate and a yield that are both higher by the spread leave every path as it is
//! and discount as the spread does, so that market is the reference.

use serde_json::{Value, json};

use super::grid::on_grid;
use super::past::{knowing, with};
use super::*;

const SPREAD: f64 = 0.08;

/// The usual market, and the one whose rates hold the spread.
static MODELS: LazyLock<[Model; 2]> = LazyLock::new(|| {
    [0.0, SPREAD].map(|spread| {
        let (mut asset, mut options) = (underlying(), settings(0.5, 64));
        (asset.rate, asset.dividend) = ((RATE + spread).into(), (DIVIDEND + spread).into());
        (options.engine, options.steps) = (CalibrationEngine::Grid, Some(16));
        calibrate(&Market::Flat(asset, 0.25), &options).unwrap().model
    })
});

fn funded(terms: &Value) -> Trade {
    trade(with(terms.clone(), json!({"funding_spread": "8%"})))
}

/// Each trade with the spread, and without it in the dearer market.
fn both(book: &[Value], options: &PricingOptions) -> Vec<(Price, Price)> {
    let plain = Vec::from_iter(book.iter().cloned().map(trade));
    let found = MODELS[0].price(&Vec::from_iter(book.iter().map(funded)), options).unwrap();
    found.trades.into_iter().zip(MODELS[1].price(&plain, options).unwrap().trades).collect()
}

fn book() -> Vec<Value> {
    let put = json!({"option": "put", "strike": 115, "expiry": 0.5});
    let barrier = json!({"type": "barrier", "knock": "out", "lower": 90, "rebate": 20});
    vec![
        with(put.clone(), json!({"type": "european", "payment_lag": 2})),
        with(put.clone(), json!({"type": "american"})),
        with(put.clone(), json!({"type": "american", "exercise": [0.25], "payment_lag": 1})),
        with(put.clone(), barrier.clone()),
        with(with(put.clone(), barrier), json!({"rebate_paid": "at_expiry"})),
        with(put, json!({"type": "step", "decay": 5, "lower": 90})),
        json!({"type": "one_touch", "expiry": 0.5, "upper": 105, "paid": "at_hit", "payment_lag": 0.5}),
        json!({"type": "asian", "option": "call", "strike": 95, "fixings": [0.25, 0.5]}),
        json!({"type": "autocall", "observations": [-0.1, 0.25, 0.5], "knock_out": 103, "coupon": 0.05,
            "coupon_barrier": 90, "knock_in": 80, "knock_in_monitoring": "at_expiry", "strike": 100,
            "principal": true, "payment_lag": 0.3}),
        json!({"type": "script", "script": "on [0.25, 0.5] { pay S on t + 3 }"}),
        json!({"type": "european", "option": "call", "strike": 90, "expiry": -0.1, "payment_lag": 1}),
    ]
}

#[test]
fn a_spread_discounts_as_higher_rates_do_in_both_engines() {
    for engine in [Engine::MonteCarlo, Engine::Grid] {
        let mut options = knowing("time,close\n-0.1,97");
        (options.engine, options.variance_reduction) = (Some(engine), false);
        for (at, (found, expected)) in both(&book(), &options).into_iter().enumerate() {
            // The paths are the same, and the grids may differ within their errors.
            let errors = found.std_error + expected.std_error;
            let allowed = 1e-6 * expected.price.abs()
                + if found.engine == Engine::Grid { errors } else { 0.0 };
            assert!(
                (found.price - expected.price).abs() <= allowed,
                "{at}: {found:?} {expected:?}"
            );
        }
    }
}

#[test]
fn hedges_add_no_bias_and_the_implied_volatility_leaves_the_spread_out() {
    let calls = [80.0, 100.0, 120.0].map(|strike| {
        let call = json!({"type": "european", "option": "call", "strike": strike, "expiry": 1});
        (funded(&with(call, json!({"payment_lag": 0.5}))), strike)
    });
    let model = black_scholes_model(1.0);
    for (call, strike) in calls {
        let found = model.price(&[call], &on_paths(1 << 14)).unwrap().trades.remove(0);
        let further = (-RATE * 0.5 - SPREAD * 1.5).exp();
        let expected = black_scholes(100.0, strike, 1.0, 0.25)[0] * further;
        assert!((found.price - expected).abs() < 4.0 * found.std_error, "{found:?} {expected}");
        let miss = found.implied_vol.unwrap() - 0.25;
        assert!(miss.abs() < 4.0 * found.implied_vol_std_error.unwrap(), "{found:?}");
    }
}

#[test]
fn theta_earns_a_day_of_the_spread_but_not_on_todays_cash() {
    let book = [
        json!({"type": "script", "script": "on 0 { pay 5 } \n on 0.5 { pay 1 }"}),
        json!({"type": "digital", "option": "call", "strike": 1, "expiry": 0.5}),
        json!({"type": "digital", "option": "call", "strike": 1, "expiry": 0, "payment_lag": 0.5}),
    ];
    let rate = RATE + SPREAD;
    let bond = |years: f64| (-rate * years).exp();
    let theta = 365.0 * (bond(0.5 - 1.0 / 365.0) - bond(0.5));
    for mut options in [PricingOptions::default(), on_grid()] {
        (options.risk, options.paths) = (true, Some(256));
        let book = book.each_ref().map(funded);
        for found in MODELS[0].price(&book, &options).unwrap().trades {
            let risk = found.risk.unwrap();
            assert!((risk.theta - theta).abs() < 1e-4, "{risk:?} for {theta}");
            assert!((risk.rho + 0.5 * bond(0.5)).abs() < 1e-4, "{risk:?}");
        }
    }
}

#[test]
fn a_compiled_script_carries_its_spread_and_one_in_basis_points_is_refused() {
    let owed = json!({"type": "script", "script": "on -0.1 { pay S on 0.25 } \n on 0.5 { pay S }"});
    let compiled = MODELS[0].compile(&funded(&owed), &knowing("time,close\n-0.1,97")).unwrap();
    assert_eq!(compiled.funding_spread, SPREAD);
    assert!((compiled.state[1] - 97.0 * (-(RATE + SPREAD) * 0.25).exp()).abs() < 1e-9);

    let book = [trade(with(owed, json!({"funding_spread": 80})))];
    let refusal = MODELS[0].price(&book, &on_paths(256)).unwrap_err().to_string();
    assert!(refusal.contains("funding_spread") && refusal.contains("0.008"), "{refusal}");
}
