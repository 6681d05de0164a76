//! Times of day, and the hour that a bare date stands for.

use hslv::{
    CalibrationOptions, Contract, Date, Market, MarketClock, PricingOptions, Quotes, Trade,
};
use serde_json::{Value, json};

use super::common;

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

/// The calibration's check and the book take the same paths, so equal expiries give equal bits.
#[test]
fn each_real_quote_entered_by_its_date_has_the_calibrations_volatility() {
    let markets = [
        ("cboe_spx_2011-01-24.csv", json!({})),
        ("cboe_spx_2020-03-22_quotedata.dat", json!({})),
        ("cboe_spx_2022-02-05.csv", json!({})),
        ("cboe_ndx_2022-02-05.csv", json!({})),
        (
            "yfinance_spx_2026-03-13.csv",
            json!({"date": "2026-03-13", "rate": 0.037, "dividend": 0.012}),
        ),
        ("deribit_btc_2020-09-12.csv", json!({})),
        ("option-chain-ED-NIFTY-30-May-2024.csv", json!({"date": "2024-05-03"})),
        (
            "fx_atm_rr_bf_2019-01-15.csv",
            json!({"date": "2019-01-15", "spot": 3.724, "rate": 0.065, "dividend": 0.022}),
        ),
    ];
    for (file, flags) in markets {
        let Some(path) = common::shared(&format!("markets/{file}")) else { return };
        let quotes = Quotes::read(path, &serde_json::from_value(flags).unwrap()).unwrap();
        let mut options = CalibrationOptions::default();
        options.heston =
            Some(hslv::Heston { v0: 0.04, kappa: 1.0, theta: 0.04, gamma: 0.2, rho: -0.5 });
        (options.paths, options.steps_per_year) = (4096, Some(8.0));
        let fit = hslv::calibrate(&Market::Quotes(quotes), &options).unwrap();
        let model = hslv::Model::from_bytes(fit.model.as_bytes().to_vec()).unwrap();

        // Each of these markets' options expire at an earlier hour than the valuation's, or at it.
        let days = |expiry: f64| (expiry * 365.0 - 1e-6).ceil();
        let today = model.date().unwrap();
        let year: i32 = today.to_string()[..4].parse().unwrap();
        let texts = (0..12 * 372)
            .map(|n| format!("{}-{:02}-{:02}", year + n / 372, n / 31 % 12 + 1, n % 31 + 1));
        let dates = Vec::from_iter(
            texts.filter_map(|it| it.parse::<Date>().ok()).filter(|&it| it >= today),
        );
        let trades = fit.quotes.iter().map(|fitted| {
            let hslv::Quote { expiry, strike, forward, .. } = fitted.quote;
            let later = fit.quotes.partition_point(|it| it.quote.expiry <= expiry);
            let has_evening =
                fit.quotes.get(later).is_some_and(|it| days(it.quote.expiry) == days(expiry));
            let date = format!(
                "{}{}",
                dates[days(expiry) as usize],
                if has_evening { " 09:30 ET" } else { "" }
            );
            let option = if strike < forward { "put" } else { "call" };
            json!({"type": "european", "option": option, "strike": strike, "expiry": date})
        });
        let mut pricing = PricingOptions::default();
        pricing.paths = Some(65_536);
        let prices = model.price(&read(trades.collect(), model.clock()), &pricing).unwrap().trades;
        let mut compared = 0;
        for (price, fitted) in prices.iter().zip(&fit.quotes) {
            if let Some(reported) = fitted.model_vol {
                assert!(
                    (price.implied_vol.unwrap() - reported).abs() < 1e-9,
                    "{file}: {price:?} for {fitted:?}"
                );
                compared += 1;
            }
        }
        assert!(2 * compared > prices.len(), "{file}: only {compared} have a volatility");
    }
}
