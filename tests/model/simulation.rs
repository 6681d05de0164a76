//! Trades that a simulation gets wrong unless its dates, steps and bumps suit them.

use serde_json::json;

use super::*;

#[test]
fn monitoring_by_the_year_includes_the_last_date() {
    let model = black_scholes_model(1.0);
    let barrier = json!({"type": "barrier", "option": "call", "strike": 100, "expiry": 0.24,
        "knock": "out", "upper": 105});
    let touch = json!({"type": "one_touch", "expiry": 0.24, "lower": 95});
    let snowball = json!({"type": "snowball", "observations": [0.1, 0.24], "knock_out": 103,
        "knock_in": 90, "strike": 100, "coupon": 0.15});
    let kinds = [(barrier, "monitoring"), (touch, "monitoring"), (snowball, "knock_in_monitoring")];
    for (mut terms, field) in kinds {
        for (count, dates) in [(12, json!([1.0 / 12.0, 2.0 / 12.0, 0.24])), (2, json!([0.24]))] {
            let [regular, listed] = [json!({"per_year": count}), dates].map(|monitoring| {
                terms[field] = monitoring;
                model.price(&[trade(terms.clone())], &on_paths(1024)).unwrap().trades
            });
            assert_eq!(regular, listed);
        }
    }
}

/// A formula market, without mixing unless it is Heston's.
fn model_of(market: &Market, horizon: f64) -> Model {
    let mut options = CalibrationOptions::default();
    (options.horizon, options.check) = (Some(horizon), false);
    if matches!(market, Market::Heston(..)) {
        options.paths = 1 << 17;
    } else {
        (options.mixing, options.paths) = (0.0, 256);
    }
    calibrate(market, &options).unwrap().model
}

#[track_caller]
fn assert_near(value: f64, std_error: f64, exact: f64) {
    let allowed = 0.003 * exact.abs() + 3.0 * std_error;
    assert!((value - exact).abs() <= allowed, "{value} ± {std_error} is not {exact}");
}

#[track_caller]
fn assert_price(model: &Model, terms: serde_json::Value, paths: u64, exact: f64) {
    let price = &model.price(&[trade(terms)], &on_paths(paths)).unwrap().trades[0];
    assert_near(price.price, price.std_error, exact);
}

/// The reference is the value under Heston's model, where the leverage is 1.
#[test]
fn a_weekly_cliquet_has_several_steps_in_each_period() {
    let heston = Heston { v0: 0.04, kappa: 1.0, theta: 0.04, gamma: 1.0, rho: -0.7 };
    let model = model_of(&Market::Heston(Underlying::new(100.0), heston), 2.0);
    let resets = Vec::from_iter((0..=104).map(|week| f64::from(week) / 52.0));
    let cliquet = json!({"type": "cliquet", "notional": 100, "resets": resets, "local_floor": 0,
        "local_cap": 0.005});
    assert_price(&model, cliquet, 1 << 15, 14.6288);
}

#[test]
fn steps_follow_a_fast_decay() {
    let step = json!({"type": "step", "option": "call", "strike": 100, "expiry": 0.25,
        "decay": 1000, "lower": 100});
    assert_price(&model_of(&Market::Flat(underlying(), 0.2), 1.0), step, 1 << 18, 0.4637);
}

/// The exact values are the derivatives of the closed form.
#[test]
fn the_bump_is_narrow_under_large_carry() {
    let mut underlying = Underlying::new(35.0);
    (underlying.rate, underlying.dividend) = (0.4.into(), 0.04.into());
    let model = model_of(&Market::Flat(underlying, 0.1), 1.0);
    let mut options = on_paths(1 << 16);
    options.greeks = true;
    let no_touch = trade(json!({"type": "no_touch", "expiry": 1, "lower": 34}));
    let price = &model.price(&[no_touch], &options).unwrap().trades[0];
    assert_near(price.delta.unwrap(), price.delta_std_error.unwrap(), 0.17364);
    assert_near(price.gamma.unwrap(), price.gamma_std_error.unwrap(), -0.3572);
}

/// A model from the kernel alone, with one volatility in each step and no mixing.
pub fn local_model(steps: &[(f64, f32)], rate: f64, dividends: &[(f64, f64)]) -> Model {
    use hslv_kernel as kernel;
    let (times, vols): (Vec<_>, Vec<_>) = steps.iter().copied().unzip();
    let table = kernel::LocalVol::new(&times, &[0.0], &vols).unwrap();
    let mut dynamics = kernel::Dynamics::new(Heston { v0: MODEL.theta, ..MODEL });
    dynamics.mixing = 0.0;
    let carry = [kernel::Carry { time: 1.0, rate, dividend: 0.0 }];
    let cash = |&(time, amount): &(f64, f64)| kernel::CashDividend { time, amount };
    let dividends = Vec::from_iter(dividends.iter().map(cash));
    let options = kernel::CalibrationOptions::new(256);
    let job = kernel::Calibration::new(100.0, &carry, table, dynamics, options).unwrap();
    let job = job.with_dividends(&dividends).unwrap();
    let mut file = vec![0; job.model_bytes()];
    job.run(kernel::Simd::detect(), &mut vec![0; job.workspace_bytes()], &mut file).unwrap();
    Model::from_bytes(file).unwrap()
}

/// Without carry only the total variance counts, so the value is that of Black and Scholes.
#[test]
fn steps_follow_the_variance_across_an_event() {
    let steps =
        [(90.0, 0.06), (91.0, 0.766_55), (180.0, 0.06)].map(|(day, vol)| (day / 365.0, vol));
    let no_touch = json!({"type": "no_touch", "expiry": 180.0 / 365.0, "lower": 97, "upper": 103});
    assert_price(&local_model(&steps, 0.0, &[]), no_touch, 1 << 19, 0.012488);
}

