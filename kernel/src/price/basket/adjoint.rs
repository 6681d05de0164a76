//! The [path adjoint](crate::price::adjoint) in the leverage of one underlying of a basket.
//!
//! No asset's path depends on another's x, so the way back is that of a single asset. The script's two
//! runs see the basket with that underlying alone a little above its path, and a little below.

use super::engine::Schedule;
use super::levels::Levels;
use super::paths::{BasketPaths, StepWatcher};
use super::timeline::{Overlap, Timeline};
use super::{BasketPricer, UNMOVED};
use crate::arena::Arena;
use crate::error::{Error, require};
use crate::lanes::Column;
use crate::log_price::IntegratedVariance;
use crate::payoff::Moment;
use crate::price::adjoint::{Keep, Size, Tapes, shift_at};
use crate::price::simulation::MOST_LEFT;
use crate::schemes::Any;
use crate::script::Script;
use crate::script::reverse::Forward;
use crate::simd::Simd;
use crate::step;
use crate::trade::Contract;
use core::ops::Range;

/// The adjoint of a pricer whose trade is a script, and in which nothing is moved.
#[derive(Clone, Copy)]
pub struct BasketAdjoint<'a> {
    pricer: BasketPricer<'a>,
    script: Script<'a>,
    underlying: usize,
    size: Size,
}

impl<'a> BasketAdjoint<'a> {
    /// In the leverage of the underlying at this position.
    pub fn new(pricer: &BasketPricer<'a>, underlying: usize) -> Result<Self, Error> {
        let Contract::Script(script) = pricer.trade.contract else {
            return Err(Error::Parameter { name: "an adjoint's trade", rule: "be a script" });
        };
        let is_known = underlying < pricer.basket.underlyings.len();
        require(is_known, "an adjoint's underlying", "be one of the basket's")?;
        let mut size = Size::of(&pricer.trade, &script, Timeline::new(pricer));
        size.keeps_extremes = pricer.spans() > 0;
        Ok(Self { pricer: BasketPricer { is_hedged: false, ..*pricer }, script, underlying, size })
    }

