//! The real files of `../shared/markets`, given only what they do not hold.

use hslv::Quotes;
use serde_json::{Value, json};

use crate::common::shared;
use crate::{assert_sound, close, flags};

fn open(name: &str, options: Value) -> Option<Quotes> {
    let read = Quotes::read(shared(&format!("markets/{name}"))?, &flags(options)).unwrap();
    assert_sound(&read);
    Some(read)
}

/// The file's lines, split at every comma.
fn rows(name: &str) -> Vec<Vec<String>> {
    let text = std::fs::read_to_string(shared(&format!("markets/{name}")).unwrap()).unwrap();
    text.lines().map(|line| line.split(',').map(String::from).collect()).collect()
}

#[test]
fn tables_of_volatilities_are_used_whole() {
    let Some(rates) = shared("markets/classic_dax_2002-07-05.rates.csv") else { return };
    let fx = json!({"date": "2019-01-15", "spot": 3.724, "rate": 0.065, "dividend": 0.022});
    let files = [
        ("classic_dax_2002-07-05.csv", json!({"spot": 4468.17, "rate": rates}), 104),
        ("classic_sx5e_2010-03-01.csv", json!({"spot": 2772.7}), 155),
        ("matrix_aapl_2025-12-31.csv", json!({"spot": 273.08, "rate": 0.036}), 456),
        ("fx_atm_rr_bf_2019-01-15.csv", fx, 24),
    ];
    for (name, options, count) in files {
        let read = open(name, options).unwrap();
        assert_eq!((read.quotes.len(), read.dropped.len()), (count, 0), "{name}");
        assert!(read.quotes.iter().all(|quote| (0.1..0.7).contains(&quote.market_vol)), "{name}");
    }
}

#[test]
fn most_two_sided_quotes_of_the_cboe_chains_are_used() {
    // With the columns of the call's bid and the put's.
    let files = [
        ("cboe_spx_2011-01-24.csv", 1290.59, "2011-01-24", [3, 10]),
        ("cboe_spx_2020-03-22_quotedata.dat", 2304.92, "2020-03-22", [4, 15]),
    ];
    for (name, spot, date, bids) in files {
        let Some(read) = open(name, json!({})) else { return };
        assert_eq!((read.underlying.spot, read.underlying.date), (spot, date.parse().ok()));
        let two_sided = |row: &&Vec<String>| {
            let [call, put] = bids.map(|at| [at, at + 1].map(|at| row[at].parse::<f64>().unwrap()));
            let [bid, ask] = if call[1] < put[1] { call } else { put };
            bid > 0.0 && ask > 0.0
        };
        let offered = rows(name)[3..].iter().filter(two_sided).count();
        println!("{name}: {} of {offered}", read.quotes.len());
        assert!(read.quotes.len() as f64 >= 0.8 * offered as f64);
        // Dollar rates were below 3% at every term on both days.
        let rate = |quote: &hslv::Quote| read.underlying.rate.zero_rate(quote.expiry);
        assert!(read.quotes.iter().all(|quote| (0.0..0.03).contains(&rate(quote))), "{name}");
    }
}

#[test]
fn the_nifty_chain_gives_its_forward() {
    let name = "option-chain-ED-NIFTY-30-May-2024.csv";
    let Some(read) = open(name, json!({"date": "2024-05-03"})) else { return };
    assert!(read.quotes.len() > 80);
    close(read.quotes[0].expiry, 27.0 / 365.0, 1e-12);
    close(read.quotes[0].forward, 22_552.0, 0.0005 * 22_552.0);
}

#[test]
fn deribits_prices_in_bitcoin_give_its_own_volatilities() {
    let name = "deribit_btc_2020-09-12.csv";
    let Some(by_vol) = open(name, json!({})) else { return };
    let prices = json!({"column": {"bid": "best_bid_price", "ask": "best_ask_price"}});
    let by_price = open(name, prices).unwrap();
    let mut misses = Vec::new();
    for quote in &by_price.quotes {
        let same = |q: &&hslv::Quote| (q.expiry, q.strike) == (quote.expiry, quote.strike);
        let listed = by_vol.quotes.iter().find(same).unwrap();
        misses.push((quote.ask_vol.unwrap() - listed.ask_vol.unwrap()).abs());
    }
    misses.sort_by(f64::total_cmp);
    // The forward moves by a few basis points during the download.
    assert!(misses.len() > 130 && misses[misses.len() / 2] < 0.001, "{misses:?}");
}

#[test]
fn yahoos_stale_calls_leave_no_wild_volatility() {
    let options = json!({"date": "2026-03-13", "rate": 0.037, "dividend": 0.012});
    let Some(read) = open("yfinance_spx_2026-03-13.csv", options) else { return };
    assert_eq!(read.quotes.len() + read.dropped.len(), 1507);
    assert!(read.quotes.len() > 1000);
    assert!(read.quotes.iter().all(|quote| (0.1..0.5).contains(&quote.market_vol)));
}
