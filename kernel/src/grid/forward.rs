//! The probability on each node, stepped forward by the transpose of the backward step.

use super::adi::{self, Adi};
use super::field::{Field, Shape, zeros};
use super::mesh::{AssetTerms, Mesh};
use super::reach::Reach;
use super::resolution::Refined;
use super::spacing::{End, Spacing};
use super::variance::{Spread, Variances};
use crate::arena::Arena;
use crate::error::Error;
use crate::simd::Simd;

/// No step is longer than this share of the time so far, but for the very first. The law changes
/// with ln t, so a smaller share buys accuracy at short expiries with more steps.
const STRIDE: f64 = 0.35;
/// That one is this share of the first interval.
const FIRST: f64 = 1.0 / 64.0;

/// What the mesh must resolve: rough variances of x at the first date that matters and the last.
#[derive(Clone, Copy, Default)]
pub(super) struct Extent {
    pub first_variance: f64,
    pub last_variance: f64,
    pub spread: Spread,
    pub reach: Reach,
}

/// The law of (X, W). It is always in double precision, as its tails matter.
pub(super) struct Density<'a> {
    pub mesh: Mesh<'a>,
    pub variances: Variances<'a>,
    pub adi: Adi<'a, f64>,
    pub masses: Field<'a, f64>,
    /// Cᵀ p, which is the mean of the masses over the step.
    pub acting: Field<'a, f64>,
    /// B and M at the mesh's samples, for the caller to set.
    pub leverage: &'a mut [[f32; 2]],
}

/// θ after so many steps. The first few damp the shortest waves of the point that the law starts as.
pub(super) fn weight(rho: f64, taken: usize) -> f64 {
    adi::weight(rho, taken < 8)
}

/// The ends of the steps from `start` to `end`. The law starts as a point, so early steps are short.
pub(super) fn substeps(start: f64, end: f64) -> impl Iterator<Item = f64> {
    let from = if start > 0.0 { start } else { FIRST * end };
    let count = libm::ceil(libm::log(end / from) / libm::log1p(STRIDE)).max(1.0).min(64.0) as u32;
    (u32::from(start > 0.0)..=count).map(move |step| match step == count {
        true => end,
        false => from * libm::pow(end / from, f64::from(step) / f64::from(count)),
    })
}

impl<'a> Density<'a> {
    pub fn bytes(shape: Shape) -> usize {
        Adi::<f64>::bytes(shape)
            + 2 * Field::<f64>::bytes(shape)
            + Mesh::bytes(shape.assets)
            + Variances::bytes(shape.variances)
            + Arena::bytes::<[f32; 2]>(2 * shape.assets + 1)
    }

    /// All the probability starts on the node at X = 1 and W = 1.
    pub fn new(
        simd: Simd,
        arena: &mut Arena<'a>,
        grid: Refined,
        extent: Extent,
    ) -> Result<Self, Error> {
        let (first, last, shape) = (extent.first_variance, extent.last_variance, grid.shape());
        let Reach { down, up } = extent.reach;
        let mut spacing = Spacing::new([-down, up].map(|y| End { y, is_wall: false }));
        // One cluster resolves the narrow early law, and a lighter one the last.
        spacing.cluster(0.0, 0.7 * libm::sqrt(first), 1.0);
        spacing.cluster(-last / 2.0, libm::sqrt(last), 0.5);
        spacing.centres_a_node = true;
        let mesh = Mesh::new(arena, &spacing, grid.base.assets, shape.assets)?;
        let mut adi = Adi::new(simd, arena, shape)?;
        let variances =
            Variances::new(arena, &mut adi.operator, extent.spread, grid.base.variances)?;
        let mut masses = Field::new(arena, shape)?;
        let start = mesh.edges.partition_point(|&edge| edge < 1.0).wrapping_sub(1);
        let row = sure!(masses.row_mut(variances.start)).as_flattened_mut();
        *row.get_mut(start).ok_or(Error::NotFinite)? = 1.0;
        let (acting, leverage) = (Field::new(arena, shape)?, zeros(arena, 2 * shape.assets + 1)?);
        Ok(Self { mesh, variances, adi, masses, acting, leverage })
    }

    /// Works out the masses that act during a step with this leverage, for g and a along W.
    pub fn prepare(&mut self, along_variance: [f64; 2], weight: f64) -> Result<(), Error> {
        let (operator, walls) = (&mut self.adi.operator, self.mesh.no_walls());
        self.variances.discretise(operator, along_variance);
        let coefficients = AssetTerms { leverage: self.leverage, drift: 0.0, walls, growth: 0.0 };
        self.mesh.discretise(operator, coefficients, |_, _| 0.0);
        operator.transpose();
        self.adi.factor(weight)?;
        self.adi
            .change
            .whole_mut()
            .iter_mut()
            .zip(self.masses.whole())
            .for_each(|(copy, p)| *copy = *p);
        self.adi.smooth_transposed()?;
        core::mem::swap(&mut self.acting, &mut self.adi.change);
        Ok(())
    }

    /// Takes the step that was last prepared.
    pub fn advance(&mut self) -> Result<(), Error> {
        self.adi.generate(&self.acting)?;
        self.adi.add_to(&mut self.masses)
    }

    /// Adds `weight` × the probability at each asset node, and × its product with E\[W | X\], over
    /// the prepared step.
    pub fn add_acting(&self, weight: f64, masses: &mut [f64], moments: &mut [f64]) {
        for (row, &w) in self.acting.rows().zip(&*self.adi.operator.variances) {
            for ((mass, moment), &p) in masses.iter_mut().zip(&mut *moments).zip(row.as_flattened())
            {
                (*mass, *moment) = (*mass + weight * p, *moment + weight * w * p);
            }
        }
    }

    /// Sets the sum at each asset node of W × the masses that acted, and that of its negative terms.
    pub fn signed_moments(&self, negatives: &mut [f64], moments: &mut [f64]) {
        negatives.fill(0.0);
        moments.fill(0.0);
        for (row, &w) in self.acting.rows().zip(&*self.adi.operator.variances) {
            let sums = negatives.iter_mut().zip(&mut *moments);
            for ((negative, moment), &p) in sums.zip(row.as_flattened()) {
                (*negative, *moment) = (*negative + w * (p.abs() - p) / 2.0, *moment + w * p);
            }
        }
    }

    /// The probability at each asset node now.
    pub fn marginal(&self, masses: &mut [f64]) {
        masses.fill(0.0);
        for row in self.masses.rows() {
            masses.iter_mut().zip(row.as_flattened()).for_each(|(mass, p)| *mass += p);
        }
    }
}
