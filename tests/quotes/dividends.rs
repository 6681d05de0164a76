//! Cash dividends: their files, and the forwards that follow.

use serde_json::json;

use crate::{close, file, flags, noted, read, refused};

#[test]
fn forwards_lose_each_dividend_on_its_ex_date() {
    let options = json!({"spot": 100, "rate": 0.05, "dividend": 0.01, "cash_dividends": [[1.5, 3], [0.5, 2]]});
    let asset = flags(options).underlying().unwrap();
    let grown = |amount: f64, years: f64| amount * (0.04 * years).exp();
    close(asset.forward(0.25), grown(100.0, 0.25), 1e-12);
    close(asset.forward(0.5), grown(100.0, 0.5) - 2.0, 1e-12);
    close(asset.forward(2.0), grown(100.0, 2.0) - grown(2.0, 1.5) - grown(3.0, 0.5), 1e-12);
    close(asset.dividends_to_come(0.0), grown(2.0, -0.5) + grown(3.0, -1.5), 1e-12);
    close(asset.dividends_to_come(0.5), grown(3.0, -1.0), 1e-12);
    assert_eq!(asset.dividends_to_come(1.5), 0.0);
}

#[test]
fn a_files_forwards_leave_the_yield_on_top_of_the_cash() {
    let forward = |t: f64| 100.0 * (0.03 * t).exp() - 20.0 * (0.03 * (t - 0.3)).exp();
    let text = format!("T,K,iv,F\n0.5,80,.2,{}\n2,80,.2,{}", forward(0.5), forward(2.0));
    let options = json!({"spot": 100, "rate": 0.05, "cash_dividends": [[0.3, 20]]});
    let read = read(&text, options).unwrap();
    for quote in &read.quotes {
        close(quote.forward, forward(quote.expiry), 1e-10);
        close(read.underlying.dividend.zero_rate(quote.expiry), 0.02, 1e-11);
    }
}

fn with(dividends: &str) -> hslv::Result<hslv::Quotes> {
    let file = file(dividends);
    read(
        "T,K,iv\n1,100,.2",
        json!({"spot": 100, "date": "2023-01-01", "cash_dividends": file.path()}),
    )
}

#[test]
fn ordinary_dividend_files_give_one_list() {
    let files = [
        "ex_date,amount\n2023-03-15,0.5\n2024-01-01,0.75",
        "expiry,amount\n1,0.75\n0.2,0.25\n0.2,0.2\n0.2,0.05",
        "ABC\nPayment Date;Ex-Date;Amount (EUR)\n20.03.2023;15.03.2023;0,50\n9.1.2024;1.1.2024;0,75",
        "Ex/EFF Date,Type,Cash Amount\n01/01/2024,Cash,$0.75\n03/15/2023,Cash,$0.50",
        "Date,Dividends\n2022-12-01,0.4\n2023-03-15 00:00:00-04:00,0.5\n2024-01-01,0.75",
    ];
    for text in files {
        let read = with(text).unwrap_or_else(|error| panic!("{text}: {error}"));
        assert_eq!(read.underlying.cash_dividends.payments(), [(0.2, 0.5), (1.0, 0.75)], "{text}");
        assert_eq!(noted(&read, "1 cash dividends have gone ex"), text.contains("2022"));
    }
}

#[test]
fn a_doubtful_dividend_is_refused() {
    let cases = [
        ("ex_date,amount\n2023-03-15,2%", "percentage"),
        ("ex_date,amount\n2023-03-15,-1", "line 2"),
        ("ex_date,amount\n2023-03-15,", "missing"),
        ("ex_date,amount\n2023-03-15,1\n2023-03-15,1", "line 2 has the same"),
        ("ex_date,amount\n2023-03-15,150", "less than the spot"),
        ("pay_date,amount\n2023-03-15,1", "ex_date"),
    ];
    for (text, cause) in cases {
        refused(with(text), &[cause]);
    }
}
