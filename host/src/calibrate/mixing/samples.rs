//! The prices of one expiry's trades at the mixings tried so far, and the mixing that they point to.

/// The search looks at this many evenly spaced mixings.
const SCAN: u32 = 10_000;
/// Of mixings that fit equally well, the nearest to the prior wins by this × the distance². It is
/// above the squared miss that the scan's spacing leaves, and below any that matters.
const PULL: f64 = 1e-9;

/// The price of each trade at one mixing.
pub(super) struct Sample {
    pub mixing: f64,
    pub prices: Vec<f64>,
}

/// The price that a trade should have.
#[derive(Clone, Copy)]
pub(super) struct Target {
    /// The trade's place among a sample's prices.
    pub position: usize,
    pub price: f64,
    pub size: f64,
}

/// At least three, in order of mixing.
pub(super) struct Samples(Vec<Sample>);

impl Samples {
    pub fn new(mut samples: Vec<Sample>) -> Self {
        samples.sort_by(|a, b| a.mixing.total_cmp(&b.mixing));
        Self(samples)
    }

    pub fn insert(&mut self, sample: Sample) {
        self.0.insert(self.0.partition_point(|it| it.mixing < sample.mixing), sample);
    }

    /// The highest mixing.
    pub fn top(&self) -> f64 {
        self.0[self.0.len() - 1].mixing
    }

    /// How far the nearest sample is.
    pub fn distance(&self, mixing: f64) -> f64 {
        self.0.iter().fold(f64::INFINITY, |least, it| least.min((it.mixing - mixing).abs()))
    }

    /// The middle of the widest gap between samples.
    pub fn least_known(&self) -> f64 {
        let width = |pair: &[Sample]| pair[1].mixing - pair[0].mixing;
        let widest = self.0.windows(2).max_by(|a, b| width(a).total_cmp(&width(b)));
        widest.map_or(0.0, |pair| pair[0].mixing + width(pair) / 2.0)
    }

    /// A trade's price on the parabola through the samples on either side, and the next nearest.
    fn price(&self, position: usize, mixing: f64) -> f64 {
        let above = self.0.partition_point(|it| it.mixing < mixing).clamp(1, self.0.len() - 1);
        let away =
            |index: usize| self.0.get(index).map_or(f64::INFINITY, |it| (it.mixing - mixing).abs());
        let first =
            if away(above.wrapping_sub(2)) < away(above + 1) { above - 2 } else { above - 1 };
        let three = &self.0[first..first + 3];
        let term = |own: &Sample| {
            let others = three.iter().filter(|other| other.mixing != own.mixing);
            others.fold(own.prices[position], |term, other| {
                term * (mixing - other.mixing) / (own.mixing - other.mixing)
            })
        };
        three.iter().map(term).sum()
    }

    /// How far a mixing leaves a trade from its target, as a share of its size.
    pub fn miss(&self, target: &Target, mixing: f64) -> f64 {
        ((self.price(target.position, mixing) - target.price) / target.size).abs()
    }

    fn scan(&self) -> impl Iterator<Item = f64> {
        (0..=SCAN).map(|point| self.top() * f64::from(point) / f64::from(SCAN))
    }

    /// The lowest and highest price of a trade.
    pub fn range(&self, position: usize) -> [f64; 2] {
        let prices = self.scan().step_by(50).map(|mixing| self.price(position, mixing));
        prices
            .fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], it| [low.min(it), high.max(it)])
    }

    /// The mixing with the least squared misses.
    pub fn best(&self, targets: &[Target], prior: f64) -> f64 {
        let cost = |mixing: f64| {
            let misses = targets.iter().map(|target| self.miss(target, mixing).powi(2));
            misses.sum::<f64>() + PULL * (mixing - prior).powi(2)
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
        let sample = |mixing: f64| Sample { mixing, prices: vec![mixing * (1.0 - mixing)] };
        let samples = Samples::new([1.0, 0.0, 0.6].map(sample).into());
        assert_eq!(samples.range(0).map(|end| (end * 1e9).round() / 1e9), [0.0, 0.25]);
        let target = Target { position: 0, price: 0.16, size: 1.0 };
        assert_eq!([1.0, 0.0].map(|prior| samples.best(&[target], prior)), [0.8, 0.2]);
        assert_eq!(samples.least_known(), 0.3);
    }
}
