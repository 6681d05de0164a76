use hslv_kernel::Heston;

use super::*;
use crate::calibrate::{CalibrationOptions, calibrate};
use crate::input::trades::TradeOptions;
use crate::market::Market;
use crate::market::date::Date;
use crate::market::underlying::Underlying;
use crate::model::recipe::CalibrationEngine;
use crate::price::{Engine, Price, PricingOptions, RiskField, ScenarioOptions};
use crate::trade::contract::Trade;

const ENGINES: [Engine; 2] = [Engine::Grid, Engine::MonteCarlo];
/// Its Feller ratio is 0.22.
const WILD: Heston = Heston { v0: 0.05, kappa: 1.5, theta: 0.06, gamma: 0.9, rho: -0.8 };
const EXOTICS: &str = r#"[
    {"type": "european", "option": "call", "strike": 80, "expiry": 0.47},
    {"type": "european", "option": "put", "strike": 80, "expiry": 0.47},
    {"type": "barrier", "option": "call", "strike": 95, "lower": 85, "knock": "out", "expiry": 0.5},
    {"type": "autocall", "observations": [0.1, 0.25, 0.5], "knock_out": 100, "coupon": 0.05,
     "coupon_barrier": 90, "knock_in": 80, "strike": 100, "knock_in_monitoring": "continuous",
     "notional": 100}]"#;

fn asset(spot: f64, rate: f64, dividend: f64) -> Underlying {
    Underlying { rate: rate.into(), dividend: dividend.into(), ..Underlying::new(spot) }
}

fn model(market: &Market, heston: Heston, horizon: f64) -> Model {
    let options = CalibrationOptions {
        engine: CalibrationEngine::Grid,
        horizon: Some(horizon),
        heston: Some(heston),
        check: false,
        ..Default::default()
    };
    calibrate(market, &options).unwrap().model
}

/// The asset has a volatility of 25%, a rate of 1% and a yield of 2%.
fn black_scholes() -> Model {
    let still = Heston { v0: WILD.theta, gamma: 0.0, ..WILD };
    model(&Market::Flat(asset(100.0, 0.01, 0.02), 0.25), still, 1.0)
}

fn wild() -> Model {
    let market = Market::Heston(asset(100.0, 0.01, 0.02), Heston { gamma: 0.7, ..WILD });
    model(&market, WILD, 0.5)
}

fn book(text: &str) -> Vec<Trade> {
    Trade::parse_all("book", text.as_bytes(), &TradeOptions::default()).unwrap()
}

fn by(engine: Engine) -> PricingOptions {
    let paths = (engine == Engine::MonteCarlo).then_some(1 << 16);
    PricingOptions { engine: Some(engine), paths, ..Default::default() }
}

fn prices(model: &Model, trades: &str, options: &PricingOptions) -> Vec<Price> {
    model.price(&book(trades), options).unwrap().trades
}

/// Price, delta and vega, each with its error.
fn figures(it: &Price) -> [[f64; 2]; 3] {
    let greeks = [[it.delta, it.delta_std_error], [it.vega, it.vega_std_error]];
    let [delta, vega] = greeks.map(|pair| pair.map(Option::unwrap));
    [[it.price, it.std_error], delta, vega]
}

#[track_caller]
fn assert_near([found, error]: [f64; 2], [expected, its_error]: [f64; 2]) {
    let is_near = (found - expected).abs() <= 4.0 * error.hypot(its_error);
    assert!(is_near, "{found} ± {error}, for {expected} ± {its_error}");
}

/// Reiner's price of a call on the asset of [`black_scholes`], struck at 90 and paid at a rate of 4%.
fn quanto_call(spot: f64, vol: f64, drift: f64, expiry: f64) -> f64 {
    let normal = |z: f64| libm::erfc(-z / 2.0_f64.sqrt()) / 2.0;
    let (forward, deviation) =
        (spot * ((0.01 - 0.02 + drift * vol) * expiry).exp(), vol * expiry.sqrt());
    let d = (forward / 90.0).ln() / deviation + deviation / 2.0;
    (-0.04 * expiry).exp() * (forward * normal(d) - 90.0 * normal(d - deviation))
}

const CALL: &str = r#"[{"type": "european", "option": "call", "strike": 90, "expiry": 1}]"#;

