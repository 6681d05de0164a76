//! Scripts on the grid, against published figures, references, closed forms and the native contracts.

use hslv_kernel as kernel;
use serde_json::{Value, json};

use super::grid::on_grid;
use super::past::with;
use super::*;

static FLAT: LazyLock<Model> = LazyLock::new(|| black_scholes_model(1.0));

fn script(text: &str) -> Value {
    json!({"type": "script", "script": text})
}

#[track_caller]
fn solved(model: &Model, terms: &Value) -> Price {
    let mut options = on_grid();
    options.greeks = model.spot() == 100.0;
    let pricing = model.price(&[trade(terms.clone())], &options).unwrap();
    let is_converged = !pricing.warnings.iter().any(|it| it.contains("finest grid"));
    assert!(pricing.trades[0].engine == Engine::Grid && is_converged, "{terms}: {pricing:?}");
    pricing.trades[0].clone()
}

/// Table 1 of arXiv:1304.7563, whose figures have four decimals.
#[test]
fn luo_and_shevchenkos_tarfs() {
    let mut options = settings(1.65, 256);
    (options.heston, options.mixing) = (None, 0.0);
    let model = calibrate(&Market::Flat(Underlying::new(1.05), 0.2), &options).unwrap().model;
    let fixings = Vec::from_iter((1..=20).map(|at| f64::from(at) * 30.0 / 365.0));
    let table = [
        (0.3, [0.1955, 0.2445, 0.2978]),
        (0.5, [0.3286, 0.3818, 0.4386]),
        (0.7, [0.4505, 0.5061, 0.5644]),
        (0.9, [0.5633, 0.6200, 0.6790]),
    ];
    for (target, row) in table {
        for (last, published) in ["none", "exact", "full"].into_iter().zip(row) {
            let terms = json!({"type": "tarf", "option": "call", "strike": 1, "fixings": fixings,
                "target": target, "leverage": 0, "last_payment": last});
            let price = solved(&model, &terms);
            assert!(
                (price.price - published).abs() <= 1e-4 + price.std_error,
                "{terms}: {price:?}"
            );
        }
    }
}

#[test]
fn the_reference_callables_are_met_within_a_basis_point() {
    let Some(path) = common::shared("reference/callables.json") else { return };
    let case: Value = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
    let mut options = settings(2.0, 64);
    options.engine = CalibrationEngine::Grid;
    let model = calibrate(&Market::Heston(underlying(), MARKET), &options).unwrap().model;
    for entry in case["trades"].as_array().unwrap() {
        let mut terms = entry.clone();
        terms.as_object_mut().unwrap().retain(|name, _| !name.starts_with("expected"));
        let price = model.price(&[trade(terms)], &on_grid()).unwrap().trades.remove(0);
        assert!((price.price - entry["expected"].as_f64().unwrap()).abs() <= 0.01, "{price:?}");
    }
}

/// A geometric mean is lognormal, and a forward start is a call on a unit.
#[test]
fn a_running_amount_meets_closed_forms_within_its_error() {
    let (vol, times) = (0.25, [0.0, 0.2, 0.5, 0.6, 1.0]);
    let count = times.len() as f64;
    let pairs = times.iter().flat_map(|a| times.iter().map(|b| f64::min(*a, *b)));
    let variance = vol * vol * pairs.sum::<f64>() / (count * count);
    let drift =
        (RATE - DIVIDEND - vol * vol / 2.0) * times.iter().sum::<f64>() / count + variance / 2.0;
    let geometric = |spot: f64| {
        black_scholes(spot * (drift - RATE + DIVIDEND).exp(), 98.0, 1.0, variance.sqrt())[0]
    };
    let forward_start =
        |spot: f64| spot * (-DIVIDEND * 0.3).exp() * black_scholes(1.0, 1.05, 0.7, vol)[0];
    let cases: [(&str, &dyn Fn(f64) -> f64); 2] = [
        (
            "var logs = 0\non [0, 0.2, 0.5, 0.6, 1] { logs += ln(S) }\non 1 { pay max(exp(logs / 5) - 98, 0) }",
            &geometric,
        ),
        (
            "var strike = 0\non 0.3 { strike = 1.05 * S }\non 1 { pay max(S - strike, 0) }",
            &forward_start,
        ),
    ];
    for (text, exact) in cases {
        let (price, [below, at, above]) =
            (solved(&FLAT, &script(text)), [99.9, 100.0, 100.1].map(exact));
        let found = [
            (price.price, price.std_error, at),
            (price.delta.unwrap(), price.delta_std_error.unwrap(), (above - below) / 0.2),
            (
                price.gamma.unwrap(),
                price.gamma_std_error.unwrap(),
                (above - 2.0 * at + below) / 0.01,
            ),
        ];
        // The differences of the closed form are good to about this.
        assert!(
            found.iter().all(|(value, error, exact)| (value - exact).abs() <= error + 1e-5),
            "{text}: {found:?}"
        );
    }
}

