//! A script's plan: the states that it can be in between its dates, which the grid solves for.

use super::format::{AMOUNT, LINEAR, Range, Stage, count, double};
use crate::limits::{MAX_GRID_STATES, MAX_LINEAR_VARIABLES, MAX_PLAN_RANGES};

#[derive(Clone, Copy)]
pub(crate) struct Plan<'a> {
    pub stages: &'a [Stage],
    pub ranges: &'a [Range],
    pub variables: usize,
}

/// The states of one stage. A watch leads to an earlier one, unless watches lead in a circle.
#[derive(Clone, Copy, Default)]
pub(crate) struct States<'a> {
    pub count: usize,
    pub ranges: &'a [Range],
    pub variables: usize,
}

impl<'a> States<'a> {
    /// A state's range of each variable.
    pub fn get(&self, state: usize) -> &'a [Range] {
        let rest = self.ranges.get(state.wrapping_mul(self.variables)..);
        sure!(rest.and_then(|rest| rest.get(..self.variables)))
    }

    /// The same for two stages that share their states.
    pub fn key(&self) -> (*const Range, usize) {
        (self.ranges.as_ptr(), self.count)
    }

    pub fn iter(self) -> impl Iterator<Item = &'a [Range]> {
        (0..self.count).map(move |state| self.get(state))
    }
}

/// The variables that have one role in a state, by their positions.
pub(crate) fn with_role(state: &[Range], role: u8) -> impl Iterator<Item = (usize, &Range)> {
    state.iter().enumerate().filter(move |(_, range)| range.role == role)
}

impl<'a> Plan<'a> {
    fn states(&self, stage: &Stage) -> Option<States<'a>> {
        let (count, first, variables) = (count(stage.states), count(stage.first), self.variables);
        let ranges = self.ranges.get(first..)?.get(..count.checked_mul(variables)?)?;
        Some(States { count, ranges, variables })
    }

    /// The states at a time between two dates. There are none outside the plan.
    pub fn at(&self, time: f64) -> States<'a> {
        let passed = self.stages.partition_point(|stage| double(stage.until) <= time);
        self.stages.get(passed).map_or_else(States::default, |stage| sure!(self.states(stage)))
    }

    /// The limit on its size is met before each stage is read, so checking is bounded.
    pub(super) fn is_sound(&self) -> bool {
        let (mut last, mut size) = (f64::NEG_INFINITY, 0_usize);
        self.stages.iter().all(|stage| {
            let Some(states) = self.states(stage) else { return false };
            size = size.saturating_add(states.ranges.len().max(states.count));
            core::mem::replace(&mut last, double(stage.until)) < last
                && states.count <= MAX_GRID_STATES
                && size <= MAX_PLAN_RANGES
                && states.iter().all(is_sound)
        })
    }
}

fn is_sound(state: &[Range]) -> bool {
    let holds_its_value = |range: &Range| {
        let ([low, high], value) = (range.ends(), range.value());
        range.role <= AMOUNT && low <= value && value <= high && value.is_finite()
    };
    state.iter().all(holds_its_value)
        && with_role(state, AMOUNT).count() <= 1
        && with_role(state, LINEAR).count() <= MAX_LINEAR_VARIABLES
}
