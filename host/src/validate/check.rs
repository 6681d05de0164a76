//! One price against its expected value, and the tolerance between them.

use serde::Serialize;

use super::case::Expectation;
use crate::market::underlying::Underlying;
use crate::numerics::black;
use crate::price::{Engine, Price};
use crate::trade::contract::{Contract, Trade};

const BASIS_POINT: f64 = 1e-4;
/// A price may miss by this many combined standard errors, plus this share of itself,
const PRICE_ERRORS: f64 = 3.0;
const PRICE_SHARE: f64 = 0.005;
/// which is at least this share of the trade's size: 0.01 on a spot or a notional of 100.
const LEAST_MISS: f64 = BASIS_POINT;
/// A volatility may miss by this many combined standard errors, plus this much.
const VOL_ERRORS: f64 = 2.0;
const VOL_MISS: f64 = 10.0 * BASIS_POINT;
/// Delta and gamma may miss by `PRICE_ERRORS` of their errors, plus these shares of themselves,
const GREEK_SHARES: [f64; 2] = [0.01, 0.03];
/// or of a Greek so small that it moves the value by `LEAST_MISS` over this share of the spot.
const MOVE: f64 = 0.1;

/// The outcome for a delta or a gamma.
#[derive(Serialize)]
pub(crate) struct GreekCheck {
    pub value: f64,
    pub std_error: f64,
    pub expected: f64,
    pub tolerance: f64,
    pub passed: bool,
}

/// The outcome for one trade. A miss is our value less the expected one.
#[derive(Serialize)]
pub(crate) struct Check {
    pub id: Option<String>,
    pub price: f64,
    pub std_error: f64,
    pub expected: f64,
    pub expected_std_error: f64,
    pub implied_vol: Option<f64>,
    pub expected_vol: Option<f64>,
    pub miss: f64,
    /// The largest miss that passes.
    pub tolerance: f64,
    /// In combined standard errors, if there are any.
    pub miss_std_errors: Option<f64>,
    /// In basis points of the trade's size.
    pub miss_size_bp: f64,
    /// In basis points of a European option's volatility.
    pub miss_vol_bp: Option<f64>,
    pub engine: Engine,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub delta: Option<GreekCheck>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gamma: Option<GreekCheck>,
    pub passed: bool,
}

impl Check {
    /// A trade on several assets has no `asset`.
    pub(super) fn new(
        asset: Option<&Underlying>,
        trade: &Trade,
        ours: Price,
        theirs: Expectation,
    ) -> Self {
        let (miss, noise) = (ours.price - theirs.price, ours.std_error.hypot(theirs.std_error));
        let size = ours.size;
        let vega = theirs.vol.or(ours.implied_vol).and_then(|vol| vega(asset?, trade, vol));
        let (tolerance, miss_vol, vol_agrees) = match (theirs.vol, vega) {
            // The price is held to the same tolerance, so that neither figure goes unchecked.
            (Some(vol), Some(vega)) => {
                let tolerance = VOL_ERRORS * noise + VOL_MISS * vega.abs();
                let miss = ours.implied_vol.map(|ours| ours - vol);
                (tolerance, miss, miss.is_some_and(|miss| miss.abs() * vega.abs() <= tolerance))
            }
            _ => {
                let usual = (PRICE_SHARE * theirs.price.abs()).max(LEAST_MISS * size);
                let bias = theirs.size_bp.map_or(usual, |bp| bp * BASIS_POINT * size);
                (PRICE_ERRORS * noise + bias, vega.map(|vega| miss / vega), true)
            }
        };
        let greek = |order: usize, ours: [Option<f64>; 2], expected: Option<f64>| {
            let ([value, std_error], expected) = (ours.map(|it| it.unwrap_or(f64::NAN)), expected?);
            let least = LEAST_MISS * size / (MOVE * asset?.spot).powi(order as i32);
            let tolerance =
                PRICE_ERRORS * std_error + GREEK_SHARES[order - 1] * expected.abs().max(least);
            Some(GreekCheck {
                value,
                std_error,
                expected,
                tolerance,
                passed: (value - expected).abs() <= tolerance,
            })
        };
        let delta = greek(1, [ours.delta, ours.delta_std_error], theirs.delta);
        let gamma = greek(2, [ours.gamma, ours.gamma_std_error], theirs.gamma);
        let greeks_agree = delta.iter().chain(&gamma).all(|check| check.passed);
        Self {
            engine: ours.engine,
            delta,
            gamma,
            id: ours.id,
            price: ours.price,
            std_error: ours.std_error,
            expected: theirs.price,
            expected_std_error: theirs.std_error,
            implied_vol: ours.implied_vol,
            expected_vol: theirs.vol,
            miss,
            tolerance,
            miss_std_errors: (noise > 0.0).then(|| miss / noise),
            miss_size_bp: miss / size / BASIS_POINT,
            miss_vol_bp: miss_vol.map(|miss| miss / BASIS_POINT),
            passed: miss.abs() <= tolerance && vol_agrees && greeks_agree,
        }
    }
}

/// The Black vega of a European trade.
fn vega(asset: &Underlying, trade: &Trade, vol: f64) -> Option<f64> {
    let Contract::European { strike, expiry, .. } = trade.contract else { return None };
    let forward = asset.forward(expiry);
    let paid = expiry + trade.payment_lag;
    let unit =
        trade.notional * asset.discount(paid) * libm::exp(-trade.funding_spread * paid) * forward;
    Some(unit * black::vega((strike / forward).ln(), expiry, vol))
}
