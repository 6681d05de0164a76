//! One step of Hundsdorfer and Verwer's alternating-direction scheme, and its exact transpose.
//!
//! With S = (1 − θ F_W)⁻¹ (1 − θ F_Y)⁻¹ and C y = S y + S (y + ½ F S y − S y), values step back as
//! u + C F u, and a density steps forward as p + Fᵀ Cᵀ p.

use super::field::{Field, Shape};
use super::implicit::Implicit;
use super::operator::{Correct, Operator, Replace};
use crate::arena::Arena;
use crate::error::Error;
use crate::lanes::{Lanes, Octet, Real};
use crate::simd::{Loop, Simd};

/// θ = ½ + √3 / 6, which is stable whatever the drift (in 't Hout and Welfert).
pub(super) const STEADY: f64 = 0.788_675_134_594_812_9;
/// θ = 1 − √½, which removes the shortest waves in one step and keeps second order.
pub(super) const DAMPING: f64 = 0.292_893_218_813_452_5;

/// An operator, and the memory to step with it.
pub(super) struct Adi<'a, R> {
    simd: Simd,
    pub operator: Operator<'a, R>,
    implicit: Implicit<'a, R>,
    /// What C acts on, and then its result.
    pub change: Field<'a, R>,
    predicted: Field<'a, R>,
    tilted: Field<'a, R>,
}

/// The pieces of a step.
enum Stage<'s, 'a, R> {
    Factor(f64),
    /// change = F u.
    Generate(&'s Field<'a, R>),
    /// change = C change.
    Smooth {
        variance_first: bool,
    },
    /// u += change.
    Add(&'s mut Field<'a, R>),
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
    pub fn generate(&mut self, u: &Field<'a, R>) -> Result<(), Error> {
        self.run(Stage::Generate(u))
    }

    /// Applies C to `change`.
    pub fn smooth(&mut self) -> Result<(), Error> {
        self.run(Stage::Smooth { variance_first: false })
    }

    /// Applies Cᵀ to `change`, once the operator has been transposed. Cᵀ is C with Sᵀ and Fᵀ.
    pub fn smooth_transposed(&mut self) -> Result<(), Error> {
        self.run(Stage::Smooth { variance_first: true })
    }

    /// Adds `change` to u.
    pub fn add_to(&mut self, u: &mut Field<'a, R>) -> Result<(), Error> {
        self.run(Stage::Add(u))
    }

    fn run(&mut self, stage: Stage<'_, 'a, R>) -> Result<(), Error> {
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
                operator.apply::<O>(isa, predicted, change, tilted, Correct)?;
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
        add::<O>(isa, change, predicted);
        Some(())
    }
}

#[inline(always)]
fn add<O: Octet>(isa: O::Isa, sum: &mut Field<'_, O::Real>, term: &Field<'_, O::Real>) {
    for (sum, term) in sum.whole_mut().iter_mut().zip(term.whole()) {
        *sum = (O::read(isa, sum) + O::read(isa, term)).lanes();
    }
}

struct Work<'s, 'a, R>(&'s mut Adi<'a, R>, Stage<'s, 'a, R>);

impl<R: Real> Loop<R> for Work<'_, '_, R> {
    type Output = Option<()>;

    #[inline(always)]
    fn run<V: Lanes<Real = R>>(self, isa: V::Isa) -> Option<()> {
        let Self(adi, stage) = self;
        match stage {
            Stage::Factor(weight) => adi.implicit.factor::<V::Octet>(isa, &adi.operator, weight),
            Stage::Generate(u) => {
                adi.operator.apply::<V::Octet>(isa, u, &mut adi.change, &mut adi.tilted, Replace)
            }
            Stage::Smooth { variance_first } => adi.smooth_with::<V::Octet>(isa, variance_first),
            Stage::Add(u) => {
                add::<V::Octet>(isa, u, &adi.change);
                Some(())
            }
        }
    }
}
