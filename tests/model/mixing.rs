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
    let cliquet = json!({"type": "cliquet", "resets": [0, 0.05, 0.08, 0.1], "global_floor": 0, "market_price": 0.03});
    for (second, message) in [
        (no_touch(0.1, None), "market_price"),
        (no_touch(0.5, Some(50.0)), "longer `horizon`"),
        (trade(cliquet), "cannot price this"),
    ] {
        let mut options = on_grid(0.2);
        options.fit_mixing = vec![no_touch(0.1, Some(50.0)), second];
        let error = calibrate(&Market::Flat(underlying(), 0.25), &options).unwrap_err().to_string();
        assert!(error.contains("trade 2") && error.contains(message), "{error}");
    }
}

#[test]
fn touches_of_one_expiry_that_ask_for_different_mixings_are_each_warned_of() {
    let market = Market::Flat(underlying(), 0.25);
    let price = |mixing: f64| {
        let mut options = on_grid(0.2);
        options.mixing = mixing;
        let model = calibrate(&market, &options).unwrap().model;
        model.price(&[no_touch(0.2, None)], &solved()).unwrap().trades[0].price
    };
    let mut options = on_grid(0.2);
    options.fit_mixing = [0.3, 0.9].map(|mixing| no_touch(0.2, Some(price(mixing)))).into();
    let warnings = calibrate(&market, &options).unwrap().warnings;
    assert_eq!(warnings.len(), 2, "{warnings:?}");
    assert!(warnings.iter().all(|text| text.contains("misses its market price")), "{warnings:?}");
}

fn solved() -> PricingOptions {
    let mut options = PricingOptions::default();
    options.engine = Some(Engine::Grid);
    options
}

fn fit(market: &Market, horizon: f64, trades: Vec<Trade>) -> Calibration {
    let mut options = on_grid(horizon);
    (options.heston, options.fit_mixing) = (None, trades);
    let calibration = calibrate(market, &options).unwrap();
    for fitted in &calibration.fitted_trades {
        // 5 bp of the payout, which is where the warning starts.
        assert!((fitted.model_price - fitted.market_price).abs() < 0.05, "{fitted:?}");
    }
    calibration
}

/// The right curves are those of `hard-cases.md`, to its two decimals.
#[test]
fn curves_that_fall_are_found() {
    for (market, file, horizon, right) in [
        (Some(real_markets::sample()), "fit-sample.json", 2.0, [1.0, 0.7]),
        (real_markets::read("SPX 2011"), "fit-spx.json", 1.5, [0.56, 0.43]),
    ] {
        let file = common::shared(&format!("cases/mixing/{file}"));
        let (Some(quotes), Some(file)) = (market, file) else { return };
        let trades = Trade::read_all(file, &TradeOptions::default()).unwrap();
        let curve = fit(&Market::Quotes(quotes), horizon, trades).model.mixing_curve();
        for ((_, found), right) in curve.into_iter().zip(right) {
            assert!((found - right).abs() < 0.01, "{found} for {right}");
        }
    }
}

#[test]
fn random_curves_price_touches_that_the_fit_then_recovers() {
    let mut uniform = real_markets::uniforms(20);
    let real = ["DAX", "Euro Stoxx", "FX"].into_iter().filter_map(real_markets::read);
    for quotes in real.chain([real_markets::sample()]) {
        let (spot, market) = (quotes.underlying.spot, Market::Quotes(quotes.clone()));
        let expiries = [0.1 + 0.2 * uniform(), 0.4 + 0.5 * uniform()];
        let mut trades = expiries.map(|expiry| {
            let deviation =
                real_markets::near_the_money(&quotes, expiry).market_vol * expiry.sqrt();
            let [down, up] = [(); 2].map(|()| (deviation * (0.8 + 0.8 * uniform())).exp());
            trade(json!({"type": "no_touch", "lower": spot / down, "upper": spot * up,
                "expiry": expiry, "notional": 100}))
        });
        let mut options = on_grid(expiries[1]);
        (options.heston, options.mixing_curve) =
            (None, expiries.map(|end| (end, uniform())).into());
        let model = calibrate(&market, &options).unwrap().model;
        let prices = model.price(&trades, &solved()).unwrap().trades;
        for (trade, price) in trades.iter_mut().zip(prices) {
            trade.market_price = Some(price.price);
        }
        let warnings = fit(&market, expiries[1], trades.into()).warnings;
        assert!(!warnings.iter().any(|text| text.contains("market price")), "{warnings:?}");
    }
}
