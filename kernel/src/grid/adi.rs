//! One step of the modified Craig-Sneyd scheme (in 't Hout and Welfert, 2009), and its transpose.
//!
//! Let S = (1 − θ F_W)⁻¹ (1 − θ F_Y)⁻¹, G = ½ F − θ (F_Y + F_W) and C = S (1 + G S). Values step back
//! as u + C F u, and a density steps forward as p + Fᵀ Cᵀ p.

use super::field::{Field, Shape};
use super::implicit::Implicit;
use super::operator::Operator;
use crate::arena::Arena;
use crate::error::Error;
use crate::lanes::{Lanes, Octet, Real};
use crate::simd::{Loop, Simd};

/// θ for a correlation ρ. The splitting's error grows as θ², so θ is little above the least that is
/// stable: ⅓ with a drift up to |ρ| = 0.96, and (1 + |ρ|) / 6 without. A step that `damps` comes as
/// near as it can to 1 − √½, which removes the shortest waves at once and keeps second order.
pub(super) fn weight(rho: f64, damps: bool) -> f64 {
    match damps {
        true => ((1.0 + rho.abs()) / 6.0).max(1.0 - core::f64::consts::FRAC_1_SQRT_2),
        false if rho.abs() <= 0.96 => 0.34,
        false => 5.0 / 12.0,
    }
}

/// An operator, and the memory to step with it.
pub(super) struct Adi<'a, R> {
    simd: Simd,
    pub operator: Operator<'a, R>,
    implicit: Implicit<'a, R>,
    /// What C acts on, and then its result.
    pub change: Field<'a, R>,
    /// S of what C acted on.
    pub predicted: Field<'a, R>,
    tilted: Field<'a, R>,
}

/// The pieces of a step.
enum Stage<'s, 'u, R> {
    Factor(f64),
    /// change = F u.
    Generate(&'s Field<'u, R>),
    /// change = C change.
    Smooth {
        variance_first: bool,
    },
    /// u += change.
    Add(&'s mut Field<'u, R>),
}

impl<'a, R: Real> Adi<'a, R> {
    pub fn bytes(shape: Shape) -> usize {
        Operator::<R>::bytes(shape)
            + Implicit::<R>::bytes(shape)
            + 2 * Field::<R>::bytes(shape)
            + Field::<R>::bytes(Shape { variances: 1, ..shape })
    }

    pub fn new(simd: Simd, arena: &mut Arena<'a>, shape: Shape) -> Result<Self, Error> {
        Ok(Self {
            simd,
            operator: Operator::new(arena, shape)?,
            implicit: Implicit::new(arena, shape)?,
            change: Field::new(arena, shape)?,
            predicted: Field::new(arena, shape)?,
            tilted: Field::new(arena, Shape { variances: 1, ..shape })?,
        })
    }

    /// Prepares steps of weight θ with the operator as it now is.
    pub fn factor(&mut self, weight: f64) -> Result<(), Error> {
        self.run(Stage::Factor(weight))
    }

    /// Sets `change` to F u.
    pub fn generate(&mut self, u: &Field<'_, R>) -> Result<(), Error> {
        self.run(Stage::Generate(u))
    }

    /// Applies C to `change`.
    pub fn smooth(&mut self) -> Result<(), Error> {
        self.run(Stage::Smooth { variance_first: false })
    }

    /// Applies Cᵀ to `change`, once the operator has been transposed. Cᵀ is C with Sᵀ and Gᵀ.
    pub fn smooth_transposed(&mut self) -> Result<(), Error> {
        self.run(Stage::Smooth { variance_first: true })
    }

    /// Adds `change` to u.
    pub fn add_to(&mut self, u: &mut Field<'_, R>) -> Result<(), Error> {
        self.run(Stage::Add(u))
    }

    fn run(&mut self, stage: Stage<'_, '_, R>) -> Result<(), Error> {
        self.simd.run(Work(self, stage)).ok_or(Error::BufferTooSmall)
    }

