//! Runs a book over blocks of paths, waking each trade only on its own dates.

use super::ex_dates::{ExDates, drift};
use super::plan::{self, Entry};
use super::scenario::{QUANTITIES, Scenario};
use super::tally::{self, Samples, Tally};
use super::timeline::{Step, Timeline, variance_at};
use super::walker::{Fork, Walker};
use super::{Pricer, unit};
use crate::arena::Arena;
use crate::dividend::AssetMap;
use crate::error::Error;
use crate::lanes::{Column, Lanes, Real};
use crate::limits::{MAX_SCRIPT_REGISTERS, SAME_DATE};
use crate::payoff::hedge::{Account, Hedge, Rebalance};
use crate::payoff::{Action, Contract, Dispatch, Moment, Slots, Spread, Trade, Visit};
use crate::simd::{Loop, Simd};
use bytemuck::{Pod, Zeroable};
use core::ops::Range;

/// The most ledgers in one pass. More would leave the cache, while simulating the paths again
/// costs as much as a few trades.
const MOST_LEDGERS: usize = 512;

/// When a ledger next needs attention. A ledger is the slots and the account of a trade, which
/// those that follow it share.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Diary {
    /// The earliest of the next two and the expiry, or infinity once settled.
    next: f64,
    observation: f64,
    rebalance: f64,
    /// The ledger's trades, as positions in the plan.
    first: u32,
    count: u32,
}

pub(super) struct Engine<'a, R> {
    pricer: &'a Pricer<'a>,
    walker: Walker<'a, R>,
    ex_dates: ExDates,
    /// Where the paths wait while a trade takes its own last step. One ledger needs none.
    fork: Option<&'a mut Fork<R>>,
    payments: &'a mut Column<R>,
    slots: &'a mut [Slots<R>],
    /// For each ledger, as many as the book's largest script has.
    registers: &'a mut [Column<R>],
    accounts: &'a mut [Account],
    diaries: &'a mut [Diary],
    /// The Greeks' sums over the scenarios, for each ledger.
    differences: &'a mut [[Samples; QUANTITIES]],
}

/// One block under one scenario.
#[derive(Clone, Copy)]
struct Run<'a> {
    scenario: &'a Scenario<'a>,
    block: u64,
    count: usize,
}

/// The end of a step, as the payoffs and their hedges see it.
struct Node {
    moment: Moment,
    /// A rough variance of x.
    variance: f64,
    /// E[V].
    mean_variance: f64,
}

impl Node {
    #[inline(never)]
    fn new(
        pricer: &Pricer<'_>,
        step: &Step,
        scenario: &Scenario<'_>,
        ex_dates: &mut ExDates,
    ) -> Self {
        let (model, time) = (&pricer.model, step.end);
        let heston = model.step_dynamics(step.slice).mixed();
        let (AssetMap { scale: origin, floor: cum_floor }, floor) = ex_dates.at(model, time);
        let variance = variance_at(model, time);
        let moment = Moment {
            time,
            elapsed: step.tau(),
            discount: model.discount(time),
            forward: origin * scenario.growth + floor,
            origin,
            floor,
            cum_floor,
            carry: drift(model, time) - drift(model, step.start),
            anchor: pricer.hedged.then(|| pricer.anchor(origin, floor)),
            spot_vol_covariance: heston.rho * heston.gamma,
            smoothing: scenario.smoothing.map(|bump| Spread { years: time, variance, bump }),
            given: false,
            resumed: false,
            replayed: false,
        };
        Self { moment, variance, mean_variance: heston.mean_variance(time) }
    }
}

impl<'a, R: Dispatch> Engine<'a, R> {
    const SHARED_BYTES: usize = Walker::<R>::BYTES + size_of::<Column<R>>() + 2 * Arena::SLACK;
    const LEDGER_BYTES: usize = size_of::<(Slots<R>, Account, Diary, [Samples; QUANTITIES])>();

