//! Solving for a field, against Black and Scholes and against pricing the solved trade.

use serde_json::{Value, json};

use super::past::{knowing, with};
use super::*;

static FLAT: LazyLock<Model> = LazyLock::new(|| black_scholes_model(1.0));
const ENGINES: [Engine; 2] = [Engine::MonteCarlo, Engine::Grid];

fn solving(
    field: &str,
    target: f64,
    engine: Engine,
    mut options: PricingOptions,
) -> PricingOptions {
    (options.solve, options.target, options.engine) =
        (Some(field.into()), Some(target), Some(engine));
    options
}

/// The solution, at which the trade that `rewrite` makes must have the reported price to the bit.
#[track_caller]
fn solve(
    terms: &Value,
    options: &PricingOptions,
    rewrite: impl Fn(&Solved) -> Value,
) -> (Solved, Price) {
    let price = FLAT.price(&[trade(terms.clone())], options).unwrap().trades.remove(0);
    let (solved, mut plain) = (price.solved.clone().unwrap(), options.clone());
    (plain.solve, plain.target) = (None, None);
    let again =
        &FLAT.price(&[trade(with(terms.clone(), rewrite(&solved)))], &plain).unwrap().trades[0];
    assert!((again.price - price.price).abs() <= 1e-9, "{again:?} is not {price:?}");
    assert!(
        (price.price - options.target.unwrap()).abs() <= price.std_error.max(1e-9),
        "{price:?}"
    );
    (solved, price)
}

fn as_field(solved: &Solved) -> Value {
    json!({&solved.field: solved.value})
}

fn refusal(terms: &Value, options: &PricingOptions) -> String {
    FLAT.price(&[trade(terms.clone())], options).unwrap_err().to_string()
}

fn note() -> Value {
    json!({"type": "autocall", "notional": -100, "observations": [0.25, 0.5], "knock_out": 103,
           "coupon": 0.02, "knock_in": 80, "knock_in_monitoring": "at_expiry", "strike": 100})
}

#[test]
fn a_strike_and_its_error_are_black_and_scholess() {
    let call = json!({"type": "european", "option": "call", "strike": "100%", "initial": 80,
                      "expiry": 1, "notional": -3});
    let [value, digital] = black_scholes(100.0, 112.0, 1.0, 0.25);
    for engine in ENGINES {
        let options = solving("Strike", -3.0 * value, engine, on_paths(1 << 13));
        let (solved, price) = solve(&call, &options, |solved| json!({"strike": solved.level}));
        assert!(solved.relative && solved.field == "strike" && solved.pricings <= 10, "{solved:?}");
        assert!((solved.value - 1.4).abs() <= 4.0 * solved.std_error, "{solved:?}");
        let slope = 3.0 * digital * 80.0;
        assert!(
            (solved.std_error * slope / price.std_error - 1.0).abs() < 0.1,
            "{solved:?} {price:?}"
        );
    }
}

#[test]
fn a_coupon_takes_about_three_pricings() {
    let found = ENGINES.map(|engine| {
        let (solved, _) =
            solve(&note(), &solving("coupon", 0.0, engine, on_paths(1 << 13)), as_field);
        assert!(solved.pricings <= 4, "{solved:?}");
        solved
    });
    let [simulated, solved] = &found;
    assert!(
        (simulated.value - solved.value).abs() <= 4.0 * simulated.std_error.hypot(solved.std_error)
    );
}

#[test]
fn a_default_a_released_variant_and_a_trade_with_a_past_can_be_solved() {
    let options = |field, target| {
        solving(field, target, Engine::MonteCarlo, knowing("time,close\n-0.25,95\n"))
    };
    solve(&note(), &options("final_coupon", 0.0), as_field);
    let begun = json!({"observations": [-0.25, 0.25, 0.5], "coupon_barrier": 98, "memory": true});
    solve(&with(note(), begun), &options("coupon", 1.0), as_field);
    let cliquet = json!({"type": "cliquet", "resets": [0, 0.5, 1], "local_floor": -0.05});
    solve(&cliquet, &options("local_cap", 0.02), as_field);

    // It has no error, so its root is exact: 2 × (95 − 89) is owed in a quarter of a year.
    let owed = json!({"type": "script", "script": "param k\non -0.25 { pay 2 * (S - k) on 0.25 }"});
    let options = options("k", 12.0 * (-RATE * 0.25).exp());
    let (solved, _) = solve(&owed, &options, |solved| json!({"parameters": {"k": solved.value}}));
    assert!((solved.value - 89.0).abs() < 1e-9 && solved.std_error == 0.0, "{solved:?}");
}

#[test]
fn a_level_is_found_beside_values_that_the_trade_refuses() {
    let mut plain = on_paths(1 << 12);
    plain.engine = Some(Engine::MonteCarlo);
    let steep = with(note(), json!({"knock_out": 90, "knock_in": 89.5}));
    let target = FLAT.price(&[trade(steep.clone())], &plain).unwrap().trades[0].price;
    for start in [50, 95] {
        let terms = with(steep.clone(), json!({"knock_in": start}));
        let options = solving("knock_in", target, Engine::MonteCarlo, plain.clone());
        let (solved, _) = solve(&terms, &options, as_field);
        assert!((solved.value - 89.5).abs() <= solved.std_error, "{solved:?}");
    }
}

#[test]
fn a_target_out_of_reach_is_refused_with_the_range() {
    let digital =
        json!({"type": "digital", "option": "call", "strike": 100, "expiry": 1, "notional": 10});
    let text = refusal(&digital, &solving("strike", 11.0, Engine::MonteCarlo, on_paths(256)));
    let range = format!("the range of prices is 0 to {:.5}", 10.0 * (-RATE).exp());
    assert!(text.starts_with("trade 1: no value of strike") && text.contains(&range), "{text}");

    let fixed = with(digital, json!({"expiry": -0.25, "payment_lag": 0.25}));
    let text =
        refusal(&fixed, &solving("strike", 5.0, Engine::Grid, knowing("time,close\n-0.25,95\n")));
    assert!(text.contains("at 95 the price jumps from 10 to 0"), "{text}");
}

#[test]
fn a_field_that_is_no_number_is_refused_with_those_that_are() {
    for field in ["cuopon", "observations", "memory"] {
        let text = refusal(&note(), &solving(field, 0.0, Engine::Grid, on_paths(256)));
        assert!(
            text.contains(field) && text.contains("knock_out, coupon, coupon_barrier"),
            "{text}"
        );
    }
    let stepped = with(note(), json!({"knock_out": [103, 100]}));
    let text = refusal(&stepped, &solving("knock_out", 0.0, Engine::Grid, on_paths(256)));
    assert!(text.contains("knock_out: has a value for each date"), "{text}");
}
