//! Other ways to write the same quotes and curves, and files that read two ways.

use hslv::{Curve, Quotes};
use serde_json::{Value, json};

use crate::{close, flags, read, refused};

const CLEAN: &str = "expiry,strike,iv\n0.2,1100,0.255\n0.2,1250,0.21\n1,1100,0.24\n1,1250,0.22\n";

fn with(extra: Value) -> Value {
    let mut options = json!({"spot": 1250, "date": "2023-01-01"});
    options.as_object_mut().unwrap().extend(extra.as_object().unwrap().clone());
    options
}

#[test]
fn ordinary_files_give_the_clean_result() {
    let clean = read(CLEAN, with(json!({}))).unwrap().quotes;
    let files = [
        "Maturity (days);K;Implied Vol (%)\r\n73;1.100;25,5\r\n73;1.250;21\r\n365;1.100;24\r\n365;1.250;22",
        "My quotes\n\nvol\tstrike\ttenor\n25.5%\t1100\t73D\n21%\t1250\t73d\n\n24%\t1100\t1Y\n22%\t1250\t12M\nSource: me",
        ",Expiry Date,Strike,sigma\n0,15/03/2023,\"1,100\",.255\n1,15/03/2023,1250,.21\n2,01/01/2024,1100,.24\n3,01/01/2024,1250,.22",
        "expiry strike iv\n(days) (USD) (%)\n365 1250 22\n365 1100 24\n73 1250 21\n73 1100 25.5\nTotal 4700 92.5",
        "date,strike,iv\n2023-03-15,1100,0.255\n2023-03-15,1250,0.21\n2024-01-01,1100,0.24\n2024-01-01,1250,0.22",
        "T,days,moneyness,iv\n0.2,73,88,0.255\n0.2,73,100,0.21\n1,365,88,0.24\n1,365,100,0.22",
        "strike,iv\nExpiry 15 March 2023\n1100,0.255\n1250,0.21\nExpiry 1 January 2024\n1100,0.24\n1250,0.22",
        "expiry,strike,iv\n0.2Y,88%,0.255\n0.2Y,100%,0.21\n1Y,88%,0.24\n1Y,100%,0.22",
        "symbol,expiry,iv\nX230315P1100,,.255\nX230315P1250,,.21\nX240101P1100,,.24\nX240101P1250,,.22",
        "|T|K|iv|\n|---|:-:|---|\n|0.2|1100|.255|\n|0.2|1250|.21|\n|1|1100|.24|\n|1|1250|.22|",
        ",1100,1250\n0.2,0.255,0.21\n1,0.24,0.22",
        "Strike,1100,1250\n0.2,0.255,0.21\n1,0.24,0.22",
        "K \\ T,15-Mar-23,1Y,Remarks\n1100,25.5,24,wide\n1250,21,22,",
        "Tenor,88%,ATM\n73D,25.5,21\n1Y,24,22",
    ];
    for text in files {
        let read = read(text, with(json!({}))).unwrap_or_else(|error| panic!("{text}: {error}"));
        assert_eq!((&read.quotes, &read.dropped[..]), (&clean, &[][..]), "{text}");
    }
    let utf16 = format!("\u{feff}{CLEAN}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let latin = [b"Volatilit\xe9s\n", CLEAN.as_bytes()].concat();
    for bytes in [utf16, latin, format!("\u{feff}{CLEAN}").into_bytes()] {
        assert_eq!(Quotes::from_bytes("", &bytes, &flags(with(json!({})))).unwrap().quotes, clean);
    }
}

#[test]
fn a_matrixs_strikes_are_told_from_its_years() {
    let files = [
        ",0.5,1,2\n1125,0.2,0.3,0.4\n1375,0.5,0.6,0.7",
        ",1125,1375\n0.5,0.2,0.5\n1,0.3,0.6\n2,0.4,0.7",
        "Moneyness,0.5,1,2\n0.9,0.2,0.3,0.4\n1.1,0.5,0.6,0.7",
        "Moneyness,0.9,1.1\n0.5,0.2,0.5\n1,0.3,0.6\n2,0.4,0.7",
        "Strike,1125,1375\n0.5,0.2,0.5\n1,0.3,0.6\n2,0.4,0.7",
    ];
    for text in files {
        let read = read(text, with(json!({}))).unwrap_or_else(|error| panic!("{text}: {error}"));
        let quote = read.quotes[1];
        assert_eq!((quote.expiry, quote.strike, quote.market_vol), (0.5, 1375.0, 0.5), "{text}");
    }
}

#[test]
fn columns_can_be_named_or_numbered() {
    let clean = read(CLEAN, with(json!({}))).unwrap().quotes;
    let named = json!({"column": {"expiry": "Laufzeit", "strike": "basis", "iv": "3"}});
    let text = CLEAN.replace("expiry,strike,iv", "Laufzeit,Basis,Vola");
    assert_eq!(read(&text, with(named)).unwrap().quotes, clean);
    let numbered = json!({"column": {"expiry": "1", "strike": "2", "iv": "3"}});
    assert_eq!(read(CLEAN.split_once('\n').unwrap().1, with(numbered)).unwrap().quotes, clean);
    refused(read(CLEAN, with(json!({"column": {"strik": "2"}}))), &["strik", "no meaning"]);
    refused(read(CLEAN, with(json!({"column": {"iv": "absent"}}))), &["`column`"]);
}

#[test]
fn an_ambiguous_file_names_the_flag_that_settles_it() {
    // The file, the flag, its use, and then the first quote's expiry, strike and volatility.
    let cases = [
        (
            "expiry,strike,iv\n01/02/2023,1250,0.2",
            "`date_order`",
            json!({"date_order": "dmy"}),
            [31.0 / 365.0, 1250.0, 0.2],
        ),
        (
            "expiry;strike;iv\n1;1.250;20",
            "`decimal`",
            json!({"decimal": "comma"}),
            [1.0, 1250.0, 0.2],
        ),
        (
            "expiry,strike,iv\n1,1250,2.5",
            "`vol_unit`",
            json!({"vol_unit": "percent"}),
            [1.0, 1250.0, 0.025],
        ),
        (
            "expiry,strike,iv\n6,1250,0.2\n12,1250,0.2",
            "`expiry_unit`",
            json!({"expiry_unit": "months"}),
            [0.5, 1250.0, 0.2],
        ),
        (
            "expiry,strike,iv\n1,90,0.2\n1,110,0.2",
            "`strike_unit`",
            json!({"strike_unit": "moneyness"}),
            [1.0, 1125.0, 0.2],
        ),
        (
            ",0.9,1.1\n0.8,0.2,0.3\n1.2,0.4,0.5",
            "`matrix_rows`",
            json!({"matrix_rows": "expiry"}),
            [0.8, 1125.0, 0.2],
        ),
        (
            "expiry,strike,iv,iv\n1,1250,0.2,0.3",
            "`column`",
            json!({"column": {"iv": "4"}}),
            [1.0, 1250.0, 0.3],
        ),
        // Black's at-the-money price is 2N(0.1) - 1 of the forward.
        (
            "expiry,strike,price\n1,1250,99.569593192572",
            "`column`",
            json!({"column": {"put_price": "price"}}),
            [1.0, 1250.0, 0.2],
        ),
        (
            "ticker,T,K,iv\nA,1,1250,0.2\nA,2,1250,0.2\nB,1,1250,0.3\nB,2,1250,0.3",
            "`symbol`",
            json!({"symbol": "B"}),
            [1.0, 1250.0, 0.3],
        ),
        (
            "date,T,K,iv\n2024-05-02,1,1250,0.2\n2024-05-03,1,1250,0.3",
            "`date`",
            json!({"date": "2024-05-03"}),
            [1.0, 1250.0, 0.3],
        ),
    ];
    for (text, flag, settled, expected) in cases {
        refused(read(text, with(json!({}))), &["ambiguous", flag]);
        let quote = read(text, with(settled)).unwrap().quotes[0];
        for (found, expected) in [quote.expiry, quote.strike, quote.market_vol].iter().zip(expected)
        {
            close(*found, expected, 1e-9);
        }
    }
}

#[test]
fn swapped_sides_are_noticed() {
    let text = "bid,ask,strike,bid,ask\n3,4,90,13,14\n7,8,100,7,8\n14,15,110,4,5";
    refused(read(text, json!({"spot": 100, "expiry": "1"})), &["ambiguous", "call_bid"]);
    let marked = read(&format!("Puts,,,Calls\n{text}"), json!({"expiry": "1"})).unwrap();
    close(marked.quotes[0].forward, 100.0, 1e-9);
}

fn curve(text: &str, options: Value) -> hslv::Result<Curve> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    Curve::read(&file, &flags(with(options)))
}

