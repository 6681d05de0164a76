//! Files that invite a wrong reading: each reads as its plain twin does, or is refused.

use hslv::Quotes;
use serde_json::{Value, json};

use crate::common::repo;
use crate::{close, flags, noted, read, refused};

const FX: &str = "Tenor,ATM,25RR,25BF\n1Y,8,-1,.3";
const POINT: &str = "expiry,strike,iv\n1,100,.2";

#[track_caller]
fn assert_twins(pairs: &[(&str, &str)], options: &Value) {
    for (text, plain) in pairs {
        println!("{text}");
        let [found, plain] = [text, plain].map(|text| read(text, options.clone()).unwrap());
        assert_same(&found, &plain);
    }
}

#[track_caller]
fn assert_same(found: &Quotes, plain: &Quotes) {
    assert_eq!(found.quotes.len(), plain.quotes.len());
    for (a, b) in found.quotes.iter().zip(&plain.quotes) {
        close(a.expiry, b.expiry, 1e-12);
        close(a.strike, b.strike, 1e-9);
        close(a.forward, b.forward, 1e-9);
        close(a.market_vol, b.market_vol, 1e-12);
    }
}

#[test]
fn units_in_names_and_titles_are_heeded() {
    let half = "expiry,strike,iv\n0.5,100,.2";
    let carry = "expiry,strike,iv,rate,q\n1,100,.2,0.04,0.0025";
    let pairs = [
        ("Maturity (month),strike,iv\n6,100,.2", half),
        ("Tenor (M),strike,iv\n6,100,.2", half),
        ("Term,Unit,strike,iv\n6,MO,100,.2", half),
        ("Maturity (business days),strike,iv\n126,100,.2", half),
        ("Expiry (weeks),strike,iv\n2,100,.2", "days,strike,iv\n14,100,.2"),
        ("Maturity in months\nStrike,3,6\n90,22,21\n99,20,20", "K,3M,6M\n90,22,21\n99,20,20"),
        ("expiry,strike,iv,rate,dividend yield (%)\n1,100,.2,0.04,0.25", carry),
        ("expiry,strike,iv,rate (%),q\n1,100,.2,4,0.0025", carry),
        ("expiry,strike,iv,rate (%),q\n1,100,.2,4,0.25", carry),
        ("expiry,strike,iv,rate (bp),q (bp)\n1,100,.2,400,25", carry),
        ("expiry,strike,iv,rd,rf\n1,100,.2,0.04,0.0025", carry),
    ];
    assert_twins(&pairs, &json!({"spot": 100}));
    assert!(noted(&read(POINT, json!({"spot": 100})).unwrap(), "taken for years"));
}

#[test]
fn strikes_are_measured_as_the_file_says() {
    let levels = "Tenor,4000,6250\n1M,22,19\n1Y,21,20";
    let pairs = [
        ("Tenor,4000,ATM,6250\n1M,22,20,19\n1Y,21,20,20", levels),
        ("Strikes in % of spot\nTenor,80,125\n1M,22,19\n1Y,21,20", levels),
        ("Moneyness (S/K)\nTenor,1.25,0.8\n1M,22,19\n1Y,21,20", levels),
        ("Tenor,80,ATM,125\n1Y,22,20,19", "Tenor,4000,5000,6250\n1Y,22,20,19"),
        ("Strike as % of forward\nTenor,80%,125%\n1Y,22,19", "T,K/F,iv\n1,.8,22\n1,1.25,19"),
        ("expiry,Moneyness (S/K),iv\n1,0.8,.2", "expiry,strike,iv\n1,6250,.2"),
        ("expiry,Log moneyness (K/S),iv\n1,0,.2", "expiry,strike,iv\n1,5000,.2"),
        (",,4000,6250\n1,0.25,22,19\n2,0.5,21,20", "T,4000,6250\n0.25,22,19\n0.5,21,20"),
    ];
    assert_twins(&pairs, &json!({"spot": 5000, "rate": 0.05}));
}

