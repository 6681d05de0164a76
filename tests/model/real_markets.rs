//! The real markets, which are read in place, and seeded numbers to vary the tests on them.

use serde_json::json;

use super::*;

pub const NAMES: [&str; 11] = [
    "DAX",
    "Euro Stoxx",
    "SPX 2011",
    "SPX 2020",
    "SPX 2022",
    "NDX 2022",
    "SPX 2026",
    "Bitcoin",
    "NIFTY",
    "AAPL",
    "FX",
];

/// With the flags of `markets/README.md`. `None` without `../shared`.
pub fn read(name: &str) -> Option<Quotes> {
    let path = |file: &str| common::shared(&format!("markets/{file}"));
    let (file, flags) = match name {
        "DAX" => {
            let rate = path("classic_dax_2002-07-05.rates.csv")?;
            ("classic_dax_2002-07-05.csv", json!({"spot": 4468.17, "rate": rate}))
        }
        "Euro Stoxx" => ("classic_sx5e_2010-03-01.csv", json!({"spot": 2772.7})),
        "SPX 2011" => ("cboe_spx_2011-01-24.csv", json!({})),
        "SPX 2020" => ("cboe_spx_2020-03-22_quotedata.dat", json!({})),
        "SPX 2022" => ("cboe_spx_2022-02-05.csv", json!({})),
        "NDX 2022" => ("cboe_ndx_2022-02-05.csv", json!({})),
        "SPX 2026" => (
            "yfinance_spx_2026-03-13.csv",
            json!({"date": "2026-03-13", "rate": 0.037, "dividend": 0.012}),
        ),
        "Bitcoin" => ("deribit_btc_2020-09-12.csv", json!({})),
        "NIFTY" => ("option-chain-ED-NIFTY-30-May-2024.csv", json!({"date": "2024-05-03"})),
        "AAPL" => (
            "matrix_aapl_2025-12-31.csv",
            json!({"spot": 273.08, "rate": 0.036, "dividend": 0.004}),
        ),
        "FX" => (
            "fx_atm_rr_bf_2019-01-15.csv",
            json!({"date": "2019-01-15", "spot": 3.724, "rate": 0.065, "dividend": 0.022,
                "fx_delta": "spot-premium-included"}),
        ),
        _ => panic!("no market is called {name}"),
    };
    Some(Quotes::read(path(file)?, &serde_json::from_value(flags).unwrap()).unwrap())
}

pub fn all() -> impl Iterator<Item = (&'static str, Quotes)> {
    NAMES.into_iter().filter_map(|name| Some((name, read(name)?)))
}

/// The made-up market of the manual.
pub fn sample() -> Quotes {
    let flags = serde_json::from_value(json!({"spot": 100, "rate": 0.03, "dividend": 0.01}));
    Quotes::read(common::repo("fixtures/sample/quotes.csv"), &flags.unwrap()).unwrap()
}

/// The strike's distance from the forward, in standard deviations at its own volatility.
pub fn deviations(quote: &Quote) -> f64 {
    (quote.strike / quote.forward).ln() / (quote.market_vol * quote.expiry.sqrt())
}

/// The quote nearest to the money and to `expiry`.
pub fn near_the_money(market: &Quotes, expiry: f64) -> Quote {
    let distance = |quote: &Quote| deviations(quote).abs() + (quote.expiry / expiry).ln().abs();
    *market.quotes.iter().min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap()
}

/// Uniform on (0, 1), by Knuth's linear congruence.
pub fn uniforms(mut state: u64) -> impl FnMut() -> f64 {
    move || {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        ((state >> 11) as f64 + 0.5) / (1u64 << 53) as f64
    }
}
