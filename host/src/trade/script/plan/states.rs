//! The states that a script can reach, from today on. Two values of a variable belong to one state if
//! they have the same future, or if the grid can interpolate or scale between them.

use std::collections::{BTreeMap, BTreeSet};

use hslv_kernel::internals::script::{AMOUNT, FIXED, LINEAR, Range};
use hslv_kernel::limits::MAX_GRID_STATES;

use super::days::Day;
use super::paths::{Interval, outcomes};
use super::relevance::{Class, Relevance};
use crate::trade::script::graph::{FIRST_VARIABLE, Variable};

/// The nodes of graphs that are run in all, which takes under a second.
const MOST_EFFORT: usize = 20_000_000;
/// Towards the limit, a state with a running amount counts as this many. It has more planes than
/// that, but they cost less than so many states would.
const AMOUNT_WEIGHT: usize = 8;
/// The largest few single values of a running amount keep states of their own. One of them may be
/// far from the others, as the `inf` or 1e9 that stands for "not set yet".
const APART: usize = 4;
/// Values that differ by this share of their size, and this much more, are one.
const SAME: [f64; 2] = [1e-10, 1e-11];

/// Why the grid cannot take a script, with the variables that are the cause.
pub(super) enum Obstacle {
    Amounts(usize, usize),
    Watched(usize),
    HiddenJumps(usize),
    Many(Option<usize>),
}

/// A variable's class, and its rounded value if that has a state of its own.
type Key = (usize, Option<i64>);

struct State {
    /// The values that each variable can have in it.
    values: Vec<Interval>,
    /// The states that the watches lead to.
    watched: BTreeSet<Vec<Key>>,
}

/// One variable between two dates.
struct Axis {
    classes: Vec<Class>,
    /// The role that it has in a state where it can have more than one value.
    role: u8,
    /// A single value of at least this size has a state of its own.
    apart: f64,
}

fn slack(value: f64) -> f64 {
    SAME[0] * value.abs() + SAME[1]
}

fn is_point(values: Interval) -> bool {
    values.high - values.low <= slack(values.low.abs().min(values.high.abs()))
}

/// A plain number well inside an interval.
fn inside(Interval { low, high }: Interval) -> f64 {
    let half = (high - low) / 2.0;
    match () {
        () if low >= 0.5 => low + half.min(low),
        () if high <= 1.5 => high - half.min(high.abs() + 1.0),
        () => 1.0,
    }
}

impl Axis {
    /// For a variable that a day leaves with any of these values.
    fn new(relevance: &Relevance, reached: impl Iterator<Item = Interval> + Clone) -> Self {
        let axis = Self { classes: relevance.classes(), role: FIXED, apart: 0.0 };
        let mut sizes =
            Vec::from_iter(reached.clone().filter(|&it| is_point(it)).map(|it| it.low.abs()));
        sizes.sort_by(|a, b| b.total_cmp(a));
        sizes.dedup();
        if relevance.is_linear {
            // A line is read best near 0, so only `inf` is kept apart.
            Self { role: LINEAR, apart: 1e30, ..axis }
        } else if reached.into_iter().any(|values| axis.spreads(values)) {
            Self {
                role: AMOUNT,
                apart: sizes.get(APART).map_or(0.0, |size| size.next_up()),
                ..axis
            }
        } else {
            axis
        }
    }

    /// Each class that some values meet, with the part of them that is in it.
    fn parts(&self, values: Interval) -> impl Iterator<Item = (usize, Interval)> {
        let first = self
            .classes
            .partition_point(|class| class.ends[1] <= values.low)
            .min(self.classes.len() - 1);
        let met = self
            .classes
            .iter()
            .enumerate()
            .skip(first)
            .take_while(move |(_, it)| it.ends[0] <= values.high);
        met.map(move |(at, class)| {
            let part = Interval {
                low: values.low.max(class.ends[0]),
                high: values.high.min(class.ends[1]),
            };
            // A sliver beside a cut stands for the value that was reached, which is not the cut.
            let point = match (part.low == values.low, part.high == values.high) {
                (true, _) => part.low,
                (_, true) => part.high,
                _ => (part.low + part.high) / 2.0,
            };
            (at, if is_point(part) { point.into() } else { part })
        })
    }

    fn spreads(&self, values: Interval) -> bool {
        self.parts(values).any(|(class, part)| self.classes[class].varies && !is_point(part))
    }

