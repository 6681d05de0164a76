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
use crate::leverage::{Cell, PackedCell, Slice};
use crate::model::format::{GridStep, PackedStep};
use crate::simd::Simd;
use crate::variance::VarianceStep;

pub(crate) const UNIT_LEVERAGE: Cell = Cell { level: 1.0, rise: 0.0, slope: 0.0, curvature: 0.0 };

impl Calibration<'_> {
    pub(super) fn sweep(
        &self,
        (simd, work): (Simd, Work),
        particles: &mut Particles<'_>,
        grid: &mut [PackedStep],
        mut table: &mut [PackedCell],
        scheduler: &mut Scheduler<'_>,
    ) -> Result<Diagnostics, Error> {
        let CalibrationOptions { paths, seed, bins, cells, unit_leverage, .. } = self.options;
        let method = Method::of(&self.dynamics);
        // A step that uses the variance at its start needs the leverage there too.
        let at_start = !method.trapezoid;
        let edges = if method.refined_bins {
            Edges::normal(paths, bins)
        } else {
            Edges::equal(paths, bins)
        };
        let (mut now, mut before) = (&mut Bins::default(), &mut Bins::default());
        let (mut last, mut last_tau) = (GridStep::default(), f64::INFINITY);
        let mut wings = Wings::default();
        let (mut diagnostics, mut wildest) = (Diagnostics::default(), 0.0);

        for (step, (&end, packed)) in self.local_vol.times.iter().zip(grid).enumerate() {
            let (tau, vol) = (end - last.end, self.local_vol.row(step));
            let dynamics = self.dynamics_during(last.end, end);
            let heston = dynamics.mixed();
            wildest = heston.gamma.max(wildest);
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
            (last, last_tau) = (GridStep { end, variance, axis }, tau);
            *packed = last.pack();

            let variance = VarianceStep::new(&dynamics, tau);
            // V keeps the spread that an earlier, higher mixing gave it.
            let scale = HistogramScale::new(
                axis,
                &Heston { gamma: wildest, ..heston },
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
