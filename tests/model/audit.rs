//! An audit's total error, against prices that were computed elsewhere.

use serde_json::{Value, json};

use super::baskets::on;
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
    let file = "fixtures/validation/reference-baskets.json";
    let case: Value = serde_json::from_slice(&std::fs::read(common::repo(file)).unwrap()).unwrap();
    let asset = |name: &str| {
        let (own, number) = (&case["assets"][name], |it: &Value| it.as_f64().unwrap());
        let heston = |it: &Value| serde_json::from_value(it.clone()).unwrap();
        let mut asset = Underlying::new(number(&own["spot"]));
        (asset.rate, asset.dividend) =
            (number(&own["rate"]).into(), number(&own["dividend"]).into());
        let market = Market::Heston(asset, heston(&own["market"]["heston"]));
        let engine =
            if name == "A" { CalibrationEngine::Grid } else { CalibrationEngine::Particles };
        let mut asset = Asset::new(
            name,
            model(&market, 1.0, |it| {
                (it.heston, it.engine) = (Some(heston(&own["heston"])), engine);
                (it.paths, it.bins, it.steps) = (1024, 4, Some(1));
            }),
        );
        let quanto = |it: &Value| Quanto::new(number(&it["fx_vol"]), number(&it["correlation"]));
        asset.quanto = own.get("quanto").map(quanto);
        asset
    };
    let mut market = JointMarket::new(["A", "B", "C"].map(asset));
    let rows: Vec<Vec<f64>> = serde_json::from_value(case["correlation"].clone()).unwrap();
    market.correlation = Some(rows.into());
    let (mut trades, exact) = reference(file, &["best-of-call"]);
    let call = json!({"type": "european", "underlying": "A", "option": "call", "strike": 100, "expiry": 0.1});
    trades.push(trade(call));
    let found = audit(&Model::from_market(market).unwrap(), &trades, Engine::Grid).trades;
    let miss = bounded_miss(&found[0], exact[0]);
    assert!(miss > 3.0 * found[0].std_error && found[0].total_error < 3.0 * miss, "{found:?}");
    assert_eq!([0, 1].map(|at| names(&found[at]).contains("calibration seed")), [true, false]);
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

#[test]
fn a_model_that_holds_no_market_is_refused() {
    let bare = simulation::local_model(&[(1.0, 0.2)], RATE, &[]);
    let refusal = bare.audit(&sample_book()[..1], &on_paths(256)).unwrap_err().to_string();
    assert!(refusal.contains("an audit needs the market"), "{refusal}");
}

#[test]
fn the_grids_target_error_is_not_asked_of_its_second_opinion() {
    let mut options = PricingOptions::default();
    (options.engine, options.target_error, options.spot) =
        (Some(Engine::Grid), Some(1e-4), Some(101.0));
    let call = Trade::european(OptionType::Call, 100.0, 0.1);
    let flat =
        model(&Market::Flat(underlying(), 0.2), 0.1, |it| (it.mixing, it.paths) = (0.0, 256));
    let found = flat.audit(&[call], &options).unwrap();
    bounded_miss(&found.trades[0], [black_scholes(101.0, 100.0, 0.1, 0.2)[0], 0.0]);
    let simulated = found.trades[0].checks.iter().find(|it| it.name == "pricing engine").unwrap();
    assert!(simulated.std_error > 3e-4, "{simulated:?}");
    assert!(found.warnings[0].contains("the spot has moved with the leverage held"));
}
