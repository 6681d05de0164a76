//! Forwards and discount factors from put-call parity: call - put = discount × (forward - strike).

use crate::input::quotes::entry::Entry;
use crate::market::curve::Curve;
use crate::numerics::median::median;

/// Pairs count while their cheaper option is worth this share of the one at the money. Further
/// out, the dearer one is seldom fresh.
const NEAR: f64 = 0.1;
/// So many of the nearest count in any case.
const FEWEST: usize = 6;
/// How far one expiry's rate is expected to lie from the common one, and that one from zero.
const RATE_SPREAD: f64 = 0.005;
const RATE_SIZE: f64 = 0.1;

struct Pair {
    strike: f64,
    /// Call less put.
    difference: f64,
    /// How far the spreads let the difference be off. Zero without spreads.
    slack: f64,
}

/// The sound pairs of one expiry.
pub(crate) struct Parity {
    pub expiry: f64,
    pairs: Vec<Pair>,
}

impl Parity {
    /// From prices sorted by expiry, strike and side, with their faults marked.
    pub fn all(entries: &[Entry]) -> Vec<Self> {
        entries.chunk_by(|a, b| a.expiry == b.expiry).filter_map(Self::of).collect()
    }

    /// Each pair of one expiry, with its cheaper price.
    fn pairs(smile: &[Entry]) -> Vec<(f64, Pair)> {
        let sound: Vec<&Entry> = smile.iter().filter(|entry| entry.fault.is_none()).collect();
        let pair = |same: &[&Entry]| {
            let [put, call] = same else { return None };
            let (call_price, put_price) = (call.mid?, put.mid?);
            let slack = (call.spread() + put.spread()) / 2.0;
            let pair = Pair { strike: put.strike, difference: call_price - put_price, slack };
            Some((call_price.min(put_price), pair))
        };
        sound.chunk_by(|a, b| a.strike == b.strike).filter_map(pair).collect()
    }

    /// The usual distance of all the pairs from a line, whose slope is the `rate`'s or the best.
    /// The furthest quarter may be stale, and count as the next does.
    pub fn miss(smile: &[Entry], rate: Option<&Curve>) -> f64 {
        let pairs = Self::pairs(smile).into_iter().map(|pair| pair.1).collect();
        let all = Self { expiry: smile[0].expiry, pairs };
        let given = rate.map(|rate| libm::exp(-rate.zero_rate(all.expiry) * all.expiry));
        let discount = given.or(all.rough_discount()).unwrap_or(1.0);
        let levels = || all.pairs.iter().map(|pair| pair.difference + discount * pair.strike);
        let centre = median(levels()).unwrap_or(0.0);
        let mut misses: Vec<f64> = levels().map(|level| (level - centre).abs()).collect();
        misses.sort_by(|a, b| b.total_cmp(a));
        let most = misses.get(misses.len().saturating_sub(2) / 4).copied().unwrap_or(0.0);
        misses.iter().map(|miss| miss.min(most)).sum::<f64>() / misses.len().max(1) as f64
    }

    /// From the entries of one expiry.
    pub fn of(smile: &[Entry]) -> Option<Self> {
        let mut pairs = Self::pairs(smile);
        pairs.sort_by(|a, b| b.0.total_cmp(&a.0));
        // Not the very dearest, which may be stale.
        let at_the_money = pairs.get(2).or(pairs.last())?.0;
        pairs.truncate(pairs.partition_point(|pair| pair.0 >= NEAR * at_the_money).max(FEWEST));
        let mut pairs: Vec<Pair> = pairs.into_iter().map(|pair| pair.1).collect();
        pairs.sort_by(|a, b| a.strike.total_cmp(&b.strike));
        let mut parity = Self { expiry: smile[0].expiry, pairs };
        parity.trim();
        Some(parity)
    }

    /// The discount factor by medians of slopes, which a third of the pairs cannot move.
    pub fn rough_discount(&self) -> Option<f64> {
        let step = self.pairs.len().div_ceil(8);
        let slopes = |from: &Pair| {
            let others = self.pairs.iter().step_by(step).filter(|to| to.strike != from.strike);
            median(others.map(|to| (from.difference - to.difference) / (to.strike - from.strike)))
        };
        median(self.pairs.iter().filter_map(slopes))
    }