/// The native contracts meet their closed forms in `grid_errors.rs`.
#[test]
fn watches_and_choices_give_the_native_contracts() {
    let put = json!({"option": "put", "strike": 103, "expiry": 1});
    let barrier = |more| with(with(put.clone(), json!({"type": "barrier"})), more);
    let cases = [
        (
            "var hit = false\nwatch from 0 to 1 { if low <= 87.3 { hit = true } }\non 1 { if hit { pay max(103 - S, 0) } }",
            barrier(json!({"lower": 87.3, "knock": "in"})),
        ),
        (
            "var top = 0\nwatch from 0.2 to 0.7 { top = max(top, high) }\non 1 { if top < 111 { pay max(103 - S, 0) } }",
            barrier(json!({"upper": 111, "knock": "out", "window": [0.2, 0.7]})),
        ),
        (
            "watch from 0 to 1 { if low <= 70 or high >= 100.4 { pay 3; end } }\non 1 { pay max(103 - S, 0) }",
            barrier(json!({"lower": 70, "upper": 100.4, "knock": "out", "rebate": 3})),
        ),
        (
            "on [0, 0.25, 0.5, 1] { holder may { pay 103 - S; end } }",
            with(put.clone(), json!({"type": "american", "exercise": [0, 0.25, 0.5, 1]})),
        ),
    ];
    for (text, native) in cases {
        let [own, other] = [script(text), native]
            .map(|terms| ROUGH.price(&[trade(terms)], &on_grid()).unwrap().trades.remove(0));
        let is_near = (own.price - other.price).abs() <= own.std_error + other.std_error;
        assert!(
            is_near && own.engine == Engine::Grid && own.std_error <= 0.01,
            "{own:?} for {other:?}"
        );
    }
}

/// A value that stands for "not set", bands on curved functions, a square, a target that is met
/// exactly, and a tie at 0.
#[test]
fn unusual_amounts_agree_with_paths() {
    for text in [
        "var x = 1e9\non [0.25, 0.5] { if S < 90 or S > 120 { x = S } }\non 1 { pay max(S - x, 0) }",
        "var x = 0\non 0.5 { x = S }\non 1 { if 100 / x > 1.2 and 100 / x < 1.25 { pay 1 } }",
        "var x = 0\non 0.5 { x = S }\non 1 { if (x - 82) ^ 2 < 4 { pay 1 } }",
        "var x = 0\non 0.5 { x += (S - 100) ^ 2 }\non 1 { pay sqrt(x) }",
        "var x = 0\non 0.5 { x = exp(S / 30) }\non 1 { pay max(S - 30 * ln(x), 0) }",
        "var x = 0\non [0.3, 0.6, 1] { let gain = min(max(S - 97, 0), 12 - x); pay gain + min(S - 97, 0); x += gain; if x >= 12 { end } }",
        "var x = 0.3\non [0.2, 0.4, 0.6, 0.8] { if S > 100 { x -= 0.1 } }\non 1 { if x >= 0 { pay 1 } }",
    ] {
        let book = [trade(script(text))];
        let [solved, simulated] = [on_grid(), on_paths(1 << 15)]
            .map(|it| FLAT.price(&book, &it).unwrap().trades.remove(0));
        let is_near =
            (solved.price - simulated.price).abs() <= solved.std_error + 4.0 * simulated.std_error;
        assert!(is_near && solved.engine == Engine::Grid, "{text}: {solved:?} for {simulated:?}");
    }
}

/// Whoever chooses first knows what the other will do.
#[test]
fn choices_on_one_date_are_made_in_their_order() {
    let game = |first: &str, second: &str| {
        let text = format!(
            "var a = false\nvar b = false\non 1 {{\n{first} may {{ a = true }}\n{second} may {{ b = true }}\nif (a and b) or not (a or b) {{ pay 1 }}\n}}"
        );
        solved(&FLAT, &script(&text)).price * RATE.exp()
    };
    assert!(game("holder", "issuer").abs() < 1e-9 && (game("issuer", "holder") - 1.0).abs() < 1e-9);
}

