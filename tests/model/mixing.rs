//! The mixing, fitted to the prices of trades.

use serde_json::json;

use super::*;

fn on_grid(horizon: f64) -> CalibrationOptions {
    let mut options = settings(horizon, 256);
    options.engine = CalibrationEngine::Grid;
    options
}

fn no_touch(expiry: f64, market_price: Option<f64>) -> Trade {
    let width = (0.35 * expiry.sqrt()).exp();
    trade(json!({"type": "no_touch", "lower": 100.0 / width, "upper": 100.0 * width,
        "expiry": expiry, "notional": 100, "market_price": market_price}))
}

#[test]
fn three_touches_give_back_the_curve_that_priced_them() {
    let (market, curve) =
        (Market::Heston(underlying(), MARKET), [(0.25, 0.35), (0.5, 0.85), (1.0, 0.55)]);
    let (mut options, mut pricing) = (on_grid(1.0), PricingOptions::default());
    (options.mixing_curve, pricing.engine) = (curve.into(), Some(Engine::Grid));
    let touches = curve.map(|(expiry, _)| no_touch(expiry, None));
    let prices =
        calibrate(&market, &options).unwrap().model.price(&touches, &pricing).unwrap().trades;

    let mut options = on_grid(1.0);
    options.fit_mixing =
        [2, 0, 1].map(|index| no_touch(curve[index].0, Some(prices[index].price))).into();
    let Calibration { model, fitted_trades, warnings, .. } = calibrate(&market, &options).unwrap();
    assert_eq!((warnings, model.mixing_curve().len(), fitted_trades.len()), (Vec::new(), 3, 3));
    for (found, known) in model.mixing_curve().into_iter().zip(curve) {
        assert!(found.0 == known.0 && (found.1 - known.1).abs() < 0.03, "{found:?} for {known:?}");
    }
    for (fitted, trade) in fitted_trades.iter().zip(&options.fit_mixing) {
        assert_eq!(Some(fitted.market_price), trade.market_price);
        assert!((fitted.model_price - fitted.market_price).abs() < 0.05, "{fitted:?}");
    }
}

#[test]
fn a_price_out_of_reach_and_a_vanilla_get_warnings_with_their_ranges() {
    let mut options = on_grid(0.2);
    let call = json!({"id": "call", "type": "european", "option": "call", "strike": 100,
        "expiry": 0.2, "market_price": 5});
    options.fit_mixing = vec![no_touch(0.1, Some(1.0)), trade(call)];
    let Calibration { model, fitted_trades, warnings, .. } =
        calibrate(&Market::Flat(underlying(), 0.25), &options).unwrap();
    // The nearest that the touch comes is at no mixing, and the call leaves that as it is.
    assert_eq!(model.mixing_curve(), [(0.1, 0.0), (0.2, 0.0)]);
    let [touch, call] = &warnings[..] else { panic!("{warnings:?}") };
    let lowest = |warning: &str, before: &str| -> f64 {
        warning.split_once(before).unwrap().1.split(' ').next().unwrap().parse().unwrap()
    };
    assert!((lowest(touch, "can be reached is ") - fitted_trades[0].model_price).abs() < 0.03);
    assert!(call.contains("\"call\"") && call.contains("barely depends"), "{call}");
    assert!((lowest(call, "the range ") - black_scholes(100.0, 100.0, 0.2, 0.25)[0]).abs() < 0.02);
}

#[test]
fn trades_that_cannot_be_fitted_are_refused_by_name() {
    let asian = json!({"type": "asian", "option": "call", "strike": 100, "fixings": [0.1], "market_price": 3});
    for (second, message) in [
        (no_touch(0.1, None), "market_price"),
        (no_touch(0.5, Some(50.0)), "--horizon"),
        (trade(asian), "cannot price this type"),
    ] {
        let mut options = on_grid(0.2);
        options.fit_mixing = vec![no_touch(0.1, Some(50.0)), second];
        let error = calibrate(&Market::Flat(underlying(), 0.25), &options).unwrap_err().to_string();
        assert!(error.contains("trade 2") && error.contains(message), "{error}");
    }
}