#[test]
fn a_black_scholes_quanto_has_its_closed_form() {
    let own = black_scholes();
    for (drift, engine) in [0.3, -0.2].into_iter().flat_map(|it| ENGINES.map(|by| (it, by))) {
        let model = own.settled(Some(&0.04.into()), drift, None).unwrap();
        let found = &prices(&model, CALL, &PricingOptions { greeks: true, ..by(engine) })[0];
        let value = |spot: f64, vol: f64| quanto_call(100.0 + spot, 0.25 + vol, drift, 1.0);
        let slope =
            |spot: f64, vol: f64| (value(spot, vol) - value(-spot, -vol)) / (2.0 * (spot + vol));
        let expected = [value(0.0, 0.0), slope(1e-3, 0.0), slope(0.0, 1e-5)];
        figures(found).into_iter().zip(expected).for_each(|(it, to)| assert_near(it, [to, 0.0]));
        assert_eq!(found.implied_vol, None);
    }
}

#[test]
fn moved_markets_stay_settled() {
    let model = black_scholes().settled(Some(&0.04.into()), 0.3, None).unwrap();
    let value = |spot, vol, days: f64| quanto_call(spot, vol, 0.3, 1.0 - days / 365.0);
    let found = &prices(&model, CALL, &PricingOptions { risk: true, ..by(Engine::Grid) })[0];
    let (risk, today) = (found.risk.as_ref().unwrap(), value(100.0, 0.25, 0.0));
    let theta = [365.0 * (value(100.0, 0.25, 1.0) - today), 0.0];
    assert_near([risk.theta, risk.theta_std_error], theta);
    assert_near([risk.model_theta, risk.model_theta_std_error], theta);
    // Both currencies' rates rise, so the forward does as much as the discounting.
    let of_forward = 100.0 * (value(100.001, 0.25, 0.0) - value(99.999, 0.25, 0.0)) / 0.002;
    assert_near([risk.rho, risk.rho_std_error], [of_forward - today, 0.0]);
    assert_near([risk.dividend_rho, risk.dividend_rho_std_error], [-of_forward, 0.0]);

    let shifts = ScenarioOptions {
        spots: vec![-0.1],
        vols: vec![0.05],
        days: vec![30.0],
        ..Default::default()
    };
    let found = model.scenarios(&book(CALL), &shifts, &by(Engine::Grid)).unwrap();
    let found = &found.scenarios[0].trades[0];
    assert_near([found.price, found.std_error], [value(90.0, 0.3, 30.0), 0.0]);
}

/// Asset C and the trade `quanto-put` of the project's reference for baskets: a separate simulation,
/// with the leverage from an ADI solver, 504 steps a year, and the asset's own options as controls.
#[test]
fn a_quanto_put_has_the_price_of_a_separate_simulation() {
    let heston = Heston { v0: 0.09, kappa: 2.0, theta: 0.08, gamma: 0.8, rho: -0.4 };
    let market = Market::Heston(asset(37.5, 0.005, 0.02), heston);
    let own = model(&market, Heston { gamma: 0.7, ..heston }, 2.0);
    let model = own.settled(Some(&0.03.into()), 0.35 * 0.11, None).unwrap();
    let put = format!(
        r#"[{{"type": "european", "option": "put", "strike": 33.75, "expiry": 2, "notional": {}}}]"#,
        100.0 / 37.5
    );
    for engine in ENGINES {
        let found = &prices(&model, &put, &by(engine))[0];
        assert_near([found.price, found.std_error], [9.5289, 0.0001]);
    }
}

#[test]
fn the_engines_agree_where_the_variance_drifts_too() {
    let own = wild();
    for drift in [0.4, -0.4] {
        let model = own.settled(Some(&0.04.into()), drift, None).unwrap();
        let [solved, simulated] =
            ENGINES.map(|it| prices(&model, EXOTICS, &PricingOptions { greeks: true, ..by(it) }));
        for (solved, simulated) in solved.iter().zip(&simulated) {
            figures(simulated)
                .into_iter()
                .zip(figures(solved))
                .for_each(|(a, b)| assert_near(a, b));
        }
    }
}

#[test]
fn hedges_lower_the_error_and_add_no_bias() {
    let (model, hedged) = (wild().settled(None, 0.8, None).unwrap(), by(Engine::MonteCarlo));
    let plain = PricingOptions { variance_reduction: false, ..hedged.clone() };
    let together = prices(&model, EXOTICS, &hedged);
    for (hedged, plain) in together.iter().zip(prices(&model, EXOTICS, &plain)) {
        assert_near([hedged.price, hedged.std_error], [plain.price, plain.std_error]);
        assert!(hedged.std_error < plain.std_error, "{hedged:?} {plain:?}");
    }
    // Alone, a trade needs no checkpoint, and drops its paths sooner.
    for (trade, together) in book(EXOTICS).into_iter().zip(&together) {
        assert_eq!(model.price(&[trade], &hedged).unwrap().trades[0].price, together.price);
    }
}