    #[inline(always)]
    fn smooth_with<O: Octet<Real = R>>(&mut self, isa: O::Isa, variance_first: bool) -> Option<()> {
        let Self { operator, implicit, change, predicted, tilted, .. } = self;
        for (copy, values) in predicted.whole_mut().iter_mut().zip(change.whole()) {
            *copy = O::read(isa, values).lanes();
        }
        // Loops, so that each solve is compiled once.
        for corrector in [false, true] {
            if corrector {
                // Adds G of the prediction.
                let share = O::splat(isa, R::from_f64(0.5 - implicit.weight.to_f64()));
                let half = O::splat(isa, R::from_f64(0.5));
                operator.apply::<O>(
                    isa,
                    predicted,
                    change,
                    tilted,
                    #[inline(always)]
                    |old, along, mixed| old + along * share + mixed * half,
                )?;
            }
            let field = if corrector { &mut *change } else { &mut *predicted };
            for variance in [variance_first, !variance_first] {
                if variance {
                    implicit.solve_variance::<O>(isa, field)?;
                } else {
                    implicit.solve_asset::<O>(isa, operator, field)?;
                }
            }
        }
        Some(())
    }
}

#[inline(always)]
fn add<O: Octet>(isa: O::Isa, sum: &mut Field<'_, O::Real>, term: &Field<'_, O::Real>) {
    for (sum, term) in sum.whole_mut().iter_mut().zip(term.whole()) {
        *sum = (O::read(isa, sum) + O::read(isa, term)).lanes();
    }
}

struct Work<'s, 'a, 'u, R>(&'s mut Adi<'a, R>, Stage<'s, 'u, R>);

impl<R: Real> Loop<R> for Work<'_, '_, '_, R> {
    type Output = Option<()>;

    #[inline(always)]
    fn run<V: Lanes<Real = R>>(self, isa: V::Isa) -> Option<()> {
        let Self(adi, stage) = self;
        match stage {
            Stage::Factor(weight) => adi.implicit.factor::<V::Octet>(isa, &adi.operator, weight),
            Stage::Generate(u) => {
                // A speck keeps the far nodes out of the subnormal numbers, which are slow.
                let speck =
                    V::Octet::splat(isa, R::from_f64(if R::SINGLE { 1e-24 } else { 1e-200 }));
                adi.operator.apply::<V::Octet>(
                    isa,
                    u,
                    &mut adi.change,
                    &mut adi.tilted,
                    #[inline(always)]
                    |_, along, mixed| along + mixed + speck,
                )
            }
            Stage::Smooth { variance_first } => adi.smooth_with::<V::Octet>(isa, variance_first),
            Stage::Add(u) => {
                add::<V::Octet>(isa, u, &adi.change);
                Some(())
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::grid::stencil::Weights;

    /// Σ p (step u) = Σ (stepᵀ p) u, for any stencils.
    #[test]
    fn the_forward_step_is_the_exact_transpose_of_the_backward_one() {
        let (shape, mut memory) = (Shape { assets: 24, variances: 16 }, std::vec![0; 1 << 16]);
        let arena = &mut Arena::new(&mut memory);
        let mut adi = Adi::<f64>::new(Simd::detect(), arena, shape).unwrap();
        let mut count = 0.0;
        let mut scattered = || {
            count += 1.0;
            libm::sin(count * count).abs()
        };
        let Operator { variances, diffusion, drift, cross, tilt, reversion, .. } =
            &mut adi.operator;
        variances.fill_with(&mut scattered);
        for (stencil, nodes) in
            [(diffusion, 24), (drift, 24), (cross, 24), (tilt, 16), (reversion, 16)]
        {
            stencil.fill((0..nodes).map(|node| Weights {
                down: if node == 0 { 0.0 } else { scattered() },
                up: if node == nodes - 1 { 0.0 } else { scattered() },
                sum: -scattered(),
            }));
        }
        let [mut u, mut p] = [(); 2].map(|()| Field::<f64>::new(arena, shape).unwrap());
        u.rows_mut()
            .chain(p.rows_mut())
            .for_each(|row| row.as_flattened_mut().fill_with(&mut scattered));
        let dot = |a: &Field<'_, f64>, b: &Field<'_, f64>| -> f64 {
            a.rows().flatten().flatten().zip(b.rows().flatten().flatten()).map(|(a, b)| a * b).sum()
        };

        adi.factor(0.4).and_then(|()| adi.generate(&u)).and_then(|()| adi.smooth()).unwrap();
        let backward = dot(&p, &adi.change);
        adi.operator.transpose();
        adi.change.whole_mut().copy_from_slice(p.whole());
        adi.factor(0.4).and_then(|()| adi.smooth_transposed()).unwrap();
        p.whole_mut().copy_from_slice(adi.change.whole());
        adi.generate(&p).unwrap();
        let forward = dot(&adi.change, &u);
        assert!(
            backward.abs() > 1.0 && (forward / backward - 1.0).abs() < 1e-12,
            "{forward} {backward}"
        );
    }
}
