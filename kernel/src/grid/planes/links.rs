//! How one plane's values come from others': across a date, and at a wall.
//!
//! Both are linear maps, given as runs of weights. A solve gathers values along them, and its
//! transpose scatters probabilities back.

use super::amounts::POINTS;
use super::layout::{Layout, Size};
use super::runs::{Runs, Source, Visitor};
use super::sheet::Sheet;
use super::survey::Interval;
use super::transition::{Piece, Transition};
use super::walls::PAST;
use crate::arena::Arena;
use crate::error::Error;
use crate::grid::field::zeros;
use crate::grid::interpolate::{self, weights};
use crate::grid::marks::{Frame, ON_EDGE};
use crate::grid::mesh::{Mesh, Walls};
use crate::grid::problem::Problem;
use bytemuck::{Pod, Zeroable};

/// A level on an edge is sharp only if no other is within this many cells. Otherwise one would be
/// averaged past the other.
const CLEAR: f64 = 0.75;

/// What a node sees of one piece.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Seen {
    share: f64,
    /// The mean level, less that of the outcome.
    offset: f64,
    first_plane: u64,
    weights: [f64; POINTS],
}

/// An end of a piece.
#[derive(Clone, Copy)]
struct End {
    y: f64,
    /// In cells from the lowest edge.
    place: f64,
    is_sharp: bool,
}

impl End {
    /// The share of a node that lies below, and that part's first moment about the node, in cells.
    ///
    /// A node stands for the hat that spans its neighbours, or if the end is sharp for all that is
    /// nearest to it. Both are measured in Y: where a pinned level changes the cells' width, counting
    /// in cells would leave an error of first order.
    fn below(self, [lower, own, upper]: [f64; 3]) -> [f64; 2] {
        if self.is_sharp {
            return [((2.0 * self.y - lower - own) / (upper - lower)).max(0.0).min(1.0), 0.0];
        }
        let side = if self.y < own { own - lower } else { upper - own };
        let tail = (1.0 - (self.y - own).abs() / side).max(0.0);
        let part = tail * tail * side / (upper - lower);
        [if self.y < own { part } else { 1.0 - part }, tail * tail * (tail / 3.0 - 0.5)]
    }
}

pub(in crate::grid) struct Links<'a> {
    pub sheet: &'a Sheet<'a>,
    pub problem: Problem<'a>,
    mesh: Mesh<'a>,
    /// From the last to the first.
    pub intervals: &'a [Interval],
    /// The planes before a date, and after it.
    pub before: Layout<'a>,
    pub after: Layout<'a>,
    seen: &'a mut [Seen],
    runs: Runs<'a>,
    /// The pieces so far.
    pub pieces: u64,
}

impl<'a> Links<'a> {
    pub fn bytes(assets: usize, planes: usize) -> usize {
        2 * Layout::bytes(planes) + Arena::bytes::<Seen>(assets) + Runs::bytes(assets)
    }

    pub(super) fn new(
        arena: &mut Arena<'a>,
        (sheet, size): (&'a Sheet<'a>, Size),
        problem: Problem<'a>,
        mesh: Mesh<'a>,
        intervals: &'a [Interval],
    ) -> Result<Self, Error> {
        let (planes, assets) = (size.planes(problem.grid.amounts()), mesh.nodes.len());
        let (before, after) = (Layout::new(arena, planes)?, Layout::new(arena, planes)?);
        let (seen, runs) = (zeros(arena, assets)?, Runs::new(arena, assets)?);
        Ok(Self { sheet, problem, mesh, intervals, before, after, seen, runs, pieces: 0 })
    }

    /// The levels at the ends of the mesh.
    pub(super) fn ends(&self, frame: &Frame<'_>) -> [f64; 2] {
        [self.mesh.edges.first(), self.mesh.edges.last()]
            .map(|edge| frame.unit * sure!(edge.copied()) + frame.floor)
    }

