//! Choices that Monte Carlo makes by regression.

use serde_json::{Value, json};

use super::*;

/// What the rules may cost, as a share of a trade's size. The manual has the measured figures.
const LOSS: f64 = 3.0 * BASIS_POINT;

static BLACK_SCHOLES: LazyLock<Model> = LazyLock::new(|| {
    let mut options = settings(1.0, 256);
    // Its steps are exact however long.
    (options.heston, options.mixing, options.steps) = (None, 0.0, Some(4));
    calibrate(&Market::Flat(underlying(), 0.25), &options).unwrap().model
});

fn script(text: &str, parameters: Value) -> Trade {
    trade(json!({"type": "script", "script": text, "parameters": parameters}))
}

/// The manual's Bermudan put.
fn put(parameters: Value) -> Trade {
    script(&scripts::fenced("hslv")[4], parameters)
}

fn dates(count: usize, last: f64) -> Vec<f64> {
    (1..=count).map(|at| last * at as f64 / count as f64).collect()
}

fn price(model: &Model, trade: Trade, options: &PricingOptions) -> Price {
    model.price(&[trade], options).unwrap().trades.remove(0)
}

/// The price must be on the side of the exact one that it names, and near it. Both sizes are 100.
#[track_caller]
fn assert_bounds(price: &Price, bound: Bound, exact: f64, error: f64) {
    let (noise, loss) = (3.0 * price.std_error.hypot(error), 100.0 * LOSS);
    let allowed = match bound {
        Bound::Lower => -loss - noise..=noise,
        Bound::Upper => -noise..=loss + noise,
        _ => -loss - noise..=loss + noise,
    };
    assert!(allowed.contains(&(price.price - exact)), "{price:?} is not at {exact}");
    assert_eq!(price.bound, Some(bound));
}

/// Values under [`BLACK_SCHOLES`] at evenly spaced ln S, by quadrature from date to date.
#[derive(Clone)]
struct Values(Vec<f64>);

impl Values {
    const SPACING: f64 = 0.002;
    const MIDDLE: usize = 750;

    fn of(value: impl Fn(usize, f64) -> f64) -> Self {
        let level = |at| 100.0 * ((at as f64 - Self::MIDDLE as f64) * Self::SPACING).exp();
        Self((0..=2 * Self::MIDDLE).map(|at| value(at, level(at))).collect())
    }

    fn earlier(&self, years: f64) -> Self {
        let (mean, deviation) = ((RATE - DIVIDEND - 0.03125) * years, 0.25 * years.sqrt());
        let reach = (6.0 * deviation / Self::SPACING) as usize;
        let score = |at: usize| ((at as f64 - reach as f64) * Self::SPACING - mean) / deviation;
        let weights = Vec::from_iter((0..=2 * reach).map(|at| (-score(at).powi(2) / 2.0).exp()));
        let scale = (-RATE * years).exp() / weights.iter().sum::<f64>();
        let ends = [self.0[0], self.0[2 * Self::MIDDLE]].map(|end| vec![end; reach]);
        let padded = [&ends[0][..], &self.0, &ends[1]].concat();
        Self::of(|at, _| scale * weights.iter().zip(&padded[at..]).map(|(w, v)| w * v).sum::<f64>())
    }

    fn at_the_spot(&self) -> f64 {
        self.0[Self::MIDDLE]
    }
}

/// A put on evenly spaced dates, the first of which is one period away.
fn bermudan(strike: f64, count: usize, last: f64) -> Values {
    (0..count).fold(Values::of(|_, _| 0.0), |held, _| {
        Values::of(|at, spot| held.0[at].max(strike - spot)).earlier(last / count as f64)
    })
}

