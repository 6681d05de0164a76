//! Sheets with several blocks, and facts that a file gives twice.

use hslv::Quotes;
use serde_json::json;

use crate::common::{hslv, shared};
use crate::{assert_flat, close, hard_case, noted, read, refused};

/// Each expiry, in days, with its number of quotes.
fn smiles(read: &Quotes) -> Vec<(f64, usize)> {
    let smiles = read.quotes.chunk_by(|a, b| a.expiry == b.expiry);
    smiles.map(|smile| ((smile[0].expiry * 3650.0).round() / 10.0, smile.len())).collect()
}

#[test]
fn the_hard_cases_give_their_market() {
    let day = json!({"date": "2024-05-03"});
    let all = json!({"date": "2024-05-03", "spot": 100, "rate": 0.03});
    let spot = json!({"spot": 100});
    let (one, two) = (&[(49.0, 5)][..], &[(49.0, 5), (231.0, 5)][..]);
    let futures = json!({"date": "2024-05-03", "expiry": "2024-06-21"});
    let cases = [
        ("two-call-blocks.csv", &all, &[(49.0, 17), (231.0, 17)][..], 100.40),
        ("symbol-contradicts-expiry.csv", &day, &[(38.0, 5), (49.0, 5), (231.0, 5)], 100.31),
        ("side-table-one-block.csv", &spot, &[(182.5, 5)], 100.0),
        ("vol-beside-call-put.csv", &json!({}), &[(365.0, 5), (1825.0, 5)], 103.0455),
        ("barchart-futures.csv", &futures, one, 5020.2),
        ("barchart-stacked.csv", &json!({}), one, 100.40),
        ("wind.csv", &day, two, 2.510),
        ("wind-gbk.csv", &day, two, 2.510),
        ("omon-calls-only.csv", &all, one, 100.40),
        ("sheet-per-expiry.xlsx", &day, two, 100.40),
    ];
    for (name, options, expected, forward) in cases {
        println!("{name}");
        let Some(read) = hard_case(name, options.clone()) else { return };
        assert_eq!((&smiles(&read)[..], &read.dropped[..]), (expected, &[][..]));
        close(read.quotes[0].forward / forward, 1.0, 1e-4);
        // The prices are in cents, and those deepest in the money have little vega.
        assert_flat(&read, 0.25, 0.008);
    }
    let hidden = hard_case("side-table-hides-block.csv", spot).unwrap();
    assert_eq!(smiles(&hidden), [(182.5, 5), (365.0, 5)]);
    let beside = hard_case("vol-beside-call-put.csv", json!({})).unwrap();
    close(beside.underlying.rate.zero_rate(5.0), 0.03, 1e-5);
}

#[test]
fn calls_and_puts_may_be_blocks_in_any_arrangement() {
    let options = json!({"spot": 100, "rate": 0, "date": "2024-05-03"});
    let plain = "expiry,strike,call,put\n2024-06-21,95,6.6,1.6\n2024-06-21,105,1.8,6.8";
    let plain = read(plain, options.clone()).unwrap().quotes;
    let files = [
        "Calls\nStrike,Last\n95,6.6\n105,1.8\nPuts\nStrike,Last\n95,1.6\n105,6.8",
        "Strike,Last\nPuts\n95,1.6\n105,6.8\nCalls\n95,6.6\n105,1.8",
        "Puts,,,Calls,\nStrike,Last,,Strike,Last\n105,6.8,,95,6.6\n95,1.6,,105,1.8",
        "Strike,Last,Strike,Last\n95,6.6,95,1.6\n105,1.8,105,6.8",
        "Calls,,Strike,Puts,\nOI,Last,,Last,OI\n7,6.6,95,1.6,7\n7,1.8,105,6.8,7",
        "Strike,Last,Premium,Time\n95C,6.6,330,05/02/24\n105C,1.8,90,05/02/24\n95P,1.6,80,05/02/24\n105P,6.8,340,05/02/24",
        "Strike,Call,Put,,Tenor,Rate\n95,6.6,1.6,,1M,5.1\n105,1.8,6.8,,3M,5.2\n,,,,6M,5.3",
        "行权价,认购最新价,认沽最新价\n95,6.6,1.6\n105,1.8,6.8",
    ];
    for text in files {
        let mut options = options.clone();
        options["date_order"] = json!("mdy");
        let read = read(&format!("Expiry 2024-06-21\n{text}"), options);
        let read = read.unwrap_or_else(|error| panic!("{text}: {error}"));
        assert_eq!((&read.quotes, &read.dropped[..]), (&plain, &[][..]), "{text}");
    }
}

