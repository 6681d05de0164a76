//! What can happen to a trade between today and its next date.

use super::claim::Part;
use super::pricer::Grid;
use super::timeline::Dated;
use crate::date::Date;
use crate::error::Error;

/// What can happen to a trade until its next date.
#[derive(Clone, Copy, Debug)]
pub struct Outlook {
    /// The levels that are watched continuously: 0 and infinity where there is none.
    pub levels: [f64; 2],
    /// They are watched until this time.
    pub watched_until: f64,
    /// Its first date after today, which may be the opening or the end of a window.
    pub next_date: f64,
    /// Whether it is still to look at today's spot on a date.
    pub has_date_today: bool,
}

impl Outlook {
    /// Of a trade whose events of today, if it has any, are taken at `spot`.
    pub fn of(grid: &Grid<'_>, spot: f64) -> Result<Self, Error> {
        let (levels, next_date) = ([0.0, f64::INFINITY], grid.claim.expiry);
        let mut outlook =
            Self { levels, watched_until: next_date, next_date, has_date_today: false };
        for part in grid.claim.parts.iter().flatten() {
            let (dates, levels, until, has_date_today): (&dyn Dated, _, _, _) = match part {
                Part::Planes(sheet, _) => (
                    sheet,
                    sheet.walls_today(spot)?,
                    sheet.watched_until(),
                    sheet.has_events_today(),
                ),
                Part::Leg(leg) => {
                    let walls = leg.watch.filter(|it| it.has_walls(Date::TODAY.until));
                    let [lower, upper] =
                        walls.map_or([None; 2], |it| [it.corridor.lower, it.corridor.upper]);
                    let is_watched = leg.watched(Date::TODAY).is_some() && walls.is_none();
                    let is_exercisable =
                        leg.exercisable(Date::TODAY).is_some() && leg.american().is_none();
                    let levels = [lower.unwrap_or(0.0), upper.unwrap_or(f64::INFINITY)];
                    (
                        leg,
                        levels,
                        walls.map_or(next_date, |it| it.window[1]),
                        is_watched || is_exercisable,
                    )
                }
            };
            let before = |&time: &f64| dates.date_before(Date::of(time).after);
            let ahead = core::iter::successors(Some(next_date), before)
                .take_while(|&time| Date::TODAY.is_before(time));
            outlook = Self {
                levels: [outlook.levels[0].max(levels[0]), outlook.levels[1].min(levels[1])],
                watched_until: outlook.watched_until.min(until),
                next_date: ahead.fold(outlook.next_date, f64::min),
                has_date_today: outlook.has_date_today || has_date_today,
            };
        }
        Ok(outlook)
    }

    /// Visits each level in a `range` at which a script's outcome jumps or bends, today or on its next
    /// date. That finds the levels that it works out, which no field names.
    pub fn turns(&self, grid: &Grid<'_>, range: [f64; 2], visit: &mut dyn FnMut(f64)) {
        if let Some((sheet, _)) = grid.claim.planes() {
            [0.0, self.next_date].into_iter().for_each(|time| sheet.turns(time, range, visit));
        }
    }
}
