//! The shifts of the market that the buckets measure, as changes of the local variance.
//!
//! They are numbered bucket by bucket, [`Nodes::shapes`] to each. Where quotes move, they all
//! come a second time, as a looser fit would follow them.

use rayon::prelude::*;

use super::nodes::Nodes;
use crate::market::pure::Expiry;
use crate::market::surface::shifts::Fade;
use crate::market::surface::shifts::quoted::{Change, Slice};
use crate::price::risk::markets::{Markets, span};
use crate::trade::time::precedes;

/// Where a model file does not keep an expiry's strikes, they are taken to reach this many standard
/// deviations each way, as a chain's puts do.
const QUOTED: f64 = 4.0;

/// A shift's number, and the derivative of ln σ² along it at some levels.
pub(super) type Rates = (usize, Vec<f64>);

pub(super) struct Shifts<'a> {
    pub markets: &'a Markets<'a>,
    pub nodes: &'a Nodes,
    /// Where quotes move, the changes of each slice under each of the surface's tolerances.
    fits: Vec<Vec<Slice>>,
}

impl<'a> Shifts<'a> {
    /// For trades that end by `last`.
    pub fn new(markets: &'a Markets<'a>, nodes: &'a Nodes, last: f64) -> Self {
        let recipe = &markets.recipe;
        let range = |expiry: f64| {
            // The fit takes expiries that nearly agree as one, the last.
            let upto = recipe.strikes.partition_point(|it| !precedes(expiry, it.0));
            let before = nodes.expiries.iter().rfind(|&&it| it < expiry).unwrap_or(&0.0);
            let own = recipe.strikes[..upto].iter().rev().take_while(|it| precedes(*before, it.0));
            let asset = Expiry::new(&recipe.underlying, expiry);
            let ranges = own.map(|(_, strikes)| strikes.map(|strike| asset.x(strike)));
            let reach = QUOTED * recipe.surface.atm_deviation(expiry);
            ranges.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]).unwrap_or([-reach, reach])
        };
        let count = 1 + nodes.expiries.partition_point(|&expiry| expiry < last);
        let expiries = nodes.expiries.iter().take(if nodes.moves_quotes { count } else { 0 });
        let quoted = Vec::from_iter(expiries.map(|&expiry| (expiry, range(expiry))));
        let horizon = nodes.expiries.last().map_or(last, |&expiry| expiry);
        let fits = recipe
            .surface
            .tolerances()
            .into_par_iter()
            .map(|it| recipe.surface.follow_quotes(&quoted, horizon, it));
        Self { markets, nodes, fits: fits.collect() }
    }

    pub fn count(&self) -> usize {
        self.nodes.expiries.len()
            * self.nodes.shapes()
            * if self.nodes.moves_quotes { 2 } else { 1 }
    }

    /// The slice that holds a step's middle. The last goes on for ever.
    fn slice(&self, step: usize) -> usize {
        let ([start, end], slices) = (span(&self.markets.times, step), &self.fits[0]);
        slices.partition_point(|it| it.end < (start + end) / 2.0).min(slices.len() - 1)
    }

    /// The bucket that is the first to end after a step's middle, or else the last.
    pub fn bucket_ahead(&self, step: usize) -> usize {
        let ([start, end], expiries) = (span(&self.markets.times, step), &self.nodes.expiries);
        expiries.partition_point(|&expiry| expiry < (start + end) / 2.0).min(expiries.len() - 1)
    }

    /// Whether two steps have the same rates.
    pub fn are_alike(&self, step: usize, other: usize) -> bool {
        self.nodes.moves_quotes && self.slice(step) == self.slice(other)
    }

    /// The shifts that reach a step, at increasing `xs`.
    pub fn during(&self, step: usize, xs: &[f64]) -> Vec<Rates> {
        let (ahead, shapes) = (self.bucket_ahead(step), self.nodes.shapes());
        if self.nodes.moves_quotes {
            let changes = self.fits.iter().enumerate().flat_map(|(fit, slices)| {
                slices[self.slice(step)].changes.iter().map(move |it| (fit, it))
            });
            let rates = |(fit, it): (usize, &Change)| {
                let shift = (fit * self.nodes.expiries.len() + it.bucket) * shapes + it.power;
                (shift, xs.iter().map(|&x| it.rate(x)).collect())
            };
            return changes.map(rates).collect();
        }
        let (section, span) = (&self.markets.sections[step], span(&self.markets.times, step));
        let levels = span.map(|time| {
            let asset = Expiry::new(&self.markets.recipe.underlying, time);
            Vec::from_iter(xs.iter().map(|&x| asset.level(x)))
        });
        let strikes = &self.nodes.strikes;
        let weights = (0..strikes.len()).map(|at| {
            levels
                .each_ref()
                .map(|levels| levels.iter().map(|&it| weight(strikes, at, it)).collect())
        });
        let (weights, mut found) = (Vec::from_iter(weights), Vec::new());
        let dupire = section.linearised(xs);
        for bucket in ahead.saturating_sub(1)..=ahead {
            let Some(fade) = Fade::of(&self.nodes.expiries, bucket, span) else { continue };
            let powers = (0..3).map(|power| section.at(&section.response(fade, power), xs));
            let strikes = weights.iter().map(|weights| dupire.response(fade, span, weights));
            found.extend((bucket * shapes..).zip(powers.chain(strikes)));
        }
        found
    }

    /// The rates of a parallel shift of the fitted surface.
    pub fn parallel(&self, step: usize, xs: &[f64]) -> Vec<f64> {
        let section = &self.markets.sections[step];
        section.at(&section.response(Fade { weight: 1.0, growth: 1.0 }, 0), xs)
    }
}

/// The weight of one of the `strikes` at a level. From each to the next it is a quintic in ln K with
/// no slope and no curvature at either, since Dupire's formula takes two derivatives.
fn weight(strikes: &[f64], at: usize, level: f64) -> f64 {
    let own = strikes[at];
    let neighbour = if level < own { at.checked_sub(1) } else { Some(at + 1) };
    let Some(&other) = neighbour.and_then(|it| strikes.get(it)) else { return 1.0 };
    if (level - other) * (own - other) <= 0.0 {
        return 0.0;
    }
    let u = (level / other).ln() / (own / other).ln();
    u * u * u * (10.0 - u * (15.0 - 6.0 * u))
}
