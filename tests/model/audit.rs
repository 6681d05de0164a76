//! An audit's total error, against prices that were computed elsewhere.

use serde_json::{Value, json};

use super::baskets::{at_spot, exchange, joint, on};
use super::*;

/// Some trades of a reference file, each with its price and that figure's error.
fn reference(file: &str, ids: &[&str]) -> (Vec<Trade>, Vec<[f64; 2]>) {
    let case: Value = serde_json::from_slice(&std::fs::read(common::repo(file)).unwrap()).unwrap();
    let find = |id: &&str| {
        let entry = case["trades"].as_array().unwrap().iter().find(|it| it["id"] == *id).unwrap();
        let mut terms = entry.clone();
        terms.as_object_mut().unwrap().retain(|name, _| !name.starts_with("expected"));
        (trade(terms), ["expected", "expected_std_error"].map(|it| entry[it].as_f64().unwrap()))
    };
    ids.iter().map(find).unzip()
}

fn model(market: &Market, horizon: f64, change: impl FnOnce(&mut CalibrationOptions)) -> Model {
    let mut options = settings(horizon, 1 << 16);
    change(&mut options);
    calibrate(market, &options).unwrap().model
}

fn audit(model: &Model, trades: &[Trade], engine: Engine) -> Audit {
    let mut options = on_paths(1 << 14);
    options.engine = Some(engine);
    model.audit(trades, &options).unwrap()
}

/// The miss, once the range and the total error are seen to reach the `exact` price.
#[track_caller]
fn bounded_miss(found: &AuditedTrade, [exact, doubt]: [f64; 2]) -> f64 {
    let ([low, high], miss) = (found.exact_range, (found.price - exact).abs());
    assert!((low - doubt..=high + doubt).contains(&exact), "{found:?} leaves out {exact}");
    assert!(miss <= found.total_error + doubt && found.total_error >= found.std_error, "{found:?}");
    miss
}

fn names(found: &AuditedTrade) -> String {
    Vec::from_iter(found.checks.iter().map(|it| it.name)).join(", ")
}

#[test]
fn the_total_error_bounds_the_miss_of_either_calibration_closely() {
    let ids = ["down-and-out-put", "double-no-touch", "digital", "american"];
    let (trades, exact) = reference("fixtures/grid/reference.json", &ids);
    let (market, mut ratios) = (Market::Heston(underlying(), MARKET), Vec::new());
    for (calibration, is_coarse, engine) in [
        (CalibrationEngine::Grid, true, Engine::Grid),
        (CalibrationEngine::Particles, true, Engine::MonteCarlo),
        (CalibrationEngine::Particles, false, Engine::Grid),
    ] {
        let model = model(&market, 1.0, |it| {
            it.engine = calibration;
            if is_coarse {
                (it.paths, it.bins, it.steps) = (2048, 4, Some(4));
            }
        });
        let found = audit(&model, &trades, engine);
        assert_eq!(found.warnings, [""; 0]);
        let misses = found.trades.iter().zip(&exact).map(|(it, &exact)| bounded_miss(it, exact));
        let pairs = Vec::from_iter(found.trades.iter().zip(misses));
        assert!(pairs.iter().any(|(it, miss)| *miss > 3.0 * it.std_error), "nothing to find");
        ratios.extend(pairs.iter().map(|(it, miss)| it.total_error / miss));

        let noise = match calibration {
            CalibrationEngine::Particles => "calibration paths, calibration seed, ",
            _ => "",
        };
        let first = format!("calibration steps, calibration nodes, {noise}calibration engine");
        let all =
            format!("{first}, pricing steps, pricing engine, finest grid, finest Monte Carlo");
        assert_eq!(names(&found.trades[0]), all);
        assert_eq!(names(&found.trades[3]), format!("{first}, pricing steps, finest grid"));
        let is_other = |it: &AuditCheck| it.price != found.trades[1].price;
        assert!(found.trades[1].checks.iter().all(is_other), "{:?}", found.trades[1]);
    }
    ratios.sort_by(f64::total_cmp);
    assert!(ratios[3 * ratios.len() / 4] < 3.0, "{ratios:?}");
}

