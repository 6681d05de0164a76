//! The shifts of the market that the buckets measure.

use crate::failure::Result;
use crate::market::surface::shifts::{Fade, Section};
use crate::model::Model;
use crate::price::risk::difference::Difference;
use crate::price::risk::markets::{Markets, span};

/// A bucket's shift moves the local variance by at most this share within so many standard
/// deviations of the forward, and beyond them by at most the last share.
const BULK_SHARE: f64 = 0.2;
const BULK: f64 = 2.0;
const WING_SHARE: f64 = 0.9;

impl Markets<'_> {
    /// For each step that a bucket's shift reaches, the derivative of ln σ² at its section's nodes.
    pub fn response(&self, bucket: usize, power: usize) -> Vec<Option<Vec<f64>>> {
        let response = |(step, section): (usize, &Section)| {
            Some(
                section.response(Fade::of(&self.expiries, bucket, span(&self.times, step))?, power),
            )
        };
        self.sections.iter().enumerate().map(response).collect()
    }

    /// A bucket's vega, skew and smile.
    pub fn bucket(&self, base: &Model, bucket: usize) -> Result<[Difference; 3]> {
        let difference = |power: usize| -> Result<Difference> {
            let response = self.response(bucket, power);
            let sizes = self.sections.iter().zip(&response);
            let sizes =
                sizes.filter_map(|(section, row)| Some(section.largest(row.as_ref()?, BULK)));
            let shift = self.shift.min(BULK_SHARE / sizes.fold(0.0, f64::max));
            let moved = |shift: f64| {
                let factor = |rate: &f64| 1.0 + (shift * rate).clamp(-WING_SHARE, WING_SHARE);
                let model =
                    self.scaled(|step| Some(response[step].as_ref()?.iter().map(factor).collect()));
                model.map(|model| (0.5 / shift, model))
            };
            let (up, down) = rayon::join(|| moved(shift), || moved(-shift));
            Ok(Difference::around(base, [up?, down?]))
        };
        let (vega, (skew, smile)) =
            rayon::join(|| difference(0), || rayon::join(|| difference(1), || difference(2)));
        Ok([vega?, skew?, smile?])
    }
}
