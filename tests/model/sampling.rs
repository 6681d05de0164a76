//! Sobol sampling: that its errors are true and smaller, and that ended paths change nothing.

use serde_json::json;

use super::*;

/// Two smooth payoffs, and three with jumps.
fn book() -> Vec<Trade> {
    let quarters = [0.25, 0.5, 0.75, 1.0];
    let terms = [
        json!({"type": "european", "option": "call", "strike": 100, "expiry": 1}),
        json!({"type": "asian", "option": "put", "strike": 98, "fixings": quarters}),
        json!({"type": "digital", "option": "put", "strike": 93, "expiry": 0.7}),
        json!({"type": "digital", "option": "call", "strike": 101, "expiry": 0.05}),
        snowball(103.0),
    ];
    terms.map(trade).to_vec()
}

fn snowball(knock_out: f64) -> serde_json::Value {
    json!({"type": "snowball", "observations": [0.25, 0.5, 0.75, 1], "knock_out": knock_out,
        "knock_in": 80, "strike": 100, "coupon": 0.15, "knock_in_monitoring": {"per_year": 12}})
}

/// The counts are within one block, of small nets only, of three sizes of net, and mostly of large ones.
#[test]
fn the_scatter_over_seeds_matches_the_standard_errors() {
    for (paths, seeds) in [(100, 400), (1024, 400), (5000, 200), (32_768, 100)] {
        for variance_reduction in [true, false] {
            let (book, mut options) = (book(), on_paths(paths));
            (options.sampling, options.variance_reduction) = (Sampling::Sobol, variance_reduction);
            let run = |seed| {
                options.seed = seed;
                ROUGH.price(&book, &options).unwrap().trades
            };
            let (runs, count) = (Vec::from_iter((0..seeds).map(run)), seeds as f64);
            for index in 0..book.len() {
                let mean = |term: &dyn Fn(&Price) -> f64| {
                    runs.iter().map(|run| term(&run[index])).sum::<f64>() / count
                };
                let price = mean(&|it| it.price);
                let scatter = mean(&|it| (it.price - price).powi(2)) * count / (count - 1.0);
                let ratio = (scatter / mean(&|it| it.std_error.powi(2))).sqrt();
                // A sample's standard deviation has a relative error of 1 / √(2 (n − 1)).
                let tolerance = 4.0 / (2.0 * (count - 1.0)).sqrt();
                assert!((ratio - 1.0).abs() < tolerance, "{paths} paths, trade {index}: {ratio}");
            }
        }
    }
}

#[test]
fn sobol_points_give_the_same_prices_with_less_noise() {
    let (book, mut options) = (book(), on_paths(1 << 19));
    let sobol = ROUGH.price(&book, &options).unwrap().trades;
    options.sampling = Sampling::Random;
    for (random, sobol) in ROUGH.price(&book, &options).unwrap().trades.iter().zip(&sobol) {
        let noise = random.std_error.hypot(sobol.std_error);
        assert!((random.price - sobol.price).abs() < 4.0 * noise, "{random:?} {sobol:?}");
        assert!(sobol.std_error < random.std_error, "{random:?} {sobol:?}");
    }
}

/// Without hedges the error is at its smallest beside the payoff's spread, so a fault of the points
/// or of the bridge would show most.
#[test]
fn sobol_points_give_black_and_scholes_prices() {
    let (model, mut options) = (black_scholes_model(1.0), on_paths(1 << 20));
    options.variance_reduction = false;
    for (strike, expiry) in [(70.0, 1.0), (100.0, 0.77), (160.0, 1.0), (103.0, 0.013)] {
        let book = ["european", "digital"].map(|kind| {
            trade(json!({"type": kind, "option": "call", "strike": strike, "expiry": expiry}))
        });
        let prices = model.price(&book, &options).unwrap().trades;
        for (found, expected) in prices.iter().zip(black_scholes(100.0, strike, expiry, 0.25)) {
            assert!((found.price - expected).abs() < 4.0 * found.std_error, "{found:?} {expected}");
        }
    }
}

/// The second note has the first one's dates and never ends, so beside it no path is dropped.
#[test]
fn a_note_has_the_same_bits_whether_or_not_its_ended_paths_are_dropped() {
    let book = [97.0, 1e4].map(|knock_out| trade(snowball(knock_out)));
    for sampling in [Sampling::Sobol, Sampling::Random] {
        for (variance_reduction, greeks) in [(true, false), (false, false), (true, true)] {
            let mut options = on_paths(5000);
            (options.sampling, options.greeks) = (sampling, greeks);
            options.variance_reduction = variance_reduction;
            let [alone, together] =
                [&book[..1], &book].map(|it| ROUGH.price(it, &options).unwrap());
            assert_eq!(alone.trades[0], together.trades[0]);
        }
    }
}

/// V is stepped in single precision. A factor that is rounded the same way at each of these steps
/// would move its mean by up to 0.3%, which is five times what is allowed.
#[test]
fn the_variance_keeps_its_mean_over_the_most_steps() {
    let heston = Heston { v0: 0.04, kappa: 0.37, theta: 0.09, gamma: 0.002, rho: -0.5 };
    for (scheme, solver) in [
        (Scheme::Backward, Solver::ClosedForm),
        (Scheme::Backward, Solver::Newton),
        (Scheme::Truncated, Solver::ClosedForm),
        (Scheme::Qe, Solver::ClosedForm),
    ] {
        let mut options = settings(1.0, 64);
        (options.heston, options.steps) = (Some(heston), Some(25_000));
        (options.scheme, options.solver) = (scheme, solver);
        let model = calibrate(&Market::Flat(underlying(), 0.2), &options).unwrap().model;
        let mut options = on_paths(4096);
        options.sampling = Sampling::Random;
        let variances = model.simulate(&[1.0], &options).unwrap().variances;
        let mean = variances.iter().sum::<f64>() / 4096.0;
        let error = variances.iter().map(|it| (it - mean).powi(2)).sum::<f64>().sqrt() / 4096.0;
        assert!(
            (mean - heston.mean_variance(1.0)).abs() < 4.0 * error,
            "{scheme:?}: {mean} ± {error}"
        );
    }
}
