//! Rows that are hard to invert, wrong, stale or repeated.

use serde_json::json;

use crate::{close, fixture, read, refused};

#[test]
fn a_tiny_price_has_its_volatility() {
    let text = "expiry,strike,type,price\n0.1,104,call,0.000145997804";
    close(read(text, json!({"spot": 80, "rate": 0.03})).unwrap().quotes[0].market_vol, 0.22, 1e-7);
}

#[test]
fn a_price_deep_in_the_money_has_its_volatility() {
    let text = "expiry,strike,call\n0.2,240,61.625246";
    close(read(text, json!({"spot": 300, "rate": 0.02})).unwrap().quotes[0].market_vol, 0.3, 1e-6);
}

#[test]
fn each_bad_row_is_dropped_with_its_line_and_reason() {
    let rows = [
        ("0.2,240,call,60.5,60.5", "below the intrinsic value"),
        ("0.2,310,call,12,11", "crossed"),
        ("0.2,400,call,0,0.3", "zero bid"),
        ("0.2,330,call,5,", "no ask"),
        ("0.2,300,call,16,17.5", "duplicate of line 2"),
        ("0.2,340,call,400,401", "no volatility gives"),
        ("0.2,340,call,-3,4", "negative"),
        ("0.2,-340,call,3,4", "not positive"),
        ("0.2,340,call,three,4", "\"three\" is not a number"),
        ("0.2,340,swap,3,4", "neither call nor put"),
        ("0.2,1,340,call,3,4", "6 cells"),
        ("-0.1,300,call,3,4", "expired"),
    ];
    for (row, reason) in rows {
        let text = format!("expiry,strike,type,bid,ask\n0.2,300,C,16,17\n\n{row}\n0.2,320,C,8,9");
        let read = read(&text, json!({"spot": 300, "rate": 0.02})).unwrap();
        assert_eq!(read.quotes.iter().map(|q| q.strike).collect::<Vec<_>>(), [300.0, 320.0]);
        let [dropped] = &read.dropped[..] else { panic!("{row}: {:?}", read.dropped) };
        assert!(dropped.line == 4 && dropped.reason.contains(reason), "{row}: {dropped:?}");
    }
}

#[test]
fn a_stale_quote_goes_and_does_not_move_the_forward() {
    let day = json!({"spot": 1250, "date": "2024-05-03"});
    let clean = fixture("prices.csv");
    let (index, row) =
        clean.lines().enumerate().find(|row| row.1.contains("09-20,1312.5,c")).unwrap();
    let stale = read(&clean.replace(row, "2024-09-20,1312.5,call,61,61.5"), day.clone()).unwrap();
    let [dropped] = &stale.dropped[..] else { panic!("{:?}", stale.dropped) };
    assert!(dropped.line == index + 1 && dropped.reason.contains("stale"), "{dropped:?}");
    close(stale.quotes[5].forward, read(&clean, day).unwrap().quotes[5].forward, 1e-5);
}

#[test]
fn an_old_last_price_is_stale() {
    let text = "expiry,strike,type,last,lastTradeDate\n1,100,C,8,2024-05-03\n1,110,C,4,2024-04-02";
    let read = read(text, json!({"spot": 100})).unwrap();
    assert_eq!(read.quotes.len(), 1);
    assert!(read.dropped[0].reason.contains("stale: last traded on 2024-04-02"));
}

#[test]
fn a_volatility_in_another_unit_is_dropped() {
    for vols in [["0.25", "22", "0.2"], ["25", "0.22", "20"]] {
        let [a, b, c] = vols;
        let text = format!("expiry,strike,iv\n1,90,{a}\n1,100,{b}\n1,110,{c}");
        let read = read(&text, json!({"spot": 100})).unwrap();
        assert_eq!(read.quotes.iter().map(|q| q.market_vol).collect::<Vec<_>>(), [0.25, 0.2]);
        assert_eq!(read.dropped[0].line, 3);
    }
}

#[test]
fn of_two_roots_on_one_date_the_fuller_is_used() {
    let text = "symbol,iv\nABCW240621C00100000,0.3\nABC240621C00100000,0.2\n\
                ABC240621C00110000,0.21\nABC1240621C00120000,0.9";
    let vols = |symbol: Option<&str>| {
        let read = read(text, json!({"spot": 100, "date": "2024-05-03", "symbol": symbol}));
        read.unwrap().quotes.iter().map(|quote| quote.market_vol).collect::<Vec<_>>()
    };
    assert_eq!((vols(None), vols(Some("abcw"))), (vec![0.2, 0.21], vec![0.3]));
}

#[test]
fn an_underlying_that_steps_with_the_expiry_is_the_forward() {
    let text = "expiry,strike,iv,underlying_price\n0.5,70,0.3,71\n0.5,75,0.3,71\n1,70,0.3,68";
    let read = read(text, json!({"spot": 72})).unwrap();
    close(read.quotes[0].forward, 71.0, 1e-12);
    close(read.quotes[2].forward, 68.0, 1e-12);
}

#[test]
fn a_matrix_keeps_its_header_when_a_label_is_missing() {
    let read = read(",0.5,1\n,0.3,0.3\n100,0.2,0.21\n110,0.2,0.2", json!({"spot": 100})).unwrap();
    assert_eq!((read.quotes.len(), read.quotes[0].expiry, read.dropped[0].line), (4, 0.5, 2));
}

#[test]
fn a_row_takes_what_the_rest_of_the_file_says() {
    let first = |text, options| read(text, options).unwrap();
    let day = json!({"spot": 100, "date": "2024-05-03"});
    let ordered = first("symbol,expiry,iv\nX240607C100,06/07/2024,0.2", day.clone());
    assert_eq!(ordered.quotes[0].expiry, 35.0 / 365.0);
    let merged = first("T,K,iv,df\n1,90,.2,.96\n,100,.2,.96\n,110,.2,.96", day.clone());
    assert_eq!(merged.quotes.len(), 3);
    close(merged.underlying.discount(1.0), 0.96, 1e-14);
    let flagged = first("T,K,price,CALL\n1,100,9,True\n1,100,7,False", day);
    close(flagged.quotes[0].forward, 102.0, 1e-12);
}

#[test]
fn a_file_with_nothing_usable_is_refused_with_the_cause() {
    let files = [
        ("", "empty"),
        ("\n \n", "empty"),
        ("expiry,strike,iv\n", "no quotes"),
        ("expiry,strike,iv\n1,100,abc", "line 2"),
        ("expiry,strike,iv\n1,100,NaN", "line 2"),
        ("expiry,strike,iv\n1,100,-0.2", "negative"),
        ("expiry,strike\n1,100", "`column`"),
        ("1,100,0.2\n1,110,0.2", "`column`"),
        ("strike,iv\n100,0.2", "`expiry`"),
        ("expiry,strike,iv\n2024-06-21,100,0.2", "`date`"),
        ("expiry,strike,iv\n1,100,\"0.2\n1,110,0.2", "never closed"),
        ("\u{1}\u{2}\u{3}\u{4}", "neither text nor a workbook"),
        ("PK\u{3}\u{4}", "workbook"),
        ("Call prices\nT,90,100,110\n1,13,8,4", "volatilities"),
    ];
    for (text, cause) in files {
        refused(read(text, json!({"spot": 100})), &["quotes.csv", cause]);
    }
}
