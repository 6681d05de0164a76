//! From independent normals to those of each asset's step.
//!
//! With B an asset's Brownian motion and Z the part of its variance's that is independent of every B,
//! the Bs have one correlation matrix and the Zs another (Jäckel and Kahl, 2010). The step's two normals
//! are ρ B + √(1 − ρ²) Z for the variance, and √(1 − ρ²) B − ρ Z for the asset alone.

use crate::error::{Error, require};
use crate::lanes::{At, Column, Lanes, first_positions, fma};
use crate::limits::MAX_UNDERLYINGS;
use crate::random::Draws;
use crate::simd::Loop;

/// What is left of an asset's variance counts as 0 within this, so that a singular matrix is taken
/// whatever its rounding. Its covariances can then be the root of this from those that were asked for.
const ROUNDING: f64 = 1e-7;

/// The count of numbers in a lower triangle.
pub(super) const fn triangle(rows: usize) -> usize {
    rows * (rows + 1) / 2
}

/// One row of a lower triangle.
pub(super) fn row(factor: &[f64], row: usize) -> &[f64] {
    sure!(factor.get(triangle(row)..triangle(row + 1)))
}

/// Writes the lower triangle L, by Cholesky's method. L Lᵀ is the product of some `matrices`, entry by entry.
pub(super) fn factorise(
    name: &'static str,
    (matrices, size): (&[&[f64]], usize),
    factor: &mut [f64],
) -> Result<(), Error> {
    let is_square = matrices.iter().all(|it| it.len() == size * size);
    require(is_square, name, "have a row and a column for each underlying")?;
    let entry =
        |i: usize, j: usize| matrices.iter().flat_map(|it| it.get(i * size + j)).product::<f64>();
    let unsound = Error::Parameter { name, rule: "be positive semi-definite" };
    for (i, j) in (0..size).flat_map(|i| (0..=i).map(move |j| (i, j))) {
        let mirror = if i == j { 1.0 } else { entry(j, i) };
        let is_symmetric = (entry(i, j) - mirror).abs() <= ROUNDING;
        require(is_symmetric, name, "be symmetric, with 1 on its diagonal")?;
        let products = row(factor, i).iter().zip(row(factor, j)).take(j).map(|(a, b)| a * b);
        let (left, pivot) = (entry(i, j) - products.sum::<f64>(), row(factor, j).last().copied());
        let value = match pivot.filter(|_| i != j) {
            None if left > ROUNDING => libm::sqrt(left),
            // Dividing by small pivots has magnified the rounding.
            None if left > -libm::sqrt(ROUNDING) => 0.0,
            Some(pivot) if pivot > 0.0 => left / pivot,
            Some(_) if left * left <= 4.0 * ROUNDING => 0.0,
            _ => return Err(unsound),
        };
        *factor.get_mut(triangle(i) + j).ok_or(Error::BufferTooSmall)? = value;
    }
    Ok(())
}

/// The mean correlation of two different assets, and 1 if there is only one.
pub(super) fn mean(matrix: &[f64], size: usize) -> f64 {
    let (size, sum) = (size as f64, matrix.iter().sum::<f64>());
    if size > 1.0 { (sum - size) / (size * (size - 1.0)) } else { 1.0 }
}

/// Gives one asset its normals. Each factor has a B in `asset` and a Z in `variance`.
pub(super) struct Correlate<'a> {
    /// The asset's rows of the two triangles.
    pub rows: [&'a [f64]; 2],
    pub rho: f64,
    pub count: usize,
    pub factors: &'a [Draws],
    pub draws: &'a mut Draws,
    /// The factors' normals for the step's extremes, if there are any, and the asset's.
    pub ranks: &'a [Column<f32>],
    pub rank: &'a mut Column<f32>,
}

/// A row in single precision.
#[inline(always)]
pub(super) fn singles(row: &[f64]) -> [f32; MAX_UNDERLYINGS] {
    let mut singles = [0.0; MAX_UNDERLYINGS];
    singles.iter_mut().zip(row).for_each(|(single, &double)| *single = double as f32);
    singles
}

#[inline(always)]
pub(super) fn combined<'a, V: Lanes<Real = f32>>(
    isa: V::Isa,
    terms: impl Iterator<Item = (&'a f32, &'a Column<f32>)>,
    at: At,
) -> V {
    let mut sum = V::splat(isa, 0.0);
    for (&loading, normals) in terms {
        sum = fma(V::load(isa, normals, at), f64::from(loading), sum);
    }
    sum
}

impl Loop<f32> for Correlate<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes<Real = f32>>(self, isa: V::Isa) {
        self.run_in::<V::Wide>(isa);
    }
}

impl Correlate<'_> {
    #[inline(always)]
    fn run_in<V: Lanes<Real = f32>>(self, isa: V::Isa) {
        let Self { rows, rho, count, factors, draws, ranks, rank } = self;
        let (assets, variances) = (singles(rows[0]), singles(rows[1]));
        let factors = sure!(factors.get(..rows[0].len()));
        let (rho, rest) = (V::splat(isa, rho), V::splat(isa, 1.0 - rho * rho).sqrt());
        for at in first_positions::<V>(count) {
            let b: V = combined(isa, assets.iter().zip(factors.iter().map(|it| &it.asset)), at);
            let z: V =
                combined(isa, variances.iter().zip(factors.iter().map(|it| &it.variance)), at);
            fma(b, rho, z * rest).store(&mut draws.variance, at);
            fma(b, rest, -z * rho).store(&mut draws.asset, at);
        }
        let ranks = sure!(ranks.get(..factors.len().min(ranks.len())));
        for at in first_positions::<V>(if ranks.is_empty() { 0 } else { count }) {
            combined::<V>(isa, assets.iter().zip(ranks), at).store(rank, at);
        }
    }
}
