//! Which trades each ledger holds in a pass over the paths, and when it next needs attention.
//!
//! A ledger is the slots and the hedge of a trade, which those that follow it in the plan may
//! share. Nothing here depends on the precision, so a firmware holds it once.

use super::scenario::{QUANTITIES, Scenario};
use super::tally::{Samples, Tally};
use super::{Pricer, plan};
use crate::arena::Arena;
use crate::error::Error;
use bytemuck::{Pod, Zeroable};
use core::ops::Range;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Diary {
    /// The earliest of the next two and the expiry, or infinity once settled.
    pub next: f64,
    pub observation: f64,
    pub rebalance: f64,
    /// The ledger's trades, as places in the plan.
    pub first: u32,
    pub count: u32,
}

/// The Greeks' sums over the scenarios.
type Differences = [Samples; QUANTITIES];

pub(super) struct Diaries<'a> {
    pricer: &'a Pricer<'a>,
    pub all: &'a mut [Diary],
    differences: &'a mut [Differences],
    /// How many are in use. They are in order of expiry.
    pub open: usize,
}

impl<'a> Diaries<'a> {
    pub const LEDGER_BYTES: usize = size_of::<(Diary, Differences)>();

    #[inline(never)]
    pub fn new(
        pricer: &'a Pricer<'a>,
        ledgers: usize,
        arena: &mut Arena<'a>,
    ) -> Result<Self, Error> {
        Ok(Self { pricer, differences: arena.take(ledgers)?, all: arena.take(ledgers)?, open: 0 })
    }

    /// Gives the ledgers to the trades from a place in the plan on, as far as they share their
    /// paths. Returns the next place, and whether one of them is a script.
    #[inline(never)]
    pub fn assign(&mut self, mut place: usize) -> (usize, bool) {
        let (pricer, mut scripted) = (self.pricer, false);
        self.open = 0;
        for (diary, differences) in self.all.iter_mut().zip(&mut *self.differences) {
            let Some((entry, trade)) = pricer.planned(place) else { break };
            if self.open > 0 && entry.shares == plan::NOTHING {
                break;
            }
            let later = pricer.entries.iter().skip(place + 1);
            let count = 1 + later.take_while(|entry| entry.shares == plan::LEDGER).count();
            (diary.first, diary.count) = (place as u32, count as u32);
            if pricer.options.greeks {
                bytemuck::write_zeroes(differences);
            }
            scripted |= trade.terms().registers() > 0;
            place += count;
            self.open += 1;
        }
        (place, scripted)
    }

    /// Turns each diary back to the valuation date.
    #[inline(never)]
    pub fn restart(&mut self) {
        for diary in self.all.iter_mut().take(self.open) {
            let planned = self.pricer.planned(diary.first as usize);
            let first_date = planned.and_then(|(_, trade)| trade.payoff().date_after(-1.0));
            diary.observation = first_date.unwrap_or(f64::INFINITY);
            diary.rebalance = if self.pricer.hedged { 0.0 } else { f64::INFINITY };
            diary.next = 0.0;
        }
    }

    #[inline(never)]
    pub fn expiry(&self, ledger: usize) -> f64 {
        let diary = self.all.get(ledger);
        let entry = diary.and_then(|diary| self.pricer.entries.get(diary.first as usize));
        entry.map_or(f64::INFINITY, |entry| entry.expiry)
    }

    /// The ledgers from `first` on that expire by `time`.
    #[inline(never)]
    pub fn expiring(&self, first: usize, time: f64) -> Range<usize> {
        first..(first..self.open).find(|&ledger| self.expiry(ledger) > time).unwrap_or(self.open)
    }

    /// Adds a scenario's share to each Greek of a ledger.
    #[inline(never)]
    pub fn weigh(&mut self, ledger: usize, scenario: &Scenario<'_>, samples: &Samples) {
        let Some(differences) = self.differences.get_mut(ledger) else { return };
        for (sums, weight) in differences.iter_mut().zip(scenario.weights) {
            let pairs = sums.as_flattened_mut().iter_mut().zip(samples.as_flattened());
            pairs.for_each(|(sum, sample)| *sum += weight * sample);
        }
    }

    #[inline(never)]
    pub fn tally_differences(&self, count: usize, tallies: &mut [Tally]) {
        let quantities = self.pricer.quantities();
        for (diary, differences) in self.all.iter().zip(&*self.differences).take(self.open) {
            let Some(entry) = self.pricer.entries.get(diary.first as usize) else { continue };
            let tallies =
                tallies.iter_mut().skip(entry.position as usize * quantities).take(quantities);
            for (tally, [paid, first, second]) in tallies.zip(differences) {
                tally.add(paid, &Tally::of_controls([first, second], count));
            }
        }
    }
}