#[test]
fn a_bermudan_put_has_the_price_and_the_greeks_of_a_quadrature() {
    let put = put(json!({"dates": dates(6, 1.0), "strike": 115}));
    let mut options = on_paths(1 << 16);
    options.greeks = true;
    let (found, exact) = (price(&BLACK_SCHOLES, put, &options), bermudan(115.0, 6, 1.0));
    assert_bounds(&found, Bound::Lower, exact.at_the_spot(), 0.0);
    let european = bermudan(115.0, 1, 1.0).at_the_spot();
    assert!(exact.at_the_spot() - european > 10.0 * 100.0 * LOSS, "exercise must matter");

    let ([down, middle, up], h) = ([749, 750, 751].map(|at| exact.0[at]), Values::SPACING);
    let (first, second) = ((up - down) / (2.0 * h), (up - 2.0 * middle + down) / (h * h));
    // The shares allow for the rule, which is not the best.
    for (value, error, exact, share) in [
        (found.delta, found.delta_std_error, first / 100.0, 0.01),
        (found.gamma, found.gamma_std_error, (second - first) / 1e4, 0.03),
    ] {
        let allowed = 3.0 * error.unwrap() + share * exact.abs();
        assert!((value.unwrap() - exact).abs() < allowed, "{found:?} is not at {exact}");
        assert!(allowed < 0.2 * exact.abs(), "{found:?}");
    }
}

/// Neither answer ends the trade, so the pilot must try every count of the rights.
#[test]
fn a_swing_uses_its_three_rights_as_a_quadrature_does() {
    let mut swing =
        script(&scripts::fenced("hslv")[5], json!({"dates": dates(6, 1.0), "strike": 100}));
    swing.notional = 1.0 / 3.0;
    let mut by_rights = vec![Values::of(|_, _| 0.0); 4];
    for _ in 0..6 {
        for left in (1..4).rev() {
            let [fewer, kept] = [left - 1, left].map(|at| &by_rights[at].0);
            let best = Values::of(|at, spot| kept[at].max(fewer[at] + (100.0 - spot) / 3.0));
            by_rights[left] = best.earlier(1.0 / 6.0);
        }
    }
    let found = price(&BLACK_SCHOLES, swing, &on_paths(1 << 17));
    assert_bounds(&found, Bound::Lower, by_rights[3].at_the_spot(), 0.0);
}

/// A convertible bond. The holder may convert, and answers the issuer's call in the same way.
#[test]
fn choices_inside_choices_are_a_game() {
    let text = "param dates: schedule
        on dates {
          pay 1
          issuer may { holder may { pay S; end }; pay 104; end }
        }
        on last(dates) { pay max(S, 100) }";
    let exact = (0..4).fold(Values::of(|_, spot| spot.max(100.0)), |held, _| {
        Values::of(|at, spot| 1.0 + held.0[at].min(spot.max(104.0))).earlier(0.25)
    });
    let found =
        price(&BLACK_SCHOLES, script(text, json!({"dates": dates(4, 1.0)})), &on_paths(1 << 16));
    assert_bounds(&found, Bound::Neither, exact.at_the_spot(), 0.0);
}

#[test]
fn four_choices_in_one_block_meet_the_grid() {
    let text = "var sold = false; var bought = false
        on [0.5, 1] {
          if not bought { holder may { bought = true; pay S - 100 } }
          if not sold { holder may { sold = true; pay 100 - S } }
          issuer may { pay 15; end }
          holder may { pay S / 10 - 5; end }
        }";
    let mut options = on_paths(1 << 16);
    let found = price(&BLACK_SCHOLES, script(text, json!({})), &options);
    options.engine = Some(Engine::Grid);
    let exact = price(&BLACK_SCHOLES, script(text, json!({})), &options);
    assert_eq!(exact.engine, Engine::Grid);
    assert_bounds(&found, Bound::Neither, exact.price, exact.std_error);
}

#[test]
fn choices_that_no_rules_can_be_had_for_are_refused() {
    let beyond = put(json!({"dates": [0.5, 3], "strike": 100}));
    let refusals = [
        BLACK_SCHOLES.compile(&beyond, &on_paths(64)).unwrap_err(),
        BLACK_SCHOLES.price(&[beyond], &on_paths(64)).unwrap_err(),
    ];
    for refusal in refusals.map(|it| it.to_string()) {
        assert!(refusal.contains("3 years") && refusal.contains("a longer `horizon`"), "{refusal}");
    }
    let sum = String::from_iter((0..188).map(|at| format!("S * 1.{at:03}1,")));
    let text = format!(
        "on 0.5 {{ holder may {{ pay max({sum}) - 130; end }} }}\non 1 {{ pay max(S - 100, 0) }}"
    );
    let refusal = BLACK_SCHOLES.price(&[script(&text, json!({}))], &on_paths(64)).unwrap_err();
    assert!(refusal.to_string().contains("rules that decide its choices do not fit"), "{refusal}");
}