    /// The bytes of one ledger, and the most ledgers that are worth having.
    fn ledger(registers: usize) -> (usize, usize) {
        let bytes =
            Self::LEDGER_BYTES + registers.min(MAX_SCRIPT_REGISTERS) * size_of::<Column<R>>();
        (bytes, (MOST_LEDGERS * Self::LEDGER_BYTES / bytes).max(1))
    }

    pub fn bytes(ledgers: usize, registers: usize) -> usize {
        let (ledger_bytes, most) = Self::ledger(registers);
        let fork = if ledgers > 1 { size_of::<Fork<R>>() } else { 0 };
        Self::SHARED_BYTES + fork + ledgers.min(most).max(1) * ledger_bytes
    }

    pub fn new(pricer: &'a Pricer<'a>, simd: Simd, scratch: &'a mut [u8]) -> Result<Self, Error> {
        let (ledger_bytes, most) = Self::ledger(pricer.registers);
        let room =
            scratch.len().saturating_sub(Self::SHARED_BYTES + size_of::<Fork<R>>()) / ledger_bytes;
        let ledgers = room.min(most).max(1);
        let mut arena = Arena::new(scratch);
        Ok(Self {
            pricer,
            walker: Walker::new(pricer, simd, &mut arena)?,
            ex_dates: ExDates::new(pricer.today),
            fork: if ledgers > 1 { Some(arena.one()?) } else { None },
            payments: arena.one()?,
            slots: arena.take(ledgers)?,
            registers: arena.take(ledgers * pricer.registers)?,
            accounts: arena.take(ledgers)?,
            differences: arena.take(ledgers)?,
            diaries: arena.take(ledgers)?,
        })
    }

    pub fn run(&mut self, blocks: impl Iterator<Item = (u64, usize)>, tallies: &mut [Tally]) {
        for (block, count) in blocks {
            let mut next_trade = 0;
            while let Some(leader) = self.pricer.entries.get(next_trade) {
                let (pricer, first) = (self.pricer, next_trade);
                let open = self.assign_ledgers(&mut next_trade);
                let mut trades = (first..next_trade).filter_map(|place| pricer.planned(place));
                let smoothed =
                    pricer.options.greeks && trades.any(|(_, trade)| trade.terms().registers() > 0);
                for scenario in pricer.scenarios(leader.bump.into(), smoothed) {
                    self.simulate(leader, open, Run { scenario: &scenario, block, count }, tallies);
                }
                if self.pricer.options.greeks {
                    self.tally_differences(open, count, tallies);
                }
            }
        }
    }

    /// Gives the ledgers to the next trades that share their paths, and returns how many it used.
    fn assign_ledgers(&mut self, next_trade: &mut usize) -> usize {
        let mut open = 0;
        for (diary, differences) in self.diaries.iter_mut().zip(&mut *self.differences) {
            let Some([first, later @ ..]) = self.pricer.entries.get(*next_trade..) else { break };
            if open > 0 && first.shares == plan::NOTHING {
                break;
            }
            let count = 1 + later.iter().take_while(|entry| entry.shares == plan::LEDGER).count();
            (diary.first, diary.count) = (*next_trade as u32, count as u32);
            if self.pricer.options.greeks {
                bytemuck::write_zeroes(differences);
            }
            *next_trade += count;
            open += 1;
        }
        open
    }

    fn open_ledgers(&mut self, open: usize) {
        let pricer = self.pricer;
        let ledgers = self.diaries.iter_mut().zip(&mut *self.slots).zip(&mut *self.accounts);
        for ((diary, slots), account) in ledgers.take(open) {
            let trade = pricer.planned(diary.first as usize).map(|(_, trade)| trade);
            // A European option never reads its slots, so they can stay out of the cache.
            if !matches!(trade, Some(Trade { contract: Contract::European(_), .. })) {
                bytemuck::write_zeroes(slots);
            }
            bytemuck::write_zeroes(account);
            let payoff = trade.map(Trade::payoff);
            let first_date = payoff.and_then(|payoff| payoff.date_after(-1.0));
            diary.observation = first_date.unwrap_or(f64::INFINITY);
            diary.rebalance = if pricer.hedged { 0.0 } else { f64::INFINITY };
            diary.next = 0.0;
        }
    }

