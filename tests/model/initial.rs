//! An initial level that each path fixes on a future date.
//!
//! Under Black-Scholes such a trade is, on that date, the same trade struck at the spot, times the
//! level if it pays in the asset's units. So that one, priced by other code, is the reference.

use serde_json::{Value, json};

use super::grid::on_grid;
use super::past::{knowing, with};
use super::*;

const FIXING: f64 = 0.25;

static FLAT: LazyLock<Model> = LazyLock::new(|| black_scholes_model(0.75));

/// What 1 at the fixing is worth today, and what the level then is, over the spot.
fn cash() -> f64 {
    (-RATE * FIXING).exp()
}

fn asset() -> f64 {
    (-DIVIDEND * FIXING).exp()
}

/// Its dates count from the fixing.
fn struck_later(mut terms: Value) -> Trade {
    fn delay(terms: &mut Value, is_date: bool) {
        const DATES: [&str; 6] =
            ["expiry", "window", "monitoring", "exercise", "observations", "fixings"];
        match terms {
            Value::Number(time) if is_date => *terms = json!(time.as_f64().unwrap() + FIXING),
            Value::Array(items) => items.iter_mut().for_each(|item| delay(item, is_date)),
            Value::Object(fields) => {
                fields.iter_mut().for_each(|(name, it)| delay(it, DATES.contains(&name.as_str())))
            }
            _ => {}
        }
    }
    delay(&mut terms, false);
    let mut trade = struck_today(terms);
    trade.initial = Some(Initial::Time(FIXING));
    trade
}

fn struck_today(terms: Value) -> Trade {
    trade(with(terms, json!({"initial": "spot"})))
}

fn price(trade: Trade, options: &PricingOptions) -> Price {
    FLAT.price(&[trade], options).unwrap().trades.remove(0)
}

fn refusal(trade: Trade) -> String {
    FLAT.price(&[trade], &on_paths(256)).unwrap_err().to_string()
}

/// `parts` are trades struck today, each with its weight.
#[track_caller]
fn assert_scales(terms: &Value, parts: &[(&Value, f64)]) {
    let found = price(struck_later(terms.clone()), &on_paths(1 << 14));
    let mut reference = on_grid();
    reference.paths = Some(1 << 14);
    let (mut expected, mut variance) = (0.0, found.std_error.powi(2));
    for &(part, weight) in parts {
        let part = price(struck_today(part.clone()), &reference);
        expected += weight * part.price;
        variance += (weight * part.std_error).powi(2);
    }
    assert!(
        (found.price - expected).abs() < 4.0 * variance.sqrt(),
        "{terms}: {found:?} {expected}"
    );
    assert!(variance.sqrt() < 0.05 * expected.abs(), "{terms}: {found:?} tests nothing");
}

#[test]
fn a_forward_start_and_its_greeks_match_the_closed_form() {
    let mut options = on_paths(1 << 14);
    options.greeks = true;
    let call = json!({"option": "call", "strike": "105%", "expiry": 0.5});
    let at = |vol| black_scholes(100.0, 105.0, 0.5, vol);
    for (kind, side, scale) in [("european", 0, asset()), ("digital", 1, cash())] {
        let found = price(struck_later(with(call.clone(), json!({"type": kind}))), &options);
        let value = at(0.25)[side] * scale;
        let vega = (at(0.26)[side] - at(0.24)[side]) / 0.02 * scale;
        let delta = if side == 0 { value / 100.0 } else { 0.0 };
        for (estimate, error, expected) in [
            (found.price, found.std_error, value),
            (found.delta.unwrap(), found.delta_std_error.unwrap(), delta),
            (found.gamma.unwrap(), found.gamma_std_error.unwrap(), 0.0),
            (found.vega.unwrap(), found.vega_std_error.unwrap(), vega),
        ] {
            // The leverage is stored in single precision.
            assert!((estimate - expected).abs() < 4.0 * error + 1e-6, "{found:?} {expected}");
        }
    }
}

