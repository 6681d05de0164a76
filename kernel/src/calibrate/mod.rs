//! Calibration of the leverage by the particle method.
//!
//! The paths, or particles, move forward together. Before each step, bins of the paths estimate E[V | S], which
//! gives that step's leverage.

pub(crate) mod bins;
pub(crate) mod histogram;
pub(crate) mod local_vol;
mod particles;
mod partners;
pub(crate) mod slice;
pub(crate) mod sweep;
mod tail;
pub(crate) mod wings;

use crate::carry::Carry;
use crate::dividend::{AssetMap, CashDividend, check_spot};
use crate::dynamics::Dynamics;
use crate::error::{Error, require};
use crate::limits::{MAX_ATTACHMENT, MAX_BINS, MAX_CALIBRATION_PATHS, MAX_CELLS, MIN_PATHS};
use crate::mixing::MixingTerm;
use crate::model::format::{Counts, Preamble};
use crate::payoff::PrecisionType;
use crate::schemes::{self, ARE_LINKED_ALONE, SchemeType};
use crate::simd::Simd;
use core::ops::ControlFlow;
pub use local_vol::LocalVol;
pub use particles::Shard;
use particles::{Particles, any_work, work};

/// The sizes of a calibration.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct CalibrationOptions<'a> {
    /// The count of paths.
    pub paths: u64,
    /// The seed. Default 1.
    pub seed: u64,
    /// The most bins in the estimate of E\[V | S\]. Default 64.
    pub bins: usize,
    /// The cells in each step of the leverage table, at 16 bytes each. Default 128.
    pub cells: usize,
    /// Into how many shares [`Calibration::run_with`] divides a step. It does not change the
    /// result. Default 1.
    pub shards: usize,
    /// Fix the leverage at 1, which gives the plain Heston model. The local volatility then only
    /// sets the time grid and the scale of x.
    pub unit_leverage: bool,
    /// Bytes to store in the model file, for [`Model::attachment`](crate::Model::attachment).
    pub attachment: &'a [u8],
}

impl CalibrationOptions<'_> {
    /// The defaults, with this many paths.
    pub fn new(paths: u64) -> Self {
        Self {
            paths,
            seed: 1,
            bins: 64,
            cells: 128,
            shards: 1,
            unit_leverage: false,
            attachment: &[],
        }
    }

    /// Checks that every size is in range.
    pub fn validate(&self) -> Result<(), Error> {
        let paths = MIN_PATHS..=MAX_CALIBRATION_PATHS;
        require(paths.contains(&self.paths), "paths", "be between 64 and 67,108,864")?;
        require((1..=MAX_BINS).contains(&self.bins), "bins", "be between 1 and 256")?;
        require((8..=MAX_CELLS).contains(&self.cells), "cells", "be between 8 and 512")?;
        require((1..=4096).contains(&self.shards), "shards", "be between 1 and 4,096")?;
        require(self.attachment.len() <= MAX_ATTACHMENT, "the attachment", "be at most 256 MiB")
    }
}

/// What happened during a calibration.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Diagnostics {
    /// The path-steps at which Newton's method fell back on the closed form.
    pub newton_fallbacks: u64,
}

/// A calibration whose inputs have been checked.
#[derive(Clone, Copy, Debug)]
pub struct Calibration<'a> {
    pub(crate) spot: f64,
    pub(crate) carry: &'a [Carry],
    pub(crate) local_vol: LocalVol<'a>,
    pub(crate) dynamics: Dynamics,
    pub(crate) options: CalibrationOptions<'a>,
    pub(crate) mixing: &'a [MixingTerm],
    pub(crate) dividends: &'a [CashDividend],
}

/// Runs the shards of one step, whose index it is given.
type Scheduler<'s> = dyn FnMut(usize, &mut dyn Iterator<Item = Shard<'_>>) -> ControlFlow<()> + 's;

fn on_this_thread(_: usize, shards: &mut dyn Iterator<Item = Shard<'_>>) -> ControlFlow<()> {
    shards.for_each(Shard::run);
    ControlFlow::Continue(())
}

impl<'a> Calibration<'a> {
    /// Checks the inputs.
    pub fn new(
        spot: f64,
        carry: &'a [Carry],
        local_vol: LocalVol<'a>,
        dynamics: Dynamics,
        options: CalibrationOptions<'a>,
    ) -> Result<Self, Error> {
        check_spot(spot)?;
        Carry::validate(carry.iter().copied())?;
        dynamics.validate()?;
        options.validate()?;
        Ok(Self { spot, carry, local_vol, dynamics, options, mixing: &[], dividends: &[] })
    }

