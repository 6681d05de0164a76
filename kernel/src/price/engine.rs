//! Runs a book over blocks of paths, and calls each trade only on the dates of its events.

use super::ended::{Ended, in_order};
use super::ex_dates::ExDates;
use super::pass::Pass;
use super::plan::Entry;
use super::sampling::INTERVALS;
use super::scenario::TALLIES;
use super::simulation::{Checkpoint, Route, Simulation};
use super::step_end::step_end;
use super::tally::{self, Controls, Split, Tally};
use super::timeline::{PathStep, Timeline};
use super::{Pricer, unit};
use crate::arena::Arena;
use crate::error::Error;
use crate::lanes::{BLOCK, Column, Lanes, LivePaths, Real};
use crate::limits::MAX_SCRIPT_REGISTERS;
use crate::payoff::hedge::{Account, Hedge, Rebalance};
use crate::payoff::{Action, Block, Moment, PrecisionType, SLOTS, Visit};
use crate::simd::{Loop, Simd};
use crate::step::VarianceStepper;
use crate::trade::Trade;
use core::ops::Range;

/// The most trade states in one pass, if each has only its slots. More would leave the cache, while
/// simulating the paths again costs as much as a few trades.
const MOST_STATES: usize = 512;

pub(super) struct Engine<'a, R> {
    pricer: &'a Pricer<'a>,
    pub paths: Simulation<'a, R>,
    ex_dates: ExDates,
    /// Where the paths wait while a trade takes its own last step. One state needs none.
    checkpoint: Option<Checkpoint<'a, R>>,
    /// For each state, as many as the book's largest needs.
    registers: &'a mut [Column<R>],
    accounts: &'a mut [Account],
    pass: Pass<'a>,
    pub recorder: Option<&'a mut dyn Recorder<R>>,
}

/// Follows one trade through a block, of whose paths the first `count` are wanted. As an object,
/// it is linked only where one is made.
pub(super) trait Recorder<R> {
    /// Shows the trade the paths, in the engine's stead.
    fn observe(
        &mut self,
        trade: &Trade<'_>,
        simd: Simd,
        at: (&Moment, Block<'_, R>),
        registers: &mut [Column<R>],
        count: usize,
    );

    /// The `payments` are all that each path paid, carried to the expiry.
    fn settle(
        &mut self,
        trade: &Trade<'_>,
        at: (&Moment, Block<'_, R>),
        payments: &Column<R>,
        controls: &Controls,
        count: usize,
    );
}

/// One block under one scenario.
struct BlockRun<'a> {
    route: Route<'a>,
    split: Split,
    /// Whether a path may have ended and closed its hedge since the last look.
    may_drop: bool,
    tallies: &'a mut [Tally],
}

/// Where eˣ has been worked out since the last step.
#[derive(Default)]
struct Grown {
    places: usize,
    for_hedges: bool,
}

/// The registers of one state, each state having `width`.
fn registers_of<R>(all: &mut [Column<R>], width: usize, state: usize) -> Option<&mut [Column<R>]> {
    all.get_mut(state * width..)?.get_mut(..width)
}

impl<'a, R: PrecisionType> Engine<'a, R> {
    fn shared_bytes(pricer: &Pricer<'_>) -> usize {
        Simulation::<R>::bytes(pricer) + 2 * Arena::SLACK
    }

    /// The bytes of one state, and the most states that are worth having.
    fn state_bytes(pricer: &Pricer<'_>) -> (usize, usize) {
        let rest = size_of::<Account>() + Pass::state_bytes(pricer);
        let bytes = pricer.registers.min(MAX_SCRIPT_REGISTERS) * size_of::<Column<R>>() + rest;
        (bytes, (MOST_STATES * (SLOTS * size_of::<Column<R>>() + rest) / bytes).max(1))
    }

    pub fn bytes(pricer: &Pricer<'_>, states: usize) -> usize {
        let (state_bytes, most) = Self::state_bytes(pricer);
        let checkpoint = if states > 1 { Checkpoint::<R>::BYTES } else { 0 };
        Self::shared_bytes(pricer) + checkpoint + states.min(most).max(1) * state_bytes
    }

    pub fn new(
        pricer: &'a Pricer<'a>,
        machine: (Simd, VarianceStepper),
        scratch: &'a mut [u8],
    ) -> Result<Self, Error> {
        let (state_bytes, most) = Self::state_bytes(pricer);
        let room =
            scratch.len().saturating_sub(Self::shared_bytes(pricer) + Checkpoint::<R>::BYTES);
        let states = sure!(room.checked_div(state_bytes)).min(most).max(1);
        let mut arena = Arena::new(scratch);
        Ok(Self {
            pricer,
            paths: Simulation::new(pricer, machine, &mut arena)?,
            ex_dates: ExDates::new(pricer.today),
            checkpoint: if states > 1 { Some(Checkpoint::new(&mut arena)?) } else { None },
            registers: arena.take(states * pricer.registers)?,
            accounts: arena.take(states)?,
            pass: Pass::new(pricer, states, &mut arena)?,
            recorder: None,
        })
    }

