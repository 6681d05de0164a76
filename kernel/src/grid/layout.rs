//! Where a leg needs nodes: how far the asset's axis reaches, and what its nodes gather round.

use super::leg::{Leg, Watch};
use super::life::Life;
use super::marks::Frame;
use super::reach::{FARTHEST, Reach};
use super::spacing::{End, Spacing};

/// A level of the contract, as ln Y.
struct Level {
    y: f64,
    /// The width of what it does to the value, in standard deviations of the life.
    width: f64,
    weight: f64,
}

fn log(frame: &Frame<'_>, level: f64) -> f64 {
    libm::log(frame.locate(level).max(f64::MIN_POSITIVE))
}

/// The levels, those that most need to be on an edge first.
fn levels(leg: &Leg<'_>, life: &Life<'_>) -> impl Iterator<Item = Level> {
    let level =
        |time, level, width, weight| Level { y: log(&life.frame(time, &[]), level), width, weight };
    let barriers = leg.watch.map_or([None, None], |watch| {
        let last = watch.window[1];
        // Between two dates, a jump in the value spreads by the deviation of that time.
        let gap = last - leg.date_before(last * (1.0 - 1e-7)).unwrap_or(0.0);
        let width = (0.6 * libm::sqrt(gap / leg.expiry)).min(0.18).max(0.03);
        [watch.corridor.lower, watch.corridor.upper]
            .map(|barrier| Some(level(last, barrier?, width, 0.6)))
    });
    let first = leg.calls.and_then(|calls| Some((calls.schedule.get(0)?, calls.pays)));
    let calls = first.map_or([None, None], |(call, pays)| {
        let has_own = pays && call.coupon_barrier != call.knock_out;
        let coupon = has_own.then(|| level(call.time, call.coupon_barrier, 0.18, 0.3));
        [Some(level(call.time, call.knock_out, 0.12, 0.5)), coupon]
    });
    let decay =
        leg.decay.and_then(|step| Some(level(leg.expiry, step.lower.or(step.upper)?, 0.1, 0.5)));
    let strikes =
        leg.payout.options.map(|option| Some(level(leg.expiry, option?.strike, 0.25, 0.4)));
    barriers.into_iter().chain(calls).chain([decay]).chain(strikes).flatten()
}

/// The farthest that each barrier ever is, if they are watched continuously from today to the expiry.
fn lasting_walls(watch: &Watch<'_>, life: &Life<'_>) -> [Option<f64>; 2] {
    let lasts = watch.is_continuous() && watch.window[0] <= 0.0 && watch.window[1] >= life.expiry;
    let wall = |level: Option<f64>, floor| {
        Some(log(&Frame { floor, ..life.frame(0.0, &[]) }, level.filter(|_| lasts)?))
    };
    [wall(watch.corridor.lower, life.floors[1]), wall(watch.corridor.upper, life.floors[0])]
}

/// The spacing for a leg that is to be valued at spots from `lowest` to `highest`.
pub(super) fn spacing(leg: &Leg<'_>, life: &Life<'_>, [lowest, highest]: [f64; 2]) -> Spacing {
    let today = life.frame(0.0, &[]);
    let (low, high) = (log(&today, lowest), log(&today, highest));
    let deviation = libm::sqrt(life.variance).max(1e-7);
    let Reach { down, up } = life.reach;
    let mut ends = [low + life.drifts[0] - down, high + life.drifts[1] + up];
    let near = ends[0] - 2.0 * down..ends[1] + 2.0 * up;
    for Level { y, .. } in levels(leg, life).filter(|level| near.contains(&level.y)) {
        ends = [ends[0].min(y - down / 2.0), ends[1].max(y + up / 2.0)];
    }
    let mut ends =
        [ends[0].max(-FARTHEST), ends[1].min(FARTHEST)].map(|y| End { y, is_wall: false });
    let [lower, upper] = leg.watch.map_or([None; 2], |watch| lasting_walls(&watch, life));
    // A wall beyond the other end leaves nothing alive, and the nodes may as well stay.
    if let Some(y) = lower.filter(|&y| ends[0].y < y && y < ends[1].y) {
        ends[0] = End { y, is_wall: true };
    }
    if let Some(y) = upper.filter(|&y| ends[0].y < y && y < ends[1].y) {
        ends[1] = End { y, is_wall: true };
    }

    let mut spacing = Spacing::new(ends);
    let (middle, half) = ((low + high) / 2.0, (high - low) / 2.0);
    spacing.cluster(middle, 0.5 * deviation + half, 1.0 + half / (deviation + half));
    let path = [low + life.drifts[0], high + life.drifts[1]];
    let travel = life.drifts[1] - life.drifts[0];
    if travel > deviation {
        spacing.cluster((path[0] + path[1]) / 2.0, travel / 2.0 + half, 1.5);
    }
    for Level { y, width, weight } in levels(leg, life) {
        // A level that few paths reach draws few nodes.
        let distance = (path[0] - y).max(y - path[1]).max(0.0) / (3.0 * deviation);
        if (ends[0].y..=ends[1].y).contains(&y) {
            spacing.cluster(y, width * deviation, weight / (1.0 + distance * distance));
        }
        spacing.pin(y);
    }
    spacing
}
