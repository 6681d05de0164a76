//! Reading quotes and curves: each layout, hard rows, and real files.

mod american;
mod blocks;
#[path = "../common/mod.rs"]
mod common;
mod curves;
mod dividends;
mod fx;
mod layouts;
#[cfg(target_os = "linux")]
mod limits;
mod markets;
mod misreads;
mod notation;
mod rows;
mod times;
mod units;
mod vendors;

use hslv::{MarketOptions, Quotes};
use serde_json::Value;

/// Reads a text with the options of a JSON object.
fn read(text: &str, options: Value) -> hslv::Result<Quotes> {
    Quotes::from_bytes("quotes.csv", text.as_bytes(), &flags(options))
}

fn flags(options: Value) -> MarketOptions {
    serde_json::from_value(options).unwrap()
}

#[track_caller]
fn refused<T: std::fmt::Debug>(result: hslv::Result<T>, words: &[&str]) {
    let message = result.unwrap_err().to_string();
    assert!(words.iter().all(|word| message.contains(word)), "{words:?} are not all in: {message}");
}

#[track_caller]
fn close(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{found} is not {expected} ± {tolerance}");
}

/// What every reading promises.
#[track_caller]
fn assert_sound(read: &Quotes) {
    assert!(read.quotes.is_sorted_by(|a, b| (a.expiry, a.strike) < (b.expiry, b.strike)));
    assert!(read.dropped.is_sorted_by(|a, b| a.line < b.line));
    for quote in &read.quotes {
        assert_eq!(quote.forward, read.underlying.forward(quote.expiry));
        let terms = [quote.expiry, quote.strike, quote.forward, quote.market_vol];
        assert!(terms.iter().all(|term| *term > 0.0 && term.is_finite()), "{quote:?}");
        assert!(quote.bid_vol.is_none_or(|bid| bid <= quote.market_vol), "{quote:?}");
        assert!(quote.ask_vol.is_none_or(|ask| ask >= quote.market_vol), "{quote:?}");
    }
}

/// A file of `../shared/cases/files`.
fn hard_case(name: &str, options: Value) -> Option<Quotes> {
    let read = Quotes::read(common::shared(&format!("cases/files/{name}"))?, &flags(options));
    let read = read.unwrap_or_else(|error| panic!("{error}"));
    assert_sound(&read);
    Some(read)
}

#[track_caller]
fn assert_flat(read: &Quotes, vol: f64, tolerance: f64) {
    read.quotes.iter().for_each(|quote| close(quote.market_vol, vol, tolerance));
}

fn noted(read: &Quotes, text: &str) -> bool {
    read.notes.iter().any(|note| note.contains(text))
}

/// A file that lasts as long as the value.
fn file(contents: impl AsRef<[u8]>) -> tempfile::NamedTempFile {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, contents).unwrap();
    file
}

fn fixture(name: &str) -> String {
    std::fs::read_to_string(common::repo("fixtures/layouts").join(name)).unwrap()
}
