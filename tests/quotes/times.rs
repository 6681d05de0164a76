//! Saturdays, morning settlement, time zones and midnight.

use serde_json::json;

use crate::{assert_flat, close, hard_case, read, refused};

fn days(text: &str) -> Vec<f64> {
    let quotes = read(text, json!({"spot": 100})).unwrap().quotes;
    quotes.iter().map(|quote| (quote.expiry * 365e6).round() / 1e6).collect()
}

#[test]
fn the_hard_cases_have_their_volatilities() {
    let cases = [
        ("saturday-expiry.csv", json!({"spot": 1350, "rate": 0}), 0.2),
        ("two-roots.csv", json!({"spot": 5000, "rate": 0}), 0.2),
        ("named-zone.csv", json!({"spot": 100, "rate": 0}), 0.2),
        ("deribit-midnight.csv", json!({}), 0.5),
    ];
    for (name, options, vol) in cases {
        let Some(mut read) = hard_case(name, options) else { return };
        // Further out, the bids are floored at a cent.
        read.quotes.retain(|quote| name != "two-roots.csv" || (quote.strike - 5e3).abs() <= 60.0);
        assert_flat(&read, vol, 2e-4);
    }
}

#[test]
fn an_old_saturday_expiry_ends_on_its_last_trading_day() {
    let between = |date, expiry| days(&format!("date,expiry,strike,iv\n{date},{expiry},100,.2"));
    assert_eq!(between("2012-06-11", "2012-06-16"), [4.0]);
    // The 18th was Good Friday.
    assert_eq!(between("2014-04-14", "2014-04-19"), [3.0]);
    assert_eq!(between("2024-06-17", "2024-06-22"), [5.0]);
}

#[test]
fn morning_settlement_is_a_session_earlier() {
    let flagged = "date,exdate,strike,iv,am_settlement\n20120611,20120616,100,.2,1";
    assert_eq!(days(flagged), [3.729167]);
    let roots = |date| {
        let rows = ["SPX240621C100", "SPXW240621C100", "SPXW240621C101"];
        days(
            &rows
                .iter()
                .fold("date,symbol,iv".into(), |t: String, r| format!("{t}\n{date},{r},.2")),
        )
    };
    assert_eq!(roots("2024-06-20"), [0.729167, 1.0, 1.0]);
    assert_eq!(roots("2024-05-21"), [31.0, 31.0]);
    assert_eq!(roots("2024-04-22"), [60.0, 60.0]);
}

#[test]
fn zones_and_midnights_count_where_both_moments_have_an_hour() {
    let text = |from, to| format!("timestamp,expiry,strike,iv\n{from},{to},100,.2");
    let cases = [
        ("2024-01-10T21:00:00Z", "2024-01-11 16:00 ET", 1.0),
        ("2024-07-10T20:00:00Z", "2024-07-11 16:00 America/New_York", 1.0),
        ("2024-07-10T10:00:00-04:00", "2024-07-11 16:00", 1.25),
        ("2024-07-10 10:00 XYZ", "2024-07-11 16:00 XYZ", 1.25),
        ("2024-07-10 10:00 XYZ", "2024-07-11", 1.0),
        ("2024-07-10T00:00:00Z", "2024-07-11T06:00:00Z", 1.25),
        ("2024-07-10 15:00:00", "2024-07-11 00:00:00", 1.0),
    ];
    for (from, to, expected) in cases {
        close(days(&text(from, to))[0], expected, 0.0);
    }
    let unknown = text("2024-07-10 10:00 XYZ", "2024-07-11 16:00 UTC");
    refused(read(&unknown, json!({"spot": 100})), &["line 2", "time zone"]);
}
