//! The levels at which the watches take a trade out of its state.

use super::sheet::Sheet;
use super::transition::{BEYOND, Origin, Piece, Transition};
use crate::date::Date;
use crate::error::Error;
use crate::script::format::AMOUNT;
use crate::script::plan::with_role;

/// Between dates the low and the high are this share away from the level, so that a sweep meets
/// `low <= 100 and high >= 100`.
const RANGE: f64 = 10.0 * BEYOND;
/// What a wall leads to is found this share of its level beyond it.
pub(super) const PAST: f64 = 10.0 * RANGE;
/// The levels that are searched when there is no mesh.
const EVERY_LEVEL: [f64; 2] = [1e-9, 1e18];

const NO_WALL: Error = Error::Trade {
    index: 0,
    field: "a watch",
    rule: "act on the grid only below one level and above another, and not undo that as the asset turns back",
};

/// A curved condition is followed in steps of this share of the level.
pub(super) fn stride(level: f64) -> f64 {
    0.05 * level
}

impl Transition<'_> {
    /// The levels between which the state lasts. One that is outside `within` is 0 or infinite.
    pub(super) fn walls(&self, origin: &Origin, within: [f64; 2]) -> Result<[f64; 2], Error> {
        let mut lasts: Option<[f64; 2]> = None;
        Self { range: RANGE, ..*self }.sweep(
            origin,
            within,
            &stride,
            &mut |&Piece { from, to, outcome }| {
                if outcome.state == Some(origin.state) {
                    let [lowest, highest] = lasts.unwrap_or([from; 2]);
                    (highest == from && outcome.cash.is_zero()).then_some(()).ok_or(NO_WALL)?;
                    lasts = Some([lowest, to]);
                }
                Ok(())
            },
        )?;
        let [lower, upper] = lasts.unwrap_or(within);
        Ok([
            if lower > within[0] { lower } else { 0.0 },
            if upper < within[1] { upper } else { f64::INFINITY },
        ])
    }

    /// Each wall's level, and the share by which what it leads to is found beyond that.
    pub(super) fn each_wall(
        &self,
        origin: &Origin,
    ) -> Result<impl Iterator<Item = (f64, f64)>, Error> {
        let walls = self.walls(origin, EVERY_LEVEL)?.into_iter().zip([-PAST, PAST]);
        Ok(walls.filter(|&(level, _)| 0.0 < level && level.is_finite()))
    }
}

impl Sheet<'_> {
    /// The levels that are watched once today's events have been taken at `spot`.
    pub(in crate::grid) fn walls_today(&self, spot: f64) -> Result<[f64; 2], Error> {
        let (origin, watches) = (Origin::today(self), Transition::between(self, Date::TODAY.until));
        let state = Transition { watches: 0, ..watches }.at(&origin, spot).ok();
        let Some(state) = state.and_then(|it| it.state).filter(|_| watches.watches != 0) else {
            return Ok([0.0, f64::INFINITY]);
        };
        let mut origin = origin.without_debts();
        origin.state = state;
        watches.walls(&origin, EVERY_LEVEL)
    }

    /// Checks that the watches are walls, in every state.
    pub(in crate::grid) fn check_walls(&self) -> Result<(), Error> {
        let mut last = None;
        for time in self.dates_backward().map(|time| Date::of(time).after) {
            let (watches, states) = (self.watched(time), self.states(time));
            let key = Some((watches, states.key()));
            if watches == 0 || core::mem::replace(&mut last, key) == key {
                continue;
            }
            let transition = Transition::between(self, time);
            for (state, ranges) in states.iter().enumerate() {
                let amount =
                    with_role(ranges, AMOUNT).next().map_or(0.0, |(_, range)| range.value());
                let origin = Origin::new(states, state, amount, 0);
                for (level, past) in transition.each_wall(&origin)? {
                    let outcome = transition.at(&origin, level * (1.0 + past))?;
                    let Some(next) = outcome.state else { continue };
                    let back = transition.at(
                        &Origin::new(states, next, outcome.amount.value, 0),
                        level * (1.0 - past),
                    )?;
                    (back.state == Some(next)).then_some(()).ok_or(NO_WALL)?;
                }
            }
        }
        Ok(())
    }
}
