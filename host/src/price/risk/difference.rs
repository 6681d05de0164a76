//! A sensitivity as a weighted sum of values under shifted models.

use crate::model::Model;

/// A difference of prices and one of deltas, each a value and its error.
#[derive(Clone, Copy)]
pub(super) struct Sums {
    pub price: [f64; 2],
    pub delta: [f64; 2],
}

pub(super) struct Difference {
    /// Lays out the grid's nodes and steps for all the terms.
    pub layout: Model,
    /// Where one of those steps must end.
    pub stop: Option<f64>,
    pub terms: Vec<Term>,
    /// A sum whose size estimates the bias of that of `terms`, and is added to its error. The same
    /// sum of deltas does so for the deltas'. It is empty if there is no bias.
    #[allow(dead_code)]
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
    /// The spot to price this term at, if not the run's.
    #[allow(dead_code)]
    pub spot: Option<f64>,
}

impl Difference {
    /// Of models that have the curves and steps of `base`.
    pub fn around(base: &Model, terms: impl IntoIterator<Item = (f64, Model)>) -> Self {
        let term = |(weight, model)| Term { weight, model, stage: base.clone(), spot: None };
        Self {
            layout: base.clone(),
            stop: None,
            terms: terms.into_iter().map(term).collect(),
            bias: Vec::new(),
            wants_delta: false,
        }
    }
}
