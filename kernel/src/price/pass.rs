//! The trades of one pass over a block of paths, and when each next has an event.
//!
//! A trade's state is its registers and its hedge, which the trades that follow it in the plan may
//! share. Nothing here depends on the precision, so a firmware holds it once.

use super::Pricer;
use super::plan::{self, Entry};
use super::scenario::{QUANTITIES, Scenario};
use super::tally::{Samples, Split, Tally};
use crate::arena::Arena;
use crate::error::Error;
use crate::trade::Trade;
use bytemuck::{Pod, Zeroable};
use core::ops::Range;

/// The coming events of one state.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct EventSchedule {
    /// The earliest of the next two and the expiry, or infinity once settled.
    pub next: f64,
    pub observation: f64,
    pub rebalance: f64,
    /// The trades that share the state, as places in the plan.
    pub first: u32,
    pub count: u32,
}

pub(super) struct Pass<'a> {
    pricer: &'a Pricer<'a>,
    pub schedules: &'a mut [EventSchedule],
    /// For each state and tally, the sums over the scenarios.
    differences: &'a mut [Samples],
    /// How many states are in use. They are in order of expiry.
    pub open: usize,
}

impl<'a> Pass<'a> {
    pub fn state_bytes(pricer: &Pricer<'_>) -> usize {
        size_of::<EventSchedule>() + pricer.quantities().max(QUANTITIES) * size_of::<Samples>()
    }

    #[inline(never)]
    pub fn new(
        pricer: &'a Pricer<'a>,
        states: usize,
        arena: &mut Arena<'a>,
    ) -> Result<Self, Error> {
        Ok(Self {
            pricer,
            differences: arena.take(states * pricer.quantities())?,
            schedules: arena.take(states)?,
            open: 0,
        })
    }

    /// Gives the states to the trades from a place in the plan on, as far as they share their
    /// paths. Returns the next place.
    #[inline(never)]
    pub fn assign(&mut self, mut place: usize) -> usize {
        let pricer = self.pricer;
        self.open = 0;
        for schedule in &mut *self.schedules {
            let Some(entry) = pricer.entries.get(place) else { break };
            if self.open > 0 && entry.shares == plan::NOTHING {
                break;
            }
            let later = pricer.entries.iter().skip(place + 1);
            let count = 1 + later.take_while(|entry| entry.shares == plan::STATE).count();
            (schedule.first, schedule.count) = (place as u32, count as u32);
            place += count;
            self.open += 1;
        }
        if pricer.options.greeks {
            bytemuck::fill_zeroes(sure!(
                self.differences.get_mut(..self.open * pricer.quantities())
            ));
        }
        place
    }

    /// The first trade that has this state.
    pub fn leader(&self, state: usize) -> Option<(&'a Entry, &'a Trade<'a>)> {
        self.pricer.planned(self.schedules.get(state)?.first as usize)
    }

    /// Turns a state's schedule back to the valuation date, and returns its first trade.
    #[inline(never)]
    pub fn restart(&mut self, state: usize) -> Option<&'a Trade<'a>> {
        let ((_, trade), schedule) = (self.leader(state)?, self.schedules.get_mut(state)?);
        schedule.observation = trade.first_date().unwrap_or(f64::INFINITY);
        schedule.rebalance = if self.pricer.hedged { 0.0 } else { f64::INFINITY };
        schedule.next = 0.0;
        Some(trade)
    }

    #[inline(never)]
    pub fn expiry(&self, state: usize) -> f64 {
        sure!(self.leader(state), return f64::INFINITY).0.expiry
    }

    /// The states from `first` on that expire by `time`.
    #[inline(never)]
    pub fn expiring(&self, first: usize, time: f64) -> Range<usize> {
        let lives_on = |&state: &usize| self.expiry(state) > time;
        first..(first..self.open).find(lives_on).unwrap_or(self.open)
    }

    /// Adds a scenario's share to each Greek of a state.
    #[inline(never)]
    pub fn weigh(&mut self, state: usize, scenario: &Scenario<'_>, samples: &Samples) {
        let quantities = self.pricer.quantities();
        let differences = self.differences.iter_mut().skip(state * quantities).take(quantities);
        for (sums, weight) in differences.zip(scenario.weights.map(f64::from)) {
            let pairs = sums.as_flattened_mut().iter_mut().zip(samples.as_flattened());
            pairs.for_each(|(sum, sample)| *sum += weight * sample);
        }
    }

    #[inline(never)]
    pub fn tally_differences(&self, block: u64, split: Split, tallies: &mut [Tally]) {
        let quantities = self.pricer.quantities();
        let filled =
            if self.pricer.checks(block) { quantities } else { quantities.min(QUANTITIES) };
        for state in 0..self.open {
            let (entry, _) = sure!(self.leader(state), return);
            let differences = self.differences.iter().skip(state * quantities);
            let tallies =
                tallies.iter_mut().skip(entry.position as usize * quantities).take(filled);
            for (tally, [paid, first, second]) in tallies.zip(differences) {
                tally.add(paid, &Tally::of_controls([first, second], split));
            }
        }
    }
}
