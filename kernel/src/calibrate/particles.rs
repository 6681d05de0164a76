//! The calibration's paths, and their division among workers.

use super::histogram::{self, Histogram, HistogramScale, Recorder};
use super::partners;
use crate::arena::Arena;
use crate::dynamics::Precision;
use crate::error::Error;
use crate::lanes::{BLOCK, Lanes, LivePaths, Real};
use crate::leverage::Slice;
use crate::log_price::IntegratedVariance;
use crate::random::{Purpose, Stream};
use crate::schemes::{Any, SchemeType};
use crate::simd::{Loop, Simd};
use crate::step::{self, State, StepAsset, StepScratch, StepVariance, VarianceStepper};
use crate::variance::VarianceStep;
use bytemuck::{Pod, Zeroable};
use core::marker::PhantomData;

/// What every block needs for one step.
pub(super) struct CalibrationStep<'a> {
    pub simd: Simd,
    pub work: Work,
    pub seed: u64,
    pub paths: u64,
    pub step: usize,
    pub variance: VarianceStep,
    pub leverage: Slice<'a>,
    pub scale: HistogramScale,
    /// E[V] during the step.
    pub mean: f32,
}

/// What one shard found during a step.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct ShardTotals {
    pub histogram: Histogram,
    pub fallbacks: u64,
    /// Blocks that were advanced and stayed finite.
    pub sound_blocks: u64,
    /// Keeps two shards off one cache line.
    padding: [u64; 6],
}

/// Two numbers for each path, and working space for each shard.
pub(super) struct Particles<'a> {
    precision: Precision,
    blocks: usize,
    states: &'a mut [u8],
    scratch: &'a mut [u8],
    totals: &'a mut [ShardTotals],
}

/// The bytes of a block's state, and of a shard's working space.
fn sizes(precision: Precision) -> (usize, usize) {
    match precision {
        Precision::F64 => (State::<f64>::BYTES, StepScratch::<f64>::BYTES),
        Precision::F32 => (State::<f32>::BYTES, StepScratch::<f32>::BYTES),
    }
}

impl<'a> Particles<'a> {
    pub fn bytes(precision: Precision, paths: u64, shards: usize) -> usize {
        let (state, scratch) = sizes(precision);
        let blocks = paths.div_ceil(BLOCK as u64) as usize;
        Arena::SLACK + blocks * state + shards * (scratch + size_of::<ShardTotals>())
    }

    pub fn new(
        memory: &'a mut [u8],
        precision: Precision,
        paths: u64,
        shards: usize,
    ) -> Result<Self, Error> {
        let (state, scratch) = sizes(precision);
        let blocks = paths.div_ceil(BLOCK as u64) as usize;
        let mut arena = Arena::new(memory);
        Ok(Self {
            precision,
            blocks,
            states: arena.take(blocks * state)?,
            scratch: arena.take(shards * scratch)?,
            totals: arena.take(shards)?,
        })
    }

    pub fn shards<'s>(
        &'s mut self,
        job: &'s CalibrationStep<'s>,
    ) -> impl Iterator<Item = Shard<'s>> {
        let (state, working) = sizes(self.precision);
        let (blocks, count) = (self.blocks, self.totals.len());
        let (mut states, mut scratch) = (&mut *self.states, &mut *self.scratch);
        self.totals.iter_mut().for_each(|totals| totals.sound_blocks = 0);
        let start = move |shard: usize| (shard * blocks).checked_div(count).unwrap_or(0);
        self.totals.iter_mut().enumerate().map_while(move |(shard, totals)| {
            Some(Shard {
                job,
                first_block: start(shard) as u64,
                states: states.split_off_mut(..(start(shard + 1) - start(shard)) * state)?,
                scratch: scratch.split_off_mut(..working)?,
                totals,
            })
        })
    }

    /// The shards' totals together.
    pub fn gather(&mut self) -> Result<&ShardTotals, Error> {
        let mut parts = self.totals.iter_mut().filter(|totals| totals.sound_blocks > 0);
        let total = parts.next().ok_or(Error::NotFinite)?;
        for part in parts {
            histogram::merge(&mut total.histogram, &part.histogram);
            total.fallbacks += part.fallbacks;
            total.sound_blocks += part.sound_blocks;
        }
        if total.sound_blocks == self.blocks as u64 { Ok(total) } else { Err(Error::NotFinite) }
    }
}

/// A share of one step of a calibration, which may run on any thread.
pub struct Shard<'a> {
    job: &'a CalibrationStep<'a>,
    first_block: u64,
    states: &'a mut [u8],
    scratch: &'a mut [u8],
    totals: &'a mut ShardTotals,
}

