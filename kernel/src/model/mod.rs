//! A calibrated model, read in place from the bytes of its file.

pub(crate) mod format;
mod parse;

use crate::carry::Carry;
use crate::dynamics::Dynamics;
use crate::leverage::{PackedCell, Slice};
pub use format::FORMAT_VERSION;
use format::{GridStep, PackedCarry, PackedStep};

/// A calibrated model: a view of the bytes of a model file, which may lie at any alignment.
#[derive(Clone, Copy)]
pub struct Model<'a> {
    spot: f64,
    dynamics: Dynamics,
    carry: &'a [PackedCarry],
    grid: &'a [PackedStep],
    cells_per_step: usize,
    cells: &'a [PackedCell],
    attachment: &'a [u8],
}

impl<'a> Model<'a> {
    /// The spot at calibration.
    pub fn spot(&self) -> f64 {
        self.spot
    }

    /// The dynamics and how they are discretised.
    pub fn dynamics(&self) -> Dynamics {
        self.dynamics
    }

    /// The end of each step of the time grid, in years.
    pub fn times(&self) -> impl ExactSizeIterator<Item = f64> + use<'a> {
        self.grid.iter().map(|step| GridStep::unpack(step).end)
    }

    /// The last date that the model can price.
    pub fn horizon(&self) -> f64 {
        self.grid.last().map_or(0.0, |step| GridStep::unpack(step).end)
    }

    /// The forward for `time`, from the spot at calibration.
    pub fn forward(&self, time: f64) -> f64 {
        let (rate, dividend) = self.carry_integrals(time);
        self.spot * libm::exp(rate - dividend)
    }

    /// The discount factor for `time`.
    pub fn discount(&self, time: f64) -> f64 {
        libm::exp(-self.carry_integrals(time).0)
    }

    /// The leverage with the asset at `level`, during the step that holds `time`.
    pub fn leverage(&self, time: f64, level: f64) -> f64 {
        let step = self.grid.partition_point(|step| GridStep::unpack(step).end < time);
        let slice = self.slice(step.min(self.grid.len().saturating_sub(1)));
        slice.level(libm::log(level / self.forward(time)) as f32).into()
    }

    /// The section of the file that the kernel skips.
    pub fn attachment(&self) -> &'a [u8] {
        self.attachment
    }

    /// The integrals of the rate and of the dividend yield up to `time`.
    pub(crate) fn carry_integrals(&self, time: f64) -> (f64, f64) {
        let point =
            |index: usize| self.carry.get(index).map(format::unpack_carry).unwrap_or_default();
        let after = self.carry.partition_point(|point| format::unpack_carry(point).time < time);
        let right = after.min(self.carry.len().saturating_sub(1));
        Carry::integrals(point(right.wrapping_sub(1)), point(right), time)
    }

    pub(crate) fn grid_step(&self, step: usize) -> Option<GridStep> {
        self.grid.get(step).map(GridStep::unpack)
    }

    pub(crate) fn slice(&self, step: usize) -> Slice<'a> {
        let cells = self.cells.get(step.saturating_mul(self.cells_per_step)..);
        Slice {
            axis: self.grid_step(step).unwrap_or_default().axis,
            cells: cells.and_then(|cells| cells.get(..self.cells_per_step)).unwrap_or_default(),
        }
    }
}

impl core::fmt::Debug for Model<'_> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.debug_struct("Model")
            .field("spot", &self.spot)
            .field("dynamics", &self.dynamics)
            .field("steps", &self.grid.len())
            .finish_non_exhaustive()
    }
}
