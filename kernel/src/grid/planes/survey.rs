//! A pass from today to the expiry, before a solve. It finds where the running amount can be
//! between each two dates, and the levels that need nodes.

use super::amounts::Spread;
use super::sheet::Sheet;
use super::transition::{Change, Origin, Piece, Transition};
use super::walls::stride;
use crate::date::Date;
use crate::error::Error;
use crate::grid::coefficients::Coefficients;
use crate::grid::layout::{Level, MOST_LEVELS, Pull, STRIKE};
use crate::grid::timeline::stretches;
use crate::script::format::AMOUNT;
use crate::script::plan::with_role;
use bytemuck::{Pod, Zeroable};
use heapless::Vec;

/// The likely amounts come from levels within this many standard deviations.
const LIKELY: f64 = 2.0;
/// On every date the levels reach at least this share of the mesh, which covers the neighbours
/// of the spot that a round reads.
const LEAST_REACH: f64 = 0.05;
/// Levels that differ by this share are one.
const SAME_LEVEL: f64 = 1e-8;
/// Within this many standard deviations of a level that draws nodes, another draws none.
const NEAR: f64 = 0.12;
/// The levels that are remembered. Once a third are, those near another are not.
const REMEMBERED: usize = 24;

/// The time from one date to the next.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(in crate::grid) struct Interval {
    pub end: f64,
    pub(super) amounts: Spread,
}

/// A level at which outcomes change, whatever the running amount.
#[derive(Clone, Copy)]
struct Seen {
    level: f64,
    change: Change,
    first: f64,
    last: f64,
    /// The years before its last date, back to the one before. 0 for a wall.
    gap: f64,
    dates: u32,
}

struct Levels {
    seen: Vec<Seen, REMEMBERED>,
    deviation: f64,
}

impl Levels {
    fn note(&mut self, level: f64, change: Change, time: f64, is_wall: bool) {
        let within = |share: f64| move |it: &Seen| (it.level - level).abs() <= share * level;
        let is_crowded =
            self.seen.len() > REMEMBERED / 3 && self.seen.iter().any(within(NEAR * self.deviation));
        if !is_crowded && !self.seen.iter().any(within(SAME_LEVEL)) {
            let _ =
                self.seen.push(Seen { level, change, first: time, last: 0.0, gap: 0.0, dates: 0 });
        }
        let Some(seen) = self.seen.iter_mut().find(|it| within(SAME_LEVEL)(it)) else { return };
        if seen.last < time {
            (seen.gap, seen.last, seen.dates) =
                (time - seen.last, time, seen.dates.saturating_add(1));
        }
        seen.change = if change == Change::Jump { change } else { seen.change };
        seen.dates = if is_wall { u32::MAX } else { seen.dates };
    }

    /// Jumps come before kinks, many dates before few, and early ones before late.
    fn ranked(mut self, sizing: &Coefficients<'_>) -> Vec<Level, MOST_LEVELS> {
        let (mut levels, mut jumps) = (Vec::<Level, MOST_LEVELS>::new(), 0);
        let rank =
            |(at, it): &(usize, &Seen)| (it.change == Change::Jump, it.dates, usize::MAX - at);
        while let Some((at, &Seen { level, change, first, gap, .. })) =
            self.seen.iter().enumerate().max_by_key(rank)
        {
            self.seen.iter_mut().skip(at).reduce(|own, next| {
                *own = *next;
                next
            });
            self.seen.pop();
            let pull = if change == Change::Jump {
                Pull::of_jump(gap / sizing.expiry, jumps)
            } else {
                STRIKE
            };
            let mut new = Level::new(sizing, first, level, pull);
            if levels
                .iter()
                .any(|it| it.pull.weight > 0.0 && (it.y - new.y).abs() < NEAR * self.deviation)
            {
                new.pull.weight = 0.0;
            } else {
                jumps += usize::from(change == Change::Jump);
            }
            let _ = levels.push(new);
        }
        levels
    }
}

fn widen([low, high]: &mut [f64; 2], piece: &Piece, [from, to]: [f64; 2]) {
    let (from, to) = (piece.from.max(from), piece.to.min(to));
    for level in [from, to].into_iter().filter(|_| from <= to) {
        let amount = piece.outcome.amount.at(level - piece.outcome.spot);
        (*low, *high) = (low.min(amount), high.max(amount));
    }
}

