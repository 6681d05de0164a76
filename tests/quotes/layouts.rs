//! One market in each layout. `fixtures/layouts/make.py` writes the files, with QuantLib.

use hslv::Quotes;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use serde_json::{Value, json};

use crate::common::{hslv, repo};
use crate::{assert_sound, close, fixture, flags, read};

fn open(name: &str, options: Value) -> Quotes {
    let read = Quotes::read(repo("fixtures/layouts").join(name), &flags(options)).unwrap();
    assert_sound(&read);
    read
}

#[test]
fn each_layout_gives_the_market_that_was_written() {
    let carry = json!({"rate": 0.04, "dividend": 0.015});
    let all = json!({"rate": 0.04, "dividend": 0.015, "spot": 1250, "date": "2024-05-03"});
    let day = json!({"spot": 1250, "date": "2024-05-03"});
    let files = [
        ("plain.csv", &all, 15),
        ("prices.csv", &day, 15),
        ("cboe-old.csv", &json!({}), 15),
        ("cboe-new.csv", &json!({}), 15),
        ("yfinance.csv", &all, 15),
        ("optionmetrics.csv", &json!({"spot": 1250}), 15),
        ("deribit.csv", &json!({}), 15),
        ("option-chain-ED-ABC-21-Mar-2025.csv", &day, 5),
        ("matrix-strikes-down.csv", &all, 15),
        ("matrix-moneyness.csv", &all, 15),
        ("matrix.xlsx", &carry, 15),
    ];
    let strikes = [1125.0, 1187.5, 1250.0, 1312.5, 1375.0];
    let grid = [49.0, 140.0, 322.0].map(|days| strikes.map(|strike| (days / 365.0, strike)));
    for (name, options, count) in files {
        println!("{name}");
        let read = open(name, options.clone());
        assert_eq!((read.quotes.len(), &read.dropped[..]), (count, &[][..]));
        assert_eq!(read.underlying.spot, 1250.0);
        assert_eq!(read.underlying.date, "2024-05-03".parse().ok());
        for (quote, &(expiry, strike)) in read.quotes.iter().zip(&grid.concat()[15 - count..]) {
            let x = strike / 1250.0 - 1.0;
            close(quote.expiry, expiry, 1e-11);
            close(quote.strike, strike, 1e-9);
            // The files' volatilities have five decimals, and their prices six.
            close(quote.market_vol, 0.2 + 0.02 * expiry - 0.2 * x + 0.5 * x * x, 5.1e-6);
            close(quote.forward, 1250.0 * (0.025 * expiry).exp(), 1e-5);
            close(read.underlying.discount(expiry), (-0.04 * expiry).exp(), 1e-7);
        }
    }
}

#[test]
fn a_chain_without_a_spot_still_has_its_forwards() {
    let read = open("optionmetrics.csv", json!({}));
    close(read.quotes[14].forward, 1250.0 * (0.025 * 322.0 / 365.0_f64).exp(), 1e-5);
    assert!(read.notes.iter().any(|note| note.contains("`spot`")));
}

#[test]
fn fx_strikes_are_quantlibs_under_each_convention() {
    let cases: Vec<Value> = serde_json::from_str(&fixture("fx-strikes.json")).unwrap();
    assert_eq!(cases.len(), 12);
    let vols = [10.9, 9.8, 9.0, 8.8, 9.1, 14.5, 12.5, 11.0, 10.5, 10.9];
    for case in cases {
        for name in ["fx-rr-bf.csv", "fx-calls-puts.csv"] {
            let options = json!({
                "spot": 1.25, "rate": 0.05, "dividend": 0.02,
                "fx_delta": case["delta"], "fx_atm": case["atm"],
            });
            let read = open(name, options);
            assert_eq!(read.quotes.len(), 10);
            for (at, quote) in read.quotes.iter().enumerate() {
                close(quote.strike, case["strikes"][at].as_f64().unwrap(), 1e-8);
                close(quote.market_vol, vols[at] / 100.0, 1e-12);
            }
        }
    }
}

