//! Trades that have begun.

use hslv::*;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use serde_json::{Value, json};

use super::{RATE, ROUGH, on_paths, trade};

const PAST: [f64; 3] = [-0.3, -0.2, -0.1];
const AHEAD: [f64; 3] = [0.1, 0.2, 0.3];

pub fn with(mut terms: Value, more: Value) -> Value {
    terms.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    terms
}

pub fn knowing(csv: &str) -> PricingOptions {
    let mut options = on_paths(1024);
    options.history =
        Some(History::from_bytes("history", csv.as_bytes(), &TradeOptions::default()).unwrap());
    options
}

fn price(terms: &Value, options: &PricingOptions) -> Price {
    ROUGH.price(&[trade(terms.clone())], options).unwrap().trades.remove(0)
}

/// Both trades have the same dates ahead, so without hedges they have the same paths and agree to
/// rounding.
#[test]
fn a_trade_with_a_history_equals_the_trade_rewritten_for_today() {
    let config = Config {
        cases: 40,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    };
    let dates = [PAST, AHEAD].concat();
    proptest!(config, |(levels in prop::array::uniform3(75.0..104.0), strike in 90.0..110.0_f64, low in 60.0..80.0)| {
        let mut options = on_paths(512);
        options.variance_reduction = false;
        let today = options.clone();
        let mut same = |levels: [f64; 3], begun: Value, rewritten: Value, status| {
            options.history = History::from_times(PAST.into_iter().zip(levels)).ok();
            let (begun, rewritten) = (price(&begun, &options), price(&rewritten, &today));
            assert!((begun.price - rewritten.price).abs() < 1e-9, "{begun:?} {rewritten:?}");
            assert!(begun.std_error > 0.0 && begun.status == status, "{begun:?}");
        };

        let asian = json!({"type": "asian", "option": "put", "strike": strike, "fixings": dates});
        let left = 2.0 * strike - levels.iter().sum::<f64>() / 3.0;
        same(levels, asian.clone(), with(asian, json!({"fixings": AHEAD, "strike": left, "notional": 0.5})), Status::Live);

        let tarf = json!({"type": "tarf", "option": "call", "strike": strike, "fixings": dates, "target": 45, "leverage": 2});
        let gained: f64 = levels.iter().map(|level| (level - strike).max(0.0)).sum();
        same(levels, tarf.clone(), with(tarf, json!({"fixings": AHEAD, "target": 45.0 - gained})), Status::Live);

        // By hand it is a note whose coupons count from the start, and whose knock-in is sure.
        let note = json!({"observations": dates, "knock_out": 105, "strike": strike});
        let snowball = json!({"type": "snowball", "start": -0.4, "coupon": 0.2, "knock_in": 80, "knock_in_monitoring": dates});
        let coupons = AHEAD.map(|time| 0.2 * (time + 0.4));
        let autocall = json!({"type": "autocall", "observations": AHEAD, "coupon": coupons, "knock_in": 104, "knock_in_monitoring": [0]});
        same([levels[0], low, levels[2]], with(note.clone(), snowball), with(note, autocall), Status::KnockedIn);
    });
}

#[test]
fn what_is_certain_is_worth_what_it_still_owes() {
    let history = "time,close,low,high\n-0.3,100,70,130\n-0.2,95,84,101\n-0.1,108,99,112";
    let put = json!({"type": "barrier", "start": -0.3, "option": "put", "strike": 100, "expiry": 1, "knock": "out", "lower": 85, "rebate": 3});
    let touch = json!({"type": "one_touch", "start": -0.3, "expiry": 1, "upper": 110});
    let call = json!({"type": "european", "option": "call", "strike": 93, "expiry": 0});
    let note = json!({"type": "autocall", "observations": [-0.2, -0.1, 0.5, 0.6], "knock_out": 105, "coupon": 0.02, "memory": true, "knock_in": 60, "knock_in_monitoring": "at_expiry", "strike": 100, "principal": true});
    let discount = |time: f64| (-RATE * time).exp();
    let cases = [
        (put.clone(), 0.0),
        (with(put.clone(), json!({"rebate_paid": "at_expiry"})), 3.0 * discount(1.0)),
        (with(put.clone(), json!({"payment_lag": 0.5, "notional": -2})), -6.0 * discount(0.3)),
        (with(put.clone(), json!({"payment_lag": 0.2})), 3.0),
        (with(put, json!({"knock": "in", "window": [-0.15, -0.1]})), 3.0 * discount(1.0)),
        (touch.clone(), discount(1.0)),
        (with(touch.clone(), json!({"paid": "at_hit"})), 0.0),
        (with(touch, json!({"upper": 150, "touched": true, "start": -5})), discount(1.0)),
        (call.clone(), 7.0),
        (with(call.clone(), json!({"type": "american"})), 7.0),
        (with(call.clone(), json!({"expiry": -0.1, "payment_lag": 5})), 15.0 * discount(4.9)),
        (with(call.clone(), json!({"expiry": -0.05})), 0.0),
        (
            with(
                call,
                json!({"type": "digital", "strike": 108, "expiry": -0.1, "payment_lag": 0.1}),
            ),
            0.0,
        ),
        (
            json!({"type": "asian", "option": "call", "strike": 100, "fixings": [-0.2, -0.1, 0]}),
            1.0,
        ),
        (note.clone(), 0.0),
        (with(note, json!({"payment_lag": 0.15})), 1.04 * discount(0.05)),
    ];
    for engine in [Engine::MonteCarlo, Engine::Grid] {
        let mut options = knowing(history);
        options.engine = Some(engine);
        for (terms, expected) in &cases {
            let found = price(terms, &options);
            assert!((found.price - expected).abs() < 1e-7, "{terms}: {found:?}");
            assert_eq!((found.status, found.std_error), (Status::Ended, 0.0), "{terms}");
        }
    }
}