/// One wrong call among so many dates would make it right to call on all those before.
#[test]
fn a_note_that_can_be_called_on_any_day_is_not_called_too_soon() {
    let days = dates(30, 0.12);
    let note = json!({"type": "autocall", "observations": days, "issuer_call": days[..29], "coupon": 0.001,
        "coupon_barrier": 0, "knock_in": 99.9, "knock_in_monitoring": "at_expiry", "strike": 99.9,
        "principal": true, "notional": 100});
    let exact = (0..30).fold(Values::of(|_, spot| (spot / 0.999).min(100.0)), |held, _| {
        Values::of(|at, _| 0.1 + held.0[at].min(100.0)).earlier(0.004)
    });
    let found = price(&BLACK_SCHOLES, trade(note), &on_paths(1 << 15));
    assert_bounds(&found, Bound::Upper, exact.at_the_spot(), 0.0);
}

#[test]
fn a_choice_today_is_open_whether_or_not_the_history_has_the_close() {
    let knowing = |close: Option<f64>| {
        let mut options = on_paths(1 << 13);
        options.history = close.map(|close| History::from_times([(0.0, close)]).unwrap());
        options
    };
    let waiting = bermudan(110.0, 1, 0.5).at_the_spot();
    for (dates, strike, close, exact) in [
        (json!([-0.5, 0]), 110, None, 10.0),
        (json!([-0.5, 0]), 110, Some(97.0), 13.0),
        (json!([0]), 90, None, 0.0),
        (json!([0, 0.5]), 200, None, 100.0),
        (json!([-0.5, 0, 0.5]), 110, None, waiting),
        (json!([0, 0.5]), 110, Some(99.0), waiting),
        (json!([0, 0.5]), 110, Some(90.0), 20.0),
    ] {
        let put = put(json!({"dates": dates, "strike": strike}));
        let found = price(&BLACK_SCHOLES, put, &knowing(close));
        let allowed = 3.0 * found.std_error + 1e-3;
        assert!(
            (found.price - exact).abs() < allowed,
            "{dates} {close:?}: {found:?} is not {exact}"
        );
    }
}

#[test]
fn the_rules_are_the_same_on_any_threads_in_any_book_and_in_the_compiled_bytes() {
    let put = put(json!({"dates": [0.1, 0.2], "strike": 115}));
    let mut options = on_paths(1024);
    options.machine.threads = Some(1);
    let alone = ROUGH.price(std::slice::from_ref(&put), &options).unwrap();
    assert!(alone.warnings[0].contains("regression, so its price is a lower bound"), "{alone:?}");

    options.machine.threads = Some(3);
    let mut book = [Trade::european(OptionType::Put, 100.0, 0.3), put.clone()];
    book[1].notional = -1.0;
    let range = |paths| ROUGH.price_range(&book, &options, paths).unwrap();
    let merged = ROUGH.merge(&book, &options, &[range(256..1024), range(0..256)]).unwrap().trades;
    assert_eq!((merged[0].bound, merged[1].bound), (None, Some(Bound::Upper)));
    assert_eq!(merged[1].price, -alone.trades[0].price);

    let compiled = ROUGH.compile(&put, &PricingOptions::default()).unwrap();
    assert_eq!(compiled.bound, Some(Bound::Lower));
    let script = hslv_kernel::Script::parse(&compiled.bytes).unwrap();
    let book = [hslv_kernel::Trade::new(hslv_kernel::Contract::Script(script))];
    let model = hslv_kernel::Model::parse(ROUGH.as_bytes()).unwrap();
    let mut plan = vec![0; hslv_kernel::Pricer::plan_bytes(&model, &book).unwrap()];
    let pricer = hslv_kernel::Pricer::new(model, &book, Default::default(), &mut plan).unwrap();
    let (mut scratch, mut tallies) = (vec![0; pricer.scratch_bytes()], [Default::default()]);
    pricer.run(0..1024, hslv_kernel::Simd::detect(), &mut scratch, &mut tallies).unwrap();
    let on_device = pricer.estimate(0, hslv_kernel::Quantity::Price, &tallies).unwrap();
    assert_eq!(on_device.value, alone.trades[0].price);
}