    /// Makes `before` the planes of an interval, and `after` those that it was.
    pub fn enter(&mut self, interval: usize) -> Result<(), Error> {
        let interval = self.intervals.get(interval).ok_or(Error::BufferTooSmall)?;
        core::mem::swap(&mut self.before, &mut self.after);
        // Dividends to come move the mesh, so walls are sought well beyond it.
        let [low, high] = self.ends(&self.problem.coeffs.frame(interval.end, &[]));
        self.before.set(self.sheet, interval, self.problem.grid.amounts(), [low / 2.0, high * 2.0])
    }

    /// The runs that give a plane before a date. With `only`, cash counts only if it has that delay.
    pub fn across(
        &mut self,
        time: f64,
        plane: usize,
        (answers, only): (u8, Option<f64>),
        visit: Visitor<'_>,
    ) -> Result<(), Error> {
        let (problem, edges) = (self.problem, self.mesh.edges);
        let discount = &|delay| {
            if only.is_none_or(|it| it == delay) { problem.discount(time, delay) } else { 0.0 }
        };
        let transition = Transition { answers, discount, ..Transition::on(self.sheet, time) };
        let frame = problem.coeffs.frame(time, &[]);
        let cell = |level: f64| {
            let y = frame.locate(level);
            let cell = edges
                .partition_point(|&edge| edge <= y)
                .min(edges.len().saturating_sub(1))
                .saturating_sub(1);
            let [low, high] = sure!(edges.get(cell..).and_then(<[f64]>::first_chunk).copied());
            (cell as f64 + (y - low) / (high - low), (high - low) * frame.unit)
        };
        // A piece waits for the next, which decides whether its upper end is sharp.
        let (mut waiting, ends) = (None::<(Piece, [End; 2])>, self.ends(&frame));
        let beyond = |y| End { y, place: y, is_sharp: true };
        let origin = self.before.origin(plane);
        transition.sweep(&origin, ends, &|level| cell(level).1, &mut |piece| {
            let upper = if piece.to < ends[1] {
                End { y: frame.locate(piece.to), place: cell(piece.to).0, is_sharp: false }
            } else {
                beyond(f64::INFINITY)
            };
            let mut lower = beyond(f64::NEG_INFINITY);
            if let Some((last, [from, End { y, place, .. }])) = waiting {
                let is_clear = place - from.place >= CLEAR && upper.place - place >= CLEAR;
                let is_clear = is_clear && !last.outcome.is_curved && !piece.outcome.is_curved;
                lower = End {
                    y,
                    place,
                    is_sharp: is_clear && (place - libm::round(place)).abs() < ON_EDGE,
                };
                self.spread(&last, [from, lower], &frame, visit);
            }
            self.pieces += 1;
            waiting = Some((*piece, [lower, upper]));
            Ok(())
        })?;
        waiting.into_iter().for_each(|(last, ends)| self.spread(&last, ends, &frame, visit));
        self.runs.finish(visit);
        Ok(())
    }

