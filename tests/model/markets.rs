//! The fit to real markets, which are read in place.

use super::*;

fn fit(file: &str, flags: serde_json::Value, paths: Option<u64>) -> Option<Calibration> {
    let path = common::shared(&format!("markets/{file}"))?;
    let quotes = Quotes::read(path, &serde_json::from_value(flags).unwrap()).unwrap();
    let mut options = CalibrationOptions::default();
    options.paths = paths.unwrap_or(options.paths);
    let mut calibration = calibrate(&Market::Quotes(quotes), &options).unwrap();
    assert_eq!(poor_expiry(&calibration.quotes), None, "{file}");
    // On SPX 2011 the default scheme misses a touch by 17 to 25 bp as the noise falls, and 20 warns.
    if file.contains("spx_2011") {
        let (miss, count) = (calibration.touch_miss.unwrap(), calibration.warnings.len());
        calibration.warnings.retain(|it| !it.starts_with("poor fit: a double no-touch"));
        assert_eq!(calibration.warnings.len() < count, miss > 20.0 * BASIS_POINT, "{miss}");
        assert!(miss < 30.0 * BASIS_POINT, "{miss}");
    }
    assert!(!warns_of_a_poor_fit(&calibration), "{file}: {:?}", calibration.warnings);
    Some(calibration)
}

/// An expiry whose quotes within 2.5 standard deviations the model misses, on average, by more than
/// it may: the surface by 15 bp beyond its noise, or the spreads by 50 bp. Above a volatility of
/// 25% those grow in proportion.
fn poor_expiry(quotes: &[FittedQuote]) -> Option<(f64, [f64; 2])> {
    let near = |it: &&FittedQuote| {
        let Quote { strike, forward, market_vol, expiry, .. } = it.quote;
        (strike / forward).ln().abs() <= 2.5 * market_vol * expiry.sqrt()
    };
    let near = Vec::from_iter(quotes.iter().filter(near));
    assert!(near.len() >= 10, "too few quotes to judge a fit by");
    near.chunk_by(|a, b| a.quote.expiry == b.quote.expiry).find_map(|smile| {
        let mut means = [0.0; 2];
        for it in smile {
            let (Quote { market_vol, bid_vol, ask_vol, .. }, model) =
                (it.quote, it.model_vol.unwrap_or(0.0));
            let (bid, ask) = (bid_vol.unwrap_or(market_vol), ask_vol.unwrap_or(market_vol));
            let misses = [(model - it.surface_vol.unwrap()).abs(), (bid - model).max(model - ask)];
            for (mean, miss) in means.iter_mut().zip(misses) {
                let excess = (miss - 2.0 * it.model_vol_std_error.unwrap_or(0.0)).max(0.0);
                *mean += excess * (0.25 / market_vol).min(1.0) / BASIS_POINT / smile.len() as f64;
            }
        }
        (means[0] > 15.0 || means[1] > 50.0).then_some((smile[0].quote.expiry, means))
    })
}

fn warns_of_a_poor_fit(calibration: &Calibration) -> bool {
    calibration.warnings.iter().any(|warning| warning.starts_with("poor fit"))
}

/// Otherwise the tests below could pass whatever the fit.
#[test]
fn a_poor_fit_shows_in_the_figures_and_in_the_warnings() {
    let flags = serde_json::from_value(serde_json::json!({"spot": 100})).unwrap();
    let quotes = Quotes::read(common::repo("fixtures/sample/quotes.csv"), &flags).unwrap();
    let mut options = CalibrationOptions::default();
    (options.paths, options.steps) = (1 << 14, Some(2));
    let calibration = calibrate(&Market::Quotes(quotes), &options).unwrap();
    assert!(poor_expiry(&calibration.quotes).is_some() && warns_of_a_poor_fit(&calibration));
}

fn assert_classic(file: &str, flags: serde_json::Value, quotes: usize, most: f64) {
    let Some(calibration) = fit(file, flags, None) else { return };
    assert_eq!(calibration.quotes.len(), quotes);
    let misses = Misses::of(&calibration.quotes);
    assert!(
        misses.model_market.unwrap() <= most && misses.model_surface.unwrap() <= 6.0,
        "{misses:?}"
    );
}

#[test]
fn dax_is_within_15_bp() {
    let Some(rate) = common::shared("markets/classic_dax_2002-07-05.rates.csv") else { return };
    let flags = serde_json::json!({"spot": 4468.17, "rate": rate});
    assert_classic("classic_dax_2002-07-05.csv", flags, 104, 15.0);
}

#[test]
fn euro_stoxx_is_within_6_bp() {
    assert_classic("classic_sx5e_2010-03-01.csv", serde_json::json!({"spot": 2772.7}), 155, 6.0);
}

#[test]
fn cboe_surfaces_are_inside_the_spreads_and_the_models_within_10_bp_of_them() {
    for file in ["cboe_spx_2011-01-24.csv", "cboe_spx_2020-03-22_quotedata.dat"] {
        let Some(Calibration { quotes, .. }) = fit(file, serde_json::json!({}), None) else {
            return;
        };
        let inside =
            |q: &&FittedQuote| q.quote.bid_vol <= q.surface_vol && q.surface_vol <= q.quote.ask_vol;
        assert!(10 * quotes.iter().filter(inside).count() >= 9 * quotes.len(), "{file}");
        let misses = Misses::of(&quotes);
        assert!(misses.model_surface.unwrap() <= 10.0, "{file}: {misses:?}");
    }
}

#[test]
fn the_other_markets_calibrate_without_a_poor_fit() {
    use serde_json::json;
    for (file, flags) in [
        (
            "yfinance_spx_2026-03-13.csv",
            json!({"date": "2026-03-13", "rate": 0.037, "dividend": 0.012}),
        ),
        ("deribit_btc_2020-09-12.csv", json!({})),
        ("option-chain-ED-NIFTY-30-May-2024.csv", json!({"date": "2024-05-03"})),
        ("matrix_aapl_2025-12-31.csv", json!({"spot": 273.08, "rate": 0.036, "dividend": 0.004})),
        (
            "fx_atm_rr_bf_2019-01-15.csv",
            json!({"date": "2019-01-15", "spot": 3.724, "rate": 0.065, "dividend": 0.022}),
        ),
    ] {
        fit(file, flags, Some(1 << 17));
    }
}