#[test]
fn the_exact_model_has_none_of_the_papers_errors() {
    let (trades, exact) =
        reference("fixtures/validation/reference-vanillas.json", &["0.25y-100.5"]);
    let printed = model(&Market::Heston(underlying(), MARKET), 0.25, |it| {
        (it.as_printed, it.dupire, it.steps) = (true, Dupire::FiniteDifference, Some(4));
    });
    let found = &audit(&printed, &trades, Engine::MonteCarlo).trades[0];
    // The reference has six decimals.
    let miss = bounded_miss(found, [exact[0][0], 1e-6]);
    assert!(miss > 3.0 * found.std_error && found.total_error < 1.1 * miss, "{found:?}");
}

#[test]
fn the_mixing_range_runs_from_local_volatility_to_the_whole_variance() {
    let half = |it: &mut CalibrationOptions| (it.mixing, it.paths) = (0.5, 2048);
    let flat = model(&Market::Flat(underlying(), 0.25), 1.0, half);
    let heston = model(&Market::Heston(underlying(), MARKET), 1.0, |it| {
        half(it);
        it.heston = Some(MARKET);
    });
    // A short position turns the range round.
    for (model, limit, mixing, notional) in
        [(flat, "black-scholes", 0.0, -1.0), (heston, "heston", 1.0, 1.0)]
    {
        let file = format!("fixtures/validation/reference-{limit}-limit.json");
        let (mut trades, exact) = reference(&file, &["double-no-touch"]);
        trades[0].notional *= notional;
        let found = &audit(&model, &trades, Engine::Grid).trades[0];
        let ([low, high], exact) = (found.mixing_range, notional * exact[0][0]);
        assert!(low < found.price && found.price < high && found.mixings[1] == mixing, "{found:?}");
        // QuantLib's price under Heston is good to 0.3%.
        let allowed = found.mixing_range_std_error[1] + 0.003 * mixing * exact;
        assert!((high - exact).abs() <= allowed, "{found:?} does not end at {exact}");
    }
}

#[test]
fn a_market_is_audited_through_each_of_its_calibrations() {
    // Each asset is Black and Scholes's, so Margrabe's formula holds, but the paper's form is biased.
    let vols = [0.2, 0.35];
    let models = [0, 1].map(|at| {
        model(&Market::Flat(at_spot(100.0), vols[at]), 0.5, |it| {
            (it.mixing, it.paths) = (0.0, 256);
            match at {
                0 => it.engine = CalibrationEngine::Grid,
                _ => (it.as_printed, it.steps) = (true, Some(1)),
            }
        })
    });
    let market = Model::from_market(joint(models.each_ref(), 0.6)).unwrap();
    let script = json!({"type": "script", "script": "on 0.5 { pay max(S[1] - S[2], 0) }"});
    let call = json!({"type": "european", "underlying": "A", "option": "call", "strike": 100, "expiry": 0.5});
    let found = audit(&market, &[on(Value::Null, script), trade(call)], Engine::Grid);
    let value = 100.0 * (-DIVIDEND * 0.5).exp();
    let miss = bounded_miss(&found.trades[0], [exchange([value; 2], vols, 0.6, 0.5), 0.0]);
    assert!(found.trades[0].total_error < 3.0 * miss, "{:?}", found.trades[0]);
    bounded_miss(&found.trades[1], [black_scholes(100.0, 100.0, 0.5, vols[0])[0], 0.0]);
    let has_seed = |at: usize| names(&found.trades[at]).contains("calibration seed");
    assert_eq!([has_seed(0), has_seed(1)], [true, false]);
}

#[test]
fn choices_that_no_engine_decides_exactly_widen_the_range_one_way_and_warn() {
    let flat = baskets::flat(underlying(), 0.2);
    let script =
        "on 0.1 { holder may { pay S[1] - S[2]; end } }\non 0.2 { pay max(S[1] - S[2], 0) }";
    let trades = [on(Value::Null, json!({"type": "script", "script": script}))];
    let found = audit(&baskets::market([&flat; 2], 0.5), &trades, Engine::MonteCarlo);
    assert!(found.warnings.iter().any(|it| it.contains("no engine decides its choices")));
    let (finest, [low, high]) =
        (found.trades[0].checks.last().unwrap(), found.trades[0].exact_range);
    assert!(((high - finest.price) - (finest.price - low) - 6e-4 * 100.0).abs() < 1e-9);
}

#[test]
fn an_audit_can_be_cancelled() {
    let mut options = on_paths(256);
    options.machine.on_progress(|progress| match progress.stage {
        "calibrating" => std::ops::ControlFlow::Break(()),
        _ => std::ops::ControlFlow::Continue(()),
    });
    assert!(matches!(ROUGH.audit(&sample_book()[..1], &options), Err(Error::Cancelled)));
}
