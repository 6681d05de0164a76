//! Black's formula for the out-of-the-money option, undiscounted and in units of the forward.

use implied_vol::{DefaultSpecialFn, ImpliedBlackVolatility, PriceBlackScholes};

/// The put's price where `moneyness` = ln(strike / forward) is negative, else the call's.
pub(crate) fn price(moneyness: f64, expiry: f64, vol: f64) -> f64 {
    PriceBlackScholes::builder()
        .forward(1.0)
        .strike(moneyness.exp())
        .volatility(vol)
        .expiry(expiry)
        .is_call(moneyness >= 0.0)
        .build()
        .map_or(f64::NAN, |black| black.calculate::<DefaultSpecialFn>())
}

/// The inverse of [`price`], or `None` where no positive volatility gives that price.
pub(crate) fn implied_vol(moneyness: f64, expiry: f64, price: f64) -> Option<f64> {
    ImpliedBlackVolatility::builder()
        .option_price(price)
        .forward(1.0)
        .strike(moneyness.exp())
        .expiry(expiry)
        .is_call(moneyness >= 0.0)
        .build()?
        .calculate::<DefaultSpecialFn>()
        .filter(|vol| vol.is_finite() && *vol > 0.0)
}

/// The derivative of [`price`] in the volatility.
pub(crate) fn vega(moneyness: f64, expiry: f64, vol: f64) -> f64 {
    let deviation = vol * expiry.sqrt();
    let d1 = -moneyness / deviation + deviation / 2.0;
    (-d1 * d1 / 2.0).exp() * (expiry / std::f64::consts::TAU).sqrt()
}