    fn expiry(&self, ledger: usize) -> f64 {
        let diary = self.diaries.get(ledger);
        let entry = diary.and_then(|diary| self.pricer.entries.get(diary.first as usize));
        entry.map_or(f64::INFINITY, |entry| entry.expiry)
    }

    /// Runs the open ledgers, which are in order of expiry and have the grid of `leader`.
    fn simulate(&mut self, leader: &Entry, open: usize, run: Run<'_>, tallies: &mut [Tally]) {
        let pricer = self.pricer;
        self.open_ledgers(open);
        self.ex_dates = ExDates::new(pricer.today);
        let dates = pricer.book.get(leader.position as usize).map(core::slice::from_ref);
        let mut timeline = Timeline::new(&pricer.model, dates.unwrap_or_default(), leader.pace);
        let (mut step, mut live, mut earliest) = (Step::default(), 0..open, 0.0);
        while !live.is_empty() {
            let expiry = self.expiry(live.start);
            if let Some(last_step) = step.cut_at(expiry).filter(|_| step.index > 0) {
                // These ledgers leave the others' paths for one shorter step.
                let end =
                    live.clone().find(|&ledger| self.expiry(ledger) != expiry).unwrap_or(open);
                self.fork.iter_mut().for_each(|fork| self.walker.save(fork));
                self.walker.take(&last_step, run.scenario, run.block);
                self.wake(live.start..end, &last_step, run, tallies);
                self.fork.iter().for_each(|fork| self.walker.restore(fork));
                live.start = end;
                continue;
            }
            self.walker.take(&step, run.scenario, run.block);
            let seen = step.end + SAME_DATE;
            if earliest <= seen {
                earliest = self.wake(live.clone(), &step, run, tallies);
                live.start =
                    live.clone().find(|&ledger| self.expiry(ledger) > seen).unwrap_or(open);
            }
            step = timeline.advance();
        }
    }

    /// Attends to those of the ledgers that are due after a step, and returns when one next is.
    #[inline(never)]
    fn wake(
        &mut self,
        ledgers: Range<usize>,
        step: &Step,
        run: Run<'_>,
        tallies: &mut [Tally],
    ) -> f64 {
        self.walker.exponentiate();
        let node = Node::new(self.pricer, step, run.scenario, &mut self.ex_dates);
        let mut earliest = f64::INFINITY;
        for ledger in ledgers {
            if self.diaries.get(ledger).is_some_and(|diary| diary.next <= step.end + SAME_DATE) {
                self.attend(ledger, &node, run, tallies);
            }
            earliest = self.diaries.get(ledger).map_or(earliest, |diary| diary.next.min(earliest));
        }
        earliest
    }

    /// Observes, rebalances and settles one ledger, as its diary asks.
    fn attend(
        &mut self,
        ledger: usize,
        node: &Node,
        run: Run<'_>,
        tallies: &mut [Tally],
    ) -> Option<()> {
        let (pricer, simd, block) = (self.pricer, self.walker.simd, self.walker.block());
        let (diary, slots) = (self.diaries.get_mut(ledger)?, self.slots.get_mut(ledger)?);
        let ((entry, trade), now) = (pricer.planned(diary.first as usize)?, &node.moment);
        let (payoff, terms, seen) = (trade.payoff(), trade.terms(), now.time + SAME_DATE);
        let (expiry, continuous) = (entry.expiry, payoff.watches_every_step());

        let on_date = diary.observation <= seen;
        if on_date || continuous {
            let registers = self
                .registers
                .get_mut(ledger * pricer.registers..)?
                .get_mut(..terms.registers())?;
            R::visit(payoff, simd, Visit { now, block, slots, registers, action: Action::Observe });
        }
        if on_date {
            diary.observation = payoff.date_after(seen).unwrap_or(f64::INFINITY);
        }
        let expired = expiry <= seen;
        let due = diary.rebalance <= seen || (on_date && terms.rebalances_on_dates());
        if pricer.hedged && (due || expired) {
            let outlook = pricer.outlook(now.time, node.variance, entry);
            simd.run(Rebalance {
                hedge: &if expired { Hedge::default() } else { terms.hedge(&outlook) },
                block,
                variance_asset: self.walker.variance_asset,
                slots,
                account: self.accounts.get_mut(ledger)?,
                kappa: pricer.model.dynamics().heston.kappa,
                mean_variance: node.mean_variance,
            });
            let interval = expiry / terms.rebalances();
            diary.rebalance = (libm::floor(seen / interval) + 1.0) * interval;
        }
        diary.next =
            if continuous { 0.0 } else { expiry.min(diary.observation).min(diary.rebalance) };
        if expired {
            diary.next = f64::INFINITY;
            self.settle(ledger, now, run, tallies)?;
        }
        Some(())
    }

