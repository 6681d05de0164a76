//! The calibration's loop over time.

use super::bins::{Bins, Edges};
use super::histogram::HistogramScale;
use super::local_vol::Polyline;
use super::particles::{CalibrationStep, Particles, Work};
use super::slice::{self, Forecast};
use super::wings::Wings;
use super::{Calibration, CalibrationOptions, Diagnostics, Scheduler};
use crate::compat::method::Method;
use crate::error::Error;
use crate::heston::Heston;
use crate::leverage::{Cell, Slice};
use crate::model::format::{self, ModelStep};
use crate::simd::Simd;
use crate::variance::VarianceStep;

pub(crate) const UNIT_LEVERAGE: Cell = Cell { level: 1.0, rise: 0.0, slope: 0.0, curvature: 0.0 };

impl Calibration<'_> {
    pub(super) fn sweep(
        &self,
        simd: Simd,
        work: Work,
        workspace: &mut [u8],
        model: &mut [u8],
        scheduler: &mut Scheduler<'_>,
    ) -> Result<Diagnostics, Error> {
        let CalibrationOptions { paths, seed, bins, cells, shards, unit_leverage, .. } =
            self.options;
        let file = model.get_mut(..self.model_bytes()).ok_or(Error::BufferTooSmall)?;
        let mut particles = Particles::new(workspace, self.dynamics.precision, paths, shards)?;
        debug!("calibrating {=u64} paths over {=usize} steps", paths, self.local_vol.times.len());
        let (grid, mut table) = format::begin(file, self.counts(), &self.preamble())?;
        let method = Method::of(&self.dynamics);
        // A step that uses the variance at its start needs the leverage there too.
        let at_start = !method.trapezoid;
        let place_edges = if method.refined_bins { Edges::normal } else { Edges::equal };
        let edges = place_edges(paths, bins);
        let (mut now, mut before) = (&mut Bins::default(), &mut Bins::default());
        let (mut last, mut last_tau) = (ModelStep::default(), f64::INFINITY);
        let mut wings = Wings::default();
        let (mut diagnostics, mut highest_gamma) = (Diagnostics::default(), 0.0);

        for (step, (&end, packed)) in self.local_vol.times.iter().zip(grid).enumerate() {
            let (tau, vol) = (end - last.end, self.local_vol.row(step));
            let dynamics = self.dynamics_during(last.end, end);
            let heston = dynamics.mixed();
            highest_gamma = heston.gamma.max(highest_gamma);
            let variance = last.variance + typical_variance(vol.clone(), last.variance) * tau;
            let axis = method.wing_fit().axis(variance);
            let (first_mean, last_mean) =
                (heston.mean_variance(last.end), heston.mean_variance(end));
            let mean = if at_start { first_mean } else { (first_mean + last_mean) / 2.0 };
            if step == 0 {
                // All paths start at one point, so the first estimate is all wings.
                now.insert(0, [0.0, 1.0, 1.0]);
                if method.refined_bins {
                    wings.mend(&heston, tau / 2.0, &vol, now.with_wings(axis.width));
                }
                before.clone_from(now);
            }

            let cells = table.split_off_mut(..cells).ok_or(Error::BufferTooSmall)?;
            if unit_leverage {
                cells.fill(UNIT_LEVERAGE.pack());
            } else {
                let lead = if at_start { 0.0 } else { (tau / (2.0 * last_tau)) as f32 };
                slice::fill(
                    cells,
                    axis,
                    vol.clone(),
                    &Forecast { now, before, lead, mean: mean as f32 },
                );
                if method.second_order {
                    slice::differentiate(cells, axis, vol.clone(), tau);
                }
            }
            (last, last_tau) = (ModelStep { end, variance, axis }, tau);
            *packed = last.pack();

            let variance = VarianceStep::new(&dynamics, tau);
            // V keeps the spread that an earlier, higher mixing gave it.
            let scale = HistogramScale::new(
                axis,
                &Heston { gamma: highest_gamma, ..heston },
                end,
                variance.least_variance(),
            );
            let job = CalibrationStep {
                simd,
                work,
                seed,
                paths,
                step,
                variance,
                leverage: Slice { axis, cells },
                scale,
                mean: mean as f32,
            };
            if scheduler(step, &mut particles.shards(&job)).is_break() {
                return Err(Error::Cancelled);
            }
            let totals = particles.gather()?;
            diagnostics.newton_fallbacks += totals.fallbacks;
            core::mem::swap(&mut now, &mut before);
            now.estimate(&totals.histogram, &scale, &edges, last_mean);
            if method.refined_bins {
                now.smooth();
                now.sharpen();
                wings.mend(&heston, end, &vol, now.with_wings(axis.width));
            }
        }
        format::seal(file);
        Ok(diagnostics)
    }
}

/// The square of the local volatility averaged over a normal x, by the three-point Gauss-Hermite rule.
pub(crate) fn typical_variance(mut vol: Polyline<'_>, variance: f64) -> f64 {
    let reach = libm::sqrt(3.0 * variance);
    let mut mean_vol = 0.0;
    for (x, weight) in [(-reach, 1.0 / 6.0), (0.0, 2.0 / 3.0), (reach, 1.0 / 6.0)] {
        mean_vol += weight * f64::from(vol.at(x as f32));
    }
    mean_vol * mean_vol
}