#[test]
fn ordinary_rate_files_give_the_clean_curve() {
    let files = [
        "expiry,rate\n0.2,0.035\n1,0.04",
        "Zero curve\nTenor;Zero rate (%)\n1Y;4\n73D;3,5\nSource: me",
        "date,dividend,rate\n2023-01-01,0,0.03\n15 Mar 2023,0.01,3.5%\n2024-01-01,0.01,4%",
        "term,yield\n(days),(%)\n73,3.5\n365,4",
        "years,discount\n0.2,0.9930244429332351\n1,0.9607894391523232",
    ];
    for text in files {
        let curve = curve(text, json!({})).unwrap_or_else(|error| panic!("{text}: {error}"));
        close(curve.zero_rate(0.2), 0.035, 1e-14);
        close(curve.zero_rate(1.0), 0.04, 1e-14);
    }
}

#[test]
fn a_rate_file_loses_no_row() {
    refused(curve("expiry,rate\n1,0.5", json!({})), &["ambiguous", "`rate_unit`"]);
    let settled = curve("expiry,rate\n1,0.5", json!({"rate_unit": "percent"})).unwrap();
    assert_eq!(settled.zero_rate(1.0), 0.005);
    refused(curve("expiry,rate\n01/02/2024,0.03", json!({})), &["ambiguous", "`date_order`"]);
    refused(curve("expiry,rate\n1,0.03\n2,n/a", json!({})), &["line 3"]);
    refused(curve("expiry,rate\n1,0.03\n1,0.04", json!({})), &["two rates"]);
    refused(curve("expiry,rate\n", json!({})), &["no rates"]);
    refused(read(CLEAN, with(json!({"rate": 3.5}))), &["`rate`", "0.035"]);
}