#[test]
fn a_brokers_butterfly_gives_back_the_smile_that_it_was_priced_on() {
    let options = json!({"spot": 1.25, "rate": 0.05, "dividend": 0.02, "fx_butterfly": "broker", "fx_switch": "2Y"});
    let read = open("fx-broker.csv", options);
    assert_eq!(read.quotes.len(), 3);
    for (quote, vol) in read.quotes.iter().zip([0.125, 0.11, 0.105]) {
        close(quote.market_vol, vol, 1e-8);
    }
}

#[test]
fn fx_tenors_may_run_across_and_quotes_have_two_sides() {
    let quotes = |text| read(text, json!({"spot": 1.25, "fx_delta": "spot"})).unwrap().quotes;
    let plain = quotes("tenor,atm,rr25,bf25\n6M,9,-1,0.5\n1Y,10,-2,0.75");
    assert_eq!(plain.len(), 6);
    assert_eq!(quotes("EURUSD,6M,1Y\nATM,9,10\n25D RR,-1,-2\n25D Fly,0.5,0.75"), plain);
    let two_rows = "Exp,ATM,,EURUSD RR,BF\n,Bid,Ask,,\n6M,8,10,-1,0.5\n1Y,9,11,-2,0.75";
    assert_eq!(quotes(two_rows), plain);
    assert_eq!(quotes(",ATM Bid,ATM Ask,RR,BF\n6M,8,10,-1,0.5\n1Y,9,11,-2,0.75"), plain);
}

#[test]
fn the_command_shows_what_was_read() {
    let run = hslv(["quotes", "fixtures/layouts/cboe-new.csv", "--json"]);
    let document = run.ok().json();
    assert_eq!((&document["spot"], &document["date"]), (&json!(1250.0), &json!("2024-05-03")));
    assert_eq!(document["dropped"], json!([]));
    let fields: Vec<_> = document["quotes"][0].as_object().unwrap().keys().collect();
    assert_eq!(fields, ["expiry", "strike", "forward", "market_vol", "bid_vol", "ask_vol"]);

    let run = hslv(["quotes", "fixtures/layouts/cboe-new.csv", "--date", "2024-07-01"]);
    for text in ["expired on 2024-06-21", "quotes used: 10; lines dropped: 5", "put-call parity"] {
        assert!(run.ok().stdout.contains(text), "{text:?} is not in {}", run.stdout);
    }
    hslv(["quotes", "fixtures/layouts/plain.csv"]).refused(&["plain.csv", "--spot"]);
    hslv(["quotes", "fixtures/layouts/matrix.xlsx", "--sheet", "X"]).refused(&["Vols"]);
    hslv(["quotes", "absent.csv"]).refused(&["absent.csv"]);
}

const TEXT_FILES: [&str; 10] = [
    "plain.csv",
    "prices.csv",
    "cboe-old.csv",
    "cboe-new.csv",
    "yfinance.csv",
    "optionmetrics.csv",
    "deribit.csv",
    "matrix-strikes-down.csv",
    "matrix-moneyness.csv",
    "fx-rr-bf.csv",
];

proptest! {
    #![proptest_config(Config {
        cases: 2000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default()
    })]

    #[test]
    fn a_damaged_file_is_refused_or_gives_sound_quotes(
        name in prop::sample::select(&TEXT_FILES[..]),
        edits in prop::collection::vec(
            (any::<prop::sample::Index>(), 0..12_usize, "|,|\n|\"|-|0|é|%|e300|e-300|[0-9.,;]{1,6}"),
            1..6,
        ),
    ) {
        let mut text: Vec<char> = fixture(name).chars().collect();
        for (at, length, insert) in edits {
            let at = at.index(text.len());
            text.splice(at..(at + length).min(text.len()), insert.chars());
        }
        let text: String = text.into_iter().collect();
        if let Ok(read) = read(&text, json!({"spot": 1250, "date": "2024-05-03"})) {
            assert_sound(&read);
        }
    }
}

#[test]
fn parquet_is_read_or_its_feature_is_named() {
    let options = json!({"spot": 1250, "date": "2024-05-03"});
    let read = Quotes::read(repo("fixtures/layouts/prices.parquet"), &flags(options.clone()));
    match cfg!(feature = "parquet") {
        true => assert_eq!(read.unwrap().quotes, open("prices.csv", options).quotes),
        false => crate::refused(read, &["--features parquet"]),
    }
}
