//! A sensitivity as a weighted sum of values under shifted models.

use rayon::prelude::*;

use crate::failure::Result;
use crate::model::Model;
use crate::price::grid::richardson;

/// A difference of prices and one of deltas, each a value and its error.
#[derive(Clone, Copy, Default)]
pub(super) struct Sums {
    pub price: [f64; 2],
    pub delta: [f64; 2],
}

pub(super) struct Difference {
    /// Lays out the grid's nodes and steps for all the terms.
    pub layout: Model,
    pub terms: Vec<Term>,
    /// A sum that estimates the bias of that of `terms`, with its sign. The same sum of deltas does
    /// so for the deltas'. It is empty if there is no bias.
    pub bias: Vec<Term>,
    /// Whether the same sum of deltas is wanted too.
    pub wants_delta: bool,
}

#[derive(Clone)]
pub(super) struct Term {
    pub weight: f64,
    pub model: Model,
    /// Has the model's curves, and gives Monte Carlo the same steps as the other terms' do.
    pub stage: Model,
    /// The spot to price that term at, if not the run's.
    pub spot: Option<f64>,
}

impl Term {
    /// Of a model that has the curves and steps of `base`.
    pub fn like(base: &Model, model: Model) -> Self {
        Self { weight: 1.0, model, stage: base.clone(), spot: None }
    }
}

impl Difference {
    /// Of models that have the curves and steps of `base`.
    pub fn around(base: &Model, terms: impl IntoIterator<Item = (f64, Model)>) -> Self {
        let term = |(weight, model)| Term { weight, ..Term::like(base, model) };
        Self {
            layout: base.clone(),
            terms: terms.into_iter().map(term).collect(),
            bias: Vec::new(),
            wants_delta: false,
        }
    }
}

/// A derivative to second order.
#[derive(Clone, Copy)]
pub(super) struct Stencil {
    /// The count of bumps to each point, with its weight.
    pub points: &'static [(f64, f64)],
    /// Which derivative it is.
    pub order: i32,
}

pub(super) const SLOPE: Stencil = Stencil { points: &[(1.0, 0.5), (-1.0, -0.5)], order: 1 };
pub(super) const BEND: Stencil =
    Stencil { points: &[(1.0, 1.0), (0.0, -2.0), (-1.0, 1.0)], order: 2 };

/// A second bump, as a multiple of the first, measures its bias. A wider one adds little of the
/// calibrations' and the grid's noise. A narrower one is for where there is no room.
pub(super) const WIDER: Option<f64> = Some(2.0);
pub(super) const NARROWER: Option<f64> = Some(0.5);

/// The terms along one direction, by their count of bumps.
pub(super) struct Bumps {
    size: f64,
    second: Option<f64>,
    terms: Vec<(f64, Term)>,
}

impl Bumps {
    /// `term` is given each shift that the `stencils` need. With no `second` bump, no bias is measured.
    pub fn new(
        stencils: &[Stencil],
        size: f64,
        second: Option<f64>,
        term: impl Fn(f64) -> Result<Term> + Sync,
    ) -> Result<Self> {
        let whole = stencils.iter().flat_map(|it| it.points).map(|point| point.0);
        let others = whole.clone().filter_map(|count| Some(count * second?));
        let mut counts = Vec::from_iter(whole.chain(others));
        counts.sort_by(f64::total_cmp);
        counts.dedup();
        let terms = counts.into_par_iter().map(|count| Ok((count, term(count * size)?)));
        Ok(Self { size, second, terms: terms.collect::<Result<_>>()? })
    }

    pub fn difference(&self, layout: &Model, Stencil { points, order }: Stencil) -> Difference {
        let weight = |count: f64, share: f64| {
            let own = points.iter().find(|point| point.0 * share == count);
            own.map_or(0.0, |point| point.1 / (share * self.size).powi(order))
        };
        let sum = |weight: &dyn Fn(f64) -> f64| {
            let terms = self.terms.iter().filter(|(count, _)| weight(*count) != 0.0);
            Vec::from_iter(terms.map(|(count, it)| Term { weight: weight(*count), ..it.clone() }))
        };
        let bias = self.second.map_or_else(Vec::new, |ratio| {
            sum(&|count| richardson(ratio) * (weight(count, 1.0) - weight(count, ratio)))
        });
        let terms = sum(&|count| weight(count, 1.0));
        Difference { layout: layout.clone(), terms, bias, wants_delta: false }
    }
}