#[test]
fn each_native_type_is_the_one_struck_today_scaled() {
    let put = |more| with(json!({"option": "put", "strike": "105%", "expiry": 0.5}), more);
    let barrier =
        |more| with(put(json!({"type": "barrier", "lower": "85%", "knock": "out"})), more);
    let touch = |more| with(json!({"type": "one_touch", "expiry": 0.5, "upper": "112%"}), more);
    for terms in [
        barrier(json!({})),
        barrier(json!({"knock": "in", "monitoring": {"per_year": 12}})),
        barrier(json!({"window": [0.125, 0.375], "upper": "120%"})),
        put(json!({"type": "step", "decay": 20, "lower": "100%"})),
    ] {
        assert_scales(&terms, &[(&terms, asset())]);
    }
    for terms in [
        touch(json!({})),
        touch(json!({"paid": "at_hit", "funding_spread": 0.3, "payment_lag": 0.5})),
        touch(json!({"type": "no_touch", "lower": "85%", "monitoring": [0.25, 0.5]})),
    ] {
        let spread = terms["funding_spread"].as_f64().unwrap_or(0.0);
        assert_scales(&terms, &[(&terms, cash() * (-spread * FIXING).exp())]);
    }
    // A rebate is cash, whatever the level. The spread makes it matter when it is paid.
    let funded = |terms| with(terms, json!({"funding_spread": 0.5}));
    let further = (-0.5 * FIXING).exp();
    for (knock, paid, rebate) in [
        ("out", "at_hit", json!({"paid": "at_hit"})),
        ("out", "at_expiry", json!({})),
        ("in", "at_expiry", json!({"type": "no_touch"})),
    ] {
        let option = funded(barrier(json!({"knock": knock})));
        let rebate = funded(touch(with(rebate, json!({"upper": null, "lower": "85%"}))));
        let terms = with(option.clone(), json!({"rebate": 10, "rebate_paid": paid}));
        assert_scales(&terms, &[(&option, asset() * further), (&rebate, 10.0 * cash() * further)]);
    }
}

#[test]
fn each_product_is_the_one_struck_today_scaled() {
    let dates = [0.125, 0.25, 0.375, 0.5];
    let note = json!({"observations": dates, "knock_out": ["105%", "103%", "101%", "99%"],
        "knock_in": "85%", "strike": "100%"});
    let strip = json!({"option": "call", "strike": "95%", "fixings": dates});
    for (terms, scale) in [
        (with(note.clone(), json!({"type": "snowball", "coupon": 0.5})), cash()),
        (with(note.clone(), json!({"type": "autocall", "coupon": 0.1, "memory": true})), cash()),
        (with(note, json!({"type": "autocall", "coupon": 0.1, "coupon_barrier": "90%"})), cash()),
        (with(strip.clone(), json!({"type": "asian"})), asset()),
        (with(strip.clone(), json!({"type": "accumulator", "knock_out": "125%"})), asset()),
        (with(strip, json!({"type": "tarf", "target": "40%"})), asset()),
    ] {
        assert_scales(&terms, &[(&terms, scale)]);
    }
}

#[test]
fn the_grid_fixes_the_level_too_and_a_bermudan_is_exercised_on_it() {
    let put = |more| with(json!({"option": "put", "strike": "120%", "expiry": 0.5}), more);
    let bermudan = put(json!({"type": "american", "exercise": [0.125], "funding_spread": 0.2}));
    let barrier = put(json!({"type": "barrier", "knock": "in", "lower": "80%"}));
    for (terms, scale) in [(bermudan, asset() * (-0.2 * FIXING).exp()), (barrier, asset())] {
        let today = price(struck_today(terms.clone()), &on_grid());
        let [solved, simulated] =
            [on_grid(), on_paths(1 << 14)].map(|it| price(struck_later(terms.clone()), &it));
        assert_eq!((solved.engine, simulated.engine), (Engine::Grid, Engine::MonteCarlo));
        for (found, errors) in [(solved, 1.0), (simulated, 4.0)] {
            let allowed = errors * found.std_error + today.std_error;
            assert!((found.price - scale * today.price).abs() < allowed, "{found:?} {today:?}");
        }
    }
}

#[test]
fn a_script_may_use_a_percentage_wherever_it_may_use_a_level() {
    let script = "
        param expiry: date; param strike: level; param floor: level = 0.8 * strike
        let steps = [floor, strike]; let middle = sqrt(floor * strike)
        require floor / strike == 0.8 and max(steps) > floor, \"not reached\"
        var highest = steps[2] * 1.1
        watch from start to expiry { highest = max(highest, high) }
        on expiry { pay highest - max(S, middle) }";
    let parameters = json!({"expiry": 0.5, "strike": "100%"});
    let terms = json!({"type": "script", "script": script, "parameters": parameters});
    assert_scales(&terms, &[(&terms, asset())]);
}

