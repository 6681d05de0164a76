//! Runs one trade over a block of several assets' paths, in each of its cases.

use super::hedge::{Hedger, Units};
use super::levels::Levels;
use super::paths::BasketPaths;
use super::timeline::Timeline;
use super::{BasketPricer, BlockValue};
use crate::arena::Arena;
use crate::error::Error;
use crate::lanes::{BLOCK, Column};
use crate::payoff::hedge::{Account, Hedge};
use crate::payoff::{Action, PrecisionType, Visit};
use crate::price::ended::{Ended, in_order};
use crate::price::engine::Recorder;
use crate::price::sampling::INTERVALS;
use crate::price::simulation::{MOST_LEFT, swap};
use crate::price::tally::{self, Split, Tally};
use crate::price::timeline::PathStep;
use crate::simd::Simd;
use crate::step::VarianceStepper;

/// Half of what a script takes on one asset, as each rebalance here costs an exponential for each asset.
const MOST_REBALANCES: u8 = 32;

pub(super) struct Engine<'a, R> {
    pub paths: BasketPaths<'a, R>,
    pub levels: Levels<'a, R>,
    pub hedger: Hedger<'a>,
    /// For each case: the trade's registers, its account, and the units of each asset.
    pub registers: &'a mut [Column<R>],
    pub accounts: &'a mut [Account],
    pub units: &'a mut [Units],
    pub recorder: Option<&'a mut dyn Recorder<R>>,
}

/// When a trade is next looked at.
pub(super) struct Schedule {
    observation: f64,
    strike: f64,
    rebalance: f64,
}

/// What happens at the end of one step.
#[derive(Clone, Copy)]
pub(super) struct Due {
    pub strikes: bool,
    pub is_date: bool,
    /// On a date, or by a watch.
    pub is_seen: bool,
    pub rebalances: bool,
    pub expires: bool,
    /// No step has been taken.
    is_today: bool,
}

impl Schedule {
    pub fn new(pricer: &BasketPricer<'_>) -> Self {
        let strike = pricer.basket.struck_in;
        Self {
            observation: pricer.trade.first_date().unwrap_or(f64::INFINITY),
            strike: strike.unwrap_or(f64::INFINITY),
            rebalance: if pricer.is_hedged { strike.unwrap_or(0.0) } else { f64::INFINITY },
        }
    }

    #[inline(never)]
    pub fn pass(&mut self, pricer: &BasketPricer<'_>, step: &PathStep) -> Due {
        let (date, needs) = (step.date, pricer.trade.needs());
        let [is_date, strikes, expires] =
            [self.observation, self.strike, pricer.expiry].map(|time| date.has_reached(time));
        if is_date {
            self.observation = pricer.trade.date_after(date.until).unwrap_or(f64::INFINITY);
        }
        if strikes {
            self.strike = f64::INFINITY;
        }
        let is_hedged = pricer.is_hedged && self.strike == f64::INFINITY;
        let rebalances = date.has_reached(self.rebalance)
            || is_hedged && (expires || is_date && needs.rebalances_on_dates);
        if rebalances {
            let span = pricer.spacing.map_or(pricer.expiry, |it| it * INTERVALS as f64);
            let interval = span / f64::from(needs.rebalances.min(MOST_REBALANCES));
            self.rebalance = (libm::floor(date.until / interval) + 1.0) * interval;
        }
        let (is_seen, is_today) = (is_date || needs.is_continuous, step.index == 0);
        Due { strikes, is_date, is_seen, rebalances, expires, is_today }
    }
}

impl<R: PrecisionType> BasketPaths<'_, R> {
    /// Finds the tracks' levels if what is due needs them, and returns at how many places.
    pub fn show(&mut self, due: Due) -> Option<usize> {
        let is_read = self.pricer.reads.levels_in_watch || due.is_today || self.is_ex_date();
        let is_watched = due.is_seen && is_read;
        let count = if due.expires { BLOCK } else { self.live.count };
        (due.is_date || due.strikes || due.expires || is_watched).then(|| {
            self.find_levels(count, due.strikes);
            count
        })
    }
}

impl<R: PrecisionType> Levels<'_, R> {
    /// All that the trade may read at the end of a step. `shown` is from [`BasketPaths::show`].
    pub fn find(
        &mut self,
        paths: &BasketPaths<'_, R>,
        tracks: &[u16],
        step: &PathStep,
        shown: Option<usize>,
    ) {
        shown.into_iter().for_each(|count| self.combine(paths, tracks, step.end, count));
        // A watch that is already open reads today's extremes.
        if step.index == 0 {
            self.extremes.fill(*self.level);
        } else if !paths.spans.is_empty() {
            self.draw_extremes(paths, tracks, shown.is_some());
        }
    }
}

impl<'a, R: PrecisionType> Engine<'a, R> {
    pub fn bytes(pricer: &BasketPricer<'_>) -> usize {
        let (assets, cases) = (pricer.basket.underlyings.len(), pricer.cases().len());
        let case = pricer.registers * size_of::<Column<R>>()
            + size_of::<Account>()
            + assets * size_of::<Units>();
        let shared = BasketPaths::<R>::bytes(pricer) + Hedger::bytes(assets, pricer.tracks());
        Arena::SLACK + shared + Levels::<R>::BYTES + cases * case
    }