#[test]
fn fx_names_are_read_as_dealers_mean_them() {
    let rates = "Tenor,ATM,25RR,25BF,rate,dividend\n1Y,8,-1,.3,5,3";
    let pairs = [
        ("Tenor,ATM,25RR,25BF\nAsk\n1Y,8,-1,.3", FX),
        ("tenor,delta,vol\n1Y,25P,8.8\n1Y,ATM,8\n1Y,25C,7.8", FX),
        ("delta,tenor,vol\nATM,1Y,8\n25RR,1Y,-1\n25BF,1Y,.3", FX),
        ("Tenor,ATM,25R,25B\n1Y,8,-1,.3", FX),
        ("Tenor,ATM,25RR,25BF\n1Y,8%,-1,.3", FX),
        ("Tenor,25DP,50D,25DC\n1Y,8.8,8,7.8", FX),
        ("Tenor,ATM,,25RR,,25BF,\n,Bid,Offer,Bid,Offer,Bid,Offer\n1Y,7,9,-2,0,.2,.4", FX),
        ("Tenor,ATM Bid,ATM Offer,25RR,25BF\n1Y,7,9,-1,.3", FX),
        ("Tenor,ATM,25RR,25BF,EUR rate,USD rate\n1Y,8,-1,.3,3,5", rates),
        ("USD/EUR\nTenor,ATM,25RR,25BF,EUR rate,USD rate\n1Y,8,-1,.3,5,3", rates),
        ("Tenor,ATM,25RR,25BF,r_d,r_f\n1Y,8,-1,.3,5,3", rates),
    ];
    assert_twins(&pairs, &json!({"spot": 1.1, "fx_delta": "spot"}));
    // Forward deltas of a call and a put at one strike differ by 1.
    let pairs = [
        ("Tenor,10DP,25DP,75DP\n1Y,10,9,8", "Tenor,10P,25P,25C\n1Y,10,9,8"),
        ("Tenor,90C,25C,10C\n1Y,10,9,8", "Tenor,10P,25C,10C\n1Y,10,9,8"),
    ];
    assert_twins(&pairs, &json!({"spot": 1.1, "fx_delta": "forward"}));
    let atmf = read(&FX.replace("ATM", "ATMF"), json!({"spot": 1.1, "rate": 0.05})).unwrap();
    close(atmf.quotes[1].strike, 1.1 * 0.05_f64.exp(), 1e-12);
    let two = "Pair,Tenor,ATM,25RR,25BF\nUSDJPY,1Y,11,-2,.3\nEURUSD,1Y,8,-1,.3";
    let chosen = read(two, json!({"spot": 1.1, "symbol": "EURUSD"})).unwrap();
    assert_same(&chosen, &read(FX, json!({"spot": 1.1, "fx_pair": "EURUSD"})).unwrap());
}

#[test]
fn what_reads_two_ways_is_refused() {
    let cases = [
        ("Pair,Tenor,ATM,25RR,25BF\nEURUSD,1M,8,-1,.3\nUSDJPY,1Y,11,-2,.3", "`symbol`"),
        ("Tenor,ATM,25RR,25BF\n1Y,8,-1,.3\n1Y,11,-2,.3", "line 3"),
        ("Tenor,ATM,25RR,25BF\n1Y,8%,-0.01,0.003", "`vol_unit`"),
        ("Tenor,Fwd (pips),ATM,25RR,25BF\n1Y,0.012,8,-1,.3", "`fx_point`"),
        ("Tenor,ATM,25RR,25BF,SEK rate,NOK rate\n1Y,8,-1,.3,3,5", "`fx_pair`"),
        ("expiry,strike,type,Premium (%)\n1,100,C,7.97", "iv=NAME"),
        ("Tenor,ATM,90,100,110\n1Y,20,21,20,19", "`strike_unit`"),
        ("Tenor,90,100\n1M,19,19\n\nTenor,110,120\n2Y,21,21", "line 4"),
        ("expiry,strike,iv\n1,90,.2\nstrike,expiry,iv\n95,2,.2", "line 3"),
        ("Tenor,ATM,25RR,25BF\n1M,8,-1,.3\nTenor,ATM,10RR,10BF\n1Y,8,-2,1", "line 3"),
        ("Expiry 21 June 2024\nstrike,iv\n90,.22\nExpiry Dec 2024\n95,.25", "line 4"),
    ];
    for (text, remedy) in cases {
        println!("{text}");
        refused(read(text, json!({"spot": 102, "date": "2024-05-03"})), &["ambiguous", remedy]);
    }
    let closed = "expiry,strike,type,lastPrice,bid,ask\n1,100,C,8,0,0";
    refused(read(closed, json!({"spot": 100})), &["`column` (price=lastPrice)"]);
    refused(read("expiry,strike,bid,ask", json!({})), &["no quotes"]);
}

