//! How fine a grid is.

use super::field::Shape;
use crate::error::{Error, require};
use crate::limits::{MAX_GRID_NODES, MAX_STEPS};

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
}

/// A resolution, with its cells along the asset, the variance and time each cut into parts.
#[derive(Clone, Copy)]
pub(super) struct Refined {
    pub base: Resolution,
    pub parts: Resolution,
}

impl Resolution {
    /// A grid of this size.
    pub const fn new(assets: usize, variances: usize, steps: usize) -> Self {
        Self { assets, variances, steps }
    }

    /// The finer of the two along each axis.
    pub(super) fn max(self, other: Self) -> Self {
        let Self { assets, variances, steps } = other;
        Self::new(self.assets.max(assets), self.variances.max(variances), self.steps.max(steps))
    }

    pub(super) fn nodes(self) -> usize {
        self.assets.saturating_mul(self.variances)
    }

    pub(super) fn validate(self) -> Result<(), Error> {
        let Self { assets, variances, steps } = self;
        let rule = "be a multiple of 8, and at least 16";
        require(assets >= 16 && assets % 8 == 0, "asset nodes", rule)?;
        require(variances >= 8 && variances % 8 == 0, "variance nodes", "be a multiple of 8")?;
        require(self.nodes() <= MAX_GRID_NODES / 2, "a grid's nodes", "be at most 2,097,152")?;
        require((1..=MAX_STEPS).contains(&steps), "a grid's steps", "be between 1 and 50,000")
    }
}

impl Refined {
    pub fn new(base: Resolution, [assets, variances, steps]: [usize; 3]) -> Self {
        Self { base, parts: Resolution { assets, variances, steps } }
    }

    pub fn shape(self) -> Shape {
        let Resolution { assets, variances, .. } = self.parts;
        Shape { assets: self.base.assets * assets, variances: self.base.variances * variances }
    }
}
