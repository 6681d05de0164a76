//! The assets that a trade is on, and how they make one.

use crate::carry::Carry;
use crate::compat::method::Method;
use crate::error::{Error, require};
use crate::limits::{MAX_HORIZON, MAX_UNDERLYINGS};
use crate::model::Model;
use crate::price::check_pricing_spot;
use crate::quanto::LARGEST_DRIFT;

/// One of the assets of a [`Basket`]. Its *performance* is its level over `initial`.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Underlying<'a> {
    /// Its own model.
    pub model: Model<'a>,
    /// Its level today.
    pub spot: f64,
    /// Its level when the trade was struck.
    pub initial: f64,
    /// Its weight in a [`BasketKind::Weighted`].
    pub weight: f64,
    /// For a quanto, minus the FX volatility times the asset's correlation with the price of its
    /// currency in the one that is paid.
    pub quanto_drift: f64,
}

impl<'a> Underlying<'a> {
    /// At the model's spot and struck there, with a weight of 1 and no quanto.
    pub fn new(model: Model<'a>) -> Self {
        Self { model, spot: model.spot(), initial: model.spot(), weight: 1.0, quanto_drift: 0.0 }
    }

    fn check(&self) -> Result<(), Error> {
        check_pricing_spot(&self.model, self.spot)?;
        let is_near = (1e-6..=1e6).contains(&(self.spot / self.initial));
        require(is_near, "initial", "be within a factor of 1,000,000 of the spot")?;
        require(self.weight.abs() <= 1e6, "a weight", "be at most 1,000,000 in size")?;
        require(self.quanto_drift.abs() <= LARGEST_DRIFT, "a quanto's drift", "be -2 to 2")?;
        require(Method::of(&self.model.dynamics()).unbiased, "an underlying", "not be as printed")
    }
}

/// What a trade takes for the asset's level, as a function of the performances.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum BasketKind {
    /// The least.
    WorstOf,
    /// The greatest.
    BestOf,
    /// The sum of each times its weight.
    Weighted,
}

/// Several assets, each under its own model, and the one level that a trade makes of them.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Basket<'a> {
    /// From 1 to [`MAX_UNDERLYINGS`].
    pub underlyings: &'a [Underlying<'a>],
    /// How they make one level.
    pub kind: BasketKind,
    /// The correlations of the assets' Brownian motions: a whole matrix, row by row.
    pub correlation: &'a [f64],
    /// The same for the parts of the variances' Brownian motions that are independent of every asset.
    pub variance_correlation: &'a [f64],
    /// The years until each path fixes the initial levels, if that is still to come.
    pub struck_in: Option<f64>,
    /// The rates of the currency that is paid, whose dividends are not read. By default those of the
    /// first underlying.
    pub rates: Option<&'a [Carry]>,
}

impl<'a> Basket<'a> {
    /// One whose variances have the assets' `correlation` too.
    pub fn new(
        underlyings: &'a [Underlying<'a>],
        kind: BasketKind,
        correlation: &'a [f64],
    ) -> Self {
        let variance_correlation = correlation;
        Self { underlyings, kind, correlation, variance_correlation, struck_in: None, rates: None }
    }

    /// All but the matrices.
    pub(super) fn check(&self) -> Result<(), Error> {
        let is_counted = (1..=MAX_UNDERLYINGS).contains(&self.underlyings.len());
        require(is_counted, "underlyings", "be 1 to 32")?;
        self.underlyings.iter().try_for_each(Underlying::check)?;
        require(self.gross() > 0.0, "the weights", "not all be 0")?;
        let is_ahead = self.struck_in.is_none_or(|time| (0.0..=MAX_HORIZON).contains(&time));
        require(is_ahead, "struck_in", "be 0 to 100 years")?;
        Carry::validate(self.rates.unwrap_or_default().iter().copied())
    }

    /// The last date that all the models can price.
    pub(super) fn horizon(&self) -> f64 {
        self.underlyings.iter().map(|it| it.model.horizon()).fold(f64::INFINITY, f64::min)
    }

    /// An underlying's weight, which is 1 in a worst-of or a best-of.
    pub(super) fn weight(&self, underlying: &Underlying<'_>) -> f64 {
        if self.kind == BasketKind::Weighted { underlying.weight } else { 1.0 }
    }

    /// The sum of the weights' sizes.
    pub(super) fn gross(&self) -> f64 {
        self.underlyings.iter().map(|it| self.weight(it).abs()).sum()
    }

    /// 1 for a worst-of and −1 for a best-of, so that it is the least of side × performance.
    pub(super) fn side(&self) -> Option<f64> {
        match self.kind {
            BasketKind::WorstOf => Some(1.0),
            BasketKind::BestOf => Some(-1.0),
            BasketKind::Weighted => None,
        }
    }

    /// Its level today.
    pub fn level(&self) -> f64 {
        let performance =
            |it: &Underlying<'_>| self.struck_in.map_or(it.spot / it.initial, |_| 1.0);
        let terms = self.underlyings.iter().map(|it| self.weight(it) * performance(it));
        match self.side() {
            Some(side) => side * terms.map(|it| side * it).fold(f64::INFINITY, f64::min),
            None => terms.sum(),
        }
    }
}

/// An underlying under another leverage, curves or spot. It shares the variance's paths, so its
/// model must have the same dynamics.
#[derive(Clone, Copy, Debug)]
pub struct Moved<'a> {
    /// Its position among the underlyings.
    pub underlying: usize,
    /// Its model.
    pub model: Model<'a>,
    /// Its level today.
    pub spot: f64,
}