    /// Calls `work` with a pricer that has two more tracks of the underlying.
    fn with_tracks<T>(&self, work: impl FnOnce(&BasketPricer<'_>) -> T) -> Option<T> {
        let moved = &[self.pricer.track(self.underlying)?; 2];
        Some(work(&BasketPricer { moved, ..self.pricer }))
    }

    /// As [`PathAdjoint::workspace_bytes`](crate::internals::PathAdjoint::workspace_bytes).
    pub fn workspace_bytes(&self) -> usize {
        let paths = sure!(self.with_tracks(BasketPaths::<f32>::bytes));
        self.size.bytes().saturating_add(paths + 3 * Levels::<f32>::BYTES)
    }

    /// As [`PathAdjoint::add_to`](crate::internals::PathAdjoint::add_to), for the underlying's model.
    pub fn add_to(
        &self,
        table: (&mut [f64], &[f32]),
        paths: Range<u64>,
        width: f64,
        simd: Simd,
        workspace: &mut [u8],
    ) -> Result<(), Error> {
        let added = self.with_tracks(|pricer| {
            let arena = &mut Arena::new(workspace);
            let assets = &mut BasketPaths::new(pricer, (simd, step::step_variance::<Any>), arena)?;
            assets.own_extremes = pricer.reads.extremes;
            let levels = &mut [Levels::new(arena)?, Levels::new(arena)?, Levels::new(arena)?];
            let model = &pricer.track(self.underlying).ok_or(Error::BufferTooSmall)?.model;
            let mut tapes = Tapes::new(self.size, (simd, model), arena)?;
            tapes.add_to(table, paths, pricer.trade.notional, &mut |tapes, block| {
                self.forward((assets, levels), tapes, block, width).map(|()| assets.live)
            })
        });
        added.unwrap_or(Err(Error::BufferTooSmall))
    }

    fn forward(
        &self,
        (paths, levels): (&mut BasketPaths<'_, f32>, &mut [Levels<'_, f32>; 3]),
        tapes: &mut Tapes<'_>,
        block: u64,
        width: f64,
    ) -> Option<()> {
        let (pricer, simd, own, count) =
            (paths.pricer, paths.simd, self.underlying, paths.assets.len());
        let (trade, model) = (&pricer.trade, &pricer.track(own)?.model);
        let mut cases = [UNMOVED; 3];
        for (tracks, track) in cases.iter_mut().zip(count..count + 2) {
            *tracks.get_mut(own)? = track as u16;
        }
        let [up, down, between] = &cases;
        let cases = [up.get(..count)?, down.get(..count)?, between.get(..count)?];
        tapes.registers.iter_mut().for_each(|registers| trade.open(registers));
        let (mut records, mut schedule) = (&mut *tapes.records, Schedule::new(pricer));
        paths.start(block)?;
        for (step, frame) in Timeline::new(pricer).zip(&mut *tapes.frames) {
            let (due, Overlap { first, share }) =
                (schedule.pass(pricer, &step), Overlap::of(&step, model));
            frame.begin(&step, (first, share), paths.live.count);
            frame.shift = shift_at(&step, width, model);
            for (track, side) in paths.tracks.iter_mut().skip(count).zip([1.0, -1.0]) {
                track.tilt = libm::exp(side * frame.shift);
            }
            paths.map(&step)?;
            let keep: StepWatcher<'_, f32> = &mut |track, constants, step, before, x| {
                if track == own {
                    let integral = IntegratedVariance::new(constants);
                    Keep { x, step, integral, before, frame }.run_on(simd);
                }
            };
            match step.index {
                0 => frame.x = *paths.xs.get(own)?,
                _ => paths.take(&step, block, Some(keep))?,
            }
            let (map, shown) = (paths.tracks.get(own)?.map, paths.show(due));
            (frame.origin, frame.floor, frame.carry) = (map.origin, map.cum_floor, map.carry);
            if due.strikes {
                // The two runs move what is read, and not the initial level, which has its own adjoint.
                let scale = *paths.scales.get(own)?;
                paths.scales.get_mut(count..)?.fill(scale);
                tapes.strike = Some(step.index);
            }
            if !due.is_seen {
                continue;
            }
            if let Some(kept) = tapes.extremes.get_mut(step.index) {
                *kept = paths.spans.get(own)?.extremes;
                let scales: &Column<f32> = paths.scales.get(own)?;
                kept.iter_mut()
                    .flat_map(|it| it.iter_mut().zip(scales))
                    .for_each(|(it, scale)| *it /= scale);
            }
            levels
                .iter_mut()
                .zip(cases)
                .for_each(|(it, tracks)| it.find(paths, tracks, &step, shown));
            let ([up, down, between], [above, below, unmoved]) = (&*levels, cases);
            let columns = [
                up.columns(paths, above),
                down.columns(paths, below),
                between.columns(paths, unmoved),
            ];
            let (end, [above, below, unmoved]) = (&paths.moment(&step), &columns);
            let runs: [(Moment, _); 3] =
                [(up, above), (down, below), (between, unmoved)].map(|(levels, columns)| {
                    trade.on_own_clock(end, levels.block(paths, Some(columns)))
                });
            let records = records.split_off_mut(..self.script.work(&runs[0].0))?;
            let registers = tapes.registers.each_mut().map(|it| &mut **it);
            Forward { script: &self.script, runs, step: step.index, registers, records }
                .run_on(simd)?;
            let live = paths.live;

            frame
                .drop_ended(&live, &mut tapes.registers, Some(MOST_LEFT))
                .for_each(|it| paths.swap(it));
            paths.live.count = frame.count_after();
        }
        Some(())
    }
}
