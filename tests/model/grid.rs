//! Both stages on the grid, and its ladders.

use hslv_kernel::{self as kernel, Simd, Valuation};
use serde_json::{Value, json};

use super::*;

pub fn on_grid() -> PricingOptions {
    let mut options = PricingOptions::default();
    options.engine = Some(Engine::Grid);
    options
}

fn grid_model(market: &Market, horizon: f64) -> Model {
    let mut options = settings(horizon, 64);
    options.engine = CalibrationEngine::Grid;
    calibrate(market, &options).unwrap().model
}

const REAL_MARKETS: [&str; 9] =
    ["dax", "sx5e", "spx-2011", "spx-2020", "spx-2026", "btc", "nifty", "aapl", "fx"];

pub fn real_market(name: &str) -> Option<Market> {
    let (file, flags) = match name {
        "dax" => {
            let rate = common::shared("markets/classic_dax_2002-07-05.rates.csv")?;
            ("classic_dax_2002-07-05.csv", json!({"spot": 4468.17, "rate": rate}))
        }
        "sx5e" => ("classic_sx5e_2010-03-01.csv", json!({"spot": 2772.7})),
        "spx-2011" => ("cboe_spx_2011-01-24.csv", json!({})),
        "spx-2020" => ("cboe_spx_2020-03-22_quotedata.dat", json!({})),
        "spx-2026" => (
            "yfinance_spx_2026-03-13.csv",
            json!({"date": "2026-03-13", "rate": 0.037, "dividend": 0.012}),
        ),
        "btc" => ("deribit_btc_2020-09-12.csv", json!({})),
        "nifty" => ("option-chain-ED-NIFTY-30-May-2024.csv", json!({"date": "2024-05-03"})),
        "aapl" => (
            "matrix_aapl_2025-12-31.csv",
            json!({"spot": 273.08, "rate": 0.036, "dividend": 0.004}),
        ),
        "fx" => (
            "fx_atm_rr_bf_2019-01-15.csv",
            json!({"date": "2019-01-15", "spot": 3.724, "rate": 0.065, "dividend": 0.022}),
        ),
        _ => panic!("no market {name}"),
    };
    let path = common::shared(&format!("markets/{file}"))?;
    Some(Market::Quotes(Quotes::read(path, &serde_json::from_value(flags).unwrap()).unwrap()))
}

#[test]
fn the_reference_is_met_within_a_basis_point_with_its_greeks() {
    let run =
        common::hslv(["validate", "fixtures/grid/reference.json", "--engine", "grid", "--json"]);
    let document = run.ok().json();
    let trades = document["cases"][0]["trades"].as_array().unwrap();
    assert_eq!(trades.len(), 11);
    for check in trades {
        let number = |value: &Value| value.as_f64().unwrap();
        // Every trade there has a size of 100.
        let allowed = 100.0 * BASIS_POINT + number(&check["expected_std_error"]);
        assert!(number(&check["miss"]).abs() <= allowed && check["engine"] == "grid", "{check}");
        for (greek, share) in [(&check["delta"], 0.01), (&check["gamma"], 0.03)] {
            assert!(
                (number(&greek["value"]) / number(&greek["expected"]) - 1.0).abs() <= share,
                "{check}"
            );
        }
    }
}

#[test]
fn the_papers_vanillas_are_within_a_basis_point_and_monte_carlo_can_price_the_model() {
    let (model, (book, vols)) =
        (grid_model(&Market::Heston(underlying(), MARKET), 5.0), vanillas());
    for (price, vol) in model.price(&book, &on_grid()).unwrap().trades.iter().zip(&vols) {
        assert!(
            (price.implied_vol.unwrap() - vol).abs() <= BASIS_POINT,
            "{price:?} is not at {vol}"
        );
    }
    for (price, &vol) in model.price(&book, &on_paths(1 << 16)).unwrap().trades.iter().zip(&vols) {
        assert_vol(price, vol, 5.0);
    }
}

#[test]
fn every_real_market_is_within_2_bp_of_its_surface() {
    for name in REAL_MARKETS {
        let Some(market) = real_market(name) else { return };
        let mut options = CalibrationOptions::default();
        options.engine = CalibrationEngine::Grid;
        let quotes = calibrate(&market, &options).unwrap().quotes;
        let misses = Misses::of(&quotes);
        assert!(misses.model_surface.unwrap() <= 2.0, "{name}: {misses:?}");
        assert!(quotes.iter().all(|quote| quote.model_vol.is_none_or(f64::is_finite)), "{name}");
    }
}

#[test]
fn a_calibration_that_cannot_converge_says_so() {
    let mut options = settings(30.0, 64);
    options.heston = Some(Heston { v0: 0.001, kappa: 0.01, theta: 0.001, gamma: 20.0, rho: -0.99 });
    (options.engine, options.steps) = (CalibrationEngine::Grid, Some(3));
    let error = calibrate(&Market::Flat(underlying(), 1.0), &options).unwrap_err().to_string();
    assert!(error.contains("does not converge") && error.contains("`mixing`"), "{error}");
}

