//! The search for a curve of mixings that gives trades their prices.
//!
//! A trade's price depends only on the mixing up to its expiry, so the terms are found in turn.

use hslv_kernel::MixingTerm;

use super::samples::{Sample, Samples, Target};
use crate::failure::Result;

/// The first trials are at 0, the highest of these that calibrates, and this share of it.
const TOPS: [f64; 4] = [1.0, 0.8, 0.6, 0.4];
const MIDDLE: f64 = 0.6;
/// A term is found once it is this near a trial, where the parabola through the trials was within
/// 1 bp of a touch's payout on the real markets; or after so many more trials.
const SETTLED: f64 = 0.01;
const MOST_TRIALS: usize = 6;
/// While a trade is missed, gaps between trials are halved until none is more than twice this, in
/// case its price turns inside one.
const EXPLORED: f64 = 0.16;
/// The grid's default error, as a share of a trade's size.
pub(super) const NOISE: f64 = 1e-4;
/// A trade says nothing of the mixing if that moves it by less than the noise, or by less than both
/// this share of its size and this share of its price, which is how far vanillas move.
const SLIGHT: f64 = 5e-4;
const SLIGHT_SHARE: f64 = 0.05;
/// Where a term's trades leave a choice, it stays near the term before. If a later trade is then
/// missed, each of these takes that place in turn.
const OTHER_PRIORS: [f64; 3] = [0.0, 0.5, 1.0];

/// The trades that end at one expiry.
pub(super) struct Term {
    pub expiry: f64,
    pub targets: Vec<Target>,
}

/// The prices of the last term's trades under a curve.
pub(super) type Pricer<'a> = dyn Fn(&[MixingTerm]) -> Result<Vec<f64>> + Sync + 'a;

/// One term's mixing, and what its trials showed.
pub(super) struct Found {
    pub term: MixingTerm,
    /// The highest mixing that calibrates.
    pub top: f64,
    /// For each target.
    pub trades: Vec<Reached>,
}

pub(super) struct Reached {
    /// The lowest and highest price that this term's mixing can give it.
    pub range: [f64; 2],
    /// Whether it moves enough to be fitted.
    pub tells: bool,
    /// As a share of its size.
    pub miss: f64,
}

/// The best curve. `first` is the first term's mixing if its trades do not tell.
pub(super) fn curve(terms: &[Term], first: f64, price: &Pricer<'_>) -> Result<Vec<Found>> {
    let misses = |curve: &[Found]| {
        let trades = curve.iter().flat_map(|found| &found.trades).filter(|trade| trade.tells);
        trades.map(|trade| (trade.miss - NOISE).max(0.0)).sum::<f64>()
    };
    let mut best = in_turn(terms, &|before| before.unwrap_or(first), price)?;
    for prior in OTHER_PRIORS {
        if misses(&best[1..]) == 0.0 {
            break;
        }
        let other = in_turn(terms, &|_| prior, price)?;
        if misses(&other) < misses(&best) - NOISE {
            best = other;
        }
    }
    Ok(best)
}

/// `prior` gives a term's from the mixing before it.
fn in_turn(
    terms: &[Term],
    prior: &dyn Fn(Option<f64>) -> f64,
    price: &Pricer<'_>,
) -> Result<Vec<Found>> {
    let mut curve = Vec::<Found>::new();
    for &Term { expiry, ref targets } in terms {
        let earlier = Vec::from_iter(curve.iter().map(|found| found.term));
        let sample = |mixing| {
            let prices = price(&[&earlier[..], &[MixingTerm { expiry, mixing }]].concat())?;
            Ok(Sample { mixing, prices })
        };
        let mut samples = first_samples(&sample)?;
        let tells = Vec::from_iter(targets.iter().map(|target| tells(&samples, target)));
        let telling = Vec::from_iter(targets.iter().filter(|it| tells[it.position]).copied());
        let prior = prior(earlier.last().map(|term| term.mixing));
        let mut mixing = samples.best(&telling, prior);
        for _ in 0..MOST_TRIALS {
            let is_missed = telling.iter().any(|target| samples.miss(target, mixing) > NOISE);
            let next = if !telling.is_empty() && samples.distance(mixing) >= SETTLED {
                mixing
            } else if is_missed && samples.distance(samples.least_known()) > EXPLORED {
                samples.least_known()
            } else {
                break;
            };
            samples.insert(sample(next)?);
            mixing = samples.best(&telling, prior);
        }
        // A parabola can turn just inside an end, for a gain that is only the grid's error.
        let is_as_good = |&end: &f64| {
            let is_no_worse = |it| samples.miss(it, end) <= samples.miss(it, mixing) + NOISE / 2.0;
            (end - mixing).abs() < SETTLED && telling.iter().all(is_no_worse)
        };
        let mixing = [0.0, samples.top()].into_iter().find(is_as_good).unwrap_or(mixing);
        let reached = |target: &Target| Reached {
            range: samples.range(target.position),
            tells: tells[target.position],
            miss: samples.miss(target, mixing),
        };
        let (term, trades) = (MixingTerm { expiry, mixing }, targets.iter().map(reached).collect());
        curve.push(Found { term, top: samples.top(), trades });
    }
    Ok(curve)
}

fn tells(samples: &Samples, target: &Target) -> bool {
    let [low, high] = samples.range(target.position);
    let least = SLIGHT_SHARE * low.abs().max(high.abs());
    high - low >= least.clamp(NOISE * target.size, SLIGHT * target.size)
}

fn first_samples(sample: &(impl Fn(f64) -> Result<Sample> + Sync)) -> Result<Samples> {
    let highest = || {
        let mut tried = sample(TOPS[0]);
        for top in TOPS.into_iter().skip(1) {
            if tried.as_ref().is_err_and(|error| !error.is_cancelled()) {
                tried = sample(top);
            }
        }
        tried
    };
    let (highest, lowest) = rayon::join(highest, || sample(0.0));
    let (highest, lowest) = (highest?, lowest?);
    let middle = sample(MIDDLE * highest.mixing)?;
    Ok(Samples::new(vec![lowest, middle, highest]))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn solve(prices: [f64; 2], price: &Pricer<'_>) -> Vec<f64> {
        let term = |(expiry, price): (f64, f64)| Term {
            expiry,
            targets: vec![Target { position: 0, price, size: 1.0 }],
        };
        let terms = Vec::from_iter([1.0, 2.0].into_iter().zip(prices).map(term));
        let found = curve(&terms, 1.0, price).unwrap();
        found.iter().map(|found| (found.term.mixing * 100.0).round() / 100.0).collect()
    }

    /// The first price has roots at 0.2 and 0.8, and only the lower lets the second be reached.
    #[test]
    fn an_earlier_term_takes_its_other_root_when_a_later_trade_needs_that() {
        let price = |curve: &[MixingTerm]| match curve {
            [first, second] => Ok(vec![first.mixing + 0.1 * second.mixing]),
            _ => Ok(vec![curve[0].mixing * (1.0 - curve[0].mixing)]),
        };
        assert_eq!(solve([0.16, 0.25], &price), [0.2, 0.5]);
    }

    /// The first three trials see a price that only rises.
    #[test]
    fn a_dip_between_the_first_trials_is_found() {
        let dipping = |mixing: f64| mixing - 0.8 * (-((mixing - 0.3) / 0.15).powi(2)).exp();
        let price = |curve: &[MixingTerm]| Ok(vec![dipping(curve[curve.len() - 1].mixing)]);
        let found = solve([1.0, -0.2], &price);
        assert!((dipping(found[1]) + 0.2).abs() < 0.03, "{found:?}");
    }
}
