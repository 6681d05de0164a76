//! Takes any trade through its past, by showing the history to the code that prices it.

use hslv_kernel::internals::{KnockStatus, Replay};
use hslv_kernel::{self as kernel, BLOCK};

use super::past::{HALF_A_DAY, Past};
use super::time::ONE_DATE;
use crate::failure::{Failure, Result};

/// The valuation date: what is known on it, and the spot.
#[derive(Clone, Copy)]
pub(crate) struct Today<'a> {
    pub model: kernel::Model<'a>,
    /// Values payments, from the date that trades count from. Unless days have passed, it is `model`.
    pub ledger: kernel::Model<'a>,
    pub past: &'a Past<'a>,
    pub spot: f64,
}

/// When a contract looks at the asset. Times are years from the valuation date.
#[derive(Default)]
pub(super) struct Timetable<'a> {
    /// The contract's own time on the valuation date.
    pub age: f64,
    pub expiry: f64,
    /// Its dates, each with its field if the level on it matters.
    pub dates: Vec<(f64, Option<&'a str>)>,
    /// When a level is watched continuously, and the field that says so.
    pub windows: Vec<([f64; 2], &'a str)>,
    /// Whether it counts the time beyond a level, which a day's range says nothing of.
    pub counts_time: bool,
    /// Whether the last payment depends on the level at the expiry, beyond what was observed.
    pub reads_expiry: bool,
    /// The fields whose dates come so many times a year, and so take the last close before each.
    pub periodic: Vec<&'a str>,
    /// Stands in for the past.
    pub touched: Option<bool>,
}

/// Where the past left a trade.
pub(super) struct Outcome {
    /// Before the spot is seen.
    pub state: Vec<f64>,
    pub before: KnockStatus,
    /// After it.
    pub now: KnockStatus,
    /// Whether a watch has already acted on the spot, or counted the time at it.
    pub has_used_spot: bool,
    /// Whether its last date has come.
    pub expired: bool,
    /// The present value of one unit, if nothing more can happen to it.
    pub value: f64,
    /// The time and the present value of each payment in that,
    pub payments: Vec<[f64; 2]>,
    /// and how many of them fell due before the spot was seen.
    pub owed: usize,
    pub warnings: Vec<String>,
}

/// What the contract is shown at one time.
#[derive(Clone, Copy)]
enum Fixing<'a> {
    /// The day's close, which a field asks for.
    Close(&'a str),
    /// A level that the asset passed through.
    Level(f64),
    /// A date on which the level does not matter.
    Unchanged,
}

fn explain(error: kernel::Error) -> Failure {
    match error {
        kernel::Error::Trade { field, rule, .. } => Failure::input(format!("{field} must {rule}")),
        other => other.into(),
    }
}

/// The kernel's check of the terms.
pub(super) fn check(contract: kernel::Contract<'_>, today: &Today<'_>) -> Result<()> {
    let trade = kernel::Trade::new(contract);
    let mut registers = vec![[0.0; BLOCK]; Replay::registers(&trade)];
    Replay::new(&trade, 0.0, &today.model, &mut registers).map(drop).map_err(explain)
}

pub(super) fn run(
    trade: kernel::Trade<'_>,
    timetable: &Timetable<'_>,
    today: &Today<'_>,
) -> Result<Outcome> {
    let (Today { past, spot, .. }, Timetable { age, expiry, .. }) = (*today, timetable);
    let mut registers = vec![[0.0; BLOCK]; Replay::registers(&trade)];
    let mut replay =
        Replay::new(&trade, age - past.passed, &today.ledger, &mut registers).map_err(explain)?;

    // `touched` says nothing of the days that were let pass.
    let since = timetable.touched.map_or(f64::NEG_INFINITY, |_| past.now(0.0));
    let is_known = |time: f64| !past.is_ahead(time) && time >= since;
    let known = timetable.dates.iter().filter(|&&(time, _)| is_known(time));
    let mut fixings = Vec::from_iter(
        known.map(|&(time, field)| (time, field.map_or(Fixing::Unchanged, Fixing::Close))),
    );
    let mut warnings = Vec::new();
    for &([from, to], field) in
        timetable.windows.iter().filter(|it| since < 0.0 && it.0[1] >= since)
    {
        let levels = watched([from.max(since), to], timetable.counts_time, today, &mut warnings);
        fixings.extend(levels.map_err(|error| error.in_field(field))?);
    }
    // A date that opens a window takes the window's first level, unless it has one of its own.
    let rank = |fixing| match fixing {
        Fixing::Close(_) => 0,
        Fixing::Level(_) => 1,
        Fixing::Unchanged => 2,
    };
    fixings.sort_by(|a, b| a.0.total_cmp(&b.0).then(rank(a.1).cmp(&rank(b.1))));
    fixings.dedup_by_key(|(time, _)| *time);
    let status = |replay: &Replay<'_>| replay.knock_status(&Vec::from_iter(replay.state()));
    let (mut payments, mut paid) = (Vec::new(), 0.0);
    let mut observe = |replay: &mut Replay<'_>, time: f64| {
        replay.observe_payments(time, &mut |delay, so_far| {
            let value = so_far - std::mem::replace(&mut paid, so_far);
            let when = (time - age + delay + trade.payment_lag()).max(0.0);
            payments.extend((value != 0.0).then_some([when, value]));
        });
        payments.len()
    };
    let set_levels = |replay: &mut Replay<'_>, levels: &[f64]| {
        replay.levels().iter_mut().zip(levels).for_each(|(column, &level)| column.fill(level));
    };
    let (mut owed, spots) = (0, &Vec::from_iter(past.members.iter().map(|it| it.spot)));
    let is_fixing = |time: f64| {
        let dates = timetable.dates.iter().filter(|it| it.0 == time);
        !past.members.is_empty()
            && dates.filter_map(|it| it.1).any(|it| !timetable.periodic.contains(&it))
    };
    replay.move_to(spot);
    if timetable.touched == Some(true) {
        replay.touch();
    }
    for (time, fixing) in fixings {
        match fixing {
            _ if status(&replay).ended => break,
            Fixing::Close(field) => {
                let closes = past.closes(time, is_fixing(time));
                set_levels(&mut replay, &closes.map_err(|it| it.in_field(field))?);
                replay.move_to(past.close(time).map_err(|it| it.in_field(field))?)
            }
            Fixing::Level(level) => replay.move_to(level),
            Fixing::Unchanged => replay.stay(),
        }
        owed = observe(&mut replay, time + age);
    }

    let (state, before, expired) =
        (Vec::from_iter(replay.state()), status(&replay), *expiry <= 0.0);
    let mut has_used_spot = false;
    if !before.ended {
        let is_due = timetable.dates.iter().any(|&(time, _)| time == 0.0);
        let is_due_by_field = timetable.dates.iter().any(|it| it.0 == 0.0 && it.1.is_some());
        let watching =
            timetable.windows.iter().any(|&([from, to], _)| from <= 0.0 && past.is_ahead(to));
        replay.move_to(spot);
        set_levels(&mut replay, spots);
        if (is_due || *expiry == 0.0) && past.has_today() {
            let text = "today's fixing takes its spot, which then does not move it, as only other assets have a row for today; add that row";
            warnings.extend(past.warnings(|past| (!past.has_today()).then(|| text.into())));
        }
        if (is_due || watching) && !past.has_today() {
            observe(&mut replay, *age);
        } else if watching {
            observe(&mut replay, age + ONE_DATE);
        }
        has_used_spot = match timetable.counts_time {
            true => timetable.windows.iter().any(|it| it.0[0] < 0.0),
            false => watching && !is_due_by_field && !replay.state().eq(state.iter().copied()),
        };
        if !past.is_ahead(*expiry) && timetable.reads_expiry {
            past.closes(*expiry, true).map_err(|error| error.in_field("expiry"))?;
            replay.move_to(past.close(*expiry).map_err(|error| error.in_field("expiry"))?);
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
    // What a contract does not pay as it goes, it pays at its expiry.
    let is_more = (value - paid).abs() > 1e-12 * value.abs();
    payments.extend(is_more.then_some([(expiry + trade.payment_lag()).max(0.0), value - paid]));
    Ok(Outcome {
        now: status(&replay),
        state,
        before,
        has_used_spot,
        expired,
        value,
        payments,
        owed,
        warnings,
    })
}

/// The levels that the asset passed through while a window was open. A trade begins at a close,
/// so the range of its first day does not count.
fn watched(
    [from, to]: [f64; 2],
    counts_time: bool,
    &Today { past, spot, .. }: &Today<'_>,
    warnings: &mut Vec<String>,
) -> Result<Vec<(f64, Fixing<'static>)>> {
    if from >= 0.0 {
        let close = past.last_close().filter(|&(time, _)| time == from);
        return Ok(Vec::from_iter(close.map(|(time, close)| (time, Fixing::Level(close)))));
    }
    past.check_covers(from, to)?;
    let first = past.between(from - HALF_A_DAY, to + HALF_A_DAY).first().copied();
    let first = past.row(from).filter(|_| past.has_just_passed(from)).or(first);
    let mut fixings = vec![(from, Fixing::Level(first.map_or(spot, |(_, bar)| bar.close)))];
    // Hours that have been let pass count at once, with room for a row's three dates.
    let passed = (past.passed > 0.0).then(|| from.max(past.now(0.0)) + 4.0 * ONE_DATE);
    let days = past.between(passed.into_iter().fold(from + HALF_A_DAY, f64::min), to + HALF_A_DAY);
    for &(time, bar) in days {
        // A day's high, low and close are shown on dates of their own, just before the day's.
        let levels =
            [bar.close].into_iter().chain(bar.range.filter(|_| !counts_time).into_iter().flatten());
        let times = (1..).map(|count| time.min(to) - f64::from(count) * ONE_DATE);
        fixings.extend(times.zip(levels.map(Fixing::Level)));
    }
    if counts_time {
        fixings
            .extend((to >= 0.0 && !past.has_today()).then_some((-ONE_DATE, Fixing::Level(spot))));
        warnings.push("the past time beyond the level is taken from the closes".into());
    } else {
        warnings.extend(past.warnings(|past| {
            let days = past.between(from + HALF_A_DAY, to + HALF_A_DAY);
            days.iter().any(|(_, bar)| bar.range.is_none()).then(|| "the history lacks highs and lows, so a level that is watched continuously was checked at the closes".into())
        }));
    }
    warnings.extend(past.gap_warnings(from, to));
    Ok(fixings)
}