    /// Shares a piece among the nodes whose hats it meets. Each sees the outcome at the mean level
    /// of its part, so the error shrinks evenly with the cells wherever the piece ends.
    fn spread(
        &mut self,
        piece: &Piece,
        [from, to]: [End; 2],
        frame: &Frame<'_>,
        visit: Visitor<'_>,
    ) {
        let (outcome, Mesh { nodes, edges, .. }) = (&piece.outcome, self.mesh);
        let passed = |end: End| nodes.partition_point(|&node| node <= end.y);
        let (first, end) = (passed(from).saturating_sub(1), (passed(to) + 1).min(nodes.len()));
        let seen = sure!(self.seen.get_mut(first..end));
        let cells =
            nodes.iter().zip(edges.iter().zip(edges.iter().skip(1))).enumerate().skip(first);
        let mut stencil = None;
        for (seen, (node, (y, (low, high)))) in seen.iter_mut().zip(cells) {
            let (mut share, mut level) = (1.0, frame.unit * y + frame.floor);
            if node < first + 2 || node + 2 >= end {
                let [lower, upper] = [(node.wrapping_sub(1), low), (node + 1, high)]
                    .map(|(node, edge)| *nodes.get(node).unwrap_or(edge));
                let [lower, upper] = [from, to].map(|end| end.below([lower, *y, upper]));
                share = upper[0] - lower[0];
                let shift = (upper[1] - lower[1]) / share * (high - low) * frame.unit;
                level = (level + shift).max(piece.from).min(piece.to);
            }
            let offset = level - outcome.spot;
            if let Some(state) =
                outcome.state.filter(|_| stencil.is_none() || outcome.amount.slope != 0.0)
            {
                stencil = Some(self.after.stencil(state, outcome.amount.at(offset)));
            }
            let (plane, weights) = stencil.unwrap_or_default();
            *seen = Seen { share, offset, first_plane: plane as u64, weights };
        }

        let mut run = |source, start: usize, seen: &[Seen], weight: &dyn Fn(&Seen) -> f64| {
            let weights = self.runs.at(source, start..start + seen.len(), visit);
            weights.iter_mut().zip(seen).for_each(|(own, seen)| *own += seen.share * weight(seen));
        };
        if !outcome.cash.is_zero() {
            run(Source::Cash, first, seen, &|seen| outcome.cash.at(seen.offset));
        }
        if outcome.state.is_none() {
            return run(Source::End, first, seen, &|_| outcome.kept);
        }
        // `chunk_by` would link a panic.
        let (mut start, mut rest) = (first, &*seen);
        while let Some(&Seen { first_plane, .. }) = rest.first() {
            let count = rest.iter().take_while(|it| it.first_plane == first_plane).count();
            let (seen, plane) = (sure!(rest.split_off(..count), return), first_plane as usize);
            for point in 0..POINTS {
                let own = |seen: &Seen| sure!(seen.weights.get(point).copied());
                for (after, factor) in
                    self.after.components(outcome).filter(|_| seen.iter().any(|it| own(it) != 0.0))
                {
                    run(Source::Plane(plane + point + after), start, seen, &|it| {
                        own(it) * factor.at(it.offset)
                    });
                }
            }
            start += seen.len();
        }
    }

    /// A plane's walls, in the interval before the date, when the asset is in this frame.
    pub fn walls(&self, plane: usize, frame: &Frame<'_>) -> Walls {
        match self.before.plane(plane).walls {
            [0.0, f64::INFINITY] => self.mesh.no_walls(),
            [lower, upper] => self.mesh.walls(frame.locate(lower), frame.locate(upper)),
        }
    }

    /// The run by which a plane of that interval is read at a level.
    pub fn read(
        &self,
        plane: usize,
        factor: f64,
        level: f64,
        frame: &Frame<'_>,
        visit: Visitor<'_>,
    ) {
        let (walls, y) = (self.walls(plane, frame), frame.locate(level));
        let (nodes, mut points) = (self.mesh.around(walls, y), [0.0; interpolate::POINTS]);
        points
            .iter_mut()
            .zip(nodes.clone())
            .for_each(|(point, node)| *point = self.mesh.position(walls, node));
        let weights = weights::<{ interpolate::POINTS }>(sure!(points.get(..nodes.len())), y)
            .map(|it| it * factor);
        visit(Source::Plane(plane), nodes.start, sure!(weights.get(..nodes.len())));
    }

    /// The runs whose sums along each row give a plane's value at its lower or upper wall.
    pub fn at_wall(
        &self,
        time: f64,
        (plane, is_upper): (usize, bool),
        frame: &Frame<'_>,
        visit: Visitor<'_>,
    ) -> Result<(), Error> {
        let [lower, upper] = self.before.plane(plane).walls;
        let (level, past) = if is_upper { (upper, PAST) } else { (lower, -PAST) };
        let discount = &|delay| self.problem.discount(time, delay);
        let transition =
            Transition { discount, ..Transition::between(self.sheet, self.before.time) };
        let outcome = transition.at(&self.before.origin(plane), level * (1.0 + past))?;
        visit(Source::Cash, 0, &[outcome.cash.at(level - outcome.spot)]);
        if outcome.state.is_none() {
            visit(Source::End, 0, &[outcome.kept]);
        }
        for (plane, weight) in self.before.terms(&outcome, level) {
            self.read(plane, weight, level, frame, visit);
        }
        Ok(())
    }
}
