//! Where a leg needs nodes: how far the asset's axis reaches, and what its nodes gather round.

use super::coefficients::Coefficients;
use super::leg::{Barriers, Leg};
use super::marks::Frame;
use super::reach::{FARTHEST, Reach};
use super::spacing::{End, Spacing};
use crate::date::Date;

/// A level of the contract, as ln Y.
struct Level {
    y: f64,
    pull: Pull,
}

/// How a level draws nodes: over what width, in standard deviations of the life, and with what weight
/// beside the spot's 1. What one draws the rest of the axis loses, so the sharpest features get the
/// narrowest and the most: jumps before kinks, and many dates before one.
#[derive(Clone, Copy)]
struct Pull {
    width: f64,
    weight: f64,
}

/// A barrier's width is less than this where its dates are close, down to the narrowest.
const BARRIER: Pull = Pull { width: 0.18, weight: 0.6 };
const NARROWEST: f64 = 0.03;
const KNOCK_OUT: Pull = Pull { width: 0.12, weight: 0.5 };
const COUPON: Pull = Pull { width: 0.18, weight: 0.3 };
const DECAY: Pull = Pull { width: 0.1, weight: 0.5 };
const STRIKE: Pull = Pull { width: 0.25, weight: 0.4 };

fn log(frame: &Frame<'_>, level: f64) -> f64 {
    libm::log(frame.locate(level).max(f64::MIN_POSITIVE))
}

/// The levels, those that most need to be on an edge first.
fn levels(leg: &Leg<'_>, coeffs: &Coefficients<'_>) -> impl Iterator<Item = Level> {
    let level = |time, level, pull| Level { y: log(&coeffs.frame(time, &[]), level), pull };
    let barriers = leg.watch.map_or([None, None], |watch| {
        let last = watch.window[1];
        // Between two dates, a jump in the value spreads by the deviation of that time.
        let gap = last - leg.date_before(Date::of(last).after).unwrap_or(0.0);
        let width = (0.6 * libm::sqrt(gap / leg.expiry)).min(BARRIER.width).max(NARROWEST);
        [watch.corridor.lower, watch.corridor.upper]
            .map(|barrier| Some(level(last, barrier?, Pull { width, ..BARRIER })))
    });
    let first = leg.calls.and_then(|calls| Some((calls.schedule.get(0)?, calls.pays)));
    let calls = first.map_or([None, None], |(call, pays)| {
        let has_own = pays && call.coupon_barrier != call.knock_out;
        let coupon = has_own.then(|| level(call.time, call.coupon_barrier, COUPON));
        [Some(level(call.time, call.knock_out, KNOCK_OUT)), coupon]
    });
    let decay =
        leg.decay.and_then(|step| Some(level(leg.expiry, step.lower.or(step.upper)?, DECAY)));
    let strikes = leg.payout.options.map(|option| Some(level(leg.expiry, option?.strike, STRIKE)));
    barriers.into_iter().chain(calls).chain([decay]).chain(strikes).flatten()
}

/// The farthest that each barrier ever is, if they are watched continuously from today to the expiry.
fn lasting_walls(watch: &Barriers<'_>, coeffs: &Coefficients<'_>) -> [Option<f64>; 2] {
    let lasts = watch.is_continuous() && watch.window[0] <= 0.0 && watch.window[1] >= coeffs.expiry;
    let wall = |level: Option<f64>, floor| {
        Some(log(&Frame { floor, ..coeffs.frame(0.0, &[]) }, level.filter(|_| lasts)?))
    };
    [
        wall(watch.corridor.lower, coeffs.floors.most),
        wall(watch.corridor.upper, coeffs.floors.least),
    ]
}

/// The spacing for a leg that is to be valued at spots from `lowest` to `highest`.
pub(super) fn spacing(
    leg: &Leg<'_>,
    coeffs: &Coefficients<'_>,
    [lowest, highest]: [f64; 2],
) -> Spacing {
    let today = coeffs.frame(0.0, &[]);
    let (low, high) = (log(&today, lowest), log(&today, highest));
    let deviation = libm::sqrt(coeffs.variance).max(1e-7);
    let Reach { down, up } = coeffs.reach;
    let mut ends = [low + coeffs.drifts.least - down, high + coeffs.drifts.most + up];
    let near = ends[0] - 2.0 * down..ends[1] + 2.0 * up;
    for Level { y, .. } in levels(leg, coeffs).filter(|level| near.contains(&level.y)) {
        ends = [ends[0].min(y - down / 2.0), ends[1].max(y + up / 2.0)];
    }
    let mut ends =
        [ends[0].max(-FARTHEST), ends[1].min(FARTHEST)].map(|y| End { y, is_wall: false });
    let [lower, upper] = leg.watch.map_or([None; 2], |watch| lasting_walls(&watch, coeffs));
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
    let path = [low + coeffs.drifts.least, high + coeffs.drifts.most];
    let travel = coeffs.drifts.most - coeffs.drifts.least;
    if travel > deviation {
        spacing.cluster((path[0] + path[1]) / 2.0, travel / 2.0 + half, 1.5);
    }
    for Level { y, pull: Pull { width, weight } } in levels(leg, coeffs) {
        // A level that few paths reach draws few nodes.
        let distance = (path[0] - y).max(y - path[1]).max(0.0) / (3.0 * deviation);
        if (ends[0].y..=ends[1].y).contains(&y) {
            spacing.cluster(y, width * deviation, weight / (1.0 + distance * distance));
        }
        spacing.pin(y);
    }
    spacing
}