#[test]
fn a_curve_beside_the_quotes_is_not_read_along_their_rows() {
    let quotes = [
        ["Expiry,Strike,IV", "0.5,90,.25", "0.5,100,.25"],
        ["Tenor,90,110", "1M,21,20", "3M,21,20"],
        ["Tenor,ATM,25RR,25BF", "1M,8,-1,.3", "3M,8,-1,.3"],
        ["Tenor,ATM,,25RR,25BF", "1M,8,,-1,.3", "3M,8,,-1,.3"],
    ];
    for rows in quotes {
        let beside = |side: [&str; 3]| {
            let lines: Vec<_> =
                rows.iter().zip(side).map(|(row, side)| format!("{row},,{side}")).collect();
            read(&lines.join("\n"), json!({"spot": 100})).unwrap()
        };
        let (plain, curve) = (beside([","; 3]), beside(["Tenor,Rate", "1Y,3", "2Y,4"]));
        assert_eq!(curve.quotes, plain.quotes, "{rows:?}");
        assert!(noted(&curve, "beside the quotes") && !noted(&plain, "beside the quotes"));
        close(beside(["Rate,", "3,", "3,"]).underlying.rate.zero_rate(0.25), 0.03, 1e-15);
    }
}

#[test]
fn blocks_of_other_expiries_are_not_taken_for_puts() {
    let text = "Expiry,Strike,Last,,Expiry,Strike,Last\n0.5,100,7,,1,100,10";
    refused(read(text, json!({"spot": 100})), &["ambiguous", "calls or puts"]);
    let vols = read(&text.replace("Last", "IV (%)"), json!({"spot": 100})).unwrap();
    assert_eq!(smiles(&vols), [(182.5, 1), (365.0, 1)]);
    let dated = "2024-06-21,,,2024-12-20,\nStrike,IV,,Strike,IV\n90,25,,90,24";
    let dated = read(dated, json!({"spot": 100, "date": "2024-05-03"})).unwrap();
    assert_eq!(smiles(&dated), [(49.0, 1), (231.0, 1)]);
}

#[test]
fn a_row_that_contradicts_its_symbol_is_dropped() {
    for (row, cause) in [
        ("2024-07-19,100,C", "expiry"),
        ("2024-06-21,105,C", "strike"),
        ("2024-06-21,100,P", "type"),
    ] {
        let text = format!(
            "expiry,strike,type,symbol,iv\n{row},X240621C100,.2\n2024-06-21,90,C,X240621C90,.2"
        );
        let read = read(&text, json!({"spot": 100, "date": "2024-05-03"})).unwrap();
        let reason = &read.dropped[0].reason;
        assert!(read.quotes.len() == 1 && reason.contains(cause) && reason.contains("contradicts"));
    }
}

#[test]
fn prices_that_contradict_the_volatilities_beside_them_give_no_rate() {
    let text = "T,K,call,put,iv\n1,90,16.9719,4.3120,0.4\n1,110,7.2558,14.0048,0.4";
    let wrong = read(text, json!({"spot": 100})).unwrap();
    assert!(wrong.underlying.discount(1.0) == 1.0 && noted(&wrong, "agrees with them"));
    let right = read(&text.replace("0.4", "0.25"), json!({"spot": 100})).unwrap();
    close(right.underlying.rate.zero_rate(1.0), 0.03, 1e-4);
}

#[test]
fn a_formula_without_a_value_is_not_an_empty_cell() {
    let Some(book) = shared("cases/files/unsaved-formula.xlsx") else { return };
    hslv(["price", "fixtures/model-v1.hslv", book.to_str().unwrap()]).refused(&["F2", "formula"]);
}
