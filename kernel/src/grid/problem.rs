//! What one solve is given, and the moves that it makes from the expiry back to today.

use super::adi;
use super::coefficients::{Coefficients, Discounting};
use super::resolution::Refined;
use super::timeline::{Dated, Stretch, stretches};

#[derive(Clone, Copy)]
pub(super) struct Problem<'a> {
    /// Gives the coefficients.
    pub coeffs: &'a Coefficients<'a>,
    /// Lays out the nodes and steps.
    pub sizing: &'a Coefficients<'a>,
    pub discounting: Discounting,
    /// The lowest and highest at which it will be read.
    pub spots: [f64; 2],
    pub grid: Refined,
}

/// One thing that a solve does.
#[derive(Clone, Copy)]
pub(super) enum Move {
    Date(f64),
    /// Its span, and the weight θ.
    Step([f64; 2], f64),
}

impl<'a> Problem<'a> {
    pub fn moves(self, dates: &'a dyn Dated) -> impl Iterator<Item = Move> {
        stretches(dates, self.sizing).flat_map(move |stretch| {
            let steps = self.steps(stretch).map(|(span, weight)| Move::Step(span, weight));
            core::iter::once(Move::Date(stretch.end)).chain(steps)
        })
    }

    /// Each step's span and weight θ, from the last to the first.
    pub fn steps(self, stretch: Stretch) -> impl Iterator<Item = ([f64; 2], f64)> {
        let Self { sizing, grid, .. } = self;
        let rho = sizing.model.dynamics().heston.rho;
        stretch.steps(sizing, grid.base.steps).flat_map(move |step| {
            let weight = adi::weight(rho, step.damps);
            step.parts(grid.parts.steps).map(move |span| (span, weight))
        })
    }

    /// The factor for an amount that falls due at `time`, with a `delay` of its own.
    pub fn discount(&self, time: f64, delay: f64) -> f64 {
        self.discounting.factor(&self.coeffs.model, time, delay)
    }
}