#[test]
fn the_grid_takes_the_shared_term_sheets() {
    let Some(path) = common::shared("cases/term-sheets.json") else { return };
    let trades = Trade::read_all(path, &TradeOptions::default()).unwrap();
    let mut options = on_paths(1 << 14);
    let simulated = ROUGH.price(&trades, &options).unwrap().trades;
    (options.engine, options.target_error) = (Some(Engine::Grid), Some(0.3));
    for (solved, simulated) in ROUGH.price(&trades, &options).unwrap().trades.iter().zip(simulated)
    {
        let is_near =
            (solved.price - simulated.price).abs() <= solved.std_error + 4.0 * simulated.std_error;
        assert!(is_near && solved.engine == Engine::Grid, "{solved:?} for {simulated:?}");
    }
}

#[test]
fn a_script_that_the_grid_cannot_take_is_simulated_and_its_cause_is_named() {
    let daily = Vec::from_iter((1..=600).map(|day| f64::from(day) / 600.0));
    let counted = "param days: schedule\nvar up = 0\non days { if S > 100 { up += 1 } }\non 1 { pay sqrt(up) }";
    let cases = [
        (
            script(
                "var lowest = inf\nwatch from 0 to 1 { lowest = min(lowest, low) }\non 1 { pay S - lowest }",
            ),
            "`lowest`",
        ),
        (
            script(
                "var a = 0\nvar b = 0\non 0.2 { a = S }\non 0.4 { b = S }\non 1 { pay max(S - a, b - S) }",
            ),
            "`a` and `b`",
        ),
        (
            script(
                "var n = 1\nvar x = 0\non 0.5 { x = S; if S > 90 { n += 1 } }\non 1 { if x >= 60 * n { pay 1 } }",
            ),
            "`x`",
        ),
        (with(script(counted), json!({"parameters": {"days": daily}})), "`up`"),
        (
            script(
                "var met = false\nwatch from 0 to 1 { if low <= 105 and high >= 105 { met = true } }\non 1 { if met { pay 1 } }",
            ),
            "`met`",
        ),
        (
            script(
                "var under = false\nwatch from 0 to 1 { if low < 95 { under = true } else if high > 95 { under = false } }\non 1 { if under { pay 1 } }",
            ),
            "`under`",
        ),
    ];
    let mut options = on_grid();
    options.paths = Some(256);
    for (terms, cause) in cases {
        let book = [trade(terms)];
        let summary = FLAT.trades(&book, &options).unwrap().trades.remove(0);
        assert!(summary.grid_reason.as_ref().is_some_and(|it| it.contains(cause)), "{summary:?}");
        assert_eq!(summary.engines, [Engine::MonteCarlo]);
        assert_eq!(FLAT.price(&book, &options).unwrap().trades[0].engine, Engine::MonteCarlo);
    }
}

/// Today's knock-out breaks the value at 104, and the watch at 85.
#[test]
fn a_kernels_ladder_stops_at_the_levels_that_a_script_watches_today() {
    let text = "var hit = false\nwatch from 0 to 0.5 { if low <= 85 { hit = true } }\non [0, 0.25] { if S >= 104 { pay 5; end } }\non 0.5 { if hit { pay S - 100 } }";
    let compiled = FLAT.compile(&trade(script(text)), &PricingOptions::default()).unwrap();
    let contract = kernel::Contract::Script(kernel::Script::parse(&compiled.bytes).unwrap());
    let model = kernel::Model::parse(FLAT.as_bytes()).unwrap();
    let grid = kernel::Grid::new(model, &kernel::Trade::new(contract), Default::default()).unwrap();
    let (mut rungs, mut room) =
        ([kernel::Valuation::at(0.0); 16], vec![0; grid.workspace_bytes(16)]);
    let (ladder, _) =
        grid.ladder(70.0..=120.0, &mut rungs, kernel::Simd::detect(), &mut room).unwrap();
    let (low, high) = ladder.range().into_inner();
    assert!(
        85.0 < low && low < 85.000_001 && 103.999_999 < high && high < 104.0,
        "{low} to {high}"
    );
    let alone = solved(&FLAT, &script(text));
    assert!(
        (ladder.at(100.0).unwrap().price - alone.price).abs() <= ladder.error() + alone.std_error
    );
}

