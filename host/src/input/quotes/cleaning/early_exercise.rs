//! What the right to exercise early adds to an option's price.
//!
//! The asset is S = (F − D) X + D, where X is lognormal at the option's own volatility and D is the
//! value of the cash dividends up to its expiry, so that the European price is Black's on F. The
//! premium is the difference of the two prices on one trinomial lattice, whose errors then cancel.

use crate::market::underlying::Underlying;
use crate::numerics::black;

const STEPS: f64 = 120.0;
/// The chance of a step up, and of one down, in a step of full length.
const CHANCE: f64 = 0.25;
/// The nodes on each side of the centre: 4.5 standard deviations.
const REACH: usize = 35;
const NODES: usize = 2 * REACH + 1;
/// A volatility is solved to this.
const TOLERANCE: f64 = 1e-5;

/// A time at which the option may be exercised. The amounts are present values.
struct Step {
    /// The chance of a move up in the step that ends here.
    chance: f64,
    discount: f64,
    /// F − D.
    risky: f64,
    /// D just before and just after this time.
    cash: [f64; 2],
}

/// The exercise times of one expiry, which include each ex-date.
pub(crate) struct Lattice {
    expiry: f64,
    forward: f64,
    steps: Vec<Step>,
}

/// An American price without its premium.
pub(crate) struct European {
    pub price: f64,
    /// How much the American price moves with this one, as the volatility does.
    pub slope: f64,
}

impl Lattice {
    /// On `futures`, each expiry has its own underlying, which has no drift.
    pub fn new(asset: &Underlying, expiry: f64, futures: bool) -> Self {
        let (forward, total) = (asset.forward(expiry), asset.dividends_by(expiry));
        let step = |time: f64, length: f64, paid: f64| {
            let (discount, chance) = (asset.discount(time), CHANCE * length * STEPS / expiry);
            if futures {
                return Step { chance, discount, risky: discount * forward, cash: [0.0; 2] };
            }
            let scale = discount * asset.growth(time);
            let after = scale * (total - asset.dividends_by(time));
            let risky = scale * (asset.spot - total);
            Step { chance, discount, risky, cash: [after + discount * paid, after] }
        };
        let (mut steps, mut start) = (vec![step(0.0, 0.0, 0.0)], 0.0);
        for &(end, paid) in asset.cash_dividends.split(expiry)[0].iter().chain([&(expiry, 0.0)]) {
            let count = ((end - start) / expiry * STEPS).ceil();
            let length = (end - start) / count;
            for left in (0..count as usize).rev() {
                let paid = if left == 0 { paid } else { 0.0 };
                steps.push(step(end - left as f64 * length, length, paid));
            }
            start = end;
        }
        Self { expiry, forward, steps }
    }

    /// The American price less the European, of a call (`sign` 1) or a put (-1).
    pub fn premium(&self, sign: f64, strike: f64, vol: f64) -> f64 {
        let spacing = vol * (self.expiry / STEPS / (2.0 * CHANCE)).sqrt();
        let up = libm::exp(spacing);
        let mut levels = [libm::exp(-spacing * REACH as f64); NODES];
        (1..NODES).for_each(|at| levels[at] = levels[at - 1] * up);
        // The levels are divided by their mean, so that X has no drift on the lattice itself.
        let gain = |step: &Step| 1.0 + step.chance * (up + 1.0 / up - 2.0);
        let mut mean: f64 = self.steps.iter().map(gain).product();
        let Some(last) = self.steps.last() else { return 0.0 };
        let mut european = levels.map(|level| {
            // The payoff's mean over the node's cell, lest the strike's place among nodes matter.
            let asset = last.risky * level / mean;
            let (value, half) = (sign * (asset - last.discount * strike), asset * spacing / 2.0);
            if value.abs() < half { (value + half).powi(2) / (4.0 * half) } else { value.max(0.0) }
        });
        let mut american = european;
        for step in self.steps.iter().rev() {
            // A call is exercised just before a dividend, and a put just after.
            let cash = step.cash[usize::from(sign < 0.0)];
            let (slope, rest) = (sign * step.risky / mean, sign * (cash - step.discount * strike));
            for at in 0..NODES {
                let now = slope * levels[at] + rest;
                american[at] = if now > american[at] { now } else { american[at] };
            }
            american = roll_back(&american, step.chance);
            european = roll_back(&european, step.chance);
            mean /= gain(step);
        }
        american[REACH] - european[REACH]
    }

    fn floor(&self, sign: f64, strike: f64) -> (f64, f64) {
        let discount = self.steps.last().map_or(1.0, |step| step.discount);
        (discount, (sign * (self.forward - strike)).max(0.0))
    }

    /// The volatility of a European price.
    pub fn implied_vol(&self, sign: f64, strike: f64, price: f64) -> Option<f64> {
        let (discount, intrinsic) = self.floor(sign, strike);
        let time_value =
            Some((price / discount - intrinsic) / self.forward).filter(|&v| v > 0.0)?;
        black::implied_vol(libm::log(strike / self.forward), self.expiry, time_value)
    }

    /// The European price at the volatility which gives this American one, if there is one.
    pub fn european(&self, sign: f64, strike: f64, price: f64) -> Option<European> {
        let (discount, intrinsic) = self.floor(sign, strike);
        let moneyness = libm::log(strike / self.forward);
        let black =
            |vol| discount * (intrinsic + self.forward * black::price(moneyness, self.expiry, vol));
        // The secant method on the American price as a function of the European, which is nearly
        // a line, within a bracket.
        let (mut low, mut high) = (discount * intrinsic, price);
        let (mut vol, mut slope) = (self.implied_vol(sign, strike, price)?, 1.0);
        let mut before: Option<(f64, f64)> = None;
        for _ in 0..20 {
            let own = black(vol);
            let miss = own + self.premium(sign, strike, vol) - price;
            *(if miss > 0.0 { &mut high } else { &mut low }) = own;
            if let Some((other, its_miss)) = before {
                slope = (miss - its_miss) / (own - other);
            }
            before = Some((own, miss));
            let next = own - miss / slope;
            let inside = miss.abs() < 1e-12 * price || (low..=high).contains(&next);
            let next = if inside { next } else { (low + high) / 2.0 };
            let next_vol = self.implied_vol(sign, strike, next)?;
            if inside && (next_vol - vol).abs() < TOLERANCE {
                return Some(European { price: next, slope });
            }
            vol = next_vol;
        }
        None
    }
}

/// The outermost nodes keep their values.
fn roll_back(values: &[f64; NODES], chance: f64) -> [f64; NODES] {
    let mut earlier = *values;
    for at in 1..NODES - 1 {
        earlier[at] += chance * (values[at - 1] + values[at + 1] - 2.0 * values[at]);
    }
    earlier
}
