//! The way forward of the [adjoint](super::adjoint), for a script on one asset.

use super::Pricer;
use super::adjoint::{Keep, Size, Tapes, shift_at};
use super::bump::Bump;
use super::ex_dates::ExDates;
use super::simulation::Simulation;
use super::step_end::step_end;
use super::timeline::PathStep;
use crate::arena::Arena;
use crate::error::{Error, require};
use crate::log_price::IntegratedVariance;
use crate::payoff::Moment;
use crate::schemes::Any;
use crate::script::Script;
use crate::script::reverse::Forward;
use crate::simd::Simd;
use crate::step;
use crate::trade::{Contract, Trade};
use crate::variance::VarianceStep;
use bytemuck::Zeroable;
use core::ops::Range;

/// The adjoint of a pricer whose book is one script. It has no hedges, so leave out variance reduction.
#[derive(Clone, Copy)]
pub struct PathAdjoint<'a> {
    pricer: &'a Pricer<'a>,
    trade: &'a Trade<'a>,
    script: &'a Script<'a>,
    size: Size,
}

impl<'a> PathAdjoint<'a> {
    /// Refuses any other book.
    pub fn new(pricer: &'a Pricer<'a>) -> Result<Self, Error> {
        let [trade @ Trade { contract: Contract::Script(script), .. }] = pricer.book else {
            return Err(Error::Parameter { name: "an adjoint's book", rule: "be one script" });
        };
        require(pricer.tallies() == 1, "an adjoint", "have no Greeks")?;
        let size = Size::of(trade, script, pricer.whole_timeline().steps());
        Ok(Self { pricer, trade, script, size })
    }

    /// The working memory, at any alignment. It grows with the steps and the script, not the paths.
    pub fn workspace_bytes(&self) -> usize {
        self.size.bytes().saturating_add(Simulation::<f32>::bytes(self.pricer))
    }

    /// Adds the derivatives of a range of paths, notional included, to a `table` that has a row for
    /// each of the model's steps and a column for each x of `nodes`. The script's two runs are `width`
    /// standard deviations of x from the path. The same range gives the same bits anywhere.
    pub fn add_to(
        &self,
        table: (&mut [f64], &[f32]),
        paths: Range<u64>,
        width: f64,
        simd: Simd,
        workspace: &mut [u8],
    ) -> Result<(), Error> {
        let arena = &mut Arena::new(workspace);
        let asset = &mut Simulation::new(self.pricer, (simd, step::step_variance::<Any>), arena)?;
        let mut tapes = Tapes::new(self.size, (simd, &self.pricer.model), arena)?;
        tapes.add_to(table, paths, self.trade.notional, &mut |tapes, block| {
            self.forward(asset, tapes, block, width).map(|()| asset.live)
        })
    }

    fn forward(
        &self,
        paths: &mut Simulation<'_, f32>,
        tapes: &mut Tapes<'_>,
        block: u64,
        width: f64,
    ) -> Option<()> {
        let (Self { pricer, trade, script, .. }, simd) = (*self, paths.simd);
        let (scenario, mut ex_dates) =
            (pricer.scenario(0, Bump::zeroed(), block)?, ExDates::new(pricer.today));
        tapes.registers.iter_mut().for_each(|registers| trade.open(registers));
        let (mut records, mut next) = (&mut *tapes.records, trade.first_date());
        let is_due = |step: &PathStep, next: Option<f64>| {
            trade.needs().is_continuous || next.is_some_and(|date| step.date.has_reached(date))
        };
        let route = pricer.whole_route(&scenario, block);
        for (step, frame) in pricer.whole_timeline().steps().zip(&mut *tapes.frames) {
            let before = &{ *paths.block().variance };
            paths.take(&step, route);
            frame.begin(&step, (step.slice, 0.0), paths.live.count);
            let variance = VarianceStep::new(&scenario.model.step_dynamics(step.slice), step.tau());
            let integral = IntegratedVariance::new(&variance);
            Keep { x: paths.block().x, step: paths.last_drive(), integral, before, frame }
                .run_on(simd);
            if !is_due(&step, next) {
                continue;
            }
            next = trade.date_after(step.date.until);
            paths.exponentiate(paths.live.count);
            let end = step_end(pricer, &step, &scenario, &mut ex_dates);
            let (now, block) = trade.on_own_clock(&end, paths.block());
            frame.shift = shift_at(&step, width, &pricer.model);
            let runs = [frame.shift, -frame.shift, 0.0]
                .map(|it| (Moment { origin: now.origin * libm::exp(it), ..now }, block));
            (frame.origin, frame.floor, frame.carry) = (runs[0].0.origin, now.cum_floor, now.carry);
            let (records, step) = (records.split_off_mut(..script.work(&now))?, step.index);
            let registers = tapes.registers.each_mut().map(|it| &mut **it);
            Forward { script, runs, step, registers, records }.run_on(simd)?;
            let (live, most) = (paths.live, paths.most_to_drop_to());
            frame.drop_ended(&live, &mut tapes.registers, most).for_each(|it| paths.swap(it));
            paths.live.count = frame.count_after();
        }
        invariant!(records.is_empty());
        Some(())
    }
}