fn normal(x: f64) -> f64 {
    libm::erfc(-x / std::f64::consts::SQRT_2) / 2.0
}

#[test]
fn options_either_side_of_an_ex_date_have_their_closed_form() {
    let (rate, vol, dividends) = (0.05_f64, 0.25, [(0.3, 4.0), (0.8, 3.0), (1.5, 10.0)]);
    let model = local_model(&[(0.5, vol as f32), (1.0, vol as f32)], rate, &dividends);
    let to_come = |time: f64| -> f64 {
        let later = dividends.iter().filter(|(date, _)| *date > time);
        later.map(|(date, amount)| amount * (-rate * (date - time)).exp()).sum()
    };
    for spot in [100.0, 93.0] {
        let mut options = on_paths(1 << 16);
        (options.spot, options.greeks) = (Some(spot), true);
        let terms = [(100.0, 0.299), (100.0, 0.3), (80.0, 0.301), (105.0, 1.0)];
        let book = terms.map(|(strike, expiry)| Trade::european(OptionType::Call, strike, expiry));
        for ((strike, expiry), price) in
            terms.into_iter().zip(model.price(&book, &options).unwrap().trades)
        {
            // Black and Scholes, for the spot and the strike less the dividends to come.
            let (risky, deviation) = (spot - to_come(0.0), vol * expiry.sqrt());
            let cost = (strike - to_come(expiry)) * (-rate * expiry).exp();
            let d1 = (risky / cost).ln() / deviation + deviation / 2.0;
            let density = (-d1 * d1 / 2.0).exp() / std::f64::consts::TAU.sqrt();
            assert_near(
                price.price,
                price.std_error,
                risky * normal(d1) - cost * normal(d1 - deviation),
            );
            assert_near(price.delta.unwrap(), price.delta_std_error.unwrap(), normal(d1));
            assert_near(
                price.gamma.unwrap(),
                price.gamma_std_error.unwrap(),
                density / (risky * deviation),
            );
        }
    }
}

/// Without carry, a level is one constant in x up to the ex-date and another after it.
#[test]
fn a_barrier_is_watched_through_an_ex_date() {
    let (vol, date, amount) = (0.25, 0.37, 6.0);
    let model = local_model(&[(1.0, vol as f32)], 0.0, &[(date, amount)]);
    for (field, level, side) in [("lower", 85.0_f64, 1.0), ("upper", 112.0, -1.0)] {
        // Distances from the level drift by `drift` for each unit of variance.
        let [before, after] = [level - amount, level].map(|level| (level / (100.0 - amount)).ln());
        let (start, drift) = (-side * before, -side / 2.0);
        let [first, second] = [date, 1.0 - date].map(|years| vol * vol * years);
        let survives = |d: f64| {
            let tail = |d: f64| normal((d + drift * second) / second.sqrt());
            (tail(d) - (-2.0 * drift * d).exp() * tail(-d)).max(0.0)
        };
        let density = |d: f64| {
            let free = (-(d - start - drift * first).powi(2) / (2.0 * first)).exp();
            free * (1.0 - (-2.0 * start * d / first).exp()) / (std::f64::consts::TAU * first).sqrt()
        };
        let distances = (0..20_000).map(|point| (f64::from(point) + 0.5) * 1e-4);
        let exact =
            distances.map(|d| density(d) * survives(d + side * (before - after)) * 1e-4).sum();
        assert_price(
            &model,
            json!({"type": "no_touch", "expiry": 1, field: level}),
            1 << 16,
            exact,
        );
    }
}

#[test]
fn hedges_work_with_cash_dividends() {
    let dividends = [(0.25, 2.0), (0.75, 2.0), (1.25, 2.0), (3.0, 15.0)];
    let model = local_model(&[(1.0, 0.25), (2.0, 0.25)], 0.03, &dividends);
    let (book, mut options) = (sample_book(), on_paths(1 << 14));
    // On this model's long steps Sobol points alone would leave a hedge nothing to do.
    options.sampling = Sampling::Random;
    let hedged = model.price(&book, &options).unwrap().trades;
    options.variance_reduction = false;
    for (plain, hedged) in model.price(&book, &options).unwrap().trades.iter().zip(&hedged) {
        assert!(hedged.std_error < 0.8 * plain.std_error, "{plain:?} {hedged:?}");
        assert!((plain.price - hedged.price).abs() < 4.0 * plain.std_error, "{plain:?} {hedged:?}");
    }
}

#[test]
fn a_book_of_too_many_expiries_is_refused() {
    let call = |index| Trade::european(OptionType::Call, 100.0, 0.5 + f64::from(index) * 1e-5);
    let book = Vec::from_iter((0..50_001).map(call));
    let refusal = ROUGH.price(&book, &on_paths(64)).unwrap_err().to_string();
    assert!(refusal.contains("50001 different expiries"), "{refusal}");
    assert_eq!(ROUGH.price(&book[1..], &on_paths(64)).unwrap().trades.len(), 50_000);
}

#[test]
fn an_overflow_names_the_expiry_and_a_remedy() {
    let mut options = on_paths(256);
    options.variance_reduction = false;
    let put = Trade::european(OptionType::Put, 1e18, 1.5);
    let refusal = ROUGH.price(&[put], &options).unwrap_err().to_string();
    assert!(refusal.contains("1.5000 years") && refusal.contains("`mixing`"), "{refusal}");
}