    pub fn run(&mut self, blocks: impl Iterator<Item = (u64, usize)>, tallies: &mut [Tally]) {
        let pricer = self.pricer;
        for (block, count) in blocks {
            let (mut place, split) = (0, Split { paths: count, samples: pricer.samples(block) });
            while let Some(leader) = pricer.entries.get(place) {
                place = self.pass.assign(place);
                for scenario in
                    (0..TALLIES).filter_map(|run| pricer.scenario(run, leader.bump, block))
                {
                    let spacing = leader.spacing(pricer.options.sampling);
                    let route = Route { scenario: &scenario, block, spacing, nets: split.samples };
                    let run = &mut BlockRun { route, split, may_drop: false, tallies };
                    sure!(self.simulate(leader, run));
                }
                if pricer.options.greeks {
                    self.pass.tally_differences(block, split, tallies);
                }
            }
        }
    }

    /// Runs the pass's states, which have the grid of `leader`.
    fn simulate(&mut self, leader: &Entry, run: &mut BlockRun<'_>) -> Option<()> {
        let (pricer, open) = (self.pricer, self.pass.open);
        for state in 0..open {
            self.pass.restart(state)?.open(registers_of(self.registers, pricer.registers, state)?);
            bytemuck::write_zeroes(self.accounts.get_mut(state)?);
        }
        self.ex_dates = ExDates::new(pricer.today);
        let dates = core::slice::from_ref(pricer.book.get(leader.position as usize)?);
        let mut timeline = Timeline::new(&pricer.model, dates, leader.limits);
        let (mut step, mut settled, mut earliest) = (PathStep::default(), 0, 0.0);
        while settled < open {
            if let Some(last_step) = step.cut_at(self.pass.expiry(settled)) {
                // These states leave the others' paths for one shorter step.
                let leaving = self.pass.expiring(settled, last_step.end);
                settled = leaving.end;
                self.checkpoint.iter_mut().for_each(|checkpoint| self.paths.save(checkpoint));
                self.paths.take(&last_step, run.route);
                self.run_events(leaving, &last_step, run)?;
                self.checkpoint.iter().for_each(|checkpoint| self.paths.restore(checkpoint));
                continue;
            }
            self.paths.take(&step, run.route);
            if step.date.has_reached(earliest) {
                earliest = self.run_events(settled..open, &step, run)?;
                settled = self.pass.expiring(settled, step.date.until).end;
                if core::mem::take(&mut run.may_drop) && self.recorder.is_none() {
                    self.drop_ended(settled..open);
                }
            }
            step = timeline.advance();
        }
        Some(())
    }

    /// Drops the paths on which all these states have ended, if that saves work.
    #[inline(never)]
    fn drop_ended(&mut self, states: Range<usize>) -> Option<()> {
        let (width, mut ended, mut count) = (self.pricer.registers, Ended::ALL, None);
        for state in states.clone() {
            let register = self.pass.leader(state)?.1.needs().state.ended?;
            let flags = self.registers.get(state * width + usize::from(register))?;
            self.paths.simd.run((&mut ended, flags, self.accounts.get(state)?));
            count = Some(ended.leaves(&self.paths.live, self.paths.most_to_drop_to())?);
        }
        let registers = self.registers.get_mut(states.start * width..states.end * width)?;
        ended.drop_to(count?, &mut self.paths, registers, self.accounts.get_mut(states)?);
        Some(())
    }

    /// Runs the events of these states that are due after a step, and returns when one next is.
    #[inline(never)]
    fn run_events(
        &mut self,
        states: Range<usize>,
        step: &PathStep,
        run: &mut BlockRun<'_>,
    ) -> Option<f64> {
        let now = step_end(self.pricer, step, run.route.scenario, &mut self.ex_dates);
        let (mut earliest, mut grown) = (f64::INFINITY, Grown::default());
        for state in states {
            if step.date.has_reached(self.pass.schedules.get(state)?.next) {
                self.update(state, &now, &mut grown, run)?;
            }
            earliest = self.pass.schedules.get(state)?.next.min(earliest);
        }
        Some(earliest)
    }

