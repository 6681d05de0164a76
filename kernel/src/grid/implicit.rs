//! The two implicit stages of a step, (1 − θ F_Y)⁻¹ and (1 − θ F_W)⁻¹, by Thomas's algorithm.
//!
//! Each runs down the lanes with no sum across them: the stage in W along rows, and the stage in Y
//! on bands of eight rows, turned on their side.

use super::field::{Field, Shape, zeros};
use super::operator::Operator;
use super::stencil::Weights;
use crate::arena::Arena;
use crate::error::Error;
use crate::lanes::{Float, Octet, Tile};

/// Elimination sets y = scale × y + carry × y₋, and substitution y += back × y₊.
pub(super) struct Implicit<'a, R> {
    pub weight: R,
    /// Scale and back for each band and asset node. Carry is cheaper to work out again.
    asset: &'a mut [[[R; 8]; 2]],
    /// Scale, carry and back for each row.
    variance: &'a mut [[R; 3]],
    /// One band on its side.
    band: &'a mut [Tile<R>],
}

impl<'a, R: Float> Implicit<'a, R> {
    pub fn bytes(shape: Shape) -> usize {
        Arena::bytes::<[[R; 8]; 2]>(shape.octets() * shape.variances)
            + Arena::bytes::<[R; 3]>(shape.variances)
            + Arena::bytes::<Tile<R>>(shape.octets())
    }

    pub fn new(arena: &mut Arena<'a>, shape: Shape) -> Result<Self, Error> {
        Ok(Self {
            weight: R::from_f64(0.0),
            asset: zeros(arena, shape.octets() * shape.variances)?,
            variance: zeros(arena, shape.variances)?,
            band: zeros(arena, shape.octets())?,
        })
    }

    /// Factors both matrices for the weight θ.
    #[inline(always)]
    pub fn factor<O: Octet<Real = R>>(
        &mut self,
        isa: O::Isa,
        operator: &Operator<'_, R>,
        weight: f64,
    ) -> Option<()> {
        let Shape { assets, variances } = operator.shape;
        self.weight = R::from_f64(weight);
        // With F's weights, a pivot is 1 / θ + down + up − sum − down × back₋, and scale is its
        // reciprocal over θ.
        let (zero, one, inverse) = (R::from_f64(0.0), R::from_f64(1.0), R::from_f64(1.0 / weight));
        let reversion = operator.reversion.nodes(variances)?;
        let mut back = zero;
        for (row, factors) in self.variance.iter_mut().enumerate() {
            let Weights { down, up, sum } = reversion.at(row)?;
            let reciprocal = one / (inverse + up - sum + down * (one - back));
            back = up * reciprocal;
            *factors = [reciprocal * inverse, down * reciprocal, back];
        }

        let (diffusion, drift) = (operator.diffusion.nodes(assets)?, operator.drift.nodes(assets)?);
        let (one, inverse) = (O::splat(isa, one), O::splat(isa, inverse));
        let bands = operator.variances.as_chunks::<8>().0;
        // The bands take turns, so that one's division runs during another's.
        for node in 0..assets {
            let (diffusion, drift) = (diffusion.splat::<O>(isa, node)?, drift.splat(isa, node)?);
            for (band, variances) in bands.iter().enumerate() {
                let Weights { down, up, sum } =
                    diffusion.scaled_onto(O::read(isa, variances), drift);
                // The first node has no weight down, so any finite number serves as its back₋.
                let place = band * assets + node;
                let [_, back] = self.asset.get(place - node.min(1))?;
                let reciprocal = one / (inverse + up - sum + down * (one - O::read(isa, back)));
                *self.asset.get_mut(place)? = [reciprocal.lanes(), (up * reciprocal).lanes()];
            }
        }
        Some(())
    }

    /// Applies (1 − θ F_Y)⁻¹.
    #[inline(always)]
    pub fn solve_asset<O: Octet<Real = R>>(
        &mut self,
        isa: O::Isa,
        operator: &Operator<'_, R>,
        field: &mut Field<'_, R>,
    ) -> Option<()> {
        let (assets, count) = (operator.shape.assets, operator.shape.octets());
        let diffusion = operator.diffusion.octets(count)?.down;
        let drift = operator.drift.octets(count)?.down;
        let zero = O::splat(isa, R::from_f64(0.0));
        let inverse = O::splat(isa, R::from_f64(1.0) / self.weight);
        let turned = self.band.get_mut(..count)?;
        for (band, variances) in operator.variances.as_chunks::<8>().0.iter().enumerate() {
            let variances = O::read(isa, variances);
            let factors = self.asset.get(band * assets..)?.as_chunks::<8>().0.get(..count)?;
            let mut rows = field.band_mut(band)?;

            let mut last = zero;
            for (k, turned) in turned.iter_mut().enumerate() {
                let mut tile = [zero.lanes(); 8];
                for (values, row) in tile.iter_mut().zip(&rows) {
                    *values = *row.get(k)?;
                }
                *turned = O::transpose(isa, tile);
                let downs = diffusion.get(k)?.iter().zip(drift.get(k)?);
                for ((y, [reciprocal, _]), (&diffusion, &drift)) in
                    turned.iter_mut().zip(factors.get(k)?).zip(downs)
                {
                    let reciprocal = O::read(isa, reciprocal);
                    let down = O::splat(isa, diffusion) * variances + O::splat(isa, drift);
                    last = O::read(isa, y) * inverse * reciprocal + down * reciprocal * last;
                    *y = last.lanes();
                }
            }

            last = zero;
            for (k, turned) in turned.iter_mut().enumerate().rev() {
                for (y, [_, back]) in turned.iter_mut().zip(factors.get(k)?).rev() {
                    last = O::read(isa, y) + O::read(isa, back) * last;
                    *y = last.lanes();
                }
                for (values, row) in O::transpose(isa, *turned).iter().zip(&mut rows) {
                    *row.get_mut(k)? = *values;
                }
            }
        }
        Some(())
    }

    /// Applies (1 − θ F_W)⁻¹.
    #[inline(always)]
    pub fn solve_variance<O: Octet<Real = R>>(
        &self,
        isa: O::Isa,
        field: &mut Field<'_, R>,
    ) -> Option<()> {
        let mut rows = field.rows_mut().zip(self.variance.iter());
        let (mut last, &[scale, ..]) = rows.next()?;
        for y in last.iter_mut() {
            *y = (O::read(isa, y) * O::splat(isa, scale)).lanes();
        }
        for (row, &[scale, carry, _]) in rows {
            let (scale, carry) = (O::splat(isa, scale), O::splat(isa, carry));
            for (y, last) in row.iter_mut().zip(&*last) {
                *y = (O::read(isa, y) * scale + O::read(isa, last) * carry).lanes();
            }
            last = row;
        }

        let mut rows = field.rows_mut().zip(self.variance.iter()).rev();
        let (mut last, _) = rows.next()?;
        for (row, &[.., back]) in rows {
            let back = O::splat(isa, back);
            for (y, last) in row.iter_mut().zip(&*last) {
                *y = (O::read(isa, y) + O::read(isa, last) * back).lanes();
            }
            last = row;
        }
        Some(())
    }
}
