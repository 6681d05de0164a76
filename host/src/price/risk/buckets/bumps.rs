//! Buckets from models that are shifted and calibrated again, for trades that have no adjoint.

use rayon::prelude::*;

use super::shifts::{Rates, Shifts};
use crate::failure::Result;
use crate::model::Model;
use crate::price::risk::difference::Difference;

/// A bucket's shift moves the local variance by at most this share within so many standard
/// deviations of the forward, and beyond them by at most the last share.
const BULK_SHARE: f64 = 0.2;
const BULK: f64 = 2.0;
const WING_SHARE: f64 = 0.9;

impl Shifts<'_> {
    /// A central difference for each shift of a bucket.
    pub fn differences(&self, base: &Model, bucket: usize) -> Result<Vec<Difference>> {
        let (markets, shapes) = (self.markets, self.nodes.shapes());
        let own = |step: usize| {
            let mut rates = self.during(step, &markets.sections[step].levels());
            rates.retain(|(shift, _)| shift / shapes == bucket);
            rates
        };
        let steps: Vec<Vec<Rates>> = (0..markets.times.len()).into_par_iter().map(own).collect();
        let difference = |shift: usize| -> Result<Difference> {
            let rates = |step: usize| steps[step].iter().find(|it| it.0 == shift).map(|it| &it.1);
            let sections = markets.sections.iter().enumerate();
            let sizes = sections.filter_map(|(step, it)| Some(it.largest(rates(step)?, BULK)));
            let size = markets.shift.min(BULK_SHARE / sizes.fold(0.0, f64::max));
            let moved = |size: f64| {
                let factor = |rate: &f64| 1.0 + (size * rate).clamp(-WING_SHARE, WING_SHARE);
                let model = markets.scaled(|step| Some(rates(step)?.iter().map(factor).collect()));
                model.map(|model| (0.5 / size, model))
            };
            let (up, down) = rayon::join(|| moved(size), || moved(-size));
            Ok(Difference::around(base, [up?, down?]))
        };
        (bucket * shapes..(bucket + 1) * shapes).into_par_iter().map(difference).collect()
    }
}