    pub fn new(
        pricer: &'a BasketPricer<'a>,
        machine: (Simd, VarianceStepper),
        scratch: &'a mut [u8],
    ) -> Result<Self, Error> {
        let (assets, cases) = (pricer.basket.underlyings.len(), pricer.cases().len());
        let arena = &mut Arena::new(scratch);
        Ok(Self {
            paths: BasketPaths::new(pricer, machine, arena)?,
            levels: Levels::new(arena)?,
            hedger: Hedger::new(assets, pricer.tracks(), arena)?,
            registers: arena.take(cases * pricer.registers)?,
            accounts: arena.take(cases)?,
            units: arena.take(cases * assets)?,
            recorder: None,
        })
    }

    pub fn start(&mut self, block: u64) -> Option<()> {
        let pricer = self.paths.pricer;
        self.registers.chunks_mut(pricer.registers.max(1)).for_each(|it| pricer.trade.open(it));
        bytemuck::fill_zeroes(self.accounts);
        bytemuck::fill_zeroes(self.units);
        self.paths.start(block)
    }

    /// Takes the paths to the end of a step.
    pub fn advance(&mut self, step: &PathStep, block: u64, due: Due) -> Option<()> {
        if due.is_seen || due.strikes || due.expires {
            self.paths.map(step)?;
        }
        if step.index > 0 { self.paths.take(step, block, None) } else { Some(()) }
    }

    /// Writes each case's value on the first `count` paths of a block.
    pub fn run(&mut self, (block, count): (u64, usize), values: &mut [BlockValue]) -> Option<()> {
        let pricer = self.paths.pricer;
        let split = Split { paths: count, samples: pricer.samples(block) };
        let mut schedule = Schedule::new(pricer);
        self.start(block)?;
        for step in Timeline::new(pricer) {
            let due = schedule.pass(pricer, &step);
            self.advance(&step, block, due)?;
            if due.is_seen || due.strikes || due.rebalances || due.expires {
                self.run_events(&step, due, split, values)?;
            }
            let may_drop = due.rebalances || !pricer.is_hedged && due.is_seen;
            if may_drop && !due.expires && self.recorder.is_none() {
                self.drop_ended();
            }
        }
        Some(())
    }

    #[inline(never)]
    fn run_events(
        &mut self,
        step: &PathStep,
        due: Due,
        split: Split,
        values: &mut [BlockValue],
    ) -> Option<()> {
        let shown = self.paths.show(due);
        let Self { paths, levels, hedger, recorder, .. } = self;
        let (pricer, simd, now) = (paths.pricer, paths.simd, &paths.moment(step));
        let (trade, assets) = (&pricer.trade, paths.assets.len().max(1));
        let outlook = due.rebalances.then(|| hedger.open(paths, step.end)).flatten();
        let hedge = outlook.filter(|_| !due.expires).map(|it| trade.hedge(&it.view));
        let hedge = &hedge.unwrap_or_else(Hedge::default);
        let states = self.registers.chunks_mut(pricer.registers.max(1));
        let accounts = self.accounts.iter_mut().zip(self.units.chunks_mut(assets));
        for ((tracks, registers), ((account, units), value)) in
            pricer.cases().zip(states).zip(accounts.zip(values))
        {
            let payments = &mut [R::zeroed(); BLOCK];
            if due.is_seen || due.expires {
                levels.find(paths, tracks, step, shown);
                let columns = &levels.columns(paths, tracks);
                let block = levels.block(paths, Some(columns));
                match recorder {
                    _ if !due.is_seen => {}
                    None => {
                        trade.visit(simd, Visit { now, block, registers, action: Action::Observe })
                    }
                    Some(it) => it.observe(trade, simd, (now, block), registers, split.paths),
                }
                if due.expires {
                    trade.visit(
                        simd,
                        Visit { now, block, registers, action: Action::Pay(payments) },
                    );
                }
            }
            if let Some(outlook) = &outlook {
                hedger.rebalance(
                    (hedge, outlook),
                    (paths, tracks),
                    levels,
                    registers,
                    (account, units),
                )?;
            }
            if due.expires {
                let (live, factor) = (&paths.live, now.discount / pricer.unit);
                let [first, second] = [&account.asset, &account.variance]
                    .map(|it| tally::sample(&in_order(&it.cash, live), split.paths));
                let paid = tally::sample(&in_order(payments, live), split.paths);
                let samples = [paid, first, second].map(|sums| sums.map(|sum| sum * factor));
                *value = BlockValue { split: Some(split), samples };
                if let Some(recorder) = recorder {
                    let controls = &Tally::of_controls([&samples[1], &samples[2]], split);
                    recorder.settle(
                        trade,
                        (now, levels.block(paths, None)),
                        payments,
                        controls,
                        split.paths,
                    );
                }
            }
        }
        Some(())
    }

    /// Drops the paths on which every case has ended, if that saves work.
    #[inline(never)]
    fn drop_ended(&mut self) -> Option<()> {
        let (pricer, mut ended) = (self.paths.pricer, Ended::ALL);
        let register = usize::from(pricer.trade.needs().state.ended?);
        for (registers, account) in
            self.registers.chunks(pricer.registers.max(1)).zip(&*self.accounts)
        {
            self.paths.simd.run((&mut ended, registers.get(register)?, account));
        }
        let count = ended.leaves(&self.paths.live, Some(MOST_LEFT))?;
        let holdings: &mut [Column<f32>] = bytemuck::try_cast_slice_mut(self.accounts).ok()?;
        for places in ended.swaps([self.paths.live.count, count]) {
            self.paths.swap(places);
            self.registers.iter_mut().for_each(|column| swap(column, places));
            holdings
                .iter_mut()
                .chain(self.units.as_flattened_mut())
                .for_each(|it| swap(it, places));
        }
        self.paths.live.count = count;
        Some(())
    }
}
