//! The planes between two dates: which state, amount and component each one holds.

use super::amounts::{POINTS, stencil};
use super::machine::Dual;
use super::sheet::Sheet;
use super::survey::Interval;
use super::transition::{Origin, Outcome, Transition};
use crate::arena::Arena;
use crate::date::Date;
use crate::error::Error;
use crate::grid::field::zeros;
use crate::script::format::{AMOUNT, LINEAR};
use crate::script::plan::{States, with_role};
use bytemuck::{Pod, Zeroable};
use core::ops::Range;

const TOO_MANY_CHOICES: Error = Error::Trade {
    index: 0,
    field: "a script on the grid",
    rule: "have at most 4 choices on a date",
};

/// The most of each thing that a trade has at one time, which sets its memory.
#[derive(Clone, Copy, Default)]
pub(in crate::grid) struct Size {
    /// The components of the states without a running amount, and of those with one.
    components: [usize; 2],
    pub choices: usize,
    pub dates: usize,
}

impl Size {
    pub fn of(sheet: &Sheet<'_>) -> Result<Self, Error> {
        let (mut size, mut last) = (Self::default(), None);
        for time in sheet.dates_backward().chain([0.0]) {
            let choices = sheet.choices(Date::of(time)).ok_or(TOO_MANY_CHOICES)?;
            (size.choices, size.dates) = (size.choices.max(choices.0.len()), size.dates + 1);
            let states = sheet.states(Date::of(time).after);
            let key = Some(states.key());
            if time > 0.0 && core::mem::replace(&mut last, key) != key {
                for (most, amounts) in size.components.iter_mut().zip([0, 1]) {
                    let alike =
                        states.iter().filter(|state| with_role(state, AMOUNT).count() == amounts);
                    *most = alike
                        .map(|state| 1 + with_role(state, LINEAR).count())
                        .sum::<usize>()
                        .max(*most);
                }
            }
        }
        Ok(size)
    }

    pub fn has_amount(self) -> bool {
        self.components[1] > 0
    }

    /// With this many nodes along the running amount.
    pub fn planes(self, amounts: usize) -> usize {
        self.components[0] + self.components[1] * amounts
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(in crate::grid) struct Plane {
    state: u32,
    /// 0 for the value with every linear variable at 0. Then its derivative in each of those.
    pub component: u32,
    /// The levels of its walls, or 0 and infinity.
    pub walls: [f64; 2],
}

/// A state's planes are together: each component in turn, at each node of the running amount.
pub(in crate::grid) struct Layout<'a> {
    /// A time between the two dates.
    pub time: f64,
    states: States<'a>,
    /// Each state's first plane, and its count of nodes.
    starts: &'a mut [[u32; 2]],
    planes: &'a mut [Plane],
    amounts: &'a mut [f64],
    pub count: usize,
}

impl<'a> Layout<'a> {
    pub fn bytes(planes: usize) -> usize {
        Arena::bytes::<[u32; 2]>(planes)
            + Arena::bytes::<Plane>(planes)
            + Arena::bytes::<f64>(planes)
    }

    pub fn new(arena: &mut Arena<'a>, planes: usize) -> Result<Self, Error> {
        let (starts, amounts) = (zeros(arena, planes)?, zeros(arena, planes)?);
        Ok(Self {
            time: 0.0,
            states: States::default(),
            starts,
            planes: zeros(arena, planes)?,
            amounts,
            count: 0,
        })
    }

    /// Lays out an interval, with so many `nodes` along the amount and walls `within` two levels.
    pub(super) fn set(
        &mut self,
        sheet: &'a Sheet<'a>,
        interval: &Interval,
        nodes: usize,
        within: [f64; 2],
    ) -> Result<(), Error> {
        let time = Date::of(interval.end).after;
        let (states, watches) = (sheet.states(time), sheet.watched(time));
        (self.time, self.states, self.count) = (time, states, 0);
        for (state, ranges) in states.iter().enumerate() {
            let (first, components) = (self.count, 1 + with_role(ranges, LINEAR).count());
            let axis =
                with_role(ranges, AMOUNT).next().map(|(_, range)| interval.amounts.axis(range));
            for component in 0..components as u32 {
                for amount in axis
                    .iter()
                    .flat_map(|axis| axis.nodes(nodes))
                    .chain(axis.is_none().then_some(0.0))
                {
                    let mut plane =
                        Plane { state: state as u32, component, walls: [0.0, f64::INFINITY] };
                    if watches != 0 {
                        let origin = Origin::new(states, state, amount, 0);
                        plane.walls = Transition::between(sheet, time).walls(&origin, within)?;
                    }
                    let places =
                        self.planes.get_mut(self.count).zip(self.amounts.get_mut(self.count));
                    places
                        .map(|(own, node)| (*own, *node) = (plane, amount))
                        .ok_or(Error::BufferTooSmall)?;
                    self.count += 1;
                }
            }
            let nodes = sure!((self.count - first).checked_div(components));
            *self.starts.get_mut(state).ok_or(Error::BufferTooSmall)? =
                [first as u32, nodes as u32];
        }
        Ok(())
    }

    pub fn plane(&self, plane: usize) -> Plane {
        sure!(self.planes.get(plane).copied(), Plane::zeroed())
    }

    pub(super) fn origin(&self, plane: usize) -> Origin {
        let (Plane { state, component, .. }, amount) =
            (self.plane(plane), sure!(self.amounts.get(plane).copied()));
        Origin::new(self.states, state as usize, amount, component as usize)
    }

    /// The planes of a state's first component.
    fn span(&self, state: usize) -> Range<usize> {
        let [first, nodes] = sure!(self.starts.get(state).copied()).map(|it| it as usize);
        first..first + nodes
    }

    /// The first plane from which a state is read at an amount, and the weights from there on.
    pub(super) fn stencil(&self, state: usize, amount: f64) -> (usize, [f64; POINTS]) {
        let span = self.span(state);
        let (first, weights) = stencil(sure!(self.amounts.get(span.clone())), amount);
        (span.start + first, weights)
    }

    /// For each component that an outcome reads: how many planes after the first it lies, and its factor.
    pub(super) fn components(
        &self,
        outcome: &Outcome,
    ) -> impl Iterator<Item = (usize, Dual)> + use<> {
        let nodes = outcome.state.map_or(0, |state| self.span(state).len());
        let factors = [outcome.kept.into()].into_iter().chain(outcome.carried).enumerate();
        factors
            .filter(move |(_, factor)| nodes > 0 && !factor.is_zero())
            .map(move |(at, factor)| (at * nodes, factor))
    }

    /// Each plane that an outcome reads at a level, with its weight.
    pub(super) fn terms(
        &self,
        outcome: &Outcome,
        level: f64,
    ) -> impl Iterator<Item = (usize, f64)> + use<> {
        let offset = level - outcome.spot;
        let (first, weights) =
            outcome.state.map(|it| self.stencil(it, outcome.amount.at(offset))).unwrap_or_default();
        self.components(outcome).flat_map(move |(after, factor)| {
            let weights =
                weights.into_iter().zip(first + after..).filter(|&(weight, _)| weight != 0.0);
            weights.map(move |(weight, plane)| (plane, weight * factor.at(offset)))
        })
    }
}
