//! The simulated paths themselves.

use super::bump::Bump;
use super::ex_dates::ExDates;
use super::simulation::Simulation;
use super::{Pricer, blocks};
use crate::arena::Arena;
use crate::dynamics::Precision;
use crate::error::Error;
use crate::lanes::{BLOCK, Real};
use crate::schemes::Any;
use crate::simd::Simd;
use crate::step;
use bytemuck::Zeroable;
use core::ops::Range;

/// Some consecutive paths at one date of the pricing grid.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Snapshot<'a> {
    /// Years from the valuation date.
    pub time: f64,
    /// The index of the first of these paths.
    pub first_path: u64,
    /// The asset's level on each.
    pub spots: &'a [f64],
    /// The Heston variance on each.
    pub variances: &'a [f64],
    pub(crate) leads: &'a [f32],
}

impl Pricer<'_> {
    /// Shows `visit` the paths, block by block, at each date of a grid that holds every trade's
    /// dates. For a book of one trade they are the paths that [`Pricer::run`] prices on.
    pub fn trace(
        &self,
        paths: Range<u64>,
        simd: Simd,
        scratch: &mut [u8],
        visit: &mut dyn FnMut(&Snapshot<'_>),
    ) -> Result<(), Error> {
        match self.model.dynamics().precision {
            Precision::F64 => self.trace_in::<f64>(paths, simd, scratch, visit),
            Precision::F32 => self.trace_in::<f32>(paths, simd, scratch, visit),
        }
    }

    fn trace_in<R: Real>(
        &self,
        paths: Range<u64>,
        simd: Simd,
        scratch: &mut [u8],
        visit: &mut dyn FnMut(&Snapshot<'_>),
    ) -> Result<(), Error> {
        let mut arena = Arena::new(scratch);
        let mut simulation =
            Simulation::<R>::new(self, (simd, step::step_variance::<Any>), &mut arena)?;
        let [spots, variances] = arena.one::<[[f64; BLOCK]; 2]>()?;
        let scenario = sure!(self.scenario(0, Bump::zeroed(), 0), return Ok(()));
        for (block, count) in blocks(paths)? {
            let mut ex_dates = ExDates::new(self.today);
            let route = self.whole_route(&scenario, block);
            for step in self.whole_timeline().steps() {
                simulation.take(&step, route);
                simulation.exponentiate(BLOCK);
                let (now, (asset, floor)) = (
                    simulation.block(),
                    ex_dates.at(&self.model, step.end, self.model.drift(step.end)),
                );
                for (spot, growth) in spots.iter_mut().zip(now.growth) {
                    *spot = growth.to_f64() * asset.scale + floor;
                }
                for (variance, &v) in variances.iter_mut().zip(now.variance) {
                    *variance = f64::from(v).max(simulation.least_variance);
                }
                if step.index == 0 {
                    variances.fill(scenario.model.dynamics().heston.v0);
                }
                visit(&Snapshot {
                    time: step.end,
                    first_path: block * BLOCK as u64,
                    spots: sure!(spots.get(..count)),
                    variances: sure!(variances.get(..count)),
                    leads: simulation.leads().get(..count).unwrap_or_default(),
                });
            }
        }
        Ok(())
    }
}