    /// Pays each trade of a ledger, and adds it and the ledger's gains to the sums.
    fn settle(
        &mut self,
        ledger: usize,
        now: &Moment,
        run: Run<'_>,
        tallies: &mut [Tally],
    ) -> Option<()> {
        let (pricer, simd, block) = (self.pricer, self.walker.simd, self.walker.block());
        let diary = self.diaries.get(ledger)?;
        let slots = self.slots.get_mut(ledger)?;
        let [_, asset_gains, _, variance_gains] = self.accounts.get(ledger)?;
        let [first, second] =
            [asset_gains, variance_gains].map(|gains| simd.run(Sample(gains, run.count)));
        let controls = Tally::of_controls([&first, &second], run.count);
        for place in (diary.first as usize..).take(diary.count as usize) {
            let (entry, trade) = pricer.planned(place)?;
            let registers = self
                .registers
                .get_mut(ledger * pricer.registers..)?
                .get_mut(..trade.terms().registers())?;
            R::visit(
                trade.payoff(),
                simd,
                Visit { now, block, slots, registers, action: Action::Pay(self.payments) },
            );
            let per_unit = 1.0 / unit(trade, entry.origin);
            let paid = simd.run(Sample(self.payments, run.count)).map(|sum| sum * per_unit);
            if !pricer.options.greeks {
                tallies.get_mut(entry.position as usize)?.add(&paid, &controls);
                continue;
            }
            weigh(self.differences.get_mut(ledger)?, run.scenario, &[paid, first, second]);
        }
        Some(())
    }

    fn tally_differences(&self, open: usize, count: usize, tallies: &mut [Tally]) {
        let quantities = self.pricer.quantities();
        for (diary, differences) in self.diaries.iter().zip(&*self.differences).take(open) {
            let Some(entry) = self.pricer.entries.get(diary.first as usize) else { continue };
            let tallies =
                tallies.iter_mut().skip(entry.position as usize * quantities).take(quantities);
            for (tally, [paid, first, second]) in tallies.zip(differences) {
                tally.add(paid, &Tally::of_controls([first, second], count));
            }
        }
    }
}

/// Adds a scenario's share to each Greek. Both precisions call this one copy, to save flash.
#[inline(never)]
fn weigh(differences: &mut [Samples; QUANTITIES], scenario: &Scenario<'_>, samples: &Samples) {
    for (sums, weight) in differences.iter_mut().zip(scenario.weights) {
        let pairs = sums.as_flattened_mut().iter_mut().zip(samples.as_flattened());
        pairs.for_each(|(sum, sample)| *sum += weight * sample);
    }
}

/// [`tally::sample`], compiled for the instruction set.
struct Sample<'a, R>(&'a Column<R>, usize);

impl<R: Real> Loop<R> for Sample<'_, R> {
    type Output = [f64; tally::SAMPLES];

    #[inline(always)]
    fn run<V: Lanes<Real = R>>(self, _: V::Isa) -> Self::Output {
        tally::sample(self.0, self.1)
    }
}
