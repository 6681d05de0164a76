//! The autocall's call dates, payment dates and issuer's call.

use serde_json::{Value, json};

use super::*;

fn note(more: Value) -> Value {
    let mut terms = json!({"id": "x", "type": "autocall", "observations": [0.25, 0.5, 0.75, 1], "coupon": 0.02,
        "coupon_barrier": 85, "knock_out": 103, "knock_in": 70, "knock_in_monitoring": "at_expiry",
        "strike": 100, "principal": true, "memory": true});
    terms.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    terms
}

/// With all its observations past and all its payments ahead, a note is worth what it owes.
#[test]
fn a_note_knocks_out_on_its_call_dates_and_pays_on_its_payment_dates() {
    let (dates, paid) = ([-0.4, -0.3, -0.2, -0.1], [0.5, 1.0, 1.5, 3.0]);
    let terms = json!({"observations": dates, "payment_dates": paid, "call_dates": [-0.3, -0.2], "knock_out": [110, 104]});
    let book = [trade(note(terms))];
    for (levels, owed) in [
        ([120.0, 105.0, 105.0, 50.0], [0.02, 0.02, 1.02, 0.0]),
        ([80.0, 111.0, 105.0, 50.0], [0.0, 1.04, 0.0, 0.0]),
        ([90.0, 80.0, 80.0, 120.0], [0.02, 0.0, 0.0, 1.06]),
        ([90.0, 90.0, 103.0, 60.0], [0.02, 0.02, 0.02, 0.6]),
    ] {
        let mut options = on_paths(64);
        options.history = History::from_times(dates.into_iter().zip(levels)).ok();
        let price = ROUGH.price(&book, &options).unwrap().trades[0].price;
        let expected: f64 = owed.iter().zip(paid).map(|(it, t)| it * (-RATE * t).exp()).sum();
        assert!((price - expected).abs() < 1e-12, "{levels:?}: {price} is not {expected}");
    }
}

#[test]
fn the_new_fields_agree_with_the_released_ways_to_say_the_same() {
    let book = [
        json!({"call_dates": [0.5, 1], "knock_out": [105, 100]}),
        json!({"knock_out": [1e9, 105, 1e9, 100]}),
        json!({"payment_dates": [0.35, 0.6, 0.85, 1.1], "issuer_call": []}),
        json!({"payment_lag": 0.1}),
    ];
    let mut options = on_paths(1024);
    options.variance_reduction = false;
    let prices = ROUGH.price(&book.map(note).map(trade), &options).unwrap().trades;
    assert!((prices[0].price - prices[2].price).abs() > 1e-4);
    for pair in prices.chunks(2) {
        assert!((pair[0].price - pair[1].price).abs() < 1e-9, "{pair:?}");
    }
}

#[test]
fn terms_that_do_not_go_together_are_refused_by_their_fields() {
    for (terms, words) in [
        (json!({"knock_out": null}), ["knock_out: missing", "issuer_call"]),
        (json!({"issuer_call": [0.5], "principal": false}), ["issuer_call", "principal: true"]),
        (json!({"issuer_call": [0.5, 0.6]}), ["issuer_call must be among", "time 0.6"]),
        (json!({"call_dates": [0.5, 1.25]}), ["call_dates must be among", "time 1.25"]),
        (json!({"call_dates": []}), ["call_dates", "empty"]),
        (
            json!({"call_dates": [0.5], "coupon_barrier": null}),
            ["coupon_barrier: missing", "knock-out"],
        ),
        (
            json!({"issuer_call": [0.5], "knock_out": null, "coupon_barrier": null}),
            ["coupon_barrier: missing", "knock-out"],
        ),
        (
            json!({"issuer_call": [0.5], "knock_out": null, "call_dates": [1]}),
            ["call_dates", "knock_out"],
        ),
        (
            json!({"call_dates": [0.5, 1], "knock_out": [104, 103, 102, 101]}),
            ["knock_out", "4 values for the 2 dates of call_dates"],
        ),
        (json!({"knock_out": [104, 103]}), ["knock_out", "the 4 dates of observations"]),
        (json!({"payment_dates": 1}), ["payment_dates", "the 4 dates of observations"]),
        (
            json!({"payment_dates": [0.3, 0.4, 0.8, 1]}),
            ["payment_dates must not be before", "time 0.5"],
        ),
    ] {
        let refusal = ROUGH.price(&[trade(note(terms))], &on_paths(64)).unwrap_err().to_string();
        assert!(words.iter().all(|word| refusal.contains(word)), "{refusal}");
    }
}

#[test]
fn a_table_gives_the_dates_as_rules_and_lists_and_only_those_given_are_shown() {
    let text = "type,observations,call_dates,issuer_call,payment_dates,knock_out,coupon,coupon_barrier,knock_in,strike,principal\n\
        autocall,from=0.25; to=1; every=0.25,from=0.5; to=1; every=0.5,0.75,0.3|0.55|0.8|1.05,105|100,2%,80,70,100,yes\n\
        autocall,0.5|1,,,,105,2%,,70,100,";
    let book = Trade::parse_all("book.csv", text.as_bytes(), &TradeOptions::default()).unwrap();
    let shown = ROUGH.trades(&book, &PricingOptions::default()).unwrap().trades;
    let times = |field| Vec::from_iter(shown[0].dates[field].iter().map(|date| date.time));
    assert_eq!(times("call_dates"), [0.5, 1.0]);
    assert_eq!(times("issuer_call"), [0.75]);
    assert_eq!(times("payment_dates"), [0.3, 0.55, 0.8, 1.05]);
    assert_eq!(Vec::from_iter(shown[1].dates.keys()), ["observations"]);
}
