//! The prices of one expiry's trades at the mixings tried so far, and the mixing that they point to.

/// The search looks at this many evenly spaced mixings.
const SCAN: u32 = 10_000;
/// Of mixings that fit equally well, the nearest to the prior wins by this × the distance².
const PULL: f64 = 1e-9;

/// Each mixing, in order, with the price of each trade. There are at least three.
pub(super) struct Samples(Vec<(f64, Vec<f64>)>);

impl Samples {
    pub fn new(mut samples: Vec<(f64, Vec<f64>)>) -> Self {
        samples.sort_by(|a, b| a.0.total_cmp(&b.0));
        Self(samples)
    }

    pub fn insert(&mut self, mixing: f64, prices: Vec<f64>) {
        self.0.insert(self.0.partition_point(|it| it.0 < mixing), (mixing, prices));
    }

    /// The highest mixing.
    pub fn top(&self) -> f64 {
        self.0[self.0.len() - 1].0
    }

    /// How far the nearest sample is.
    pub fn distance(&self, mixing: f64) -> f64 {
        self.0.iter().fold(f64::INFINITY, |least, it| least.min((it.0 - mixing).abs()))
    }

    /// A trade's price on the parabola through the samples on either side, and the next nearest.
    fn price(&self, trade: usize, mixing: f64) -> f64 {
        let above = self.0.partition_point(|it| it.0 < mixing).clamp(1, self.0.len() - 1);
        let away =
            |index: usize| self.0.get(index).map_or(f64::INFINITY, |it| (it.0 - mixing).abs());
        let first =
            if away(above.wrapping_sub(2)) < away(above + 1) { above - 2 } else { above - 1 };
        let three = &self.0[first..first + 3];
        let term = |(own, prices): &(f64, Vec<f64>)| {
            let others = three.iter().filter(|other| other.0 != *own);
            others.fold(prices[trade], |term, other| term * (mixing - other.0) / (own - other.0))
        };
        three.iter().map(term).sum()
    }

    fn scan(&self) -> impl Iterator<Item = f64> {
        (0..=SCAN).map(|point| self.top() * f64::from(point) / f64::from(SCAN))
    }

    /// The lowest and highest price of a trade.
    pub fn range(&self, trade: usize) -> [f64; 2] {
        let prices = self.scan().step_by(50).map(|mixing| self.price(trade, mixing));
        prices
            .fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], it| [low.min(it), high.max(it)])
    }

    /// The mixing with the least squared misses. Each target is a trade, its price and its size.
    pub fn best(&self, targets: &[(usize, f64, f64)], prior: f64) -> f64 {
        let cost = |mixing: f64| {
            let miss = |&(trade, price, size): &(usize, f64, f64)| {
                (self.price(trade, mixing) - price) / size
            };
            targets.iter().map(|it| miss(it).powi(2)).sum::<f64>() + PULL * (mixing - prior).powi(2)
        };
        let costs = self.scan().map(|mixing| (cost(mixing), mixing));
        costs.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(prior, |(_, mixing)| mixing)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_price_that_turns_has_its_range_and_the_root_nearer_the_prior() {
        let samples = Samples::new([1.0, 0.0, 0.6].map(|m: f64| (m, vec![m * (1.0 - m)])).into());
        assert_eq!(samples.range(0).map(|end| (end * 1e9).round() / 1e9), [0.0, 0.25]);
        assert_eq!([1.0, 0.0].map(|prior| samples.best(&[(0, 0.16, 1.0)], prior)), [0.8, 0.2]);
    }
}