fn in_the_kernel(trade: &kernel::Trade<'_>) -> [kernel::Estimate; 2] {
    let (model, simd) = (kernel::Model::parse(FINE.as_bytes()).unwrap(), kernel::Simd::detect());
    let grid = kernel::Grid::new(model, trade, Default::default()).unwrap();
    let solved = grid.price(100.0, simd, &mut vec![0; grid.workspace_bytes(1)]).unwrap().0.price;
    let book = [*trade];
    let mut plan = vec![0; kernel::Pricer::plan_bytes(&model, &book).unwrap()];
    let pricer = kernel::Pricer::new(model, &book, Default::default(), &mut plan).unwrap();
    let mut tallies = [kernel::Tally::default()];
    pricer.run(0..1 << 15, simd, &mut vec![0; pricer.scratch_bytes()], &mut tallies).unwrap();
    [solved, pricer.estimate(0, kernel::Quantity::Price, &tallies).unwrap()]
}

#[test]
fn the_kernels_grid_takes_an_opening_as_its_paths_do() {
    use kernel::{Contract, Corridor, Knock, Monitoring, Opening, Rebated};
    let european = kernel::European { option: OptionType::Put, strike: 104.0, expiry: 0.9 };
    let corridor = |monitoring| Corridor { lower: Some(100.5), upper: None, monitoring };
    let barrier =
        |knock| kernel::Barrier { european, knock, corridor: corridor(Monitoring::PerYear(10)) };
    let mut window = Rebated::barrier(kernel::Barrier {
        corridor: Corridor { lower: Some(90.0), ..corridor(Monitoring::Continuous) },
        ..barrier(Knock::Out)
    });
    (window.window, window.rebate) = ([0.1, 0.6], 2.0);
    let late = Rebated::paid_at_hit(0.9, corridor(Monitoring::Dates(&[0.2, 0.5])));
    let mut at_expiry = window;
    at_expiry.rebate_paid = kernel::Paid::AtExpiry;
    let snowball = kernel::Snowball {
        observations: &[0.2, 0.4, 0.65, 0.9],
        knock_out: 102.0,
        knock_in: 85.0,
        strike: 100.0,
        coupon: 0.2,
        knock_in_monitoring: Monitoring::PerYear(25),
    };
    let text = "var total = 0\nvar hit = false\nwatch from 0 to 0.9 { if low < 85 { hit = true } }\non [0.2, 0.4, 0.9] { total += S / 3 }\non 0.9 { if hit { pay max(100 - total, 0) } }";
    let compiled = ROUGH.compile(&trade(script(text)), &PricingOptions::default()).unwrap();
    let asian = Contract::Script(kernel::Script::parse(&compiled.bytes).unwrap());
    let cases: [(Contract<'_>, &[f64]); 11] = [
        (Contract::Barrier(barrier(Knock::Out)), &[0.0]),
        (Contract::Barrier(barrier(Knock::In)), &[1.0]),
        (Contract::Rebated(window), &[0.0]),
        (Contract::Rebated(window), &[1.0, 1.7]),
        (Contract::Rebated(at_expiry), &[1.0]),
        (Contract::Rebated(late), &[0.0]),
        (
            Contract::Step(kernel::StepOption {
                european,
                decay: 5.0,
                lower: Some(95.0),
                upper: None,
            }),
            &[0.3],
        ),
        (Contract::Snowball(snowball), &[0.0]),
        (Contract::Snowball(snowball), &[1.0, 0.0, 0.01]),
        (asian, &[0.0, 0.5, 61.0, 0.0]),
        (asian, &[0.0, 0.0, 36.0, 1.0]),
    ];
    for (at, (contract, state)) in cases.into_iter().enumerate() {
        for includes_today in [false, true] {
            let mut opening = Opening::new(0.4, state);
            opening.includes_today = includes_today;
            let [solved, simulated] = in_the_kernel(
                &kernel::Trade::new(contract).with_opening(opening).with_notional(-2.0),
            );
            let allowed = solved.std_error + 4.0 * simulated.std_error + 1e-9;
            assert!(
                (solved.value - simulated.value).abs() <= allowed,
                "{at}: {solved:?} for {simulated:?}"
            );
        }
    }
    let unknown = kernel::Trade::new(asian).with_opening(Opening::new(0.1, &[0.0, 0.0, 7.0, 0.0]));
    let refusal = kernel::Grid::new(
        kernel::Model::parse(ROUGH.as_bytes()).unwrap(),
        &unknown,
        Default::default(),
    );
    assert!(refusal.err().unwrap().to_string().contains("state"));
}