impl<'a> Shard<'a> {
    /// Advances this share of the paths.
    pub fn run(self) {
        self.run_before(&mut core::iter::empty());
    }

    /// Runs this and then other shards of the step in its working space, so that they leave one
    /// histogram to merge.
    pub(crate) fn run_before(self, others: &mut dyn Iterator<Item = Self>) {
        (self.job.work)(self, others);
    }
}

/// [`work`] for some precision and scheme, which a [`Shard`] thus need not have as types.
pub(super) type Work = for<'a> fn(Shard<'a>, &mut dyn Iterator<Item = Shard<'a>>);

pub(super) fn work<'a, R: Real, S: SchemeType>(
    first: Shard<'a>,
    others: &mut dyn Iterator<Item = Shard<'a>>,
) {
    first.job.simd.run(RunShards::<R> {
        first,
        others,
        step_variance: step::step_variance::<S>,
        precision: PhantomData,
    });
}

#[inline(never)] // So that the loops are compiled in this crate.
pub(super) fn any_work(precision: Precision) -> Work {
    if precision == Precision::F32 { work::<f32, Any> } else { work::<f64, Any> }
}

/// A worker's first shard of a step, and its others.
struct RunShards<'a, 'o, R> {
    first: Shard<'a>,
    others: &'o mut dyn Iterator<Item = Shard<'a>>,
    step_variance: VarianceStepper,
    precision: PhantomData<R>,
}

impl<R: Real> Loop<R> for RunShards<'_, '_, R> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes<Real = R>>(self, _: V::Isa) {
        let Shard { job, first_block, states, scratch, totals } = self.first;
        bytemuck::write_zeroes(totals);
        let mut scratch = sure!(StepScratch::new(&mut Arena::new(scratch)).ok(), return);
        let mut recorder = Recorder::new(job.scale, &mut totals.histogram);
        let others = self.others.map(|shard| (shard.first_block, shard.states));
        for (first_block, states) in core::iter::once((first_block, states)).chain(others) {
            let mut rest = states;
            for block in first_block.. {
                let Some(bytes) = rest.split_off_mut(..State::<R>::BYTES) else { break };
                let state = &mut sure!(State::<R>::new(&mut Arena::new(bytes)).ok(), return);
                let count = (job.paths - block * BLOCK as u64).min(BLOCK as u64) as usize;
                if job.step == 0 {
                    state.start(0.0, job.variance.heston.v0);
                } else if job.step % partners::STEPS_TOGETHER == 0 && count == BLOCK {
                    let spare =
                        State { x: scratch.previous, variance: &mut scratch.drive.variance };
                    partners::choose(state, job.scale.axis, job.mean, spare);
                }
                #[cfg(target_arch = "x86_64")]
                prefetch(rest.get(..State::<R>::BYTES).unwrap_or(rest));
                totals.fallbacks += job.advance(block, self.step_variance, state, &mut scratch);
                totals.sound_blocks += u64::from(recorder.record(state.x, state.variance, count));
            }
        }
        recorder.flush();
    }
}

impl CalibrationStep<'_> {
    /// Takes a block through the step, and returns how often Newton's method fell back.
    #[inline(always)]
    fn advance<R: Real>(
        &self,
        block: u64,
        step_variance: VarianceStepper,
        State { x, variance }: &mut State<'_, R>,
        scratch: &mut StepScratch<'_, R>,
    ) -> u64 {
        let (simd, constants, live, count) = (self.simd, &self.variance, LivePaths::ALL, BLOCK);
        let stream = Stream::new(self.seed, Purpose::Calibration, block, self.step).balanced(1);
        let (draws, drive) = scratch.draws_and_drive();
        stream.draw(simd, live, draws);
        let job = StepVariance { constants, stream, live, before: variance, draws, drive };
        let fallbacks = step_variance(simd, job);
        let StepScratch { lookup, drive, previous } = scratch;
        let (integral, clock, martingale) =
            (IntegratedVariance::new(constants), &drive.clock, &drive.martingale);
        step::look_up(simd, self.leverage, (x, count), lookup);
        let job = StepAsset { integral, count, x, variance, clock, martingale, lookup, previous };
        step::step_asset(simd, job);
        **variance = drive.variance;
        fallbacks
    }
}

/// Starts to fetch a block from memory, which saves a tenth of the time once the paths outgrow the
/// cache. The processor fetches each line's neighbour by itself.
#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
#[inline(always)]
fn prefetch(state: &[u8]) {
    use core::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
    for lines in state.chunks(128) {
        // SAFETY: every x86-64 processor has SSE, and a prefetch is only a hint.
        unsafe { _mm_prefetch::<_MM_HINT_T1>(lines.as_ptr().cast()) }
    }
}
