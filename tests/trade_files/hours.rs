//! Times of day, and the hour that a bare date stands for.

use hslv::{Contract, MarketClock, Quotes, Trade};
use serde_json::{Value, json};

fn read(trades: Value, clock: Option<MarketClock>) -> Vec<Trade> {
    let (text, options, holidays) = (trades.to_string(), Default::default(), Default::default());
    Trade::parse_all_at("book", text.as_bytes(), &options, &holidays, clock.as_ref()).unwrap()
}

/// The hours to a date, as an expiry and as a fixing.
fn hours(quotes: &str, flags: Value, date: &str) -> [f64; 2] {
    let quotes =
        Quotes::from_bytes("quotes", quotes.as_bytes(), &serde_json::from_value(flags).unwrap());
    let trades = json!([
        {"type": "european", "option": "call", "strike": 100, "expiry": date},
        {"type": "asian", "option": "call", "strike": 100, "fixings": [date]},
    ]);
    let book = read(trades, quotes.unwrap().underlying.clock());
    let (Contract::European { expiry, .. }, Contract::Asian { fixings, .. }) =
        (&book[0].contract, &book[1].contract)
    else {
        panic!("{book:?}")
    };
    [*expiry, fixings[0]].map(|years| (years * 8760e6).round() / 1e6)
}

#[test]
fn a_bare_date_is_when_its_options_expire_and_a_fixing_is_at_the_close() {
    let stamped = "timestamp,expiry,strike,iv\n\
        2024-07-10 10:00 ET,2024-07-11 16:00 ET,100,.2\n2024-07-10 10:00 ET,2024-07-12 13:00 ET,100,.2\n\
        2024-07-10 10:00 ET,2024-07-18 09:30 ET,100,.2\n2024-07-10 10:00 ET,2024-07-18 16:00 ET,100,.2\n\
        2024-07-10 10:00 ET,2024-07-19 09:30 ET,100,.2";
    let late = "timestamp,expiry,strike,iv\n2024-07-10T23:00Z,2024-07-12T08:00Z,100,.2";
    let listed = |date, symbol| format!("date,symbol,iv\n{date},{symbol},.2");
    let rooted = |expiry| format!("date,root,expiry,strike,iv\n2024-06-10,SPX,{expiry},100,.2");
    let cases = [
        (stamped, "2024-07-10", [6.0, 6.0]),
        (stamped, "2024-07-09", [-18.0, -18.0]),
        (stamped, "2024-07-12", [51.0, 51.0]),
        (stamped, "2024-07-15", [126.0, 126.0]),
        (stamped, "2024-07-18", [198.0, 198.0]),
        (stamped, "2024-07-19", [215.5, 222.0]),
        (stamped, "2024-07-11T15:00Z", [25.0, 25.0]),
        (stamped, "1W", [174.0, 174.0]),
        (late, "2024-07-10", [0.0, 0.0]),
        (late, "2024-07-11", [9.0, 9.0]),
        (&listed("2024-06-10", "SPX240621C100"), "2024-06-21", [257.5, 264.0]),
        (&listed("2024-06-10", "SPX240621C100"), "2024-06-20", [240.0, 240.0]),
        // Dated on the Saturday after, or on the last trading day, it ends at Friday's opening.
        (&listed("2015-12-10", "SPX151219C100"), "2015-12-18", [185.5, 192.0]),
        (&listed("2015-12-10", "SPX151219C100"), "2015-12-19", [185.5, 216.0]),
        (&rooted("2024-06-20"), "2024-06-21", [257.5, 264.0]),
        (&rooted("2024-06-20"), "2024-06-20", [257.5, 240.0]),
        // Friday is Juneteenth, so that Thursday is the day itself.
        (&listed("2026-06-08", "SPX260618C100"), "2026-06-18", [233.5, 240.0]),
    ];
    for (quotes, date, expected) in cases {
        assert_eq!(hours(quotes, json!({"spot": 100}), date), expected, "{date} in {quotes}");
    }
    let unstamped = "expiry,strike,iv\n2024-07-11 16:00 ET,100,.2";
    let flags = json!({"spot": 100, "date": "2024-07-10", "time": "14:00Z"});
    assert_eq!(hours(unstamped, flags, "2024-07-11"), [30.0, 30.0]);
}