#[test]
fn a_titles_labels_choose_among_its_dates_and_levels() {
    let titles = [
        "Spot date;2024-05-07\nTrade date;2024-05-03\nSpot;1250,5",
        "Exported 2024-05-06\nValuation date 2024-05-03\nSpot 1 250,50",
        "ABC 30-May-2024 options\nAs on 03-May-2024\nPrevious close: 1240;Last: 1250,5",
        "Close 16:00 ET, 3 May 2024\nLast 1250,5",
    ];
    for title in titles {
        let text = format!("{title}\nexpiry;strike;iv\n0,5;1200;0,2\n0,5;1300;0,2");
        let asset = read(&text, json!({})).unwrap().underlying;
        assert_eq!((asset.spot, asset.date), (1250.5, "2024-05-03".parse().ok()), "{title}");
    }
}

#[test]
fn premiums_in_the_coin_give_the_forward() {
    // Call less put is 1 - strike / 62,500.
    let text = "instrument_name,mark_price\nBTC-20DEC24-60000-C,0.14\nBTC-20DEC24-60000-P,0.10\n\
                BTC-20DEC24-65000-C,0.10\nBTC-20DEC24-65000-P,0.14";
    let read = read(text, json!({"spot": 60000, "date": "2024-05-03"})).unwrap();
    assert_eq!(read.quotes.len(), 2);
    close(read.quotes[0].forward, 62_500.0, 1e-6);
}

fn with_curve(flag: &str, text: &str) -> hslv::Result<Quotes> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    read(POINT, json!({"spot": 100, "date": "2023-01-01", flag: file.path()}))
}

#[test]
fn a_rate_file_gives_zero_rates_or_is_refused() {
    let files = [
        "Tenor,Rate (bp)\n1Y,500",
        "Term,Unit,Rate\n6,MO,3\n12,MO,5\n2,YR,6",
        "Month,Rate\n6,.03\n12,.05",
        "Maturity,Market Rate,Discount\n1Y,5.2,0.951229424500714",
        "Tenor,Forward Rate,Zero Rate,Discount Factor\n1Y,5.1,5,.95",
    ];
    for text in files {
        println!("{text}");
        close(with_curve("rate", text).unwrap().underlying.rate.zero_rate(1.0), 0.05, 1e-12);
    }
    let cases = [
        ("rate", "Tenor,Forward Rate\n1Y,0.06", "no zero rate"),
        ("rate", "Tenor,Par Yield\n1Y,0.06", "no zero rate"),
        ("rate", "Tenor,Swap Rate\n1Y,0.06", "no zero rate"),
        ("dividend", "Ex Date,Dividend\n2023-08-10,0.05", "cash"),
        ("dividend", "Date,Dividend\n2023-08-10,0.25", "cash"),
    ];
    for (flag, text, cause) in cases {
        refused(with_curve(flag, text), &[cause]);
    }
}

#[test]
fn a_workbooks_small_rate_under_a_percent_sign_is_ambiguous() {
    let path = repo("fixtures/layouts/percent-rate.xlsx");
    let open = |options| Quotes::read(&path, &flags(options));
    refused(open(json!({"spot": 100})), &["ambiguous", "`rate_unit`"]);
    refused(hslv::Curve::read(&path, &flags(json!({}))), &["ambiguous", "`rate_unit`"]);
    let settled = open(json!({"spot": 100, "rate_unit": "decimal"})).unwrap();
    close(settled.underlying.rate.zero_rate(1.0), 0.05, 1e-15);
}