#[test]
fn buckets_add_up_to_vega() {
    let model = wild().settled(Some(&0.04.into()), -0.4, None).unwrap();
    let only = Some(vec![RiskField::Vega, RiskField::Buckets]);
    let [solved, simulated] = ENGINES.map(|engine| {
        prices(&model, EXOTICS, &PricingOptions { risk: true, only: only.clone(), ..by(engine) })
    });
    let buckets = |it: &Price| {
        let all = &it.risk.as_ref().unwrap().buckets;
        Vec::from_iter(all.iter().map(|bucket| [bucket.vega, bucket.vega_std_error]))
    };
    for found in solved.iter().chain(&simulated) {
        let sum = [0, 1].map(|at| buckets(found).iter().map(|bucket| bucket[at]).sum());
        assert_near(sum, [found.vega.unwrap(), found.vega_std_error.unwrap()]);
    }
    for (solved, simulated) in solved.iter().zip(&simulated) {
        buckets(simulated).into_iter().zip(buckets(solved)).for_each(|(a, b)| assert_near(a, b));
    }
}

/// The regression's own hedges must have no drift, or its rule is poor.
#[test]
fn choices_by_regression_are_near_the_exact_ones() {
    let note = r#"[{"type": "autocall", "observations": [0.1, 0.25, 0.5], "issuer_call": [0.1, 0.25],
        "principal": true, "coupon": 0.02, "coupon_barrier": 85, "knock_in": 75, "strike": 100,
        "knock_in_monitoring": "at_expiry", "notional": 100}]"#;
    let own = wild();
    for drift in [0.4, -0.4] {
        let model = own.settled(None, drift, None).unwrap();
        let [solved, simulated] = ENGINES.map(|it| prices(&model, note, &by(it)).remove(0));
        assert_near([simulated.price, simulated.std_error], [solved.price, solved.std_error]);
    }
}

#[test]
fn cash_flows_are_the_same_in_both_engines() {
    let model = wild().settled(Some(&0.04.into()), 0.4, None).unwrap();
    let [solved, simulated] =
        ENGINES.map(|it| prices(&model, EXOTICS, &PricingOptions { cash_flows: true, ..by(it) }));
    for pair in solved.iter().zip(&simulated).skip(2) {
        let [solved, simulated] = <[_; 2]>::from(pair).map(|it| it.cash_flows.as_ref().unwrap());
        assert_near(
            [simulated.expected_life, simulated.expected_life_std_error],
            [solved.expected_life, solved.expected_life_std_error],
        );
    }
}

#[test]
fn another_rate_only_discounts() {
    let own = wild();
    let curve = Curve::from_zero_rates(&[(0.25, 0.03), (1.0, 0.07)]).unwrap();
    // As a model that the kernel alone made.
    let bare = Model { recipe: None, ..own.clone() };
    assert_eq!(bare.rate_curve().zero_rate(0.5), 0.01);
    let paid = bare.settled(Some(&curve), 0.0, None).unwrap();
    assert_eq!((paid.rate_curve(), paid.quanto_drift()), (curve.clone(), 0.0));
    assert_eq!(paid.forwards(&[0.3]).unwrap(), own.forwards(&[0.3]).unwrap());
    assert!((internals::yield_integral(&paid.view(), 0.5) - 0.01).abs() < 1e-15);
    let same = own.settled(Some(&0.01.into()), 0.0, None).unwrap();
    let ratio = ((0.01 - curve.zero_rate(0.47)) * 0.47).exp();
    for options in ENGINES.map(by) {
        let options =
            PricingOptions { target_error: options.paths.is_none().then_some(1.0), ..options };
        let [own, same, paid] = [&own, &same, &paid].map(|it| prices(it, EXOTICS, &options));
        assert_eq!(own, same);
        assert!((paid[0].price / own[0].price / ratio - 1.0).abs() < 1e-6, "{paid:?} {own:?}");
        assert!((paid[0].implied_vol.unwrap() - own[0].implied_vol.unwrap()).abs() < 1e-5);
    }
}

#[test]
fn the_market_gives_the_clock_and_limits_the_drift() {
    let (own, date) = (black_scholes(), "2026-03-13".parse::<Date>().unwrap());
    let model = own.settled(None, 0.0, Some(&date.into())).unwrap();
    assert_eq!((model.date(), model.clock()), (Some(date), Some(date.into())));
    assert!([8.0, f64::NAN].iter().all(|&drift| own.settled(None, drift, None).is_err()));
}
