//! Runs a book over blocks of paths, waking each trade only on its own dates.

use super::Pricer;
use super::scenario::{QUANTITIES, Scenario};
use super::tally::{self, Samples, Tally};
use super::timeline::{self, Node};
use super::walker::Walker;
use crate::arena::Arena;
use crate::error::Error;
use crate::lanes::{Column, Lanes, Real};
use crate::limits::SAME_DATE;
use crate::payoff::hedge::{Account, Hedge, Rebalance};
use crate::payoff::{Action, Contract, Dispatch, Moment, Slots, Trade, Visit};
use crate::simd::{Loop, Simd};
use bytemuck::{Pod, Zeroable};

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
    /// The ledger's trades, as positions in the book.
    first: u32,
    count: u32,
}

pub(super) struct Engine<'a, R> {
    pricer: &'a Pricer<'a>,
    walker: Walker<'a, R>,
    payments: &'a mut Column<R>,
    slots: &'a mut [Slots<R>],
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

impl<'a, R: Dispatch> Engine<'a, R> {
    const SHARED_BYTES: usize = Walker::<R>::BYTES + size_of::<Column<R>>() + 2 * Arena::SLACK;
    const LEDGER_BYTES: usize = size_of::<(Slots<R>, Account, Diary, [Samples; QUANTITIES])>();

    pub fn bytes(ledgers: usize) -> usize {
        Self::SHARED_BYTES + ledgers.clamp(1, MOST_LEDGERS) * Self::LEDGER_BYTES
    }

    pub fn new(pricer: &'a Pricer<'a>, simd: Simd, scratch: &'a mut [u8]) -> Result<Self, Error> {
        let room = scratch.len().saturating_sub(Self::SHARED_BYTES) / Self::LEDGER_BYTES;
        let ledgers = room.clamp(1, MOST_LEDGERS);
        let mut arena = Arena::new(scratch);
        Ok(Self {
            pricer,
            walker: Walker::new(pricer, simd, &mut arena)?,
            payments: arena.one()?,
            slots: arena.take(ledgers)?,
            accounts: arena.take(ledgers)?,
            differences: arena.take(ledgers)?,
            diaries: arena.take(ledgers)?,
        })
    }

    pub fn run(&mut self, blocks: impl Iterator<Item = (u64, usize)>, tallies: &mut [Tally]) {
        for (block, count) in blocks {
            let mut next_trade = 0;
            while next_trade < self.pricer.book.len() {
                let open = self.assign_ledgers(&mut next_trade);
                for scenario in self.pricer.scenarios() {
                    self.simulate(open, Run { scenario: &scenario, block, count }, tallies);
                }
                if self.pricer.options.greeks {
                    self.tally_differences(open, count, tallies);
                }
            }
        }
    }

    /// Gives the ledgers to the next trades of the book, and returns how many it used.
    fn assign_ledgers(&mut self, next_trade: &mut usize) -> usize {
        let mut open = 0;
        for (diary, differences) in self.diaries.iter_mut().zip(&mut *self.differences) {
            let Some(later) = self.pricer.follows.get(*next_trade + 1..) else { break };
            let count = 1 + later.iter().take_while(|&&follows| follows == 1).count();
            (diary.first, diary.count) = (*next_trade as u32, count as u32);
            if self.pricer.options.greeks {
                bytemuck::write_zeroes(differences);
            }
            *next_trade += count;
            open += 1;
        }
        open
    }

    fn simulate(&mut self, open: usize, run: Run<'_>, tallies: &mut [Tally]) {
        let pricer = self.pricer;
        let ledgers = self.diaries.iter_mut().zip(&mut *self.slots).zip(&mut *self.accounts);
        for ((diary, slots), account) in ledgers.take(open) {
            let trade = pricer.book.get(diary.first as usize);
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
        let mut earliest = 0.0;
        for (index, node) in pricer.nodes.iter().enumerate() {
            if earliest == f64::INFINITY {
                break;
            }
            self.walker.step_to(index, node, run.scenario, run.block);
            let seen = node.time + SAME_DATE;
            if earliest > seen {
                continue;
            }
            self.walker.exponentiate();
            let now = self.moment(node, run.scenario);
            earliest = f64::INFINITY;
            for ledger in 0..open {
                if self.diaries.get(ledger).is_some_and(|diary| diary.next <= seen) {
                    self.attend(ledger, node, &now, run, tallies);
                }
                earliest =
                    self.diaries.get(ledger).map_or(earliest, |diary| diary.next.min(earliest));
            }
        }
    }

    fn moment(&self, node: &Node, scenario: &Scenario<'_>) -> Moment {
        let heston = self.pricer.model.step_dynamics(node.slice as usize).mixed();
        Moment {
            time: node.time,
            elapsed: node.tau,
            discount: node.discount,
            forward: node.origin * scenario.growth,
            origin: node.origin,
            carry: node.carry,
            anchor: self.pricer.hedged.then(|| self.pricer.outlook(node, node).anchor),
            spot_vol_covariance: heston.rho * heston.gamma,
        }
    }

    /// Observes, rebalances and settles one ledger, as its diary asks.
    fn attend(
        &mut self,
        ledger: usize,
        node: &Node,
        now: &Moment,
        run: Run<'_>,
        tallies: &mut [Tally],
    ) -> Option<()> {
        let (pricer, simd, block) = (self.pricer, self.walker.simd, self.walker.block());
        let (diary, slots) = (self.diaries.get_mut(ledger)?, self.slots.get_mut(ledger)?);
        let trade = pricer.book.get(diary.first as usize)?;
        let (payoff, terms, seen) = (trade.payoff(), trade.terms(), node.time + SAME_DATE);
        let (expiry, continuous) = (payoff.last_date(), payoff.watches_every_step());

        let on_date = diary.observation <= seen;
        if on_date || continuous {
            R::visit(payoff, simd, Visit { now, block, slots, action: Action::Observe });
        }
        if on_date {
            diary.observation = payoff.date_after(seen).unwrap_or(f64::INFINITY);
        }
        let expired = expiry <= seen;
        let due = diary.rebalance <= seen || (on_date && terms.rebalances_on_dates());
        if pricer.hedged && (due || expired) {
            let outlook = pricer.outlook(node, &timeline::node_of(pricer.nodes, expiry));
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
            self.settle(ledger, node, now, run, tallies)?;
        }
        Some(())
    }

    /// Pays each trade of a ledger, and adds it and the ledger's gains to the sums.
    fn settle(
        &mut self,
        ledger: usize,
        node: &Node,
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
        for position in (diary.first as usize..).take(diary.count as usize) {
            let trade = pricer.book.get(position)?;
            R::visit(
                trade.payoff(),
                simd,
                Visit { now, block, slots, action: Action::Pay(self.payments) },
            );
            let per_unit = 1.0 / pricer.unit(trade, node);
            let paid = simd.run(Sample(self.payments, run.count)).map(|sum| sum * per_unit);
            if !pricer.options.greeks {
                tallies.get_mut(position)?.add(&paid, &controls);
                continue;
            }
            weigh(self.differences.get_mut(ledger)?, run.scenario, &[paid, first, second]);
        }
        Some(())
    }

    fn tally_differences(&self, open: usize, count: usize, tallies: &mut [Tally]) {
        let quantities = self.pricer.quantities();
        for (diary, differences) in self.diaries.iter().zip(&*self.differences).take(open) {
            let tallies =
                tallies.iter_mut().skip(diary.first as usize * quantities).take(quantities);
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
