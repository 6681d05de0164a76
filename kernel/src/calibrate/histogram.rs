//! Counts and variance sums on a fine grid of x, from which the bins are merged without a sort.

use crate::Heston;
use crate::lanes::{BLOCK, Real};
use crate::leverage::Axis;
use crate::step::State;

pub(crate) const CELLS: usize = 512;

/// For each cell, the count of paths and the sum of their variances in units of the quantum.
/// Whole numbers add up the same in any order, so the result does not depend on the threads.
pub(crate) type Histogram = [[u64; 2]; CELLS];

/// The most quanta that one path adds.
const LEVELS: f32 = 2_147_483_520.0;

/// How paths are placed in a histogram.
#[derive(Clone, Copy)]
pub(crate) struct Ruler {
    pub axis: Axis,
    /// The variance that one unit of a sum stands for.
    pub quantum: f64,
    /// The as-printed truncated scheme's floor.
    pub least_variance: f32,
}

impl Ruler {
    pub fn new(axis: Axis, heston: &Heston, time: f64, least_variance: f64) -> Self {
        // The upper tail of V decays exponentially at this scale, so no path reaches the bound.
        let scale = heston.gamma * heston.gamma * time.min(1.0 / heston.kappa) / 2.0;
        let bound = 8.0 * heston.mean_variance(time) + 64.0 * scale + least_variance;
        Self { axis, quantum: bound / f64::from(LEVELS), least_variance: least_variance as f32 }
    }

    /// Adds the first `count` paths of a block. It returns whether they are all finite.
    #[inline(always)]
    pub fn record<R: Real>(&self, [xs, vs]: &State<R>, count: usize, into: &mut Histogram) -> bool {
        let per_quantum = (1.0 / self.quantum) as f32;
        let (mut cells, mut quanta) = ([0; BLOCK], [0; BLOCK]);
        // Narrowing first lets the next loop run at the full width of single precision.
        for (column, singles) in [(xs, &mut cells), (vs, &mut quanta)] {
            singles
                .iter_mut()
                .zip(column)
                .for_each(|(bits, value)| *bits = value.to_f32().to_bits());
        }
        let mut largest = 0;
        for (cell, quanta) in cells.iter_mut().zip(&mut quanta) {
            let (x, v) = (f32::from_bits(*cell), f32::from_bits(*quanta));
            largest = (x + v).abs().to_bits().max(largest);
            *cell = self.axis.locate(x, CELLS).0;
            let v = if v > self.least_variance { v } else { self.least_variance };
            *quanta = whole(v * per_quantum);
        }
        for (&cell, &quanta) in cells.iter().zip(&quanta).take(count) {
            if let Some([paths, sum]) = into.get_mut(cell as usize % CELLS) {
                *paths += 1;
                *sum += u64::from(quanta);
            }
        }
        largest < f32::MAX.to_bits()
    }
}

/// Rounds a number in [0, `LEVELS`]. Unlike `as u32`, this vectorises.
#[inline(always)]
fn whole(value: f32) -> u32 {
    let value = if value < LEVELS { value } else { LEVELS };
    (f64::from(value) + f64::INTEGERS).to_bits() as u32
}

pub(super) fn merge(total: &mut Histogram, part: &Histogram) {
    for (total, part) in total.as_flattened_mut().iter_mut().zip(part.as_flattened()) {
        *total += part;
    }
}
