//! What a change in ln b at one asset node does to ⟨p, F u⟩. The diffusion holds b², and the cross
//! term b.

use crate::grid::field::Field;
use crate::grid::operator::Operator;
use crate::grid::stencil::Weights;

/// Adds `factor` × p × a stencil of u, along one row.
#[inline(always)]
fn add_row(
    stencil: Weights<&[f64]>,
    factor: f64,
    [p, u]: [&[f64]; 2],
    sums: &mut [f64],
) -> Option<()> {
    let weights = stencil.down.get(1..)?.iter().zip(stencil.up.get(1..)?);
    let values = u.iter().zip(u.get(1..)?).zip(u.get(2..)?);
    let terms = sums.get_mut(1..)?.iter_mut().zip(p.get(1..)?).zip(weights).zip(values);
    for (((sum, p), (down, up)), ((below, at), above)) in terms {
        *sum += factor * p * (down * (below - at) + up * (above - at));
    }
    Some(())
}

/// Row `row` of a stencil along the variance, applied to u.
#[inline(always)]
fn across_rows(weights: Weights, u: &Field<'_, f64>, row: usize, out: &mut [f64]) -> Option<()> {
    let (own, lower) = (u.row(row)?, u.row(row.saturating_sub(1))?);
    let upper = u.row((row + 1).min(u.rows().len().saturating_sub(1)))?;
    let values = lower.as_flattened().iter().zip(own.as_flattened()).zip(upper.as_flattened());
    for (out, ((lower, at), upper)) in out.iter_mut().zip(values) {
        *out = weights.down * (lower - at) + weights.up * (upper - at);
    }
    Some(())
}

impl Operator<'_, f64> {
    /// Adds the diffusion's share to each node's sum.
    pub(super) fn expose_diffusion(
        &self,
        [p, u]: [&Field<'_, f64>; 2],
        sums: &mut [f64],
    ) -> Option<()> {
        let stencil = self.diffusion.nodes(self.shape.assets)?;
        for ((p, u), w) in p.rows().zip(u.rows()).zip(&*self.variances) {
            add_row(stencil, 2.0 * w, [p.as_flattened(), u.as_flattened()], sums)?;
        }
        Some(())
    }

    /// Adds `factor` × the cross term's. `line` is scratch.
    pub(super) fn expose_cross(
        &self,
        factor: f64,
        [p, u]: [&Field<'_, f64>; 2],
        line: &mut [f64],
        sums: &mut [f64],
    ) -> Option<()> {
        let (cross, tilt) =
            (self.cross.nodes(self.shape.assets)?, self.tilt.nodes(self.shape.variances)?);
        for (row, p) in p.rows().enumerate() {
            let weights = tilt.at(row)?;
            across_rows(weights, u, row, line)?;
            if self.quanto.get().is_some() {
                let own = u.row(row)?.as_flattened();
                line.iter_mut().zip(own).for_each(|(tilted, at)| *tilted += weights.sum * at);
            }
            add_row(cross, factor, [p.as_flattened(), line], sums)?;
        }
        Some(())
    }

    /// Sets `out` to (1 − θ F_W) u, which undoes the implicit stage along the variance.
    pub(super) fn unsolve(
        &self,
        theta: f64,
        u: &Field<'_, f64>,
        out: &mut Field<'_, f64>,
    ) -> Option<()> {
        let reversion = self.reversion.nodes(self.shape.variances)?;
        for (row, out) in out.rows_mut().enumerate() {
            across_rows(reversion.at(row)?, u, row, out.as_flattened_mut())?;
        }
        super::update(out, u, |change, u| u - theta * change);
        Some(())
    }
}
