//! Inputs on which other libraries have failed, and the accuracy of each way to calibrate.

use super::*;

fn assert_vanillas(options: &CalibrationOptions, paths: u64, basis_points: f64) -> Vec<Price> {
    let model = calibrate(&Market::Heston(underlying(), MARKET), options).unwrap().model;
    let (trades, vols) = vanillas();
    let prices = model.price(&trades, &on_paths(paths)).unwrap().trades;
    prices.iter().zip(vols).for_each(|(price, vol)| assert_vol(price, vol, basis_points));
    prices
}

#[test]
fn the_defaults_reprice_the_vanillas_within_3_bp() {
    let prices =
        assert_vanillas(&settings(5.0, CalibrationOptions::default().paths), 4_000_000, 3.0);
    assert!(prices.iter().all(|price| price.implied_vol_std_error.unwrap() <= 1.5 * BASIS_POINT));
}

/// One day carries four fifths of the variance, and the fitted κ and γ are near their bounds.
#[test]
fn particles_reprice_the_day_of_an_event() {
    let Some(file) = common::shared("cases/earnings.csv") else { return };
    let (mut flags, mut options) = (MarketOptions::default(), CalibrationOptions::default());
    let expiry: f64 = 25.0 / 365.0;
    (flags.spot, options.horizon, options.check) = (Some(100.0), Some(expiry), false);
    let model =
        calibrate(&Market::Quotes(Quotes::read(file, &flags).unwrap()), &options).unwrap().model;
    let call = [Trade::european(OptionType::Call, 100.0, expiry)];
    let found = &model.price(&call, &on_paths(1 << 20)).unwrap().trades[0];
    // Black's price at the money, without rates.
    let expected = 100.0 * libm::erf(0.508567 * (expiry / 8.0).sqrt());
    assert!((found.price / expected - 1.0).abs() < 0.002, "{found:?} is not {expected}");
}

#[test]
fn the_other_settings_reprice_the_vanillas_within_10_bp() {
    let changes: [fn(&mut CalibrationOptions); 6] = [
        |options| options.scheme = Scheme::Truncated,
        |options| options.scheme = Scheme::Qe,
        |options| (options.precision, options.dupire) = (Precision::F32, Dupire::FiniteDifference),
        |options| options.mixing = 0.3,
        |options| options.mixing = 1e-9,
        |options| options.mixing = 0.0,
    ];
    for change in changes {
        let mut options = settings(5.0, 1 << 18);
        change(&mut options);
        assert_vanillas(&options, 1 << 17, 10.0);
    }
}

#[test]
fn every_scheme_gives_local_volatility_prices_without_mixing() {
    for (&scheme, mixing) in Scheme::ALL.iter().flat_map(|scheme| [(scheme, 0.0), (scheme, 1e-9)]) {
        let mut options = settings(1.0, 1024);
        (options.scheme, options.mixing) = (scheme, mixing);
        let model = calibrate(&Market::Flat(underlying(), 0.25), &options).unwrap().model;
        let call = Trade::european(OptionType::Call, 110.0, 1.0);
        assert_vol(&model.price(&[call], &on_paths(1 << 16)).unwrap().trades[0], 0.25, 10.0);
    }
}

#[test]
fn andersens_case_is_unbiased_with_the_defaults() {
    let heston = Heston { v0: 0.04, kappa: 0.5, theta: 0.04, gamma: 1.0, rho: -0.9 };
    let mut options = CalibrationOptions::default();
    (options.horizon, options.check) = (Some(10.0), false);
    let model = calibrate(&Market::Heston(Underlying::new(100.0), heston), &options).unwrap().model;
    let call = Trade::european(OptionType::Call, 100.0, 10.0);
    let price = &model.price(&[call], &PricingOptions::default()).unwrap().trades[0];
    // The vega is 124.4 at the published price.
    let allowed = 124.4 * 10.0 * BASIS_POINT + 2.0 * price.std_error;
    assert!((price.price - 13.08467).abs() < allowed, "{price:?}");
}

#[test]
fn too_much_stochastic_volatility_is_never_a_quiet_bad_model() {
    let mut options = settings(5.0, 1 << 14);
    options.heston = Some(Heston { v0: 0.01, kappa: 0.3, theta: 0.01, gamma: 2.5, rho: -0.9 });
    (options.check, options.steps_per_year) = (true, Some(100.0));
    let calibration = calibrate(&Market::Flat(Underlying::new(100.0), 0.1), &options).unwrap();
    assert!(Misses::of(&calibration.quotes).model_market.unwrap() > 30.0, "the case is too easy");
    let warnings = calibration.warnings.join("\n");
    assert!(warnings.contains(" bp") && warnings.contains("lower `mixing`"), "{warnings}");
}

#[test]
fn trades_before_the_first_quote_and_far_past_the_last_strike_have_prices() {
    let csv = "expiry,strike,iv\n0.25,90,0.24\n0.25,100,0.2\n0.25,110,0.19\n";
    let mut flags = MarketOptions::default();
    flags.spot = Some(100.0);
    let market = Market::Quotes(Quotes::from_bytes("smile", csv.as_bytes(), &flags).unwrap());
    let model = calibrate(&market, &settings(2.0, 1 << 16)).unwrap().model;
    let book = [(100.0, 1.0 / 365.0), (50.0, 2.0), (170.0, 2.0)];
    let book = book.map(|(strike, expiry)| Trade::european(OptionType::Call, strike, expiry));
    let prices = model.price(&book, &on_paths(1 << 16)).unwrap().trades;
    assert!((0.18..0.22).contains(&prices[0].implied_vol.unwrap()), "{:?}", prices[0]);
    assert!(prices[1..].iter().all(|price| (0.1..0.5).contains(&price.implied_vol.unwrap())));
    let leverage = model.leverage(&[0.0, 0.1, 2.0], &[1e-3, 1.0, 100.0, 1e4, 1e7]).unwrap();
    assert!(leverage.iter().flatten().all(|b| *b > 0.0 && b.is_finite()), "{leverage:?}");
}

/// At a Feller ratio of 0.01 the law has a spike beside this strike. The price is by Fourier inversion.
#[test]
fn the_grid_calibrates_a_variance_that_is_mostly_zero() {
    let heston = Heston { v0: 0.09, kappa: 0.5, theta: 0.04, gamma: 2.0, rho: -0.7 };
    let mut underlying = Underlying::new(100.0);
    (underlying.rate, underlying.dividend) = (0.1.into(), 0.01.into());
    let digital = serde_json::json!({"type": "digital", "option": "put", "strike": 106.437,
        "expiry": 91.0 / 365.0, "notional": 100});
    for horizon in [0.25, 10.0] {
        let mut options = settings(horizon, 64);
        (options.engine, options.heston) = (CalibrationEngine::Grid, None);
        let model = calibrate(&Market::Heston(underlying.clone(), heston), &options).unwrap().model;
        let price = &model.price(&[trade(digital.clone())], &grid::on_grid()).unwrap().trades[0];
        assert!((price.price - 62.336).abs() < 2.0 * 100.0 * BASIS_POINT, "{horizon}: {price:?}");
    }
}