#[test]
fn monte_carlo_agrees_and_takes_what_the_grid_cannot() {
    let mut options = on_paths(1 << 15);
    options.engine = Some(Engine::Both);
    let book = [
        json!({"type": "step", "option": "call", "strike": 100, "expiry": 1, "decay": 10, "lower": 95}),
        json!({"type": "one_touch", "expiry": 1, "upper": 115, "window": [0.25, 0.75], "paid": "at_hit"}),
        json!({"type": "cliquet", "resets": [0, 0.3, 0.6, 1], "local_cap": 0.1, "global_floor": 0}),
        json!({"type": "american", "option": "put", "strike": 100, "expiry": 1}),
    ];
    let prices = ROUGH.price(&book.map(trade), &options).unwrap().trades;
    let routes = Vec::from_iter(
        prices.iter().map(|it| (it.engine, it.cross_check.map(|check| check.agrees))),
    );
    let checked = (Engine::Grid, Some(true));
    assert_eq!(routes, [checked, checked, (Engine::MonteCarlo, None), (Engine::Grid, None)]);
}

#[test]
fn greeks_and_a_ladder_match_black_and_scholes() {
    let (model, book) = (black_scholes_model(1.0), [Trade::european(OptionType::Call, 105.0, 1.0)]);
    let call = |spot, vol| black_scholes(spot, 105.0, 1.0, vol)[0];
    let exact = |spot: f64| {
        let [down, at, up] = [-0.01, 0.0, 0.01].map(|bump| call(spot + bump, 0.25));
        [at, (up - down) / 0.02, (up + down - 2.0 * at) / 1e-4]
    };
    let ladder = &model.ladder(&book, [60.0, 150.0], 10, &on_grid()).unwrap().trades[0];
    assert_eq!((ladder.spots.len(), ladder.spots[1], ladder.spots[9]), (10, 70.0, 150.0));
    for (at, &spot) in ladder.spots.iter().enumerate() {
        let [price, delta, gamma] = exact(spot);
        assert!((ladder.price[at] - price).abs() <= ladder.std_error[at], "{spot}");
        assert!(
            (ladder.delta[at] / delta - 1.0).abs() < 0.01
                && (ladder.gamma[at] / gamma - 1.0).abs() < 0.03
        );
    }

    let mut options = on_grid();
    options.greeks = true;
    let vega = model.price(&book, &options).unwrap().trades[0].vega.unwrap();
    assert!(
        (vega / ((call(100.0, 0.251) - call(100.0, 0.249)) / 0.002) - 1.0).abs() < 0.002,
        "{vega}"
    );
}

#[test]
fn the_kernels_ladder_is_read_between_its_rungs_and_ends_at_the_barrier() {
    let (model, lower, strike) = (black_scholes_model(1.0), 90.0, 100.0);
    let european = kernel::European { option: OptionType::Call, strike, expiry: 1.0 };
    let corridor =
        kernel::Corridor { lower: Some(lower), upper: None, monitoring: Default::default() };
    let barrier =
        kernel::Contract::Barrier(kernel::Barrier { european, knock: Knock::Out, corridor });
    let view = kernel::Model::parse(model.as_bytes()).unwrap();
    let grid = kernel::Grid::new(view, &kernel::Trade::new(barrier), Default::default()).unwrap();
    let (mut rungs, mut work) = ([Valuation::at(0.0); 9], vec![0; grid.workspace_bytes(9)]);
    let (ladder, _) = grid.ladder(70.0..=130.0, &mut rungs, Simd::detect(), &mut work).unwrap();
    assert!(ladder.error() < 0.012);
    assert_eq!([90.0, 130.01, f64::NAN].map(|spot| ladder.at(spot)), [None; 3]);

    // Merton's formula.
    let power = 2.0 * (RATE - DIVIDEND) / 0.25_f64.powi(2) - 1.0;
    let call = |spot| black_scholes(spot, strike, 1.0, 0.25)[0];
    let exact = |spot: f64| call(spot) - (lower / spot).powf(power) * call(lower * lower / spot);
    for spot in (1..=57).map(|tick| 90.0 + 0.7 * f64::from(tick)) {
        let reading = ladder.at(spot).unwrap();
        assert!((reading.price - exact(spot)).abs() <= ladder.error(), "{spot}: {reading:?}");
        let delta = (exact(spot + 0.01) - exact(spot - 0.01)) / 0.02;
        assert!((reading.delta / delta - 1.0).abs() < 0.002, "{spot}: {reading:?}");
    }
}

#[test]
fn cash_dividends_match_the_closed_form_and_an_american_call_is_exercised_before_one() {
    let (ex_date, amount) = (0.5, 8.0);
    let mut underlying = underlying();
    underlying.cash_dividends = Dividends::new(&[(ex_date, amount)]).unwrap();
    let mut options = settings(1.0, 64);
    (options.engine, options.mixing) = (CalibrationEngine::Grid, 0.0);
    let model = calibrate(&Market::Flat(underlying, 0.25), &options).unwrap().model;
    let call = |kind, strike, expiry| {
        trade(json!({"type": kind, "option": "call", "strike": strike, "expiry": expiry}))
    };
    let book = [
        call("european", 100.0, 0.49),
        call("european", 100.0, 0.51),
        call("american", 100.0, 0.501),
    ];
    let prices = model.price(&book, &on_grid()).unwrap().trades;

    // S − D is lognormal, so before the ex-date the strike falls by D.
    let to_come = |time: f64| amount * ((DIVIDEND - RATE) * (ex_date - time)).exp();
    let exact = |strike, expiry| black_scholes(100.0 - to_come(0.0), strike, expiry, 0.25)[0];
    let expected =
        [exact(100.0 - to_come(0.49), 0.49), exact(100.0, 0.51), exact(100.0 - amount, ex_date)];
    for (price, expected) in prices.iter().zip(expected) {
        assert!(
            (price.price - expected).abs() <= 100.0 * BASIS_POINT,
            "{price:?} is not {expected}"
        );
    }
}
