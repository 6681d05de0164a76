//! Listed options, entered as trades by their dates.

use serde_json::{Value, json};

use super::*;

/// The calibration's check and the book take the same paths, so equal expiries give equal bits.
#[test]
fn each_real_quote_entered_by_its_date_has_the_calibrations_volatility() {
    let expiries_in_years = ["DAX", "Euro Stoxx", "AAPL"];
    for (name, quotes) in real_markets::all().filter(|(it, _)| !expiries_in_years.contains(it)) {
        let mut options = CalibrationOptions::default();
        options.heston = Some(Heston { v0: 0.04, kappa: 1.0, theta: 0.04, gamma: 0.2, rho: -0.5 });
        (options.paths, options.steps_per_year) = (4096, Some(8.0));
        let fit = calibrate(&Market::Quotes(quotes), &options).unwrap();
        let model = Model::from_bytes(fit.model.as_bytes().to_vec()).unwrap();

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
            let Quote { expiry, strike, forward, .. } = fitted.quote;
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
        let (text, clock) = (Value::from_iter(trades).to_string(), model.clock());
        let book = Trade::parse_all_at(
            name,
            text.as_bytes(),
            &Default::default(),
            &Default::default(),
            clock.as_ref(),
        );
        let prices = model.price(&book.unwrap(), &pricing).unwrap().trades;
        let mut compared = 0;
        for (price, fitted) in prices.iter().zip(&fit.quotes) {
            if let Some(reported) = fitted.model_vol {
                assert!(
                    (price.implied_vol.unwrap() - reported).abs() < 1e-9,
                    "{name}: {price:?} for {fitted:?}"
                );
                compared += 1;
            }
        }
        assert!(2 * compared > prices.len(), "{name}: only {compared} have a volatility");
    }
}
