//! Standard errors: that they are small, and that they are true.

use super::*;

#[test]
fn standard_errors_match_the_spread_over_seeds() {
    const SEEDS: usize = 100;
    let (book, mut options) = (sample_book(), on_paths(4096));
    options.greeks = true;
    let run = |seed| {
        options.seed = seed as u64;
        // Greeks cost five runs, so only the call and the digital have them.
        let mut prices = ROUGH.price(&book[..2], &options).unwrap().trades;
        let mut plain = options.clone();
        plain.greeks = false;
        prices.extend(ROUGH.price(&book[2..], &plain).unwrap().trades);
        let estimates = |p: Price| {
            let greeks = [
                p.delta.zip(p.delta_std_error),
                p.gamma.zip(p.gamma_std_error),
                p.vega.zip(p.vega_std_error),
            ];
            greeks.into_iter().flatten().chain([(p.price, p.std_error)])
        };
        prices.into_iter().flat_map(estimates).collect::<Vec<_>>()
    };
    let runs: Vec<_> = (0..SEEDS).map(run).collect();
    // A Greek's error also has its bump's bias, which is what is left of it on many paths. This
    // model's long first step biases the call's gamma by more than its noise here.
    let mut long = on_paths(1 << 18);
    long.greeks = true;
    let errors = |p: Price| [p.delta_std_error, p.gamma_std_error, p.vega_std_error, None];
    let biases =
        Vec::from_iter(ROUGH.price(&book[..2], &long).unwrap().trades.into_iter().flat_map(errors));
    assert_eq!(runs[0].len(), book.len() + 6);
    for index in 0..runs[0].len() {
        let sum =
            |term: &dyn Fn((f64, f64)) -> f64| runs.iter().map(|run| term(run[index])).sum::<f64>();
        let mean = sum(&|(value, _)| value) / SEEDS as f64;
        let spread = sum(&|(value, _)| (value - mean).powi(2)) / (SEEDS - 1) as f64;
        let bias = biases.get(index).copied().flatten().unwrap_or(0.0);
        let ratio =
            ((spread + bias * bias) / (sum(&|(_, error)| error * error) / SEEDS as f64)).sqrt();
        // A sample's standard deviation has a relative error of 1 / √(2 (n - 1)).
        assert!((ratio - 1.0).abs() < 4.0 / (2.0 * (SEEDS - 1) as f64).sqrt(), "{index}: {ratio}");
    }
}

#[test]
fn variance_reduction_cuts_the_noise_and_keeps_the_price() {
    let (book, mut options) = (sample_book(), on_paths(1 << 16));
    let hedged = ROUGH.price(&book, &options).unwrap().trades;
    options.variance_reduction = false;
    let plain = ROUGH.price(&book, &options).unwrap().trades;
    assert!(plain[0].std_error > 2.5 * hedged[0].std_error, "{:?} {:?}", plain[0], hedged[0]);
    for (plain, hedged) in plain.iter().zip(&hedged) {
        assert!(hedged.std_error < plain.std_error, "{plain:?} {hedged:?}");
        assert!((plain.price - hedged.price).abs() < 4.0 * plain.std_error, "{plain:?} {hedged:?}");
    }
}

#[test]
fn a_target_error_is_met_or_said_to_be_missed() {
    let (book, mut options) = (&sample_book()[..2], PricingOptions::default());
    options.target_error = Some(0.006);
    let met = ROUGH.price(book, &options).unwrap();
    assert!(
        (0.005..=0.006).contains(&met.trades[0].std_error) && met.warnings.is_empty(),
        "{met:?}"
    );
    assert_eq!(met.trades[0], ROUGH.price(book, &on_paths(met.paths)).unwrap().trades[0]);

    options.paths = Some(100_000);
    let capped = ROUGH.price(book, &options).unwrap();
    assert_eq!(capped.paths, 100_000);
    assert!(capped.warnings[0].starts_with("trade 1 (\"call\"): the target error"), "{capped:?}");
}

#[test]
fn a_price_that_no_path_paid_for_is_flagged() {
    let pricing =
        ROUGH.price(&[Trade::european(OptionType::Call, 1e5, 0.1)], &on_paths(1024)).unwrap();
    assert_eq!((pricing.trades[0].price, pricing.trades[0].implied_vol), (0.0, None));
    assert!(pricing.warnings[0].contains("no path paid"));
}

#[test]
fn other_error_bars_that_mislead_are_flagged() {
    use serde_json::json;
    let warned = |model: &Model, terms, words| {
        let mut options = on_paths(1024);
        options.greeks = true;
        let warnings = model.price(&[trade(terms)], &options).unwrap().warnings;
        assert!(warnings.iter().any(|warning| warning.contains(words)), "{warnings:?}");
    };
    warned(
        &ROUGH,
        json!({"type": "digital", "option": "put", "strike": 900, "expiry": 0.1}),
        "the same",
    );
    warned(&ROUGH, json!({"type": "no_touch", "lower": 99.999, "expiry": 0.1}), "two sides");
    let wild = calibrate(&Market::Flat(underlying(), 4.0), &settings(1.0, 1024)).unwrap().model;
    warned(
        &wild,
        json!({"type": "european", "option": "call", "strike": 200, "expiry": 1}),
        "rare",
    );
}

#[test]
fn rounding_in_single_precision_is_no_time_value() {
    let mut options = settings(1.0, 256);
    (options.mixing, options.precision) = (0.0, Precision::F32);
    let model = calibrate(&Market::Flat(underlying(), 0.2), &options).unwrap().model;
    let book =
        [80.0, 85.0, 90.0, 93.0].map(|strike| Trade::european(OptionType::Call, strike, 0.003));
    let prices = model.price(&book, &on_paths(8192)).unwrap().trades;
    assert!(prices.iter().all(|price| price.implied_vol.is_none()), "{prices:?}");
}

#[test]
fn a_barrier_out_of_reach_costs_no_precision() {
    let call = Trade::european(OptionType::Call, 100.0, 1.0);
    let far = |lower: f64| {
        trade(
            serde_json::json!({"type": "barrier", "option": "call", "strike": 100, "expiry": 1, "knock": "out", "lower": lower}),
        )
    };
    let prices = ROUGH.price(&[call, far(1e-2), far(1e-9)], &on_paths(8192)).unwrap().trades;
    for barrier in &prices[1..] {
        assert!(barrier.std_error < 1.5 * prices[0].std_error, "{prices:?}");
        assert!((barrier.price - prices[0].price).abs() < 4.0 * prices[0].std_error, "{prices:?}");
    }
}

/// The put is worth 436.05 by the closed form, from one path in 140,000.
#[test]
fn a_rare_event_is_flagged_and_does_not_meet_a_target() {
    let mut options = settings(1.0, 256);
    options.mixing = 0.0;
    let model = calibrate(&Market::Flat(Underlying::new(100.0), 0.2), &options).unwrap().model;
    let put = |lower: f64| {
        [trade(serde_json::json!({"type": "barrier", "option": "put", "strike": 100, "expiry": 1,
            "knock": "in", "lower": lower, "notional": 1e6}))]
    };
    let mut options = on_paths(80_000);
    assert_eq!(model.price(&put(60.0), &options).unwrap().warnings, [""; 0]);
    options.target_error = Some(1.0);
    let pricing = model.price(&put(40.0), &options).unwrap();
    let warnings = pricing.warnings.join("\n");
    assert_eq!(pricing.paths, 80_000);
    assert!(warnings.contains("is no bound") && warnings.contains("is not met"), "{warnings}");
}
