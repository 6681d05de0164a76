//! A solved script's value at a spot. Today's events are taken at that spot exactly.

use super::choices::Decision;
use super::runs::{Source, Visitor};
use super::sheet::Sheet;
use super::solver::Planes;
use super::transition::{Change, Origin, Outcome, Piece, Transition};
use super::walls::stride;
use crate::date::Date;
use crate::error::Error;
use crate::lanes::Real;
use crate::limits::MAX_GRID_CHOICES;

/// Where today's outcome moves with the spot, it is differenced over this share of that.
const NUDGE: f64 = 1e-4;

impl<R: Real> Planes<'_, R> {
    fn outcome(&self, spot: f64, (answers, only): (u8, Option<f64>)) -> Result<Outcome, Error> {
        let (sheet, problem) = (self.links.sheet, self.links.problem);
        let discount = &|delay| {
            if only.is_none_or(|it| it == delay) { problem.discount(0.0, delay) } else { 0.0 }
        };
        Transition { answers, discount, ..Transition::on(sheet, 0.0) }
            .at(&Origin::today(sheet), spot)
    }

    /// The value and its derivatives at `spot`, with what an outcome gives at `level`.
    fn jet(&self, outcome: &Outcome, level: f64, spot: f64) -> [f64; 3] {
        let frame = self.links.problem.coeffs.frame(0.0, &[]);
        let mut sums = [outcome.cash.at(level - outcome.spot), 0.0, 0.0];
        for (plane, weight) in self.links.before.terms(outcome, level) {
            let row = self.values.nodes(plane, self.equation.variances.start, 0);
            let jet = self.equation.read(row, self.links.walls(plane, &self.frame), &frame, spot);
            sums.iter_mut().zip(jet).for_each(|(sum, own)| *sum += weight * own);
        }
        sums
    }

    fn under(&self, spot: f64, answers: u8) -> Result<[f64; 3], Error> {
        let outcome = self.outcome(spot, (answers, None))?;
        let [price, delta, gamma] = self.jet(&outcome, spot, spot);
        let mut numbers = [outcome.cash, outcome.amount].into_iter().chain(outcome.carried);
        if numbers.all(|number| number.slope == 0.0) {
            return Ok([price, delta, gamma]);
        }
        let nudge = NUDGE * spot;
        let mut sides = [outcome; 2];
        if outcome.is_curved {
            // A curve is run again, unless it turns too near.
            let [below, above] = [-nudge, nudge].map(|by| self.outcome(spot + by, (answers, None)));
            let (below, above) = (below?, above?);
            sides = if below.turn.distance > 2.0 * nudge { [below, above] } else { sides };
        }
        let [below, above] =
            [self.jet(&sides[0], spot - nudge, spot), self.jet(&sides[1], spot + nudge, spot)];
        let bend = (above[0] - 2.0 * price + below[0]) / (nudge * nudge);
        Ok([
            price,
            delta + (above[0] - below[0]) / (2.0 * nudge),
            gamma + (above[1] - below[1]) / nudge + bend,
        ])
    }

    /// Price, delta and gamma at a spot, with the answers to today's choices.
    pub fn read(&self, spot: f64) -> Result<([f64; 3], u8), Error> {
        let mut candidates = [([0.0; 3], 0); MAX_GRID_CHOICES + 1];
        for decision in self.links.sheet.choices(Date::TODAY).unwrap_or_default().decisions() {
            let (Decision::Try { candidate, .. } | Decision::Keep { candidate, .. }) = decision;
            match (decision, sure!(candidates.get_mut(candidate..))) {
                (Decision::Try { answers, .. }, [own, ..]) => {
                    *own = (self.under(spot, answers)?, answers)
                }
                (Decision::Keep { side, .. }, [own, other, ..])
                    if other.0[0] * side > own.0[0] * side =>
                {
                    *own = *other
                }
                _ => {}
            }
        }
        Ok(candidates[0])
    }

    /// The runs along today's row whose sum is the price under some answers. `only` is as on other dates.
    pub fn seed(
        &self,
        spot: f64,
        which: (u8, Option<f64>),
        visit: Visitor<'_>,
    ) -> Result<(), Error> {
        let outcome = self.outcome(spot, which)?;
        visit(Source::Cash, 0, &[outcome.cash.value]);
        visit(Source::End, 0, &[u8::from(outcome.state.is_none()).into()]);
        // The walls are where the last step put them, in Y.
        let (today, frame) = (self.links.problem.coeffs.frame(0.0, &[]), &self.frame);
        for (plane, weight) in self.links.before.terms(&outcome, spot) {
            self.links.read(
                plane,
                weight,
                frame.unit * today.locate(spot) + frame.floor,
                frame,
                visit,
            );
        }
        Ok(())
    }
}

impl Sheet<'_> {
    /// Checks that the plan holds the state that the trade is in.
    pub(in crate::grid) fn check_opening(&self, spot: f64) -> Result<(), Error> {
        Transition::on(self, 0.0).at(&Origin::today(self), spot).map(drop)
    }

    /// Visits the levels in a `range` at which a date would turn today's state to another outcome. It
    /// stops where the plan does not hold that state.
    pub(in crate::grid) fn turns(&self, time: f64, range: [f64; 2], visit: &mut dyn FnMut(f64)) {
        let mut last = None::<Piece>;
        let _ =
            Transition::on(self, time).sweep(&Origin::today(self), range, &stride, &mut |piece| {
                if last.replace(*piece).and_then(|last| last.change(piece)).is_some() {
                    visit(piece.from);
                }
                Ok(())
            });
    }

    /// The part of a range of spots over which today's outcome does not jump. It is the part with the
    /// middle in it, or else the nearest in which the watches let the trade be.
    pub(in crate::grid) fn unbroken(&self, [low, high]: [f64; 2]) -> Result<[f64; 2], Error> {
        let (origin, watches) = (Origin::today(self), Transition::between(self, Date::TODAY.until));
        let mut middle = (low + high) / 2.0;
        if let Ok(Some(state)) =
            (Transition { watches: 0, ..watches }).at(&origin, middle).map(|it| it.state)
        {
            let mut origin = origin.without_debts();
            origin.state = state;
            let [lower, upper] = watches.walls(&origin, [low, high])?;
            middle = if lower < middle && middle < upper {
                middle
            } else {
                (lower.max(low) + upper.min(high)) / 2.0
            };
        }
        let (mut ends, mut last) = ([0.0, f64::INFINITY], None::<Piece>);
        Transition::on(self, 0.0).sweep(&origin, [low, high], &stride, &mut |piece| {
            if last.replace(*piece).and_then(|last| last.change(piece)) == Some(Change::Jump) {
                ends = if piece.from <= middle {
                    [piece.from, ends[1]]
                } else {
                    [ends[0], ends[1].min(piece.from)]
                };
            }
            Ok(())
        })?;
        Ok(ends)
    }
}