#[test]
fn a_level_in_the_assets_units_stays_beside_one_that_is_fixed_later() {
    let put = json!({"type": "barrier", "option": "put", "strike": "100%", "expiry": 0.75,
        "knock": "in", "lower": 80, "start": -0.1, "initial": "3M"});
    let mut options = knowing("time,close\n-0.1,90\n-0.05,79");
    options.paths = Some(1 << 14);
    let found = price(trade(put), &options);
    let parity = 100.0 * ((-RATE * 0.5_f64).exp() - (-DIVIDEND * 0.5_f64).exp());
    let expected = (black_scholes(100.0, 100.0, 0.5, 0.25)[0] + parity) * asset();
    assert!((found.price - expected).abs() < 4.0 * found.std_error, "{found:?} {expected}");
    assert_eq!(found.status, Status::KnockedIn);
}

#[test]
fn the_spot_as_the_initial_level_stays_when_the_spot_moves() {
    let call = struck_today(
        json!({"type": "european", "option": "call", "strike": "100%", "expiry": 0.5}),
    );
    let mut options = on_grid();
    (options.greeks, options.spot) = (true, Some(110.0));
    let (found, at) = (price(call, &options), |spot| black_scholes(spot, 100.0, 0.5, 0.25)[0]);
    assert!((found.price - at(110.0)).abs() < found.std_error + 1e-4, "{found:?}");
    let delta = (at(110.01) - at(109.99)) / 0.02;
    assert!((found.delta.unwrap() - delta).abs() < 1e-3, "{found:?}");
}

#[test]
fn a_trade_struck_in_the_past_with_no_start_gets_a_warning() {
    let touch = json!({"type": "no_touch", "expiry": 0.5, "lower": "80%", "initial": -0.1});
    let note = json!({"type": "snowball", "observations": [0.5], "knock_out": "103%", "coupon": 0.1,
        "knock_in": "80%", "knock_in_monitoring": "at_expiry", "strike": "100%", "initial": -0.1});
    for terms in [touch, note] {
        let warns = |terms| {
            let pricing = FLAT.price(&[trade(terms)], &knowing("time,close\n-0.1,100")).unwrap();
            pricing.warnings.iter().any(|it| it.contains("no `start`"))
        };
        assert!(warns(terms.clone()) && !warns(with(terms, json!({"start": -0.1}))));
    }
}

#[test]
fn what_cannot_be_fixed_later_is_refused_with_a_remedy() {
    let later = |terms, more| trade(with(with(terms, json!({"initial": "3M"})), more));
    let touch = || json!({"type": "no_touch", "expiry": 0.5, "lower": "80%"});
    let put = || json!({"option": "put", "strike": "100%", "expiry": 0.5});
    let strip =
        || json!({"type": "accumulator", "option": "call", "strike": "95%", "fixings": [0.5]});
    for (trade, words) in [
        (later(touch(), json!({"start": 0})), ["initial", "`start`"]),
        (later(touch(), json!({"window": [0.1, 0.4]})), ["initial", "time 0.1"]),
        (later(touch(), json!({"expiry": 0.2})), ["initial", "after the last date"]),
        (later(touch(), json!({"touched": true})), ["touched", "yet to be struck"]),
        (later(touch(), json!({"upper": "70%"})), ["lower", "below upper"]),
        (later(put(), json!({"type": "american"})), ["initial", "`exercise`"]),
        (later(put(), json!({"type": "european", "strike": "-5%"})), ["strike", "must"]),
        (later(strip(), json!({"knock_out": 110})), ["cannot be checked", "as a percentage"]),
        (later(strip(), json!({"knock_out": "90%"})), ["knock_out", "above strike"]),
        (later(strip(), json!({"knock_out": "110%", "fixings": [0.1, 0.5]})), ["`fixings`", "0.1"]),
    ] {
        let refusal = refusal(trade);
        assert!(words.iter().all(|word| refusal.contains(word)), "{words:?}: {refusal}");
    }
}
