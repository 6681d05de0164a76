//! Variance and volatility swaps whose returns leave out the fall on an ex-date.

use serde_json::{Value, json};

use super::past::{knowing, with};
use super::*;

const VOL: f64 = 0.002;
const YIELD: f64 = 0.2;
/// On a fixing, between two, and after the last.
const CASH: [(f64, f64); 3] = [(0.1, 4.0), (0.25, 3.0), (0.45, 5.0)];

/// The asset all but follows its forward, so each return can be worked out by hand.
static STILL: LazyLock<Model> = LazyLock::new(|| {
    let (mut asset, mut options) = (underlying(), settings(0.5, 256));
    (asset.dividend, asset.cash_dividends) = (YIELD.into(), Dividends::new(&CASH).unwrap());
    (options.heston, options.mixing) = (None, 0.0);
    calibrate(&Market::Flat(asset, VOL), &options).unwrap().model
});

fn forward(time: f64) -> f64 {
    let grown = |(date, amount): &(f64, f64)| amount * ((RATE - YIELD) * (time - date)).exp();
    grown(&(0.0, 100.0)) - CASH.iter().filter(|it| it.0 <= time).map(grown).sum::<f64>()
}

fn swap(fixings: &[f64], more: Value) -> Trade {
    let terms = json!({"type": "variance_swap", "strike": 0, "fixings": fixings, "dividend_adjusted": true});
    trade(with(terms, more))
}

#[test]
fn future_returns_leave_out_the_cash_and_the_yield() {
    let fixings = [0.0, 0.1, 0.2, 0.3];
    let realised = |cash: [f64; 3], accrued: f64| {
        let periods = fixings.windows(2).zip(cash);
        let returns = periods.map(|(it, cash)| ((forward(it[1]) + cash) / forward(it[0])).ln());
        returns.map(|it| (it + accrued).powi(2)).sum::<f64>() / 0.3
    };
    let (adjusted, plain) = (realised([4.0, 0.0, 3.0], YIELD * 0.1), realised([0.0; 3], 0.0));
    let book = [
        swap(&fixings, json!({})),
        swap(&fixings, json!({"dividend_adjusted": null})),
        swap(&fixings, json!({"type": "volatility_swap"})),
    ];
    let found = STILL.price(&book, &on_paths(1024)).unwrap().trades;
    let [variance, unadjusted, volatility] =
        [0, 1, 2].map(|at| found[at].price * (RATE * 0.3).exp());
    // The asset's own variance adds less than VOL², since the dividends to come have none.
    for (found, expected) in
        [(variance, adjusted), (unadjusted, plain), (volatility.powi(2), adjusted)]
    {
        assert!((found - expected).abs() < 2.0 * VOL * VOL, "{found} for {expected}");
    }
    assert!(plain > 100.0 * adjusted);
}

#[test]
fn past_returns_leave_out_the_historys_dividends() {
    // The first dividend is before the swap, and another is on a row with no close.
    let history = "time,close,dividends\n-0.3,100,9\n-0.25,,1.5\n-0.2,96,2\n-0.1,99,\n0,97,0.5";
    let found =
        STILL.price(&[swap(&[-0.3, -0.2, -0.1, 0.0], json!({}))], &knowing(history)).unwrap();
    let returns = [99.5 / 100.0, 99.0 / 96.0, 97.5 / 99.0_f64];
    let expected = returns.iter().map(|it| it.ln().powi(2)).sum::<f64>() / 0.3;
    assert!((found.trades[0].price - expected).abs() < 1e-12, "{found:?} {expected}");
    assert!(!found.warnings.iter().any(|it| it.contains("went ex")), "{found:?}");
}

#[test]
fn a_past_whose_dividends_are_unknown_is_refused_or_warned_of() {
    let book = [swap(&[-0.2, -0.1, 0.3], json!({}))];
    for (history, words) in [
        ("time,close\n-0.2,96\n-0.1,99", "column `dividends`"),
        ("time,close,dividends\n-0.2,96,0\n-0.1,99,special", "line 3"),
        ("time,close,dividends\n-0.2,96,-1\n-0.1,99,0", "line 2"),
    ] {
        let refusal = STILL.price(&book, &knowing(history)).unwrap_err().to_string();
        assert!(refusal.contains(words), "{refusal}");
        let plain = swap(&[-0.2, -0.1, 0.3], json!({"dividend_adjusted": false}));
        STILL.price(&[plain], &knowing(history)).unwrap();
    }
    let stale = STILL.price(&book, &knowing("time,close,dividends\n-0.2,96,0\n-0.1,99,0")).unwrap();
    assert!(stale.warnings.iter().any(|it| it.contains("ends on time -0.1")), "{stale:?}");
}