    /// The keys of some values, each with those that stand for them.
    fn split(&self, values: Interval) -> Vec<(Key, Interval)> {
        let keyed = self.parts(values).map(|(class, part)| match self.classes[class].varies {
            false => {
                // Any value of the class will do, but one beside a cut may be on the wrong side of its threshold.
                let (value, [low, high]) = (
                    if is_point(part) { part.low } else { inside(part) },
                    self.classes[class].ends,
                );
                let clearance = (10.0 * slack(value)).min((high - low) / 2.0);
                ((class, None), value.max(low + clearance).min(high - clearance).into())
            }
            true if part.low.abs() < self.apart || !is_point(part) => ((class, None), part),
            true => {
                // Without the last 18 bits, a key is finer than `SAME`.
                let size = if part.low.abs() < SAME[1] {
                    0
                } else {
                    (part.low.abs().to_bits() + (1 << 17)) >> 18
                };
                ((class, Some(size as i64 * part.low.signum() as i64)), part)
            }
        });
        keyed.collect()
    }

    fn range(&self, (class, point): Key, values: Interval) -> Range {
        let (Class { ends: [low, high], varies }, value) = (self.classes[class], values.low);
        match self.role {
            _ if !varies => Range::new([low, high], value.clamp(-1e30, 1e30), FIXED),
            _ if point.is_some() || is_point(values) => {
                let reach = 4.0 * slack(value);
                Range::new([low.max(value - reach), high.min(value + reach)], value, FIXED)
            }
            LINEAR => Range::new([low, high], 0.0, LINEAR),
            _ => {
                // Nodes beyond the values that it can have would lead to states that cannot be reached.
                let ends = [values.low, values.high];
                Range::new(ends, inside(values).clamp(-f64::MAX, f64::MAX), AMOUNT)
            }
        }
    }
}

pub(super) struct Search {
    states: BTreeMap<Vec<Key>, State>,
    effort: usize,
    /// For each variable, whether it has become a running amount, and the days that have set it anew.
    running: Vec<bool>,
    resets: Vec<usize>,
}

impl Search {
    pub fn new(variables: &[Variable]) -> Self {
        let today = State {
            values: variables.iter().map(|it| it.first.into()).collect(),
            watched: BTreeSet::new(),
        };
        let (running, resets) = (vec![false; variables.len()], vec![0; variables.len()]);
        Self { states: BTreeMap::from([(Vec::new(), today)]), effort: MOST_EFFORT, running, resets }
    }

    /// Blames the variable that tells the most states apart.
    pub fn too_many(&self) -> Obstacle {
        let width = self.states.keys().next().map_or(0, Vec::len);
        let keys = |at: usize| BTreeSet::from_iter(self.states.keys().map(|keys| keys[at])).len();
        Obstacle::Many((0..width).rev().max_by_key(|&at| keys(at)).filter(|&at| keys(at) > 1))
    }

    /// Adds the states that some values belong to, and returns each with whether it is new or wider.
    fn add(
        &mut self,
        axes: &[Axis],
        values: &[Interval],
    ) -> Result<Vec<(Vec<Key>, bool)>, Obstacle> {
        let mut found = vec![(Vec::new(), Vec::new())];
        for (at, (axis, &values)) in axes.iter().zip(values).enumerate() {
            let parts = axis.split(values);
            if found.len() * parts.len() > MAX_GRID_STATES {
                return Err(Obstacle::Many(Some(at)));
            }
            let extended = |(keys, values): &(Vec<Key>, Vec<Interval>)| {
                Vec::from_iter(parts.iter().map(|&(key, part)| {
                    ([&keys[..], &[key]].concat(), [&values[..], &[part]].concat())
                }))
            };
            found = found.iter().flat_map(extended).collect();
        }
        self.effort = self.effort.saturating_sub(found.len() * axes.len());
        let added = Vec::from_iter(found.into_iter().map(|(keys, values)| {
            let Some(state) = self.states.get_mut(&keys) else {
                self.states.insert(keys.clone(), State { values, watched: BTreeSet::new() });
                return (keys, true);
            };
            let mut is_wider = false;
            for (((own, new), axis), (class, point)) in
                state.values.iter_mut().zip(values).zip(axes).zip(&keys)
            {
                if axis.classes[*class].varies && point.is_none() {
                    is_wider |= std::mem::replace(own, own.hull(new)) != *own;
                }
            }
            (keys, is_wider)
        }));
        if self.states.len() > MAX_GRID_STATES { Err(self.too_many()) } else { Ok(added) }
    }

