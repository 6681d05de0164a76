//! Long steps for a state that dates leave alone, as a daily knock-in does a note that has knocked in.
//!
//! Over a run of dates that only move the trade between states, each plane's difference from that
//! state's follows the same equation and the same dates, with 0 in the state's place. So the state
//! takes the run in steps of its own, and the differences need nothing of it on the way.

use super::solver::Planes;
use super::transition::{Origin, Transition};
use super::walls::stride;
use crate::date::Date;
use crate::error::Error;
use crate::grid::problem::Move;
use crate::grid::refine::PILOT;
use crate::grid::timeline::Stretch;
use crate::lanes::Real;
use crate::script::format::{AMOUNT, LINEAR};
use crate::script::plan::with_role;
use core::ops::Range;

/// A shorter run saves less than its own coefficients cost.
const LEAST_DATES: usize = 4;

impl<R: Real> Planes<'_, R> {
    /// `proceed` is asked before each step.
    pub fn solve(&mut self, proceed: &mut dyn FnMut() -> bool) -> Result<(), Error> {
        // The count of dates that will have been passed when the run ends.
        let mut until = 0;
        for action in self.links.problem.moves(self.links.sheet) {
            proceed().then_some(()).ok_or(Error::Cancelled)?;
            let is_date = matches!(action, Move::Date(_));
            if is_date && self.passed == until {
                self.rejoin()?;
            }
            self.take(action)?;
            if is_date && self.passed > until {
                until = self.passed + self.step_ahead()?;
            }
        }
        self.rejoin()
    }

    fn rejoin(&mut self) -> Result<(), Error> {
        let ahead = core::mem::take(&mut self.ahead);
        self.add_to_others(ahead, 1.0)
    }

    /// Adds `sign` × one state's planes to the same components of every other.
    fn add_to_others(&mut self, own: Range<usize>, sign: f64) -> Result<(), Error> {
        let others = (0..self.links.before.count).zip(own.clone().cycle());
        for (other, plane) in others.filter(|(other, plane)| other != plane) {
            let [mut other, plane] = self.values.pair([other, plane])?;
            let pairs =
                other.whole_mut().as_flattened_mut().iter_mut().zip(plane.whole().as_flattened());
            pairs.for_each(|(other, &own)| *other = *other + R::from_f64(sign) * own);
        }
        Ok(())
    }

    /// If a run begins here, takes its absorbing state through it. Returns the count of its dates.
    fn step_ahead(&mut self) -> Result<usize, Error> {
        let (links, passed) = (&self.links, self.passed);
        let mut dates =
            links.intervals.iter().skip(passed.wrapping_sub(1)).map(|interval| interval.end);
        let (Some(end), mut states, mut count) = (dates.next(), u64::MAX, 0) else { return Ok(0) };
        let start = dates.find(|&time| {
            let left = self.left_alone(time).map_or(0, |alone| alone & states);
            (states, count) = if left == 0 { (states, count) } else { (left, count + 1) };
            left == 0
        });
        if count < LEAST_DATES {
            return Ok(0);
        }
        let components =
            sure!(links.before.count.checked_div(links.sheet.states(links.before.time).count));
        let first = states.trailing_zeros() as usize * components;
        let (own, stretch) =
            (first..first + components, Stretch { start: start.unwrap_or(0.0), end });
        self.add_to_others(own.clone(), -1.0)?;
        let mut problem = self.links.problem;
        // Its steps cost little beside the run's, so they grow faster from the pilot's. On SPX they
        // were otherwise most of the error in time.
        let steps = problem.grid.base.steps;
        problem.grid.base.steps = (steps * steps / PILOT.steps).max(steps).min(4 * steps);
        for (span, weight) in problem.steps(stretch) {
            self.prepare(span)?;
            self.step_some(own.clone(), span, weight)?;
        }
        self.ahead = own;
        Ok(count)
    }

    /// A bit for each of the first states that a date leaves alone, if it does no more than move the
    /// trade between the present states, which are alike but for their flags and counters.
    fn left_alone(&self, time: f64) -> Option<u64> {
        let (sheet, date) = (self.links.sheet, Date::of(time));
        let [before, after] = [date.after, date.until].map(|time| sheet.states(time));
        let roles = |state: usize| after.get(state).iter().map(|range| range.role);
        let is_plain = after.count > 1
            && before.key() == after.key()
            && sheet.watched(date.after) | sheet.watched(date.until) == 0
            && sheet.choices(date)?.0.is_empty()
            && roles(0).all(|role| role != AMOUNT)
            && (1..after.count).all(|state| roles(state).eq(roles(0)));
        is_plain.then_some(())?;
        let (transition, mut alone) = (Transition::on(sheet, time), 0);
        let levels = self.links.ends(&self.links.problem.coeffs.frame(time, &[]));
        for state in 0..after.count {
            let (mut stays, mut only_moves) = (true, true);
            for component in 0..=with_role(after.get(0), LINEAR).count() {
                let origin = Origin::new(after, state, 0.0, component);
                let swept = transition.sweep(&origin, levels, &stride, &mut |piece| {
                    let (outcome, mut carried) =
                        (&piece.outcome, piece.outcome.carried.iter().zip(1..));
                    let is_kept = carried.all(|(it, at)| {
                        it.slope == 0.0 && it.value == f64::from(u8::from(at == component))
                    });
                    only_moves &= outcome.state.is_some() && outcome.cash.is_zero() && is_kept;
                    stays &= outcome.state == Some(state);
                    Ok(())
                });
                swept.ok().filter(|()| only_moves)?;
            }
            alone |= u64::from(stays).checked_shl(state as u32).unwrap_or(0);
        }
        Some(alone)
    }
}
