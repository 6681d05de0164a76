//! A model's leverage under another spot, curves, dynamics and steps, for sensitivities that hold it fixed.

use super::Model;
use super::format::{self, Counts, ModelStep, Preamble};
use crate::carry::Carry;
use crate::dividend::CashDividend;
use crate::dynamics::Dynamics;
use crate::error::Error;
use crate::leverage::Axis;
use crate::mixing::MixingTerm;

/// What an edited model has in place of the original's. Parsing the result checks it.
#[derive(Clone, Copy, Debug)]
pub struct Edit<'a> {
    /// The spot.
    pub spot: f64,
    /// The dynamics.
    pub dynamics: Dynamics,
    /// The curves.
    pub carry: &'a [Carry],
    /// The mixing by term.
    pub mixing: &'a [MixingTerm],
    /// The cash dividends.
    pub dividends: &'a [CashDividend],
    /// The ends of the steps. Each takes the original's leverage at its middle.
    pub times: &'a [f64],
    /// The original's time at which the edited model begins.
    pub elapsed: f64,
    /// The leverage moves this far along x.
    pub shift: f64,
}

impl Edit<'_> {
    fn counts(&self, model: &Model<'_>) -> Counts {
        Counts {
            carry: self.carry.len(),
            steps: self.times.len(),
            cells_per_step: model.cells_per_step,
            attachment: model.attachment.len(),
            mixing: self.mixing.len(),
            dividends: self.dividends.len(),
        }
    }

    /// The length of the edited file.
    pub fn bytes(&self, model: &Model<'_>) -> usize {
        self.counts(model).file_bytes()
    }

    /// Writes the edited file at the start of `file`.
    pub fn write(&self, model: &Model<'_>, file: &mut [u8]) -> Result<(), Error> {
        let file = file.get_mut(..self.bytes(model)).ok_or(Error::BufferTooSmall)?;
        let Self { spot, dynamics, carry, mixing, dividends, elapsed, .. } = *self;
        let (attachment, passed) = (model.attachment, model.rough_variance(elapsed));
        let preamble = Preamble { spot, dynamics, carry, mixing, dividends, attachment };
        let (grid, mut table) = format::begin(file, self.counts(model), &preamble)?;
        let mut last = ModelStep::default();
        for (packed, &end) in grid.iter_mut().zip(self.times) {
            let middle = elapsed + (last.end + end) / 2.0;
            let slice = model.slice(model.step_holding(middle));
            let axis = Axis { centre: slice.axis.centre + self.shift as f32, ..slice.axis };
            let variance = (model.rough_variance(elapsed + end) - passed).max(last.variance);
            last = ModelStep { end, variance, axis };
            *packed = last.pack();
            let cells = table.split_off_mut(..model.cells_per_step).ok_or(Error::BufferTooSmall)?;
            cells.iter_mut().zip(slice.cells).for_each(|(place, cell)| *place = *cell);
        }
        format::seal(file);
        Ok(())
    }
}
