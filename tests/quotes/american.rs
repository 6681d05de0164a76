//! American prices. `fixtures/american/make.py` writes the chains, with QuantLib.

use hslv::Quotes;
use serde_json::{Value, json};

use crate::common::repo;
use crate::{assert_flat, assert_sound, close, fixture, hard_case, noted, read, refused};

fn chain(name: &str) -> String {
    std::fs::read_to_string(repo("fixtures/american").join(name)).unwrap()
}

fn options(rate: Option<f64>, cash: bool) -> Value {
    let dividends = cash.then(|| repo("fixtures/american/dividends.csv"));
    json!({"spot": 100, "date": "2024-05-03", "rate": rate, "cash_dividends": dividends})
}

/// Each quote against the forward and the European volatility that stand in its row.
fn assert_true(read: &Quotes, text: &str, vol_tolerance: f64) {
    assert_sound(read);
    let rows: Vec<Vec<&str>> =
        text.lines().filter(|row| row.contains(",put,")).map(|r| r.split(',').collect()).collect();
    assert_eq!(read.quotes.len(), rows.len());
    for (quote, row) in read.quotes.iter().zip(rows) {
        close(quote.forward / row[5].parse::<f64>().unwrap(), 1.0, 1e-3);
        close(quote.market_vol, row[6].parse().unwrap(), vol_tolerance);
        close(read.underlying.rate.zero_rate(quote.expiry), 0.05, 0.0025);
    }
}

#[test]
fn the_hard_case_is_recognised_with_and_without_its_rate() {
    for rate in [Some(0.055), None] {
        let Some(read) = hard_case("american.csv", json!({"spot": 100, "rate": rate})) else {
            return;
        };
        assert!(noted(&read, "taken for American"));
        assert_flat(&read, 0.2, 1e-3);
        for quote in &read.quotes {
            close(quote.forward / (100.0 * (0.045 * quote.expiry).exp()), 1.0, 1e-3);
            close(read.underlying.rate.zero_rate(quote.expiry), 0.055, 1e-3);
        }
    }
}

#[test]
fn a_skew_with_cash_dividends_gives_the_european_market() {
    let text = chain("skew.csv");
    for rate in [Some(0.05), None] {
        assert_true(&read(&text, options(rate, true)).unwrap(), &text, 1e-3);
    }
}

#[test]
fn stochastic_volatility_leaves_a_small_error() {
    // A premium of up to 2 points of volatility is found under other dynamics, to a tenth.
    let text = chain("heston.csv");
    for rate in [Some(0.05), None] {
        assert_true(&read(&text, options(rate, false)).unwrap(), &text, 2e-3);
    }
}

#[test]
fn a_rate_that_the_premiums_do_not_explain_is_asked_for() {
    refused(read(&chain("skew.csv"), options(None, false)), &["American", "`rate`"]);
    let read = read(&chain("skew.csv"), options(Some(0.05), false)).unwrap();
    assert!(noted(&read, "`cash_dividends`"));
}

#[test]
fn puts_alone_are_american_by_the_flag_a_column_or_their_symbols() {
    let text = chain("skew.csv");
    let puts: Vec<&str> =
        text.lines().filter(|row| row.starts_with("2026") && row.contains(",95,put")).collect();
    let [_, _, _, bid, ask, _, vol] = puts[0].split(',').collect::<Vec<_>>()[..] else { panic!() };
    let found = |header: &str, cells: &str, exercise: Option<&str>| {
        let mut options = options(Some(0.05), true);
        options["exercise"] = json!(exercise);
        let text = format!("{header},bid,ask\n{cells},{bid},{ask}");
        read(&text, options).unwrap().quotes[0].market_vol - vol.parse::<f64>().unwrap()
    };
    let (header, cells) = ("expiry,strike,type", "2026-03-20,95,P");
    close(found(header, cells, Some("american")), 0.0, 1e-3);
    close(found(&format!("{header},Exercise Style"), &format!("{cells},A"), None), 0.0, 1e-3);
    close(found("symbol", "ABC260320P00095000", None), 0.0, 1e-3);
    assert!(found(header, cells, None) > 0.005);
    assert!(found("symbol", "XSP260320P00095000", None) > 0.005);
    assert!(found("symbol", "ABC260320P00095000", Some("european")) > 0.005);
}

#[test]
fn european_prices_overrule_their_symbols() {
    for rate in [Some(0.04), Some(0.08), None] {
        let read = read(&fixture("cboe-new.csv"), json!({"rate": rate})).unwrap();
        assert!(noted(&read, "taken for European"), "{:?}", read.notes);
    }
}

#[test]
fn a_price_that_is_all_early_exercise_is_dropped() {
    let text = "expiry,strike,put\n1,100,6.09\n1,150,50";
    let read = read(text, json!({"spot": 100, "rate": 0.05, "exercise": "american"})).unwrap();
    // QuantLib's finite differences give 6.090 at 20%.
    assert_eq!((read.quotes.len(), read.dropped[0].line), (1, 3));
    assert_flat(&read, 0.2, 5e-4);
}
