//! The quotes of one expiry.

use super::slices::{EXPIRIES, MOST_SLICES};
use crate::failure::{Failure, Result};
use crate::market::quote::Quote;
use crate::numerics::median::median;

/// Expiries closer than this fraction are one, as when each row of a file has its own timestamp.
const SAME_EXPIRY: f64 = 1e-4;
const VOLS: std::ops::RangeInclusive<f64> = 1e-4..=50.0;

/// At least one quote, in order of moneyness.
pub(super) struct Smile {
    pub expiry: f64,
    pub quotes: Vec<Quote>,
}

impl Smile {
    /// Sorts `quotes` into smiles, in order of expiry.
    pub fn group(quotes: &[Quote]) -> Result<Vec<Self>> {
        let is_usable = |quote: &Quote| {
            EXPIRIES.contains(&quote.expiry)
                && VOLS.contains(&quote.market_vol)
                && quote.moneyness().is_finite()
        };
        if let Some(quote) = quotes.iter().find(|quote| !is_usable(quote)) {
            return Err(Failure::input(format!(
                "the quote at strike {}, expiry {} (forward {}, volatility {}) is out of range; \
                 correct or remove it",
                quote.strike, quote.expiry, quote.forward, quote.market_vol
            )));
        }
        let mut sorted = quotes.to_vec();
        sorted.sort_by(|a, b| a.expiry.total_cmp(&b.expiry));
        let mut smiles = Vec::new();
        let mut rest = &sorted[..];
        while let Some(first) = rest.first() {
            let count = rest.partition_point(|q| q.expiry <= first.expiry * (1.0 + SAME_EXPIRY));
            let mut quotes = rest[..count].to_vec();
            let expiry = quotes[count - 1].expiry;
            quotes.sort_by(|a, b| a.moneyness().total_cmp(&b.moneyness()));
            smiles.push(Self { expiry, quotes });
            rest = &rest[count..];
        }
        if !(1..=MOST_SLICES).contains(&smiles.len()) {
            return Err(Failure::input(format!(
                "the quotes have {} expiries; give between 1 and {MOST_SLICES}",
                smiles.len()
            )));
        }
        Ok(smiles)
    }

    /// The least and greatest moneyness.
    pub fn range(&self) -> (f64, f64) {
        let last = self.quotes.len() - 1;
        (self.quotes[0].moneyness(), self.quotes[last].moneyness())
    }

    /// The quotes either side of `k`, each with its weight in the line between them. Beyond the
    /// last strike, that quote twice.
    pub fn around(&self, k: f64) -> [(usize, f64); 2] {
        let next = self.quotes.partition_point(|quote| quote.moneyness() < k);
        let (below, above) = (next.saturating_sub(1), next.min(self.quotes.len() - 1));
        let [low, high] = [below, above].map(|index| self.quotes[index].moneyness());
        let weight = if high > low { (k - low) / (high - low) } else { 0.5 };
        [(below, 1.0 - weight), (above, weight)]
    }

    /// A rough volatility at `k` that no one quote can move far: the median of the nearest three.
    pub fn rough_vol(&self, k: f64) -> f64 {
        let next = self.quotes.partition_point(|quote| quote.moneyness() < k);
        let first = next.saturating_sub(1).min(self.quotes.len().saturating_sub(3));
        median(self.quotes[first..].iter().take(3).map(|q| q.market_vol)).unwrap_or(0.0)
    }

    /// Roughly the at-the-money standard deviation.
    pub fn deviation(&self) -> f64 {
        self.rough_vol(0.0) * self.expiry.sqrt()
    }
}

/// The bid and ask volatilities. A side that is missing mirrors the other, or is the mid.
pub(super) fn spread(quote: &Quote) -> (f64, f64) {
    let below = quote.bid_vol.map(|bid| (quote.market_vol - bid).max(0.0));
    let above = quote.ask_vol.map(|ask| (ask - quote.market_vol).max(0.0));
    (
        (quote.market_vol - below.or(above).unwrap_or(0.0)).max(0.0),
        quote.market_vol + above.or(below).unwrap_or(0.0),
    )
}
