//! The calibration's paths, and their division among workers.

use super::histogram::{self, Histogram, Recorder, Ruler};
use super::partners;
use crate::arena::Arena;
use crate::dynamics::Precision;
use crate::error::Error;
use crate::lanes::{BLOCK, Lanes, Real};
use crate::leverage::Slice;
use crate::random::{Purpose, Stream};
use crate::simd::{Loop, Simd};
use crate::step::{Advance, State, Workings};
use crate::variance::VarianceStep;
use bytemuck::{Pod, Zeroable};

/// What every block needs for one step.
pub(super) struct Task<'a> {
    pub simd: Simd,
    pub seed: u64,
    pub paths: u64,
    pub step: usize,
    pub variance: VarianceStep,
    pub leverage: Slice<'a>,
    pub ruler: Ruler,
    /// E[V] during the step.
    pub mean: f32,
}

/// What one shard found during a step.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Findings {
    pub histogram: Histogram,
    pub fallbacks: u64,
    /// Blocks that were advanced and stayed finite.
    pub sound_blocks: u64,
    /// Keeps two shards off one cache line.
    padding: [u64; 6],
}

/// Two numbers for each path, and working space for each shard.
pub(super) struct Cloud<'a> {
    precision: Precision,
    blocks: usize,
    states: &'a mut [u8],
    workings: &'a mut [u8],
    findings: &'a mut [Findings],
}

/// The bytes of a block's state, and of a shard's working space.
fn sizes(precision: Precision) -> (usize, usize) {
    match precision {
        Precision::F64 => (size_of::<State<f64>>(), Workings::<f64>::BYTES),
        Precision::F32 => (size_of::<State<f32>>(), Workings::<f32>::BYTES),
    }
}

impl<'a> Cloud<'a> {
    pub fn bytes(precision: Precision, paths: u64, shards: usize) -> usize {
        let (state, workings) = sizes(precision);
        let blocks = paths.div_ceil(BLOCK as u64) as usize;
        Arena::SLACK + blocks * state + shards * (workings + size_of::<Findings>())
    }

    pub fn new(
        memory: &'a mut [u8],
        precision: Precision,
        paths: u64,
        shards: usize,
    ) -> Result<Self, Error> {
        let (state, workings) = sizes(precision);
        let blocks = paths.div_ceil(BLOCK as u64) as usize;
        let mut arena = Arena::new(memory);
        Ok(Self {
            precision,
            blocks,
            states: arena.take(blocks * state)?,
            workings: arena.take(shards * workings)?,
            findings: arena.take(shards)?,
        })
    }

    pub fn shards<'s>(&'s mut self, task: &'s Task<'s>) -> impl Iterator<Item = Shard<'s>> {
        let (state, working) = sizes(self.precision);
        let (precision, blocks, count) = (self.precision, self.blocks, self.findings.len());
        let (mut states, mut workings) = (&mut *self.states, &mut *self.workings);
        self.findings.iter_mut().for_each(|findings| findings.sound_blocks = 0);
        let start = move |shard: usize| (shard * blocks).checked_div(count).unwrap_or(0);
        self.findings.iter_mut().enumerate().map_while(move |(shard, findings)| {
            Some(Shard {
                task,
                precision,
                first_block: start(shard) as u64,
                states: states.split_off_mut(..(start(shard + 1) - start(shard)) * state)?,
                workings: workings.split_off_mut(..working)?,
                findings,
            })
        })
    }

    /// The shards' findings together.
    pub fn gather(&mut self) -> Result<&Findings, Error> {
        let mut parts = self.findings.iter_mut().filter(|findings| findings.sound_blocks > 0);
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
    task: &'a Task<'a>,
    precision: Precision,
    first_block: u64,
    states: &'a mut [u8],
    workings: &'a mut [u8],
    findings: &'a mut Findings,
}

impl<'a> Shard<'a> {
    /// Advances this share of the paths.
    pub fn run(self) {
        self.run_before(&mut core::iter::empty());
    }

    /// Runs this and then other shards of the step in its working space, so that they leave one
    /// histogram to merge.
    pub(crate) fn run_before(self, others: &mut dyn Iterator<Item = Self>) {
        match self.precision {
            Precision::F64 => self.task.simd.run::<f64, _>(Shift(self, others)),
            Precision::F32 => self.task.simd.run::<f32, _>(Shift(self, others)),
        }
    }
}

/// A worker's first shard of a step, and its others.
struct Shift<'a, 'o>(Shard<'a>, &'o mut dyn Iterator<Item = Shard<'a>>);

impl<R: Real> Loop<R> for Shift<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes<Real = R>>(self, _: V::Isa) {
        let Self(Shard { task, first_block, states, workings, findings, .. }, others) = self;
        bytemuck::write_zeroes(findings);
        let Ok(mut workings) = Workings::new(&mut Arena::new(workings)) else { return };
        let mut recorder = Recorder::new(task.ruler, &mut findings.histogram);
        let others = others.map(|shard| (shard.first_block, shard.states));
        for (first_block, states) in core::iter::once((first_block, states)).chain(others) {
            let mut rest = bytemuck::try_cast_slice_mut::<_, State<R>>(states).unwrap_or_default();
            for block in first_block.. {
                let Some(state) = rest.split_off_first_mut() else { break };
                let count = (task.paths - block * BLOCK as u64).min(BLOCK as u64) as usize;
                if task.step == 0 {
                    crate::step::start(state, 0.0, task.variance.heston.v0);
                } else if task.step % partners::STEPS_TOGETHER == 0 && count == BLOCK {
                    partners::choose(state, task.ruler.axis, task.mean, workings.spare());
                }
                findings.fallbacks += crate::step::advance(
                    task.simd,
                    Advance {
                        variance: &task.variance,
                        leverage: task.leverage,
                        stream: Stream::new(task.seed, Purpose::Calibration, block, task.step),
                        state,
                        workings: &mut workings,
                    },
                );
                #[cfg(target_arch = "x86_64")]
                if let Some(next) = rest.first() {
                    prefetch(next);
                }
                findings.sound_blocks += u64::from(recorder.record(state, count));
            }
        }
        recorder.flush();
    }
}

/// Starts to fetch a block from memory, which saves a tenth of the time once the paths outgrow the
/// cache. The processor fetches each line's neighbour by itself.
#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
#[inline(always)]
fn prefetch<R: Real>(state: &State<R>) {
    use core::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
    for lines in state.as_flattened().chunks(128 / size_of::<R>()) {
        // SAFETY: every x86-64 processor has SSE, and a prefetch is only a hint.
        unsafe { _mm_prefetch::<_MM_HINT_T1>(lines.as_ptr().cast()) }
    }
}
