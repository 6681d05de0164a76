//! The quotes of one expiry.

use super::slices::{EXPIRIES, MOST_EXPIRIES};
use crate::failure::{Failure, Result};
use crate::market::quote::Quote;
use crate::numerics::median::median;

/// Expiries closer than this fraction are one, as when each row of a file has its own timestamp.
const SAME_EXPIRY: f64 = 1e-4;
const VOLS: std::ops::RangeInclusive<f64> = 1e-4..=50.0;
/// A smile tells the volatility at the money if it has a quote within this many standard deviations
/// of it, or one on each side within the second count.
const AT_THE_MONEY: f64 = 0.5;
const AROUND_THE_MONEY: f64 = 1.5;
/// Any other is completed at these standard deviations, but for those within 1 of a quote.
const STAND_INS: [f64; 9] = [-2.0, -1.5, -1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.0];
/// A quote's say in the level of those falls from 1 at the money to 0 at this many deviations,
const WING: f64 = 2.0;
/// against this much for the other expiries: a lone quote at one deviation then has 85% of the say.
const OTHERS_SAY: f64 = 0.1;

/// At least one quote, in order of moneyness.
#[derive(Clone)]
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
        if !(1..=MOST_EXPIRIES).contains(&smiles.len()) {
            return Err(Failure::input(format!(
                "the quotes have {} expiries; give between 1 and {MOST_EXPIRIES}",
                smiles.len()
            )));
        }
        Ok(smiles)
    }

    pub fn reaches_the_money(&self) -> bool {
        let has = |range: std::ops::RangeInclusive<f64>| {
            self.quotes.iter().any(|quote| range.contains(&quote.deviations()))
        };
        has(-AT_THE_MONEY..=AT_THE_MONEY)
            || (has(-AROUND_THE_MONEY..=0.0) && has(0.0..=AROUND_THE_MONEY))
    }

    /// The same with stand-ins for quotes round the money, from the `vol` at each moneyness that the
    /// other expiries give. They are scaled toward this expiry's quotes, as far as those are near.
    pub fn completed(&self, vol: &dyn Fn(f64) -> Option<f64>) -> Option<Self> {
        let deviation = vol(0.0)? * self.expiry.sqrt();
        let (mut excess, mut says) = (0.0, OTHERS_SAY);
        for quote in &self.quotes {
            let distance = (quote.moneyness() / deviation).abs().max(quote.deviations().abs());
            if distance < WING {
                let say = (1.0 - (distance / WING).powi(2)).powi(2);
                excess += say * (quote.market_vol / vol(quote.moneyness())? - 1.0);
                says += say;
            }
        }
        let is_free = |&k: &f64| {
            k == 0.0 || self.quotes.iter().all(|quote| (quote.moneyness() - k).abs() > deviation)
        };
        let stand_in = |k: f64| {
            let (expiry, forward) = (self.expiry, self.quotes[0].forward);
            let (strike, market_vol) = (forward * k.exp(), vol(k)? * (1.0 + excess / says));
            Some(Quote { expiry, strike, forward, market_vol, bid_vol: None, ask_vol: None })
        };
        let places = STAND_INS.into_iter().map(|distance| distance * deviation).filter(is_free);
        let mut quotes = Vec::from_iter(places.filter_map(stand_in).chain(self.quotes.clone()));
        quotes.sort_by(|a, b| a.moneyness().total_cmp(&b.moneyness()));
        Some(Self { expiry: self.expiry, quotes })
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
