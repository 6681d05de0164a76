//! Trades that a simulation gets wrong unless its dates, steps and bumps suit them.

use serde_json::json;

use super::*;

#[test]
fn monitoring_by_the_year_includes_the_last_date() {
    let model = black_scholes_model(1.0);
    let barrier = json!({"type": "barrier", "option": "call", "strike": 100, "expiry": 0.24,
        "knock": "out", "upper": 105});
    let touch = json!({"type": "one_touch", "expiry": 0.24, "lower": 95});
    let snowball = json!({"type": "snowball", "observations": [0.1, 0.24], "knock_out": 103,
        "knock_in": 90, "strike": 100, "coupon": 0.15});
    let kinds = [(barrier, "monitoring"), (touch, "monitoring"), (snowball, "knock_in_monitoring")];
    for (mut terms, field) in kinds {
        for (count, dates) in [(12, json!([1.0 / 12.0, 2.0 / 12.0, 0.24])), (2, json!([0.24]))] {
            let [regular, listed] = [json!({"per_year": count}), dates].map(|monitoring| {
                terms[field] = monitoring;
                model.price(&[trade(terms.clone())], &on_paths(1024)).unwrap().trades
            });
            assert_eq!(regular, listed);
        }
    }
}