/// The possible and the likely levels of the asset at a time.
fn reach(sizing: &Coefficients<'_>, spots: [f64; 2], time: f64) -> [[f64; 2]; 2] {
    let (today, frame) = (sizing.frame(0.0, &[]), sizing.frame(time, &[]));
    let share = libm::sqrt(sizing.variance_at(time) / sizing.variance).max(LEAST_REACH);
    let likely = LIKELY * libm::sqrt(sizing.variance);
    let level = |spot: f64, distance: f64| {
        frame.unit * today.locate(spot) * libm::exp(sizing.drift(time) + share * distance)
            + frame.floor
    };
    [[sizing.reach.down, sizing.reach.up], [likely; 2]]
        .map(|[down, up]| [level(spots[0], -down), level(spots[1], up)])
}

/// Fills in the intervals, from the last to the first, and returns them with the levels.
pub(super) fn survey<'a>(
    sheet: &Sheet<'_>,
    sizing: &Coefficients<'_>,
    spots: [f64; 2],
    room: &'a mut [Interval],
) -> Result<(&'a [Interval], Vec<Level, MOST_LEVELS>), Error> {
    let ends = room.iter_mut().zip(stretches(sheet, sizing));
    let count = ends.map(|(interval, stretch)| interval.end = stretch.end).count();
    let intervals = room.get_mut(..count).ok_or(Error::BufferTooSmall)?;
    let mut levels = Levels { seen: Vec::new(), deviation: libm::sqrt(sizing.variance) };
    let (mut before, mut unused) = (None::<Interval>, Interval::zeroed());
    for after in intervals.iter_mut().rev().chain([&mut unused]) {
        let (time, mut amounts) = (before.map_or(0.0, |it| it.end), Spread::NONE);
        let (date, [possible, likely]) = (Date::of(time), reach(sizing, spots, time));
        let choices = sheet.choices(date).unwrap_or_default();
        let mut follow = |origin: &Origin, is_likely: bool| -> Result<(), Error> {
            for answers in choices.answers() {
                let (transition, mut last) =
                    (Transition { answers, ..Transition::on(sheet, time) }, None::<Piece>);
                transition.sweep(origin, possible, &stride, &mut |piece| {
                    let next = transition.states.zip(piece.outcome.state);
                    if next.is_some_and(|(states, state)| {
                        with_role(states.get(state), AMOUNT).next().is_some()
                    }) {
                        widen(&mut amounts.possible, piece, possible);
                        widen(
                            &mut amounts.likely,
                            piece,
                            if is_likely { likely } else { [f64::INFINITY, 0.0] },
                        );
                    }
                    let fixed =
                        last.replace(*piece).filter(|it| it.outcome.turn.is_fixed && time > 0.0);
                    if let Some(change) = fixed.and_then(|last| last.change(piece)) {
                        levels.note(piece.from, change, time, false);
                    }
                    Ok(())
                })?;
            }
            Ok(())
        };
        let states = sheet.states(date.after);
        match before {
            None => follow(&Origin::today(sheet), true)?,
            Some(before) => {
                for (state, ranges) in states.iter().enumerate() {
                    let Some((_, range)) = with_role(ranges, AMOUNT).next() else {
                        follow(&Origin::new(states, state, 0.0, 0), true)?;
                        continue;
                    };
                    let ([low, high], [least, most]) =
                        (before.amounts.axis(range).ends, before.amounts.likely);
                    for (at, amount) in
                        [low, high, least, (least + most) / 2.0, most].into_iter().enumerate()
                    {
                        follow(&Origin::new(states, state, amount.max(low).min(high), 0), at > 1)?;
                    }
                }
            }
        }
        if sheet.watched(date.until) != 0 {
            follow_walls(
                Transition::between(sheet, date.until),
                after.end,
                &mut amounts,
                &mut levels,
            )?;
        }
        after.amounts = amounts;
        before = Some(*after);
    }
    Ok((intervals, levels.ranked(sizing)))
}

/// Notes the walls that stand until `end`, of the states whose amount is certain. A wall may take
/// that amount to a state in which it is not.
fn follow_walls(
    watches: Transition<'_>,
    end: f64,
    amounts: &mut Spread,
    levels: &mut Levels,
) -> Result<(), Error> {
    let states = watches.states.unwrap_or_default();
    let has_amount = |state: usize| with_role(states.get(state), AMOUNT).next().is_some();
    for state in (0..states.count).filter(|&state| !has_amount(state)) {
        let origin = Origin::new(states, state, 0.0, 0);
        for (level, past) in watches.each_wall(&origin)? {
            levels.note(level, Change::Jump, end, true);
            let outcome = watches.at(&origin, level * (1.0 + past))?;
            if outcome.state.is_some_and(has_amount) {
                let piece = &Piece { from: outcome.spot, to: outcome.spot, outcome };
                widen(&mut amounts.possible, piece, [outcome.spot; 2]);
                widen(&mut amounts.likely, piece, [outcome.spot; 2]);
            }
        }
    }
    Ok(())
}