    /// Replaces the dynamics' one mixing by a curve, unless that is empty. A step should end on
    /// each of its expiries.
    pub fn with_mixing_curve(mut self, terms: &'a [MixingTerm]) -> Result<Self, Error> {
        MixingTerm::validate(&mut terms.iter().copied(), &self.dynamics)?;
        let mean = self.local_vol.times.last().and_then(|&end| MixingTerm::mean(terms, end));
        (self.dynamics.mixing, self.mixing) = (mean.unwrap_or(self.dynamics.mixing), terms);
        Ok(self)
    }

    /// Adds cash dividends, on top of the curves' yield. The local volatility is then that of
    /// X = (S − D) / (F − D), at nodes of ln X; see [`AssetMap`].
    pub fn with_dividends(self, dividends: &'a [CashDividend]) -> Result<Self, Error> {
        let carry = |time| {
            let (rate, dividend) = Carry::integrals(self.carry, Clone::clone, time);
            rate - dividend
        };
        let today = AssetMap::new(self.spot, &mut dividends.iter().copied(), &carry, 0.0);
        CashDividend::validate(&mut dividends.iter().copied(), today)?;
        Ok(Self { dividends, ..self })
    }

    /// The length of the model file.
    pub fn model_bytes(&self) -> usize {
        self.counts().file_bytes()
    }

    /// The working memory that a run needs, at any alignment.
    pub fn workspace_bytes(&self) -> usize {
        Particles::bytes(self.dynamics.precision, self.options.paths, self.options.shards)
    }

    /// Calibrates on this thread, and writes the model file at the start of `model`.
    pub fn run(
        &self,
        simd: Simd,
        workspace: &mut [u8],
        model: &mut [u8],
    ) -> Result<Diagnostics, Error> {
        self.run_with(simd, workspace, model, &mut on_this_thread)
    }

    /// Calibrates with the caller's threads. At each step, `scheduler` gets the step's index and
    /// its shards, and must run them all, in any order, or break to cancel.
    pub fn run_with(
        &self,
        simd: Simd,
        workspace: &mut [u8],
        model: &mut [u8],
        scheduler: &mut Scheduler<'_>,
    ) -> Result<Diagnostics, Error> {
        self.sweep(simd, any_work(self.dynamics.precision), workspace, model, scheduler)
    }

    /// As [`Calibration::run`], with the dynamics' precision and scheme given as types, such as
    /// `f32` and [`schemes::Backward`], so that no others are linked.
    pub fn run_as<R: PrecisionType, S: SchemeType>(
        &self,
        simd: Simd,
        workspace: &mut [u8],
        model: &mut [u8],
    ) -> Result<Diagnostics, Error> {
        self.run_with_as::<R, S>(simd, workspace, model, &mut on_this_thread)
    }

    /// The same for [`Calibration::run_with`].
    pub fn run_with_as<R: PrecisionType, S: SchemeType>(
        &self,
        simd: Simd,
        workspace: &mut [u8],
        model: &mut [u8],
        scheduler: &mut Scheduler<'_>,
    ) -> Result<Diagnostics, Error> {
        schemes::check::<R, S>(&self.dynamics)?;
        let work = if ARE_LINKED_ALONE { work::<R, S> } else { any_work(self.dynamics.precision) };
        self.sweep(simd, work, workspace, model, scheduler)
    }

    /// The dynamics of the step from `start` to `end`.
    pub(crate) fn dynamics_during(&self, start: f64, end: f64) -> Dynamics {
        MixingTerm::during(self.mixing, Clone::clone, self.dynamics, [start, end])
    }

    pub(crate) fn preamble(&self) -> Preamble<'a> {
        let Self { spot, dynamics, carry, mixing, dividends, options, .. } = *self;
        Preamble { spot, dynamics, carry, mixing, dividends, attachment: options.attachment }
    }

    pub(crate) fn counts(&self) -> Counts {
        Counts {
            carry: self.carry.len(),
            steps: self.local_vol.times.len(),
            cells_per_step: self.options.cells,
            attachment: self.options.attachment.len(),
            mixing: self.mixing.len(),
            dividends: self.dividends.len(),
        }
    }
}
