//! The generator of the model over one time step, as differences on the nodes.
//!
//! With the variance as W = V / E\[V\], and Y the asset,
//!
//! ```text
//! F u = W (½ B Y² u_YY) + (μ Y u_Y − k u) + (M Y ∂_Y)(W u_W) + (½ g W u_WW + a (1 − W) u_W)
//!         diffusion           drift             cross  tilt              reversion
//! ```
//!
//! where each coefficient is integrated over the step. Every term is a stencil along one axis
//! times one along the other, so transposing the stencils transposes F. A quanto's drift has the
//! same form: see [`super::quanto`].

use super::field::{Field, Shape, zeros};
use super::stencil::Stencil;
use crate::arena::Arena;
use crate::error::Error;
use crate::hosted::Hosted;
use crate::lanes::{Float, Octet};

pub(super) struct Operator<'a, R> {
    pub shape: Shape,
    /// W at each row.
    pub variances: &'a mut [R],
    pub diffusion: Stencil<'a, R>,
    pub drift: Stencil<'a, R>,
    pub cross: Stencil<'a, R>,
    pub tilt: Stencil<'a, R>,
    pub reversion: Stencil<'a, R>,
    /// Whether the tilt holds a quanto's drift. If not, its sum is only what transposing has rounded.
    pub quanto: Hosted<()>,
}

impl<'a, R: Float> Operator<'a, R> {
    pub fn bytes(shape: Shape) -> usize {
        let stencils = 3 * Stencil::<R>::bytes(shape.assets);
        stencils + 2 * Stencil::<R>::bytes(shape.variances) + Arena::bytes::<R>(shape.variances)
    }

    pub fn new(arena: &mut Arena<'a>, shape: Shape) -> Result<Self, Error> {
        Ok(Self {
            shape,
            variances: zeros(arena, shape.variances)?,
            diffusion: Stencil::new(arena, shape.assets)?,
            drift: Stencil::new(arena, shape.assets)?,
            cross: Stencil::new(arena, shape.assets)?,
            tilt: Stencil::new(arena, shape.variances)?,
            reversion: Stencil::new(arena, shape.variances)?,
            quanto: Hosted::new(None),
        })
    }

    pub fn transpose(&mut self) {
        let Self { diffusion, drift, cross, tilt, reversion, .. } = self;
        for stencil in [diffusion, drift, cross, tilt, reversion] {
            stencil.transpose();
        }
    }

    /// Sets `out` to what `blend` makes of it, of F u's part along the axes, and of its mixed part.
    /// `tilted` is scratch, of one row.
    #[inline(always)]
    pub fn apply<O: Octet<Real = R>>(
        &self,
        isa: O::Isa,
        u: &Field<'_, R>,
        out: &mut Field<'_, R>,
        tilted: &mut Field<'_, R>,
        blend: impl Fn(O, O, O) -> O,
    ) -> Option<()> {
        let (count, rows) = (self.shape.octets(), self.shape.variances);
        let (diffusion, drift) = (self.diffusion.octets(count)?, self.drift.octets(count)?);
        let cross = self.cross.octets(count)?;
        for row in 0..rows {
            let lower = u.row(row.saturating_sub(1))?.get(..count)?;
            let upper = u.row((row + 1).min(rows - 1))?.get(..count)?;
            let own = u.neighbours(row)?;
            let (below, at, above) =
                (own.below.get(..count)?, own.at.get(..count)?, own.above.get(..count)?);
            let read = O::read;

            let tilt = self.tilt.nodes(rows)?.splat::<O>(isa, row)?;
            for (k, tilted) in tilted.row_mut(0)?.get_mut(..count)?.iter_mut().enumerate() {
                let (lower, upper) = (read(isa, lower.get(k)?), read(isa, upper.get(k)?));
                *tilted = tilt.apply(lower, read(isa, at.get(k)?), upper).lanes();
            }

            let tilted = tilted.neighbours(0)?;
            let tilted =
                [tilted.below.get(..count)?, tilted.at.get(..count)?, tilted.above.get(..count)?];
            let variance = O::splat(isa, *self.variances.get(row)?);
            let reversion = self.reversion.nodes(rows)?.splat::<O>(isa, row)?;
            for (k, out) in out.row_mut(row)?.get_mut(..count)?.iter_mut().enumerate() {
                let at = read(isa, at.get(k)?);
                let asset = diffusion.read::<O>(isa, k)?.scaled_onto(variance, drift.read(isa, k)?);
                let along = asset.apply(read(isa, below.get(k)?), at, read(isa, above.get(k)?))
                    + reversion.apply(read(isa, lower.get(k)?), at, read(isa, upper.get(k)?));
                let mixed = cross.read::<O>(isa, k)?.apply(
                    read(isa, tilted[0].get(k)?),
                    read(isa, tilted[1].get(k)?),
                    read(isa, tilted[2].get(k)?),
                );
                *out = blend(read(isa, out), along, mixed).lanes();
            }
        }
        Some(())
    }
}
