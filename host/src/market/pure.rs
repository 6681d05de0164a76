//! Between options on the asset and options on X = (S − D) / (F − D), which the surface describes.
//!
//! D is the value of the cash dividends still to come. An option struck at K is F − D options on X
//! struck at (K − D) / (F − D). Without cash dividends nothing here changes a bit.

use super::quote::Quote;
use super::surface::Surface;
use super::underlying::Underlying;
use crate::numerics::black;

/// The asset's forward and its floor D at one expiry.
#[derive(Clone, Copy)]
pub(crate) struct Expiry {
    time: f64,
    forward: f64,
    floor: f64,
}

impl Expiry {
    pub fn new(underlying: &Underlying, time: f64) -> Self {
        Self { time, forward: underlying.forward(time), floor: underlying.dividends_to_come(time) }
    }

    /// With the quote's own forward.
    pub fn of(underlying: &Underlying, quote: &Quote) -> Self {
        Self { forward: quote.forward, ..Self::new(underlying, quote.expiry) }
    }

    /// The asset's level at x = ln X.
    pub fn level(&self, x: f64) -> f64 {
        (self.forward - self.floor) * x.exp() + self.floor
    }

    /// The x of a level, which is very low at or below the floor.
    pub fn x(&self, level: f64) -> f64 {
        ((level - self.floor) / (self.forward - self.floor)).max(f64::MIN_POSITIVE).ln()
    }

    /// The quote as one on X. It keeps its strike, by which warnings name it, and its forward is
    /// scaled to match. `None` if no X gives its price, as for a strike at or below the floor.
    pub fn pure(&self, quote: &Quote) -> Option<Quote> {
        if self.floor == 0.0 {
            return Some(*quote);
        }
        let x = Some(self.x(quote.strike)).filter(|_| quote.strike > self.floor)?;
        let vol = |vol| {
            let price = black::price(quote.moneyness(), self.time, vol) / self.risky_share();
            black::implied_vol(x, self.time, price)
        };
        Some(Quote {
            forward: quote.strike / x.exp(),
            market_vol: vol(quote.market_vol)?,
            bid_vol: quote.bid_vol.and_then(vol),
            ask_vol: quote.ask_vol.and_then(vol),
            ..*quote
        })
    }

    /// The Black volatility on F that the surface gives each strike, if its price gives one.
    pub fn implied_vols(&self, surface: &Surface, strikes: &[f64]) -> Vec<Option<f64>> {
        let xs: Vec<f64> = strikes.iter().map(|&strike| self.x(strike.max(self.floor))).collect();
        let on_forward = |((&strike, &x), vol): ((&f64, &f64), Option<f64>)| {
            if self.floor == 0.0 {
                return vol;
            }
            let price = black::price(x, self.time, vol.filter(|_| strike > self.floor)?);
            black::implied_vol((strike / self.forward).ln(), self.time, price * self.risky_share())
        };
        strikes.iter().zip(&xs).zip(surface.implied_vols(self.time, &xs)).map(on_forward).collect()
    }

    /// Black's volatility on F as a share of X's, at x. That is ln(K / F) / x, but for a factor of
    /// the order of the variance × D / F, which a move of the market hardly changes.
    pub fn vol_share(&self, x: f64) -> f64 {
        let share = self.risky_share();
        if self.floor == 0.0 || x == 0.0 { share } else { (share * x.exp_m1()).ln_1p() / x }
    }

    fn risky_share(&self) -> f64 {
        1.0 - self.floor / self.forward
    }
}

/// The surface's volatility for each quote. Neighbours that share an expiry share one solve.
pub(crate) fn quote_vols(
    underlying: &Underlying,
    surface: &Surface,
    quotes: &[Quote],
) -> Vec<Option<f64>> {
    let vols = |smile: &[Quote]| {
        let strikes: Vec<f64> = smile.iter().map(|quote| quote.strike).collect();
        Expiry::of(underlying, &smile[0]).implied_vols(surface, &strikes)
    };
    quotes.chunk_by(|a, b| (a.expiry, a.forward) == (b.expiry, b.forward)).flat_map(vols).collect()
}
