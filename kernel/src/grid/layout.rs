//! Where a trade needs nodes: how far the asset's axis reaches, and what its nodes gather round.

use super::coefficients::Coefficients;
use super::leg::{Barriers, Leg};
use super::marks::Frame;
use super::reach::{FARTHEST, Reach};
use super::spacing::{End, Spacing};
use super::timeline::Dated;
use crate::date::Date;
use heapless::Vec;

/// The levels that a mesh can take account of.
pub(super) const MOST_LEVELS: usize = 8;

/// A level of the contract, as ln Y.
#[derive(Clone, Copy)]
pub(super) struct Level {
    pub y: f64,
    pub pull: Pull,
}

/// How a level draws nodes: over what width, in standard deviations of the life, and with what weight
/// beside the spot's 1. What one draws the rest of the axis loses, so the sharpest features get the
/// narrowest and the most: jumps before kinks, and many dates before one.
#[derive(Clone, Copy)]
pub(super) struct Pull {
    width: f64,
    pub weight: f64,
}

/// The jump that matters most, the next, and the others. Their weights took the least work on daily
/// snowballs, over two Heston markets, SPX and the DAX.
const JUMPS: [Pull; 3] = [
    Pull { width: 0.18, weight: 0.6 },
    Pull { width: 0.12, weight: 0.7 },
    Pull { width: 0.12, weight: 0.42 },
];
/// A jump's width is less where its dates are close, down to this.
const NARROWEST: f64 = 0.03;
const DECAY: Pull = Pull { width: 0.1, weight: 0.5 };
pub(super) const STRIKE: Pull = Pull { width: 0.25, weight: 0.4 };

impl Pull {
    /// Of a jump whose dates are a share `gap` of the life apart, after `rank` others that matter more.
    /// Between two dates, a jump in the value spreads by the deviation of that time.
    pub fn of_jump(gap: f64, rank: usize) -> Self {
        let pull = *JUMPS.get(rank).unwrap_or(&JUMPS[2]);
        Self { width: (0.6 * libm::sqrt(gap)).min(pull.width).max(NARROWEST), ..pull }
    }
}

impl Level {
    pub fn new(coeffs: &Coefficients<'_>, time: f64, level: f64, pull: Pull) -> Self {
        Self { y: log(&coeffs.frame(time, &[]), level), pull }
    }
}

fn log(frame: &Frame<'_>, level: f64) -> f64 {
    libm::log(frame.locate(level).max(f64::MIN_POSITIVE))
}

pub(super) fn leg_spacing(leg: &Leg<'_>, coeffs: &Coefficients<'_>, spots: [f64; 2]) -> Spacing {
    let level = |time, level, pull| Level::new(coeffs, time, level, pull);
    let [lower, upper] = leg.watch.map_or([None, None], |watch| {
        let last = watch.window[1];
        let gap = last - leg.date_before(Date::of(last).after).unwrap_or(0.0);
        [watch.corridor.lower, watch.corridor.upper]
            .map(|barrier| Some(level(last, barrier?, Pull::of_jump(gap / leg.expiry, 0))))
    });
    let decay =
        leg.decay.and_then(|step| Some(level(leg.expiry, step.lower.or(step.upper)?, DECAY)));
    let strike = leg.payout.option.map(|option| level(leg.expiry, option.strike, STRIKE));
    let mut levels = Vec::<Level, MOST_LEVELS>::new();
    for level in [lower, upper, decay, strike].into_iter().flatten() {
        sure!(levels.push(level).ok());
    }
    let walls = leg.watch.map_or([None; 2], |watch| lasting_walls(&watch, coeffs));
    spacing(&levels, walls, coeffs, spots)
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

/// The spacing for spots from `lowest` to `highest`. The levels that most need to be on an edge come
/// first, and no node is needed beyond the walls `lower` and `upper`.
pub(super) fn spacing(
    levels: &[Level],
    [lower, upper]: [Option<f64>; 2],
    coeffs: &Coefficients<'_>,
    [lowest, highest]: [f64; 2],
) -> Spacing {
    let today = coeffs.frame(0.0, &[]);
    let (low, high) = (log(&today, lowest), log(&today, highest));
    let deviation = libm::sqrt(coeffs.variance).max(1e-7);
    let Reach { down, up } = coeffs.reach;
    let mut ends = [low + coeffs.drifts.least - down, high + coeffs.drifts.most + up];
    let near = ends[0] - 2.0 * down..ends[1] + 2.0 * up;
    for Level { y, .. } in levels.iter().filter(|level| near.contains(&level.y)) {
        ends = [ends[0].min(y - down / 2.0), ends[1].max(y + up / 2.0)];
    }
    let mut ends =
        [ends[0].max(-FARTHEST), ends[1].min(FARTHEST)].map(|y| End { y, is_wall: false });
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
    for &Level { y, pull: Pull { width, weight } } in levels {
        // A level that few paths reach draws few nodes.
        let distance = (path[0] - y).max(y - path[1]).max(0.0) / (3.0 * deviation);
        if weight > 0.0 && (ends[0].y..=ends[1].y).contains(&y) {
            spacing.cluster(y, width * deviation, weight / (1.0 + distance * distance));
        }
        spacing.pin(y);
    }
    spacing
}