#[test]
fn a_continuous_level_is_read_from_the_ranges_since_the_start() {
    let knock_in = json!({"type": "barrier", "start": -0.02, "option": "put", "strike": 100, "expiry": 0.2, "knock": "in", "lower": 85});
    let script = "param knock_in: level; var knocked_in = false \n watch from start to 0.2 { if low <= knock_in { knocked_in = true } }";
    let script =
        json!({"type": "script", "start": -0.02, "script": script, "parameters": {"knock_in": 85}});
    let rows =
        |low| format!("time,close,low,high\n-0.03,80,80,80\n-0.02,99,80,99\n-0.01,95,{low},99");
    for terms in [knock_in, script] {
        let run = |csv: &str, more| {
            ROUGH.price(&[trade(with(terms.clone(), more))], &knowing(csv)).unwrap()
        };
        let noted = |pricing: &Pricing| pricing.warnings.iter().any(|text| text.contains("closes"));
        let touched = run(&rows(85.0), json!({}));
        assert!(touched.trades[0].status == Status::KnockedIn && !noted(&touched), "{touched:?}");
        assert_eq!(run(&rows(85.01), json!({})).trades[0].status, Status::Live);
        assert_eq!(run(&rows(85.0), json!({"touched": false})).trades[0].status, Status::Live);
        assert_eq!(
            run("time,close\n-9,100", json!({"touched": true})).trades[0].status,
            Status::KnockedIn
        );
        let closes = run("time,close\n-0.02,99\n-0.01,84", json!({}));
        assert!(closes.trades[0].status == Status::KnockedIn && noted(&closes), "{closes:?}");
    }
}

#[test]
fn todays_level_moves_with_the_spot_unless_the_history_has_it() {
    let call = json!({"type": "european", "option": "call", "strike": 93, "expiry": 0});
    let asian = json!({"type": "asian", "option": "call", "strike": 1, "fixings": [0, 0.001]});
    let script = json!({"type": "script", "script": "on [0, 0.001] { pay S / 2 }"});
    for (csv, level, share) in [("time,close\n-1,90", 100.0, 1.0), ("time,close\n0,96", 96.0, 0.0)]
    {
        let mut options = knowing(csv);
        options.greeks = true;
        let mean = (level + 100.0) / 2.0;
        for (terms, value, delta) in [
            (&call, level - 93.0, share),
            (&asian, mean - 1.0, 0.5 + share / 2.0),
            (&script, mean, 0.5 + share / 2.0),
        ] {
            let found = price(terms, &options);
            assert!(
                (found.price - value).abs() < 0.01 && (found.delta.unwrap() - delta).abs() < 0.01,
                "{terms}: {found:?}"
            );
        }
        let ladder = ROUGH
            .ladder(&[trade(call.clone())], [90.0, 110.0], 3, &options)
            .unwrap()
            .trades
            .remove(0);
        assert_eq!(ladder.price, if share == 1.0 { [0.0, 7.0, 17.0] } else { [3.0; 3] });
    }
}

#[test]
fn a_step_option_has_decayed_for_its_time_beyond_the_level() {
    let step = json!({"type": "step", "option": "call", "strike": 100, "expiry": 0.1, "decay": 5, "lower": 90});
    // The line through the closes' logarithms crosses the level after -0.3 and after -0.1.
    let below = |low: f64, high: f64| (90.0 / low).ln() / (high / low).ln();
    let years = 0.1 * (below(80.0, 95.0) + 1.0 + below(85.0, 100.0));
    let options = knowing("time,close\n-0.3,95\n-0.2,80\n-0.1,85");
    let ratio = price(&with(step.clone(), json!({"start": -0.3})), &options).price
        / price(&step, &options).price;
    assert!((ratio - (-5.0 * years).exp()).abs() < 1e-6, "{ratio}");
}

#[test]
fn a_lag_discounts_each_cash_flow_further() {
    let snowball = json!({"type": "snowball", "observations": AHEAD, "knock_out": 101, "knock_in": 80, "strike": 100, "coupon": 0.5});
    let touch = json!({"type": "one_touch", "expiry": 0.3, "upper": 105, "paid": "at_hit"});
    let tarf =
        json!({"type": "tarf", "option": "put", "strike": 110, "fixings": AHEAD, "target": 15});
    let mut options = on_paths(1024);
    options.variance_reduction = false;
    for terms in [snowball, touch, tarf] {
        let ratio = price(&with(terms.clone(), json!({"payment_lag": 30})), &options).price
            / price(&terms, &options).price;
        assert!((ratio - (-RATE * 30.0).exp()).abs() < 1e-9, "{terms}: {ratio}");
    }
}

#[test]
fn a_compiled_script_holds_what_its_past_has_left() {
    let note = json!({"type": "autocall", "observations": [-0.2, -0.1, 0.5], "knock_out": 105, "coupon": [0.01, 0.02, 0.04], "coupon_barrier": 90, "memory": true, "knock_in": 80, "knock_in_monitoring": [-0.1], "strike": 100, "payment_lag": 0.25});
    let compiled = ROUGH.compile(&trade(note), &knowing("time,close\n-0.2,95\n-0.1,79")).unwrap();
    assert_eq!(
        (compiled.age, compiled.status, &compiled.bytes[..4]),
        (0.2, Status::KnockedIn, &b"HSLP"[..])
    );
    assert_eq!(compiled.variables, ["knocked_in", "missed"]);
    let expected = [0.0, 0.01 * (-RATE * 0.05).exp(), 1.0, 0.02];
    assert!(
        compiled.state.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-12),
        "{compiled:?}"
    );
}
