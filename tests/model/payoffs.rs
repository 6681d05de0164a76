//! What must hold between payoffs on shared paths, whatever the model.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};

use super::*;

fn prices<const N: usize>(terms: [Value; N], hedged: bool) -> [Price; N] {
    let mut options = on_paths(2048);
    options.variance_reduction = hedged;
    ROUGH.price(&terms.map(trade), &options).unwrap().trades.try_into().unwrap()
}

fn monitoring() -> impl Strategy<Value = Value> {
    prop_oneof![Just(json!("continuous")), Just(json!({"per_year": 52})), Just(json!([0.07, 0.1]))]
}

fn with(mut terms: Value, more: Value) -> Value {
    terms.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    terms
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 32, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn in_and_out_make_the_european(
        option in prop_oneof!["call", "put"],
        (strike, expiry) in (70.0..130.0, 0.1..2.0_f64),
        (lower, upper) in (60.0..105.0, 106.0..150.0),
        monitoring in monitoring(),
    ) {
        let plain = json!({"type": "european", "option": option, "strike": strike, "expiry": expiry});
        let levels = json!({"expiry": expiry, "lower": lower, "upper": upper, "monitoring": monitoring});
        let barrier = |knock| with(with(plain.clone(), levels.clone()), json!({"type": "barrier", "knock": knock}));
        let touch = |kind| with(levels.clone(), json!({"type": kind}));
        // A barrier out of reach gives the European option on the others' time grid.
        let european = with(barrier("out"), json!({"lower": 1e-9, "upper": 1e9}));
        let book = [barrier("in"), barrier("out"), european, touch("no_touch"), touch("one_touch")];
        let [knock_in, knock_out, european, none, one] = prices(book, false).map(|p| p.price);
        prop_assert!((knock_in + knock_out - european).abs() < 1e-10);
        prop_assert!((none + one - (-RATE * expiry).exp()).abs() < 1e-12);
    }

    #[test]
    fn a_call_less_a_put_is_the_forward(strike in 50.0..160.0_f64, expiry in 0.01..2.0_f64) {
        let terms = |kind, option| json!({"type": kind, "option": option, "strike": strike, "expiry": expiry});
        let book = [terms("european", "call"), terms("european", "put"), terms("digital", "call"), terms("digital", "put")];
        let [call, put, above, below] = prices(book, true).map(|p| p.price);
        let discount = (-RATE * expiry).exp();
        prop_assert!((call - put - (100.0 * (-DIVIDEND * expiry).exp() - strike * discount)).abs() < 1e-8);
        prop_assert!((above + below - discount).abs() < 1e-6);
    }

    #[test]
    fn a_nearer_barrier_knocks_out_more(
        (lower, gap, expiry) in (60.0..95.0, 0.5..10.0, 0.1..2.0),
        monitoring in monitoring(),
    ) {
        let terms = |lower: f64| json!({"type": "barrier", "option": "put", "strike": 110, "expiry": expiry, "knock": "out", "lower": lower, "monitoring": monitoring});
        let [far, near] = prices([terms(lower), terms(lower + gap)], false);
        prop_assert!(near.price <= far.price);
    }
}

#[test]
fn a_barrier_crossed_at_the_start_has_acted() {
    let plain = json!({"type": "european", "option": "call", "strike": 100, "expiry": 1});
    let barrier =
        |knock| with(plain.clone(), json!({"type": "barrier", "knock": knock, "lower": 105}));
    let touch = json!({"type": "one_touch", "expiry": 1, "upper": 100});
    let european = with(barrier("out"), json!({"lower": 1e-9}));
    let book = [barrier("in"), barrier("out"), european, touch];
    let [knock_in, knock_out, european, touched] = prices(book.clone(), false).map(|p| p.price);
    assert_eq!((knock_in, knock_out), (european, 0.0));
    assert!((touched - (-RATE).exp()).abs() < 1e-12);
    assert_eq!(prices(book, true)[1].price, 0.0);
}

#[test]
fn payoffs_reduce_to_the_european_in_their_limits() {
    let call = json!({"type": "european", "option": "call", "strike": 100, "expiry": 0.777});
    let book = [
        call.clone(),
        json!({"type": "asian", "option": "call", "strike": 100, "fixings": [0.777]}),
        json!({"type": "forward_start", "option": "call", "reset": 0, "expiry": 0.777, "moneyness": 1}),
        json!({"type": "cliquet", "notional": 100, "resets": [0, 0.777], "local_floor": 0}),
        with(call.clone(), json!({"type": "step", "decay": 0, "lower": 95})),
    ];
    // Most have time grids of their own, and so other paths.
    let prices = ROUGH.price(&book.map(trade), &on_paths(1 << 15)).unwrap().trades;
    for other in &prices[1..] {
        let noise = other.std_error.hypot(prices[0].std_error);
        assert!((other.price - prices[0].price).abs() < 4.0 * noise, "{prices:?}");
    }
}

#[test]
fn a_snowball_that_knocks_out_pays_on_that_date() {
    let terms = json!({"type": "snowball", "observations": [0.3, 1], "knock_out": 1, "knock_in": 0.5, "strike": 100, "coupon": 0.2});
    let [snowball] = prices([terms], true);
    assert!((snowball.price - 0.2 * 0.3 * (-RATE * 0.3).exp()).abs() < 1e-9, "{snowball:?}");
}

#[test]
fn dates_off_the_grid_are_hit_exactly() {
    let mut options = settings(1.0, 256);
    (options.mixing, options.steps) = (0.0, Some(4));
    options.heston = None;
    let model = calibrate(&Market::Flat(underlying(), 0.25), &options).unwrap().model;
    let book = [0.003, 0.26, 0.9].map(|expiry| Trade::european(OptionType::Call, 100.0, expiry));
    model
        .price(&book, &on_paths(1 << 18))
        .unwrap()
        .trades
        .iter()
        .for_each(|p| assert_vol(p, 0.25, 5.0));
}

#[test]
fn simulated_paths_are_those_that_are_priced_on() {
    let (times, mut options) = ([0.0, 0.3, 1.0], on_paths(1000));
    options.variance_reduction = false;
    let paths = ROUGH.simulate(&times, &options).unwrap();
    assert_eq!((paths.spots[0], paths.variances[0], paths.spots.len()), (100.0, MODEL.v0, 3000));
    let payoff = |path: &[f64]| (path.iter().sum::<f64>() / 3.0 - 100.0).max(0.0);
    let mean = paths.spots.chunks(3).map(payoff).sum::<f64>() / 1000.0 * (-RATE).exp();
    let asian = trade(json!({"type": "asian", "option": "call", "strike": 100, "fixings": times}));
    assert!((ROUGH.price(&[asian], &options).unwrap().trades[0].price - mean).abs() < 1e-10);
}

#[test]
fn a_custom_payoff_has_its_closed_form() {
    struct Square;

    impl Payoff for Square {
        fn expiry(&self) -> f64 {
            1.0
        }

        fn pay<V: Lanes>(&self, _: &Moment, paths: &Paths<'_, V>, at: At) -> V {
            paths.spot(at) * paths.spot(at)
        }
    }
    let pricing = black_scholes_model(1.0).price(&[Trade::custom(Square)], &on_paths(1 << 16));
    let (price, exact) =
        (&pricing.unwrap().trades[0], 1e4 * (RATE - 2.0 * DIVIDEND + 0.0625).exp());
    assert!((price.price - exact).abs() < 4.0 * price.std_error, "{price:?}, not {exact}");
}