    /// Observes, rebalances and settles one state, as its schedule asks.
    fn update(
        &mut self,
        state: usize,
        now: &Moment,
        grown: &mut Grown,
        run: &mut BlockRun<'_>,
    ) -> Option<()> {
        let (pricer, simd) = (self.pricer, self.paths.simd);
        let schedule = self.pass.schedules.get_mut(state)?;
        let registers = registers_of(self.registers, pricer.registers, state)?;
        let (entry, trade) = pricer.planned(schedule.first as usize)?;
        let (date, continuous) = (now.date, entry.limits.is_continuous());
        let (observes, expired) =
            (date.has_reached(schedule.observation), date.has_reached(entry.expiry));
        let rebalances = pricer.hedged
            && (date.has_reached(schedule.rebalance)
                || (observes && trade.needs().rebalances_on_dates));

        let wanted = if expired { BLOCK } else { self.paths.live.count };
        let (is_seen, is_itemised) = (observes || continuous, self.recorder.is_some());
        if grown.places < wanted && (expired || is_itemised || (is_seen && trade.reads_growth(now)))
        {
            self.paths.exponentiate(wanted);
            grown.places = wanted;
        }
        let trades_hedge = rebalances || (pricer.hedged && expired);
        if trades_hedge && !core::mem::replace(&mut grown.for_hedges, true) {
            self.paths.price_hedges();
        }
        let block = self.paths.block();
        run.may_drop |= rebalances || !pricer.hedged;
        if is_seen {
            match &mut self.recorder {
                None => trade.visit(simd, Visit { now, block, registers, action: Action::Observe }),
                Some(recorder) => {
                    recorder.observe(trade, simd, (now, block), registers, run.split.paths);
                }
            }
        }
        if observes {
            schedule.observation = trade.date_after(date.until).unwrap_or(f64::INFINITY);
        }
        if trades_hedge {
            let view = pricer.hedge_view(now.time, pricer.model.rough_variance(now.time), entry);
            let heston = pricer.model.dynamics().heston;
            Rebalance {
                hedge: &if expired { Hedge::default() } else { trade.hedge(&view) },
                block,
                asset: self.paths.hedge_prices(),
                variance_asset: self.paths.variance_asset,
                registers,
                account: self.accounts.get_mut(state)?,
                kappa: heston.kappa,
                mean_variance: heston.mean_variance(now.time),
            }
            .run_on(simd);
            let span = run.route.spacing.map_or(entry.expiry, |it| it * INTERVALS as f64);
            let interval = span / f64::from(trade.needs().rebalances);
            schedule.rebalance = (libm::floor(date.until / interval) + 1.0) * interval;
        }
        schedule.next = if continuous {
            0.0
        } else {
            entry.expiry.min(schedule.observation).min(schedule.rebalance)
        };
        if expired {
            schedule.next = f64::INFINITY;
            self.settle(state, now, run)?;
        }
        Some(())
    }

    /// Pays each trade of a state, and adds it and the hedge's gains to the sums.
    fn settle(&mut self, state: usize, now: &Moment, run: &mut BlockRun<'_>) -> Option<()> {
        let is_steered = run.route.scenario.course.is_some();
        if is_steered {
            self.paths.weigh();
        }
        let (pricer, simd, block) = (self.pricer, self.paths.simd, self.paths.block());
        let (live, split, count) = (block.live, run.split, run.split.paths);
        let weights = self.paths.weights().filter(|_| is_steered).map(|it| in_order(it, live));
        let schedule = *self.pass.schedules.get(state)?;
        let registers = registers_of(self.registers, pricer.registers, state)?;
        let Account { asset, variance } = self.accounts.get(state)?;
        let [first, second] = [asset, variance].map(|it| match &weights {
            None => simd.run(SumSamples(&it.cash, live, count)),
            Some(weights) => tally::weighted(&in_order(&it.cash, live), weights, count),
        });
        let (controls, payments) =
            (Tally::of_controls([&first, &second], split), &mut [R::zeroed(); BLOCK]);
        for place in (schedule.first as usize..).take(schedule.count as usize) {
            let (entry, trade) = pricer.planned(place)?;
            trade.visit(simd, Visit { now, block, registers, action: Action::Pay(payments) });
            if let Some(recorder) = &mut self.recorder {
                recorder.settle(trade, (now, block), payments, &controls, count);
            }
            let per_unit = 1.0 / unit(trade, entry.origin);
            let paid = match &weights {
                None => simd.run(SumSamples(payments, live, count)),
                Some(weights) => {
                    tally::weighted_about_mean(&in_order(payments, live), weights, split)
                }
            };
            let paid = paid.map(|sum| sum * per_unit);
            if pricer.options.greeks {
                self.pass.weigh(state, run.route.scenario, &[paid, first, second]);
            } else {
                run.tallies.get_mut(entry.position as usize)?.add(&paid, &controls);
            }
        }
        Some(())
    }
}

/// [`tally::sample`], compiled for the instruction set.
struct SumSamples<'a, R>(&'a Column<R>, &'a LivePaths, usize);

impl<R: Real> Loop<R> for SumSamples<'_, R> {
    type Output = [f64; tally::SAMPLES];

    #[inline(always)]
    fn run<V: Lanes<Real = R>>(self, _: V::Isa) -> Self::Output {
        let Self(column, live, count) = self;
        match live.count {
            BLOCK => tally::sample(column, count),
            _ => tally::sample(&in_order(column, live), count),
        }
    }
}