    /// Passes a day, after which `relevant` is what matters. Returns the count of the states until the
    /// next, and their ranges.
    pub fn pass(
        &mut self,
        day: &Day,
        relevant: &[Relevance],
    ) -> Result<(usize, Vec<Range>), Obstacle> {
        let mut reached = Vec::new();
        for state in self.states.values() {
            let found = outcomes(&day.events, &state.values, &mut self.effort);
            for values in found.ok_or_else(|| self.too_many())? {
                for ((runs, &old), &new) in self.running.iter_mut().zip(&state.values).zip(&values)
                {
                    *runs |= is_point(old) && !is_point(new);
                }
                reached.push(values);
            }
        }
        let axes = Vec::from_iter(relevant.iter().enumerate().map(|(at, relevance)| {
            Axis::new(relevance, reached.iter().map(move |values| values[at]))
        }));
        let mut amounts = Vec::from_iter((0..axes.len()).filter(|&at| axes[at].role == AMOUNT));
        // A sum of returns is linear, but beside the last level it takes the grid far longer than paths.
        self.resets
            .iter_mut()
            .enumerate()
            .for_each(|(at, count)| *count += usize::from(day.resets(at)));
        if amounts.iter().any(|&at| self.resets[at] > 1) {
            amounts
                .extend((0..axes.len()).filter(|&at| axes[at].role == LINEAR && self.running[at]));
        }
        let is_watched = |&at: &usize| {
            day.watches
                .iter()
                .flat_map(|watch| watch.changes())
                .any(|(set, _)| set == FIRST_VARIABLE + at as u8)
        };
        match (amounts.iter().copied().find(is_watched), &amounts[..]) {
            (Some(at), _) => return Err(Obstacle::Watched(at)),
            (_, &[a, b, ..]) => return Err(Obstacle::Amounts(a, b)),
            (_, &[at]) if relevant[at].has_hidden_jumps => return Err(Obstacle::HiddenJumps(at)),
            _ => self.states.clear(),
        }
        for values in reached {
            self.add(&axes, &values)?;
        }
        self.watch(day, &axes)?;

        let (mut ranges, mut weight) = (Vec::new(), 0);
        for keys in self.ordered() {
            let own = axes.iter().zip(keys).zip(&self.states[keys].values);
            let own = Vec::from_iter(own.map(|((axis, &key), &values)| axis.range(key, values)));
            let count = |role| own.iter().filter(|range| range.role == role).count();
            weight += (1 + count(LINEAR)) * if count(AMOUNT) > 0 { AMOUNT_WEIGHT } else { 1 };
            ranges.extend(own);
        }
        if weight > MAX_GRID_STATES {
            Err(self.too_many())
        } else {
            Ok((self.states.len(), ranges))
        }
    }

    /// Adds the states that the watches lead to.
    fn watch(&mut self, day: &Day, axes: &[Axis]) -> Result<(), Obstacle> {
        let mut waiting =
            Vec::from_iter(self.states.keys().filter(|_| !day.watches.is_empty()).cloned());
        while let Some(keys) = waiting.pop() {
            let reached = outcomes(&day.watches, &self.states[&keys].values, &mut self.effort);
            for values in reached.ok_or_else(|| self.too_many())? {
                if let Some(at) = (0..axes.len())
                    .find(|&at| axes[at].role == FIXED && axes[at].spreads(values[at]))
                {
                    return Err(Obstacle::Watched(at));
                }
                for (next, is_new) in self.add(axes, &values)? {
                    waiting.extend(is_new.then(|| next.clone()));
                    if let Some(state) = self.states.get_mut(&keys) {
                        state.watched.insert(next);
                    }
                }
            }
        }
        Ok(())
    }

    /// The states, each after those that its watches lead to where that can be.
    fn ordered(&self) -> Vec<&Vec<Key>> {
        let (mut order, mut seen) = (Vec::new(), BTreeSet::new());
        let mut stack = Vec::from_iter(self.states.keys().rev().map(|keys| (keys, false)));
        while let Some((keys, is_ready)) = stack.pop() {
            if is_ready {
                order.push(keys);
            } else if seen.insert(keys) {
                stack.push((keys, true));
                stack.extend(self.states[keys].watched.iter().map(|next| (next, false)));
            }
        }
        order
    }
}
