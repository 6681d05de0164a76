//! Takes any trade through its past, by showing the history to the code that prices it.

use hslv_kernel::internals::{Replay, Standing};
use hslv_kernel::limits::SAME_DATE;
use hslv_kernel::{self as kernel, BLOCK};

use super::past::{HALF_A_DAY, Past};
use crate::failure::{Failure, Result};

/// A day's low, high and close are shown this far apart, just before its date.
const INSTANT: f64 = 10.0 * SAME_DATE;

/// The valuation date: what is known on it, and the spot.
#[derive(Clone, Copy)]
pub(crate) struct Today<'a> {
    pub model: &'a kernel::Model<'a>,
    pub past: &'a Past<'a>,
    pub spot: f64,
}

/// What a trade asks of the history. Times are years from the valuation date.
pub(super) struct Needs<'a> {
    /// The contract's own time on the valuation date.
    pub age: f64,
    /// When a level is watched continuously, and the field that says so.
    pub windows: Vec<([f64; 2], &'a str)>,
    /// Whether it counts the time beyond a level, which a day's range says nothing of.
    pub counts_time: bool,
    /// The field whose date this is, if the level on it matters.
    pub reader: &'a dyn Fn(f64) -> Option<&'a str>,
    /// Whether the last payment depends on the level at the expiry, beyond what was observed.
    pub reads_expiry: bool,
    /// Stands in for the past.
    pub touched: Option<bool>,
}

/// Where the past left a trade.
pub(super) struct Outcome {
    /// Before the spot is seen.
    pub state: Vec<f64>,
    pub before: Standing,
    /// After it.
    pub now: Standing,
    /// Whether its last date has come.
    pub expired: bool,
    /// The present value of one unit, if nothing more can happen to it.
    pub value: f64,
    pub notes: Vec<String>,
}

/// What the contract is shown at one time.
#[derive(Clone, Copy)]
enum Sight {
    /// One of its own dates.
    Date,
    Level(f64),
}

pub(super) fn replay(
    trade: &kernel::Trade<'_>,
    needs: &Needs<'_>,
    today: &Today<'_>,
) -> Result<Outcome> {
    let (Today { model, past, spot }, age) = (*today, needs.age);
    let mut registers = vec![[0.0; BLOCK]; Replay::registers(trade)];
    let mut replay =
        Replay::new(trade, age, model, &mut registers).map_err(|error| match error {
            kernel::Error::Trade { field, rule, .. } => {
                Failure::input(format!("{field} must {rule}"))
            }
            other => other.into(),
        })?;
    let (expiry, mut notes) = (trade.expiry() - age, Vec::new());
    let known_until = if past.has_today() { SAME_DATE } else { -SAME_DATE };

    let own_dates =
        std::iter::successors(replay.next_date(-1.0), |date| replay.next_date(date + SAME_DATE));
    let own_dates = own_dates.map(|date| date - age).take_while(|&time| time <= SAME_DATE);
    let mut sights: Vec<_> = own_dates.map(|time| (time, Sight::Date)).collect();
    let due_today = sights.pop_if(|(time, _)| *time > known_until).is_some();
    if needs.touched.is_some() {
        sights.retain(|&(time, _)| time >= -SAME_DATE);
    } else {
        for &(window, field) in &needs.windows {
            sights.extend(
                watched(window, needs, today, &mut notes).map_err(|error| error.in_field(field))?,
            );
        }
    }
    // A date that opens a window takes the window's first level, unless it has one of its own.
    sights.sort_by(|a, b| a.0.total_cmp(&b.0));
    let standing = |replay: &Replay<'_>| replay.standing(&Vec::from_iter(replay.state()));
    replay.move_to(spot);
    if needs.touched == Some(true) {
        replay.touch();
    }
    for together in sights.chunk_by(|a, b| b.0 - a.0 <= 2.0 * SAME_DATE) {
        if standing(&replay).ended {
            break;
        }
        let time = together[0].0;
        let is_date = together.iter().any(|(_, sight)| matches!(sight, Sight::Date));
        let seen = together.iter().find_map(|(_, sight)| {
            if let Sight::Level(level) = sight { Some(*level) } else { None }
        });
        match ((needs.reader)(time).filter(|_| is_date), seen) {
            (Some(field), _) => {
                replay.move_to(past.close(time).map_err(|error| error.in_field(field))?)
            }
            (None, Some(level)) => replay.move_to(level),
            (None, None) => replay.stay(),
        }
        replay.observe(time + age);
    }

    let (state, before) = (Vec::from_iter(replay.state()), standing(&replay));
    let expired = expiry <= SAME_DATE;
    if !before.ended {
        let watching =
            needs.windows.iter().any(|([from, to], _)| *from <= SAME_DATE && *to > known_until);
        replay.move_to(spot);
        if due_today || watching && !past.has_today() {
            replay.observe(age);
        } else if watching && expiry > INSTANT {
            replay.observe(age + INSTANT);
        }
        if expiry <= known_until && needs.reads_expiry {
            replay.move_to(past.close(expiry).map_err(|error| error.in_field("expiry"))?);
        }
    }
    let value = replay.value()[0];
    if !state.iter().all(|number| number.is_finite())
        || (expired || before.ended) && !value.is_finite()
    {
        return Err(Failure::input(
            "its past gives no number; look for a division by 0, or the root or logarithm of a negative number",
        ));
    }
    Ok(Outcome { now: standing(&replay), state, before, expired, value, notes })
}

/// The levels that the asset passed through while a window was open. A trade begins at a close,
/// so the range of its first day does not count.
fn watched(
    [from, to]: [f64; 2],
    needs: &Needs<'_>,
    today: &Today<'_>,
    notes: &mut Vec<String>,
) -> Result<Vec<(f64, Sight)>> {
    let Today { past, spot, .. } = *today;
    if from >= -SAME_DATE {
        let close = past.close(0.0).ok().filter(|_| past.has_today() && from <= SAME_DATE);
        return Ok(close.map(|close| (0.0, Sight::Level(close))).into_iter().collect());
    }
    past.check_covers(from, to)?;
    let first = past.between(from - HALF_A_DAY, to + HALF_A_DAY).first();
    let mut sights = vec![(from, Sight::Level(first.map_or(spot, |(_, bar)| bar.close)))];
    let days = past.between(from + HALF_A_DAY, to + HALF_A_DAY);
    for &(time, bar) in days {
        let range = bar.range.filter(|_| !needs.counts_time);
        let levels = [bar.close].into_iter().chain(range.into_iter().flatten());
        sights.extend(
            (1..)
                .zip(levels)
                .map(|(at, level)| (time.min(to) - f64::from(at) * INSTANT, Sight::Level(level))),
        );
    }
    if needs.counts_time && to >= -SAME_DATE && !past.has_today() {
        sights.push((-INSTANT, Sight::Level(spot)));
    }
    if needs.counts_time {
        notes.push("the past time beyond the level is taken from the closes".into());
    } else if days.iter().any(|(_, bar)| bar.range.is_none()) {
        notes.push("the history lacks highs and lows, so a level that is watched continuously was checked at the closes".into());
    }
    notes.extend(past.gap_note(from, to));
    Ok(sights)
}
