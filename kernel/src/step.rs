//! One time step of one block of paths: what calibration and pricing both repeat.
//!
//! It has three stages, each a few short loops over a block that stays in the first-level cache:
//!
//! ```text
//! Stream::draw  →  Draws  →  step_variance  →  Drive  →  look_up, step_asset
//! ```
//!
//! A caller may change the draws between the first two, as the Brownian bridge does. V does not depend
//! on x, so paths that differ only in x can share a drive. All of it is in single precision, except
//! that the change in x is added to an x of the model's precision.

use crate::arena::Arena;
use crate::error::Error;
use crate::lanes::{Column, Lanes, LivePaths, Real, first_positions};
use crate::leverage::{Lookup, Slice};
use crate::log_price::{self, IntegratedVariance, Local};
use crate::random::{Draws, Stream};
use crate::schemes::SchemeType;
use crate::simd::{Loop, Simd};
use crate::variance::{Columns, VarianceStep};
use bytemuck::{Pod, Zeroable};
use core::marker::PhantomData;

/// The state of a block of paths.
pub(crate) struct State<'a, R> {
    /// ln(S / forward).
    pub x: &'a mut Column<R>,
    pub variance: &'a mut Column<f32>,
}

impl<'a, R: Real> State<'a, R> {
    pub const BYTES: usize = size_of::<(Column<R>, Column<f32>)>();

    pub fn new(arena: &mut Arena<'a>) -> Result<Self, Error> {
        Ok(Self { x: arena.one()?, variance: arena.one()? })
    }

    /// Puts every path at its starting point.
    pub fn start(&mut self, x: f64, v0: f64) {
        self.x.fill(R::from_f64(x));
        self.variance.fill(v0 as f32);
    }
}

/// What a step of the variance gives the asset.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Drive {
    /// V′.
    pub variance: Column<f32>,
    /// U = ∫V dt.
    pub clock: Column<f32>,
    /// Z = ∫√V dW, and M, the same integral against the asset's Brownian motion.
    pub noise: Column<f32>,
    pub martingale: Column<f32>,
}

/// Working space for a step.
pub(crate) struct StepScratch<'a, R> {
    /// The draws, until the variance has taken them. Then the leverage.
    pub lookup: &'a mut Lookup,
    pub drive: &'a mut Drive,
    /// x before the step.
    pub previous: &'a mut Column<R>,
}

impl<'a, R: Real> StepScratch<'a, R> {
    pub const BYTES: usize = size_of::<(Lookup, Drive, Column<R>)>();

    pub fn new(arena: &mut Arena<'a>) -> Result<Self, Error> {
        Ok(Self { lookup: arena.one()?, drive: arena.one()?, previous: arena.one()? })
    }

    pub fn draws_and_drive(&mut self) -> (&mut Draws, &mut Drive) {
        (bytemuck::must_cast_mut(self.lookup), self.drive)
    }
}

/// What a step leaves for the payoffs.
#[derive(Clone, Copy)]
pub(crate) struct LastStep<'a, R> {
    /// x before the step.
    pub previous: &'a Column<R>,
    /// The leverage b, and b′ / b.
    pub level: &'a Column<f32>,
    pub slope: &'a Column<f32>,
    /// U = ∫V dt.
    pub clock: &'a Column<f32>,
}

/// Fills a drive from V and the draws. It returns how often Newton's method fell back.
pub(crate) struct StepVariance<'a> {
    pub constants: &'a VarianceStep,
    pub stream: Stream,
    pub live: &'a LivePaths,
    pub before: &'a Column<f32>,
    pub draws: &'a Draws,
    pub drive: &'a mut Drive,
}

impl<S: SchemeType> Loop<f32> for (StepVariance<'_>, PhantomData<S>) {
    type Output = u64;

    #[inline(always)]
    fn run<V: Lanes<Real = f32>>(self, isa: V::Isa) -> u64 {
        let StepVariance { constants, stream, live, before, draws, drive } = self.0;
        let (step, Drive { variance: after, clock, noise, martingale }) = (*constants, drive);
        let mut columns = Columns { before, after, noise, spare: clock, live };
        let fallbacks = step.advance::<V, S>(isa, stream, draws, &mut columns);
        let integral = IntegratedVariance::new(&step);
        for at in first_positions::<V>(live.count) {
            let (mut v, next, mut z) =
                (V::load(isa, before, at), V::load(isa, after, at), V::load(isa, noise, at));
            if !step.method.own_noise {
                (v, z) = log_price::recover_noise(&step, v, next);
                z.store(noise, at);
            }
            let u = integral.between(v, next);
            u.store(clock, at);
            integral.martingale(u, z, V::load(isa, &draws.asset, at)).store(martingale, at);
        }
        fallbacks
    }
}

/// Calibration and pricing, in either precision, share this one copy of the machine code.
#[inline(never)]
pub(crate) fn step_variance<S: SchemeType>(simd: Simd, job: StepVariance<'_>) -> u64 {
    simd.run((job, PhantomData::<S>))
}

/// [`step_variance`] for some scheme.
pub(crate) type VarianceStepper = fn(Simd, StepVariance<'_>) -> u64;

/// Looks up the leverage of the first so many paths.
#[inline(never)]
pub(crate) fn look_up<R: Real>(
    simd: Simd,
    leverage: Slice<'_>,
    paths: (&Column<R>, usize),
    found: &mut Lookup,
) {
    simd.run((leverage, paths, found));
}

impl<R: Real> Loop<f32> for (Slice<'_>, (&Column<R>, usize), &mut Lookup) {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes<Real = f32>>(self, isa: V::Isa) {
        self.0.look_up::<V, R>(isa, self.1, self.2);
    }
}

/// Moves the first `count` of x by a drive's U and M. V is that before the step.
pub(crate) struct StepAsset<'a, R> {
    pub integral: IntegratedVariance,
    pub count: usize,
    pub x: &'a mut Column<R>,
    pub variance: &'a Column<f32>,
    pub clock: &'a Column<f32>,
    pub martingale: &'a Column<f32>,
    pub lookup: &'a Lookup,
    pub previous: &'a mut Column<R>,
}

#[inline(never)]
pub(crate) fn step_asset<R: Real>(simd: Simd, job: StepAsset<'_, R>) {
    simd.run(job);
}

impl<R: Real> Loop<f32> for StepAsset<'_, R> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes<Real = f32>>(self, isa: V::Isa) {
        let Self { integral, count, x, variance, clock, martingale, lookup, previous } = self;
        for at in first_positions::<V>(count) {
            let (u, m) = (V::load(isa, clock, at), V::load(isa, martingale, at));
            let mean = integral.quarter_mean(V::load(isa, variance, at));
            log_price::increment(Local::at(isa, lookup, at), u, mean, m).add_to(x, previous, at);
        }
    }
}