    /// Removes the pairs that lie far off the line, and beyond their spreads.
    fn trim(&mut self) {
        let rough = self.rough_discount().filter(|_| self.pairs.len() > 3).unwrap_or(1.0);
        let level = |pair: &Pair| pair.difference + rough * pair.strike;
        let centre = median(self.pairs.iter().map(level)).unwrap_or(0.0);
        let miss = |pair: &Pair| (level(pair) - centre).abs();
        let usual = median(self.pairs.iter().map(miss)).unwrap_or(0.0);
        self.pairs.retain(|pair| miss(pair) <= (6.0 * usual).max(pair.slack).max(1e-9 * centre));
    }

    /// One over the square of each slack, with no single narrow pair outweighing the rest.
    fn weights(&self) -> Vec<f64> {
        let usual = median(self.pairs.iter().map(|pair| pair.slack)).filter(|&slack| slack > 0.0);
        let weight = |pair: &Pair| usual.map_or(1.0, |usual| pair.slack.max(usual / 4.0).powi(-2));
        self.pairs.iter().map(weight).collect()
    }

    fn mean(&self, weights: &[f64], value: impl Fn(&Pair) -> f64) -> f64 {
        let terms = self.pairs.iter().zip(weights).map(|(pair, weight)| weight * value(pair));
        terms.sum::<f64>() / weights.iter().sum::<f64>()
    }

    /// The zero rate by weighted least squares, and its variance.
    fn rate(&self) -> Option<(f64, f64)> {
        let (weights, count) = (self.weights(), self.pairs.len() as f64);
        let mean = |value: &dyn Fn(&Pair) -> f64| self.mean(&weights, value);
        let (strike, difference) = (mean(&|pair| pair.strike), mean(&|pair| pair.difference));
        let width = mean(&|pair| (pair.strike - strike).powi(2));
        let discount = mean(&|p| (strike - p.strike) * (p.difference - difference)) / width;
        let residual = |p: &Pair| p.difference - difference + discount * (p.strike - strike);
        // Few pairs may lie on a line by chance; then their spreads say how little is known.
        let noise = match self.pairs.len() {
            0 | 1 => return None,
            2 | 3 => mean(&|pair| residual(pair).powi(2) + pair.slack.powi(2) / 3.0),
            _ => mean(&|pair| residual(pair).powi(2)) / (count - 2.0),
        };
        let rate = -libm::log(discount) / self.expiry;
        let variance = noise / width / (discount * self.expiry).powi(2);
        (rate.abs() <= 1.0).then_some((rate, variance))
    }

    /// The standard error of this expiry's own rate.
    pub fn rate_error(&self) -> f64 {
        self.rate().map_or(f64::INFINITY, |(_, variance)| variance.sqrt())
    }

    pub fn forward(&self, discount: f64) -> f64 {
        self.mean(&self.weights(), |pair| pair.strike + pair.difference / discount)
    }
}

/// A zero rate for each expiry, or `None` if no expiry shows one.
///
/// A week's discount factor is known to 0.1%, which is 5% of rate. So each rate is drawn towards
/// the common one, the more the less certain it is; exact prices keep theirs.
pub(crate) fn rates(expiries: &[Parity]) -> Option<Vec<(f64, f64)>> {
    let own: Vec<_> = expiries.iter().map(Parity::rate).collect();
    own.iter().flatten().next()?;
    let weight = |variance: f64| 1.0 / (variance + RATE_SPREAD.powi(2));
    let sum: f64 = own.iter().flatten().map(|&(rate, variance)| rate * weight(variance)).sum();
    let total: f64 = own.iter().flatten().map(|&(_, variance)| weight(variance)).sum();
    let common = sum / (total + RATE_SIZE.powi(-2));
    let drawn = |(rate, variance): (f64, f64)| rate + (common - rate) * variance * weight(variance);
    Some(expiries.iter().zip(own).map(|(at, own)| (at.expiry, own.map_or(common, drawn))).collect())
}
