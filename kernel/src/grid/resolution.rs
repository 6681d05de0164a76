//! How fine a grid is.

use super::field::Shape;
use crate::error::{Error, require};
use crate::limits::{MAX_GRID_NODES, MAX_STEPS};

/// The asset, the variance, time, and a script's running amount.
pub(super) const AXES: usize = 4;
pub(super) const STEPS: usize = 2;
pub(super) const AMOUNTS: usize = 3;
pub(super) const MOST_AMOUNTS: usize = 4096;

/// The size of a grid.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Resolution {
    /// Nodes along the asset: a multiple of 8, and at least 16.
    pub assets: usize,
    /// Nodes along the variance: a multiple of 8.
    pub variances: usize,
    /// Time steps. A trade's dates and jumps in the leverage add to them.
    pub steps: usize,
    /// Cells along a script's running amount, if it has one: at least 4. With 0 they are half the
    /// asset's nodes.
    pub amounts: usize,
}

/// A resolution, with its cells along the asset, the variance, time and the amount each cut into parts.
#[derive(Clone, Copy)]
pub(super) struct Refined {
    pub base: Resolution,
    pub parts: Resolution,
}

impl Resolution {
    /// A grid of this size.
    pub const fn new(assets: usize, variances: usize, steps: usize) -> Self {
        Self { assets, variances, steps, amounts: 0 }
    }

    /// With the amounts that a trade with or without a running amount is solved on.
    pub(super) fn for_trade(self, has_amount: bool) -> Self {
        let amounts = if self.amounts == 0 { self.assets / 2 } else { self.amounts };
        Self { amounts: if has_amount { amounts } else { 0 }, ..self }
    }

    pub(super) fn axes(self) -> [usize; AXES] {
        [self.assets, self.variances, self.steps, self.amounts]
    }

    /// Nodes × steps, for each plane of a state.
    pub(super) fn work(self) -> f64 {
        self.nodes() as f64 * self.steps as f64 * (self.amounts + 1) as f64
    }

    /// The finer of the two along each axis.
    pub(super) fn max(self, other: Self) -> Self {
        Self {
            assets: self.assets.max(other.assets),
            variances: self.variances.max(other.variances),
            steps: self.steps.max(other.steps),
            amounts: self.amounts.max(other.amounts),
        }
    }

    pub(super) fn nodes(self) -> usize {
        self.assets.saturating_mul(self.variances)
    }

    pub(super) fn validate(self) -> Result<(), Error> {
        let Self { assets, variances, steps, amounts } = self;
        let rule = "be a multiple of 8, and at least 16";
        require(assets >= 16 && assets % 8 == 0, "asset nodes", rule)?;
        require(variances >= 8 && variances % 8 == 0, "variance nodes", "be a multiple of 8")?;
        require(self.nodes() <= MAX_GRID_NODES / 2, "a grid's nodes", "be at most 2,097,152")?;
        let fits = amounts == 0 || (4..=MOST_AMOUNTS).contains(&amounts);
        require(fits, "a grid's amounts", "be 0, or between 4 and 4,096")?;
        require((1..=MAX_STEPS).contains(&steps), "a grid's steps", "be between 1 and 50,000")
    }
}

impl Refined {
    pub fn new(base: Resolution, [assets, variances, steps]: [usize; 3]) -> Self {
        Self { base, parts: Resolution { assets, variances, steps, amounts: 1 } }
    }

    /// With one axis twice as fine, or none.
    pub fn along(base: Resolution, axis: Option<usize>) -> Self {
        let [assets, variances, steps, amounts] =
            [0, 1, 2, 3].map(|it| 1 + usize::from(Some(it) == axis));
        Self { base, parts: Resolution { assets, variances, steps, amounts } }
    }

    /// The nodes along the running amount.
    pub fn amounts(self) -> usize {
        self.base.amounts * self.parts.amounts + 1
    }

    pub fn shape(self) -> Shape {
        let Resolution { assets, variances, .. } = self.parts;
        Shape { assets: self.base.assets * assets, variances: self.base.variances * variances }
    }
}
