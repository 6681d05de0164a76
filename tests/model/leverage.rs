//! The leverage where it is hard to find: far from the paths, across events, and at the limits.

use serde_json::json;

use super::*;

fn heston(kappa: f64, gamma: f64, rho: f64) -> Heston {
    Heston { v0: 0.04, kappa, theta: 0.04, gamma, rho }
}

/// The model has the market's own variance process, so its true leverage is 1 everywhere.
fn own_market(heston: Heston, change: impl Fn(&mut CalibrationOptions)) -> Calibration {
    let mut options = CalibrationOptions::default();
    (options.horizon, options.paths, options.check) = (Some(0.25), 1 << 17, false);
    change(&mut options);
    calibrate(&Market::Heston(Underlying::new(100.0), heston), &options).unwrap()
}

/// Flat smiles, each given as its expiry in days and its volatility.
fn flat_smiles(terms: &[(f64, f64)]) -> Market {
    let mut csv = String::from("expiry,strike,iv\n");
    for (days, vol) in terms {
        for deviations in -2..=2 {
            let strike = 100.0 * (f64::from(deviations) * vol * (days / 365.0).sqrt()).exp();
            csv += &format!("{},{strike},{vol}\n", days / 365.0);
        }
    }
    let flags = serde_json::from_value(json!({"spot": 100, "rate": 0})).unwrap();
    Market::Quotes(Quotes::from_bytes("smiles", csv.as_bytes(), &flags).unwrap())
}

#[test]
fn short_options_from_a_moved_spot_are_within_1_percent() {
    let model = own_market(heston(1.5, 0.5, -0.7), |_| ()).model;
    // Heston's closed form at a spot and strike of 110. It is in proportion to them.
    for (expiry, at_110) in [(1.0 / 52.0, 1.2108), (1.0 / 12.0, 2.4787)] {
        for spot in [90.0, 96.0, 110.0] {
            let mut options = on_paths(1 << 16);
            options.spot = Some(spot);
            let call = Trade::european(OptionType::Call, spot, expiry);
            let pricing = model.price(&[call], &options).unwrap();
            let miss = pricing.trades[0].price / (at_110 * spot / 110.0) - 1.0;
            assert!(miss.abs() < 0.01 && pricing.warnings.is_empty(), "{spot}: {pricing:?}");
        }
    }
}

#[test]
fn a_spot_outside_the_supported_range_warns() {
    let warns = |model: &Model, spot: f64| {
        let mut options = on_paths(1024);
        options.spot = Some(spot);
        let pricing = model.price(&[Trade::european(OptionType::Call, spot, 0.1)], &options);
        pricing.unwrap().warnings.iter().any(|warning| warning.contains("outside the range"))
    };
    assert!(warns(&ROUGH, 140.0) && warns(&ROUGH, 70.0) && !warns(&ROUGH, 90.0));
    // Release 0.1 continued the leverage's wings as straight lines.
    let old = Model::load(common::repo("fixtures/model-v1.hslv")).unwrap();
    assert!(warns(&old, 110.0) && !warns(&old, 102.0));
}

#[test]
fn an_event_day_has_steps_and_a_volatility_of_its_own() {
    let mut options = CalibrationOptions::default();
    (options.paths, options.check) = (1 << 17, false);
    let earnings = flat_smiles(&[(30.0, 0.3), (31.0, 0.406638), (60.0, 0.359073)]);
    let model = calibrate(&earnings, &options).unwrap().model;
    let call = Trade::european(OptionType::Call, 100.0, 31.0 / 365.0);
    assert_vol(&model.price(&[call], &on_paths(1 << 17)).unwrap().trades[0], 0.406638, 12.0);

    // Flat smiles have a flat local volatility, here eight times the implied one.
    (options.paths, options.mixing) = (256, 0.0);
    let event = flat_smiles(&[(90.0, 0.06), (91.0, 0.100088), (180.0, 0.082731)]);
    let model = calibrate(&event, &options).unwrap().model;
    for row in model.leverage(&[90.5 / 365.0, 0.4], &[100.0, 94.0, 97.0, 103.0, 106.0]).unwrap() {
        assert!(row.iter().all(|b| (b / row[0] - 1.0).abs() < 0.003), "{row:?}");
    }
}

#[test]
fn a_drifting_forward_is_reported_and_pricing_repeats_it() {
    let with_steps = |per_year| {
        own_market(heston(0.5, 1.0, -0.9), |options| {
            (options.horizon, options.steps_per_year) = (Some(5.0), per_year);
            (options.paths, options.check) = (1 << 16, true);
        })
    };
    let drifts = |warnings: &[String]| warnings.iter().any(|warning| warning.contains("drifts"));
    let (coarse, fine) = (with_steps(Some(1.0)), with_steps(None));
    assert!(
        coarse.forward_miss.unwrap().abs() > 0.005 && drifts(&coarse.warnings),
        "{:?}",
        coarse.warnings
    );
    assert!(fine.forward_miss.unwrap().abs() < 3.0 * fine.forward_miss_std_error.unwrap());
    assert!(!drifts(&fine.warnings), "{:?}", fine.warnings);

    let saved = Model::from_bytes(coarse.model.as_bytes().to_vec()).unwrap();
    let call = Trade::european(OptionType::Call, 100.0, 1.0);
    assert!(drifts(&saved.price(&[call], &on_paths(1024)).unwrap().warnings));
}

#[test]
fn a_market_with_perfect_correlation_gives_a_model() {
    for rho in [-1.0, 1.0] {
        let calibration = own_market(heston(1.5, 0.5, rho), |options| options.check = true);
        let misses = Misses::of(&calibration.quotes);
        assert!(misses.model_surface.unwrap() < 15.0, "{rho}: {misses:?}");
    }
}

/// The leverage is exactly 1 when the market is the model's own Heston process. At this correlation the
/// law has a thin edge above the spot, where a spot that has jumped begins its paths.
#[test]
fn the_grids_leverage_is_sound_beyond_a_thin_edge_of_the_law() {
    let heston = Heston { v0: 0.08, kappa: 3.8, theta: 0.08, gamma: 1.8, rho: -0.87 };
    let mut options = settings(0.5, 256);
    (options.heston, options.engine) = (Some(heston), CalibrationEngine::Grid);
    let model = calibrate(&Market::Heston(underlying(), heston), &options).unwrap().model;
    let levels = [102.0, 103.0, 104.0, 105.0, 106.0, 108.0, 110.0];
    for row in model.leverage(&[1.0, 2.0, 4.0, 8.0].map(|days| days / 365.0), &levels).unwrap() {
        assert!(row.iter().all(|leverage| (leverage - 1.0).abs() < 0.15), "{row:?}");
    }
}
