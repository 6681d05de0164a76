//! Counts and variance sums on a fine grid of x, from which the bins are merged without a sort.

use crate::heston::Heston;
use crate::lanes::{BLOCK, Column, Float, Real};
use crate::leverage::Axis;

/// Twice the most bins. More cells would place their edges better, but leave the first-level cache.
pub(crate) const CELLS: usize = 512;

/// For each cell, the count of paths and the sum of their variances in units of the quantum.
/// Whole numbers add up the same in any order, so the result does not depend on the threads.
pub(crate) type Histogram = [[u64; 2]; CELLS];

/// A path's word holds its cell above this many bits of variance.
const QUANTA_BITS: u32 = u32::BITS - CELLS.ilog2();
/// The most quanta that one path adds.
const LEVELS: u32 = (1 << QUANTA_BITS) - 1;

/// How paths are placed in a histogram.
#[derive(Clone, Copy)]
pub(crate) struct HistogramScale {
    pub axis: Axis,
    /// The variance that one unit of a sum stands for.
    pub quantum: f64,
    /// The as-printed truncated scheme's floor.
    pub least_variance: f64,
}

impl HistogramScale {
    pub fn new(axis: Axis, heston: &Heston, time: f64, least_variance: f64) -> Self {
        // The upper tail of V decays exponentially at this scale, so no path reaches the bound.
        let scale = heston.gamma * heston.gamma * time.min(1.0 / heston.kappa) / 2.0;
        let bound = 8.0 * heston.mean_variance(time) + 64.0 * scale + least_variance;
        Self { axis, quantum: bound / f64::from(LEVELS), least_variance }
    }
}

/// Added with a path's word, so that one addition counts the path and sums its variance.
const ONE_PATH: u64 = 1 << 48;
/// More blocks could overflow the count.
const MOST_BLOCKS: usize = u16::MAX as usize / BLOCK;

/// Adds blocks of paths to a histogram. It must be flushed after the last.
#[repr(C, align(64))]
pub(crate) struct Recorder<'a> {
    pending: [u64; CELLS],
    singles: Column<f32>,
    words: Column<u32>,
    blocks: usize,
    scale: HistogramScale,
    histogram: &'a mut Histogram,
}

impl<'a> Recorder<'a> {
    #[inline(always)]
    pub fn new(scale: HistogramScale, histogram: &'a mut Histogram) -> Self {
        let (singles, words) = ([0.0; BLOCK], [0; BLOCK]);
        Self { scale, histogram, pending: [0; CELLS], blocks: 0, singles, words }
    }

    /// Adds the first `count` paths of a block. It returns whether the block is finite: a
    /// variance that is not has spread to x within the step.
    #[inline(always)]
    pub fn record<R: Real>(&mut self, xs: &Column<R>, vs: &Column<f32>, count: usize) -> bool {
        // Narrowing first lets the next loop run at the full width of single precision.
        let xs = bytemuck::try_cast_ref(xs).unwrap_or_else(|_| {
            self.singles.iter_mut().zip(xs).for_each(|(single, x)| *single = x.to_f32());
            &self.singles
        });
        let HistogramScale { axis, quantum, least_variance } = self.scale;
        let (per_quantum, least) = ((1.0 / quantum) as f32, (least_variance / quantum) as f32);
        let mut largest = 0;
        for ((word, &x), &v) in self.words.iter_mut().zip(xs).zip(vs) {
            largest = x.abs().to_bits().max(largest);
            let quanta = v * per_quantum;
            let quanta = if quanta > least { quanta } else { least };
            let quanta = if quanta < LEVELS as f32 { quanta } else { LEVELS as f32 };
            // Unlike `as u32`, this rounding vectorises.
            let quanta = (quanta + f32::INTEGERS as f32).to_bits() & LEVELS;
            *word = axis.cell(x, CELLS) << QUANTA_BITS | quanta;
        }
        let mut add = |word: &u32| {
            let sum = self.pending.get_mut((word >> QUANTA_BITS) as usize);
            sum.into_iter().for_each(|sum| *sum += ONE_PATH | u64::from(*word));
        };
        // Eight are read before any is added. Otherwise a processor that has seen two paths share a
        // cell can make every read wait for the last addition, which triples the time.
        let (eights, rest) = sure!(self.words.get(..count)).as_chunks::<8>();
        eights.iter().copied().for_each(|eight| eight.iter().for_each(&mut add));
        rest.iter().for_each(add);
        self.blocks += 1;
        if self.blocks == MOST_BLOCKS {
            self.flush();
        }
        largest < f32::MAX.to_bits()
    }

    #[inline(always)]
    pub fn flush(&mut self) {
        for (([paths, sum], pending), cell) in
            self.histogram.iter_mut().zip(&mut self.pending).zip(0..)
        {
            let count = *pending / ONE_PATH;
            *paths += count;
            *sum += *pending % ONE_PATH - count * (cell << QUANTA_BITS);
            *pending = 0;
        }
        self.blocks = 0;
    }
}

pub(super) fn merge(total: &mut Histogram, part: &Histogram) {
    for (total, part) in total.as_flattened_mut().iter_mut().zip(part.as_flattened()) {
        *total += part;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SCALE: HistogramScale = HistogramScale {
        axis: Axis { centre: 0.0, width: 1.0 },
        quantum: 0.5,
        least_variance: 0.0,
    };

    #[test]
    fn the_fullest_cell_keeps_its_count_and_its_sum() {
        let mut histogram = [[0; 2]; CELLS];
        let mut recorder = Recorder::new(SCALE, &mut histogram);
        for _ in 0..1000 {
            assert!(recorder.record(&[1e30_f64; BLOCK], &[1e30; BLOCK], BLOCK));
        }
        // A block's paths beyond the count are not the calibration's.
        assert!(recorder.record(&[-1e30_f32; BLOCK], &[3.1; BLOCK], 11));
        recorder.flush();
        let mut expected = [[0; 2]; CELLS];
        expected[0] = [11, 11 * 6];
        expected[CELLS - 1] = [256_000, 256_000 * ((1 << 23) - 1)];
        assert_eq!(histogram, expected);
    }

    #[test]
    fn a_path_that_is_not_finite_is_reported() {
        for x in [f64::NAN, f64::INFINITY, f64::NEG_INFINITY] {
            let (mut xs, vs) = ([0.5; BLOCK], &[0.5; BLOCK]);
            xs[77] = x;
            assert!(!Recorder::new(SCALE, &mut [[0; 2]; CELLS]).record(&xs, vs, BLOCK));
        }
    }
}