/// Without its rules the put would never be exercised, and all its risk would be 0. With those of
/// the model's spot it would be exercised too late at the ladder's.
#[test]
fn risk_and_ladders_follow_the_rules() {
    let put = [put(json!({"dates": [0.01, 0.5], "strike": 110}))];
    let mut options = on_paths(1 << 14);
    options.engine = Some(Engine::MonteCarlo);
    let ladder = BLACK_SCHOLES.ladder(&put, [70.0, 100.0], 2, &options).unwrap().trades.remove(0);
    let at_once = 110.0 * (-RATE * 0.01).exp() - 70.0 * (-DIVIDEND * 0.01).exp();
    assert!(
        (ladder.price[0] - at_once).abs() < 3.0 * ladder.std_error[0] + 100.0 * LOSS,
        "{ladder:?}"
    );

    // At a spot of 100 it is as good as a European.
    options.risk = true;
    let found = BLACK_SCHOLES.price(&put, &options).unwrap().trades.remove(0);
    let [down, up] = [0.249, 0.251].map(|vol| black_scholes(100.0, 110.0, 0.5, vol)[0]);
    let (vega, allowed) = ((up - down) / 0.002, 3.0 * found.vega_std_error.unwrap());
    assert!((found.vega.unwrap() - vega).abs() < allowed + 0.01 * vega, "{found:?} is not {vega}");
}

#[test]
fn the_reference_callables_are_met() {
    let Some(path) = common::shared("reference/callables.json") else { return };
    let case: Value = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
    let mut options = settings(2.0, 256);
    options.engine = CalibrationEngine::Grid;
    let model = calibrate(&Market::Heston(underlying(), MARKET), &options).unwrap().model;
    for entry in case["trades"].as_array().unwrap() {
        let mut terms = entry.clone();
        terms.as_object_mut().unwrap().retain(|name, _| !name.starts_with("expected"));
        let [exact, error] =
            ["expected", "expected_std_error"].map(|it| entry[it].as_f64().unwrap());
        assert_bounds(&price(&model, trade(terms), &on_paths(1 << 16)), Bound::Upper, exact, error);
    }
}

/// It has a past, a continuous knock-in and a memory, and the grid is the referee.
#[test]
fn a_callable_that_has_begun_meets_the_grid_on_a_real_market() {
    let Some(quotes) = real_markets::read("Euro Stoxx") else { return };
    let mut options = CalibrationOptions::default();
    (options.engine, options.horizon, options.check) = (CalibrationEngine::Grid, Some(0.5), false);
    let model = calibrate(&Market::Quotes(quotes), &options).unwrap().model;
    let note = json!({"type": "autocall", "observations": [-0.1, 0.1, 0.2, 0.3, 0.4], "issuer_call": [-0.1, 0.1, 0.2, 0.3],
        "coupon": 0.015, "coupon_barrier": 2650, "memory": true, "knock_in": 2400, "strike": 2800, "touched": false,
        "start": -0.2, "principal": true, "notional": 100});
    let mut options = on_paths(1 << 16);
    options.history = History::from_times([(-0.1, 2600.0)]).ok();
    let found = price(&model, trade(note.clone()), &options);
    options.engine = Some(Engine::Grid);
    let exact = price(&model, trade(note), &options);
    assert_eq!((exact.engine, exact.bound), (Engine::Grid, None));
    assert_bounds(&found, Bound::Upper, exact.price, exact.std_error);
}
