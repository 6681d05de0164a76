//! One time step of one block of paths: what calibration and pricing both repeat.

use crate::arena::Arena;
use crate::error::Error;
use crate::lanes::{At, Column, Lanes, Real, positions};
use crate::leverage::{Lookup, Slice};
use crate::log_price::{self, IntegratedVariance, Local};
use crate::random::{Draws, Stream};
use crate::schemes::SchemeType;
use crate::simd::{Loop, Simd};
use crate::variance::{Columns, VarianceStep};
use core::marker::PhantomData;

/// The state of a block of paths: x = ln(S / forward), and V.
pub(crate) type State<R> = [Column<R>; 2];

/// Working space for a step.
pub(crate) struct StepScratch<'a, R> {
    draws: &'a mut Draws,
    leverage: &'a mut Lookup,
    /// x before the step; and a path's V′ until its step is complete, then its U.
    pair: &'a mut State<R>,
    noise: &'a mut Column<R>,
}

impl<'a, R: Real> StepScratch<'a, R> {
    pub const BYTES: usize = size_of::<(Draws, Lookup, State<R>, Column<R>)>();

    pub fn new(arena: &mut Arena<'a>) -> Result<Self, Error> {
        let (draws, leverage) = (arena.one()?, arena.one()?);
        Ok(Self { draws, leverage, pair: arena.one()?, noise: arena.one()? })
    }

    /// All that [`Self::last_step`] reads, for a caller that moves x itself.
    #[inline(always)]
    pub fn parts(&mut self) -> (&mut Lookup, &mut State<R>, &mut Column<R>) {
        (self.leverage, self.pair, self.noise)
    }

    /// The asset's own normals N of the last step that drew any.
    pub fn normals(&self) -> &Column<f32> {
        &self.draws.asset
    }

    /// Columns that are free between steps.
    #[inline(always)]
    pub fn spare(&mut self) -> &mut State<R> {
        self.pair
    }

    #[inline(always)]
    pub fn last_step(&self) -> LastStep<'_, R> {
        let (Lookup { level, slope, curvature }, [previous, clock]) =
            (&*self.leverage, &*self.pair);
        LastStep { previous, level, slope, curvature, clock, noise: self.noise }
    }
}

/// What a step leaves in its [`StepScratch`] for the payoffs.
#[derive(Clone, Copy)]
pub(crate) struct LastStep<'a, R> {
    /// x before the step.
    pub previous: &'a Column<R>,
    /// The leverage b.
    pub level: &'a Column<f32>,
    /// b′ / b and b″ / b.
    pub slope: &'a Column<f32>,
    pub curvature: &'a Column<f32>,
    /// U = ∫V dt.
    pub clock: &'a Column<R>,
    /// Z = ∫√V dW.
    pub noise: &'a Column<R>,
}

/// What a step of the variance gives the asset: V′, M and Z. Paths that differ only in x can share it.
pub(crate) type Drive<R> = [Column<R>; 3];

/// Advances a block by one step. It returns how often Newton's method fell back.
pub(crate) struct Advance<'a, 'w, R> {
    pub variance: &'a VarianceStep,
    pub leverage: Slice<'a>,
    pub stream: Stream,
    pub state: &'a mut State<R>,
    pub scratch: &'a mut StepScratch<'w, R>,
    /// If given, it is filled in place of moving the state.
    pub drive: Option<&'a mut Drive<R>>,
}

impl<R: Real, S: SchemeType> Loop<R> for (Advance<'_, '_, R>, PhantomData<S>) {
    type Output = u64;

    /// Each stage is its own short loop over a block that stays in the first-level cache.
    #[inline(always)]
    fn run<V: Lanes<Real = R>>(self, isa: V::Isa) -> u64 {
        let Advance { variance, leverage, stream, state: [x, v], scratch, drive } = self.0;
        let StepScratch { draws, leverage: found, pair: [previous, next], noise } = scratch;
        let (draws, found, noise, step) = (&mut **draws, &mut **found, &mut **noise, *variance);

        stream.draw::<V::Single>(isa, draws);
        let mut columns = Columns { before: v, after: next, noise };
        let fallbacks = step.advance::<V, S>(isa, stream, draws, &mut columns);
        if !step.method.own_noise {
            for at in positions::<V>() {
                let (seen, z) =
                    log_price::recover_noise(&step, V::load(isa, v, at), V::load(isa, next, at));
                seen.store(v, at);
                z.store(noise, at);
            }
        }
        let (clock, asset) = (IntegratedVariance::new(&step), &draws.asset);
        if let Some([after, martingales, kept_noise]) = drive {
            for at in positions::<V>() {
                clock.drive::<V>(isa, [v, next, noise], asset, at).1.store(martingales, at);
                V::load(isa, next, at).store(after, at);
                V::load(isa, noise, at).store(kept_noise, at);
            }
            return fallbacks;
        }
        leverage.look_up::<V>(isa, x, found);
        // U and M are worked out one position ahead, so that less waits for the square root.
        let mut ahead = clock.drive::<V>(isa, [v, next, noise], asset, At::FIRST);
        for at in positions::<V>() {
            let (u, martingale) = ahead;
            ahead = clock.drive(isa, [v, next, noise], asset, at.next(V::WIDTH));
            let local = Local::at(isa, found, at);
            let (start, mean) = (V::load(isa, x, at), clock.quarter_mean(V::load(isa, v, at)));
            V::load(isa, next, at).store(v, at);
            start.store(previous, at);
            u.store(next, at);
            (start + log_price::increment(local, u, mean, martingale)).store(x, at);
        }
        fallbacks
    }
}

/// Runs a step. Calibration and pricing share this one copy of the machine code.
#[inline(never)]
pub(crate) fn advance<R: Real, S: SchemeType>(simd: Simd, step: Advance<'_, '_, R>) -> u64 {
    simd.run((step, PhantomData::<S>))
}

/// [`advance`] for some scheme.
pub(crate) type Advancer<R> = fn(Simd, Advance<'_, '_, R>) -> u64;

/// Puts every path of a block at its starting point.
pub(crate) fn start<R: Real>([xs, vs]: &mut State<R>, x: f64, v0: f64) {
    xs.fill(R::from_f64(x));
    vs.fill(R::from_f64(v0));
}
