//! The mixing by term, and cash dividends in the surface and the calibration.

use serde_json::json;

use super::*;

#[test]
fn the_variance_is_shocked_only_while_the_mixing_is_on() {
    let mut options = settings(1.0, 1 << 16);
    (options.mixing_curve, options.check) = (vec![(0.3, 0.0), (0.7, 0.8), (0.8, 0.4)], true);
    let calibration = calibrate(&Market::Heston(underlying(), MARKET), &options).unwrap();
    let model = Model::from_bytes(calibration.model.as_bytes().to_vec()).unwrap();
    assert_eq!(model.mixing_curve(), options.mixing_curve);
    assert!((model.dynamics().mixing - (0.4 * 0.8 + 0.3 * 0.4)).abs() < 1e-12);
    assert!(model.times().contains(&0.3) && model.times().contains(&0.7));
    // The particles saw the same curve, or the vanillas would be far off.
    let misses = Misses::of(&calibration.quotes);
    assert!(misses.model_surface.unwrap() < 3.0 * misses.std_error.unwrap(), "{misses:?}");

    let (times, paths) = ([0.3, 0.7, 1.0], 1 << 16);
    let variances = model.simulate(&times, &on_paths(paths)).unwrap().variances;
    for (column, time) in times.into_iter().enumerate() {
        // Var V(t) = ∫ γ(s)² E[V(s)] exp(−2κ (t − s)) ds.
        let shock = |index: u32| {
            let s = (f64::from(index) + 0.5) * time / 7000.0;
            let gamma = MODEL.gamma * [0.0, 0.8, 0.4][[0.3, 0.7].partition_point(|&end| end < s)];
            gamma * gamma * MODEL.mean_variance(s) * (-2.0 * MODEL.kappa * (time - s)).exp()
        };
        let expected = (0..7000).map(shock).sum::<f64>() * time / 7000.0;
        let values = variances.iter().skip(column).step_by(times.len());
        let square = |v: &f64| (v - MODEL.mean_variance(time)).powi(2);
        let found = values.map(square).sum::<f64>() / paths as f64;
        // A sample variance of this kurtosis has a standard error of 0.9%.
        assert!((found - expected).abs() < 0.04 * expected + 1e-7, "{found} for {expected}");
    }
}

#[test]
fn a_bad_mixing_curve_is_refused() {
    for (mixing, curve, message) in [
        (1.0, vec![(1.0, 0.5), (0.5, 0.5)], "expiries must be positive and increase"),
        (1.0, vec![(1.0, 1.5)], "between 0 and 1"),
        (0.5, vec![(1.0, 0.5)], "not both"),
    ] {
        let mut options = settings(1.0, 256);
        (options.mixing, options.mixing_curve) = (mixing, curve);
        let refusal = calibrate(&Market::Flat(underlying(), 0.2), &options).unwrap_err();
        assert!(refusal.to_string().contains(message), "{refusal}");
    }
}

const PAYMENTS: [(f64, f64); 3] = [(0.3, 4.0), (0.8, 4.0), (1.3, 4.0)];

/// The forward and the floor D, with that list of payments.
fn forward_and_floor(time: f64) -> (f64, f64) {
    let value = |(date, amount): &(f64, f64)| amount * ((RATE - DIVIDEND) * (time - date)).exp();
    let paid: f64 = PAYMENTS.iter().filter(|payment| payment.0 <= time).map(value).sum();
    let to_come = PAYMENTS.iter().filter(|payment| payment.0 > time).map(value).sum();
    (100.0 * ((RATE - DIVIDEND) * time).exp() - paid, to_come)
}

/// A call's price where X has a flat volatility of 25%: Black's formula on F − D and K − D.
fn displaced_call(strike: f64, expiry: f64) -> f64 {
    let (forward, floor) = forward_and_floor(expiry);
    let spot = (forward - floor) * ((DIVIDEND - RATE) * expiry).exp();
    black_scholes(spot, strike - floor, expiry, 0.25)[0]
}

#[test]
fn quotes_with_cash_dividends_give_back_the_flat_volatility_of_x() {
    let mut csv = String::from("expiry,strike,type,price\n");
    for expiry in [0.25, 0.35, 1.0] {
        for strike in [75.0, 85.0, 95.0, 105.0, 115.0, 125.0] {
            csv += &format!("{expiry},{strike},call,{}\n", displaced_call(strike, expiry));
        }
    }
    let flags = json!({
        "spot": 100, "rate": RATE, "dividend": DIVIDEND, "cash_dividends": PAYMENTS,
        "exercise": "european",
    });
    let quotes =
        Quotes::from_bytes("calls", csv.as_bytes(), &serde_json::from_value(flags).unwrap());
    let mut options = settings(1.0, 1024);
    options.heston = Some(Heston { v0: 0.0625, kappa: 1.0, theta: 0.0625, gamma: 0.0, rho: 0.0 });
    options.check = true;
    let calibration = calibrate(&Market::Quotes(quotes.unwrap()), &options).unwrap();
    let (model, misses) = (&calibration.model, Misses::of(&calibration.quotes));
    assert!(misses.surface_market.unwrap() < 0.1, "{misses:?}");
    assert!(misses.model_market.unwrap() < 3.0 * misses.std_error.unwrap(), "{misses:?}");
    assert_eq!(calibration.warnings, [""; 0]);
    let leverage = model.leverage(&[0.1, 0.32, 0.9], &[80.0, 100.0, 120.0]).unwrap();
    assert!(leverage.iter().flatten().all(|b| (b - 1.0).abs() < 0.003), "{leverage:?}");
    for time in [0.29, 0.3, 1.0] {
        assert!((model.forwards(&[time]).unwrap()[0] - forward_and_floor(time).0).abs() < 1e-10);
    }
}
