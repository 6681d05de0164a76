//! Delta, gamma and vega, and a moved spot.

use serde_json::json;

use super::*;

/// The delta, gamma and vega of a closed form in the spot and the volatility.
fn exact(price: impl Fn(f64, f64) -> f64) -> [f64; 3] {
    let [down, middle, up] = [99.99, 100.0, 100.01].map(|spot| price(spot, 0.25));
    let vega = (price(100.0, 0.2501) - price(100.0, 0.2499)) / 2e-4;
    [(up - down) / 0.02, (up - 2.0 * middle + down) / 1e-4, vega]
}

fn greeks(model: &Model, trade: Trade) -> [(f64, f64); 3] {
    let mut options = on_paths(1_000_000);
    options.greeks = true;
    let p = model.price(&[trade], &options).unwrap().trades.remove(0);
    [p.delta.zip(p.delta_std_error), p.gamma.zip(p.gamma_std_error), p.vega.zip(p.vega_std_error)]
        .map(Option::unwrap)
}

#[test]
fn a_calls_greeks_are_within_two_percent_of_black_scholes() {
    let found = greeks(&black_scholes_model(1.0), Trade::european(OptionType::Call, 105.0, 1.0));
    let wanted = exact(|spot, vol| black_scholes(spot, 105.0, 1.0, vol)[0]);
    for ((value, _), exact) in found.into_iter().zip(wanted) {
        assert!((value / exact - 1.0).abs() < 0.02, "{found:?} against {wanted:?}");
    }
}

#[test]
fn digitals_and_barriers_have_stable_greeks() {
    let model = black_scholes_model(0.5);
    let digital = json!({"type": "digital", "option": "call", "strike": 115, "expiry": 0.5});
    let barrier = json!({"type": "barrier", "option": "call", "strike": 100, "expiry": 0.5, "knock": "out", "lower": 90});
    // Merton's down-and-out call, by the method of images.
    let knocked_out = |spot: f64, vol: f64| {
        let weight = (90.0 / spot).powf(2.0 * (RATE - DIVIDEND) / (vol * vol) - 1.0);
        let call = |spot| black_scholes(spot, 100.0, 0.5, vol)[0];
        call(spot) - weight * call(90.0 * 90.0 / spot)
    };
    let paid = |spot, vol| black_scholes(spot, 115.0, 0.5, vol)[1];
    for (terms, wanted) in [(digital, exact(paid)), (barrier, exact(knocked_out))] {
        let found = greeks(&model, trade(terms));
        for ((value, error), exact) in found.into_iter().zip(wanted) {
            assert!(error < 0.25 * exact.abs(), "noisy: {found:?}");
            let allowed = 0.02 * exact.abs() + 3.0 * error;
            assert!((value - exact).abs() < allowed, "{found:?} against {wanted:?}");
        }
    }
}

#[test]
fn vega_under_a_smile_is_blacks_at_the_options_own_volatility() {
    let model =
        calibrate(&Market::Heston(underlying(), MARKET), &settings(1.0, 1 << 16)).unwrap().model;
    let (trades, vols) = vanillas();
    let (Contract::European { strike, expiry, .. }, vol) = (&trades[6].contract, vols[6]) else {
        panic!()
    };
    let call = |vol| black_scholes(100.0, *strike, *expiry, vol)[0];
    let ((vega, error), exact) =
        (greeks(&model, trades[6].clone())[2], (call(vol + 1e-4) - call(vol - 1e-4)) / 2e-4);
    assert!((vega - exact).abs() < 0.02 * exact + 3.0 * error, "{vega} ± {error}, not {exact}");
}

#[test]
fn a_moved_spot_reprices_as_black_scholes_does() {
    let mut options = on_paths(1 << 17);
    options.spot = Some(80.0);
    let call = Trade::european(OptionType::Call, 100.0, 1.0);
    let price = &black_scholes_model(1.0).price(&[call], &options).unwrap().trades[0];
    assert!((price.price - black_scholes(80.0, 100.0, 1.0, 0.25)[0]).abs() < 4.0 * price.std_error);
    assert_vol(price, 0.25, 3.0);
}

#[test]
fn a_level_that_is_watched_tomorrow_narrows_the_bump() {
    let day = 1.0 / 365.0;
    let terms = json!({"type": "no_touch", "expiry": 1, "lower": 99, "monitoring": [day]});
    let mut options = settings(1.0, 256);
    (options.heston, options.steps) = (None, Some(4));
    let model = calibrate(&Market::Flat(underlying(), 0.25), &options).unwrap().model;
    // It is a one-day digital that is paid a year later.
    let wanted =
        exact(|spot, vol| black_scholes(spot, 99.0, day, vol)[1] * (-RATE * (1.0 - day)).exp());
    for ((value, error), exact) in greeks(&model, trade(terms)).into_iter().zip(wanted) {
        assert!((value - exact).abs() < 0.02 * exact.abs() + 3.0 * error, "{value}, not {exact}");
    }
}
