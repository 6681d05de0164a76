//! Runs a book over blocks of paths, waking each trade only on its own dates.

use super::diary::Diaries;
use super::ex_dates::ExDates;
use super::node::Node;
use super::plan::Entry;
use super::scenario::Scenario;
use super::tally::{self, Tally};
use super::timeline::{Step, Timeline};
use super::walker::{Fork, Walker};
use super::{Pricer, unit};
use crate::arena::Arena;
use crate::error::Error;
use crate::lanes::{Column, Lanes, Real};
use crate::limits::{MAX_SCRIPT_REGISTERS, SAME_DATE};
use crate::payoff::hedge::{Account, Hedge, Rebalance};
use crate::payoff::{Action, Contract, Dispatch, Moment, Slots, Trade, Visit};
use crate::simd::{Loop, Simd};
use core::ops::Range;

/// The most ledgers in one pass. More would leave the cache, while simulating the paths again
/// costs as much as a few trades.
const MOST_LEDGERS: usize = 512;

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
    diaries: Diaries<'a>,
}

/// One block under one scenario.
#[derive(Clone, Copy)]
struct Run<'a> {
    scenario: &'a Scenario<'a>,
    block: u64,
    count: usize,
}

impl<'a, R: Dispatch> Engine<'a, R> {
    const SHARED_BYTES: usize = Walker::<R>::BYTES + size_of::<Column<R>>() + 2 * Arena::SLACK;
    const LEDGER_BYTES: usize = size_of::<(Slots<R>, Account)>() + Diaries::LEDGER_BYTES;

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
            diaries: Diaries::new(pricer, ledgers, &mut arena)?,
        })
    }

    pub fn run(&mut self, blocks: impl Iterator<Item = (u64, usize)>, tallies: &mut [Tally]) {
        let pricer = self.pricer;
        for (block, count) in blocks {
            let mut place = 0;
            while let Some(leader) = pricer.entries.get(place) {
                let scripted;
                (place, scripted) = self.diaries.assign(place);
                let smoothed = scripted && pricer.options.greeks;
                for scenario in pricer.scenarios(leader.bump.into(), smoothed) {
                    self.simulate(leader, Run { scenario: &scenario, block, count }, tallies);
                }
                if pricer.options.greeks {
                    self.diaries.tally_differences(count, tallies);
                }
            }
        }
    }

    fn open_ledgers(&mut self) {
        self.diaries.restart();
        let ledgers = self.diaries.all.iter().zip(&mut *self.slots).zip(&mut *self.accounts);
        for ((diary, slots), account) in ledgers.take(self.diaries.open) {
            let trade = self.pricer.planned(diary.first as usize).map(|(_, trade)| trade);
            // A European option never reads its slots, so they can stay out of the cache.
            if !matches!(trade, Some(Trade { contract: Contract::European(_), .. })) {
                bytemuck::write_zeroes(slots);
            }
            bytemuck::write_zeroes(account);
        }
    }

    /// Runs the open ledgers, which have the grid of `leader`.
    fn simulate(&mut self, leader: &Entry, run: Run<'_>, tallies: &mut [Tally]) {
        let (pricer, open) = (self.pricer, self.diaries.open);
        self.open_ledgers();
        self.ex_dates = ExDates::new(pricer.today);
        let dates = pricer.book.get(leader.position as usize).map(core::slice::from_ref);
        let mut timeline = Timeline::new(&pricer.model, dates.unwrap_or_default(), leader.pace);
        let (mut step, mut settled, mut earliest) = (Step::default(), 0, 0.0);
        while settled < open {
            let expiry = self.diaries.expiry(settled);
            if let Some(last_step) = step.cut_at(expiry).filter(|_| step.index > 0) {
                // These ledgers leave the others' paths for one shorter step.
                let leaving = self.diaries.expiring(settled, expiry);
                settled = leaving.end;
                self.fork.iter_mut().for_each(|fork| self.walker.save(fork));
                self.walker.take(&last_step, run.scenario, run.block);
                self.wake(leaving, &last_step, run, tallies);
                self.fork.iter().for_each(|fork| self.walker.restore(fork));
                continue;
            }
            self.walker.take(&step, run.scenario, run.block);
            let seen = step.end + SAME_DATE;
            if earliest <= seen {
                earliest = self.wake(settled..open, &step, run, tallies);
                settled = self.diaries.expiring(settled, seen).end;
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
            if self.diaries.all.get(ledger).is_some_and(|diary| diary.next <= step.end + SAME_DATE)
            {
                self.attend(ledger, &node, run, tallies);
            }
            earliest =
                self.diaries.all.get(ledger).map_or(earliest, |diary| diary.next.min(earliest));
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
        let (diary, slots) = (self.diaries.all.get_mut(ledger)?, self.slots.get_mut(ledger)?);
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
        let diary = *self.diaries.all.get(ledger)?;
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
            self.diaries.weigh(ledger, run.scenario, &[paid, first, second]);
        }
        Some(())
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
