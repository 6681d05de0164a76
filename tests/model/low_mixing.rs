//! The grid where the variance is almost deterministic, so that its equation is all drift.

use serde_json::json;

use super::*;

fn calibrated(quotes: Quotes, horizon: Option<f64>, curve: &[(f64, f64)]) -> Calibration {
    let mut options = CalibrationOptions::default();
    (options.engine, options.horizon) = (CalibrationEngine::Grid, horizon);
    match curve {
        &[(_, mixing)] => options.mixing = mixing,
        _ => options.mixing_curve = curve.into(),
    }
    calibrate(&Market::Quotes(quotes), &options).unwrap()
}

fn by(engine: Engine) -> PricingOptions {
    let mut options = on_paths(1 << 15);
    options.engine = Some(engine);
    options
}

/// The markets take turns at no mixing, a low one, and a curve that rises and falls.
#[test]
fn every_real_market_is_within_2_bp_of_its_surface_and_its_touches_converge() {
    let mut uniform = real_markets::uniforms(20);
    for (turn, (name, quotes)) in real_markets::all().enumerate() {
        let last = quotes.quotes.last().unwrap().expiry;
        let sawtooth = [(0.05, 1.0), (0.2, 0.0), (0.4, uniform()), (1.0, 0.1 * uniform())];
        let curve = match turn % 3 {
            0 => vec![(last, 0.02 + 0.15 * uniform())],
            1 => vec![(last, 0.0)],
            _ => sawtooth.map(|(share, mixing)| (share * last, mixing)).into(),
        };
        let expiry = last.min(1.5) * (0.5 + 0.5 * uniform());
        let deviation = real_markets::near_the_money(&quotes, expiry).market_vol * expiry.sqrt();
        let upper = quotes.underlying.spot * (deviation * (0.2 + uniform())).exp();
        let Calibration { model, quotes, .. } = calibrated(quotes, None, &curve);
        for smile in quotes.chunk_by(|a, b| a.quote.expiry == b.quote.expiry) {
            let miss = Misses::of(smile).model_surface;
            assert!(
                miss.is_none_or(|miss| miss < 2.0),
                "{name}, {curve:?}: {miss:?}, {:?}",
                smile[0]
            );
        }
        let touch = trade(json!({"type": "no_touch", "upper": upper, "expiry": expiry}));
        let price = &model.price(&[touch], &by(Engine::Both)).unwrap().trades[0];
        assert!(price.std_error <= BASIS_POINT, "{name}, {curve:?}: {price:?}");
        assert!(price.cross_check.unwrap().agrees, "{name}, {curve:?}: {price:?}");
    }
}

#[test]
fn a_touch_under_a_falling_mixing_has_its_price() {
    let Some(quotes) = real_markets::read("SPX 2011") else { return };
    let model = calibrated(quotes, Some(1.5), &[(0.5, 0.56), (2.0, 0.05)]).model;
    let touch = trade(json!({"type": "no_touch", "upper": 1362.51, "expiry": 1.5}));
    let price = &model.price(&[touch], &by(Engine::Grid)).unwrap().trades[0];
    // The figure of `hard-cases.md`, to its three decimals.
    assert!((price.price - 0.174).abs() < 0.0005, "{price:?}");
}

/// Whatever the mixing, a European option's vega is Black's.
#[test]
fn risk_runs_on_local_volatility_and_near_it() {
    let real = real_markets::read("DAX").map(|quotes| (quotes, 0.05));
    for (quotes, mixing) in real.into_iter().chain([(real_markets::sample(), 0.0)]) {
        let quote = real_markets::near_the_money(&quotes, 0.25);
        let model = calibrated(quotes, Some(quote.expiry), &[(quote.expiry, mixing)]).model;
        let mut options = by(Engine::Grid);
        options.risk = true;
        let call = Trade::european(OptionType::Call, quote.strike, quote.expiry);
        let price = &model.price(&[call], &options).unwrap().trades[0];
        let deviation = price.implied_vol.unwrap() * quote.expiry.sqrt();
        let d1 = (quote.forward / quote.strike).ln() / deviation + deviation / 2.0;
        let density = (-d1 * d1 / 2.0).exp() / std::f64::consts::TAU.sqrt();
        let discount = model.discounts(&[quote.expiry]).unwrap()[0];
        let black = discount * quote.forward * density * quote.expiry.sqrt();
        assert!(
            price.risk.is_some() && (price.vega.unwrap() / black - 1.0).abs() < 0.01,
            "{price:?}"
        );
    }
}

#[test]
fn an_error_above_its_target_is_no_agreement() {
    let mut options = by(Engine::Both);
    (options.paths, options.target_error) = (Some(512), Some(1e-3));
    let touch = trade(json!({"type": "no_touch", "upper": 120, "expiry": 0.25}));
    let pricing = black_scholes_model(0.25).price(&[touch], &options).unwrap();
    assert!(!pricing.trades[0].cross_check.unwrap().agrees);
    assert!(pricing.warnings.iter().any(|text| text.contains("above its target")), "{pricing:?}");
}

#[test]
fn a_poor_fit_without_mixing_is_not_told_to_lower_it() {
    let advice = |mixing: f64| {
        let mut options = CalibrationOptions::default();
        (options.mixing, options.steps, options.paths) = (mixing, Some(1), 4096);
        let warnings =
            calibrate(&Market::Quotes(real_markets::sample()), &options).unwrap().warnings;
        warnings.into_iter().find(|text| text.contains("the model misses the surface")).unwrap()
    };
    assert!(advice(1.0).contains("lower `mixing`") && advice(1.0).contains("most at strike"));
    assert!(!advice(0.0).contains("mixing"));
}
