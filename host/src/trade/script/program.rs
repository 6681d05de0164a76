//! A compiled script, and its bytes.

use std::collections::HashMap;

use hslv_kernel::internals::script::{
    self as format, HAS_PERIODS, Header, Instruction, MAGIC, Op, PAYS_IN_SPOT, Routine,
    SCRIPT_VERSION, Sections, UNDERLYINGS_SHIFT,
};

use super::fault::Span;
use super::graph::{FIRST_VARIABLE, Graph, Node, Variable};

/// A block on one date, or a watch between two.
#[derive(Clone, Debug, Default)]
pub(super) struct Event {
    pub from: f64,
    pub to: f64,
    pub is_watch: bool,
    /// Whether its dates are a monitoring's, or it reads `low` or `high`.
    pub monitors: bool,
    /// The parameter that holds its dates.
    pub field: String,
    /// Its block's heading.
    pub span: Span,
    pub graph: Graph,
    pub code: Code,
}

/// Instructions, and the bits of the constants that they name by position.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Code {
    pub instructions: Vec<Instruction>,
    pub constants: Vec<u64>,
}

/// A fixed level that the asset is compared with, from a date on.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Kink {
    pub level: f64,
    pub date: f64,
}

/// Times are years from the valuation date.
#[derive(Clone, Default)]
pub(crate) struct Program {
    pub(super) events: Vec<Event>,
    pub variables: Vec<Variable>,
    pub pays_in_spot: bool,
    pub has_periods: bool,
    /// Whether any block does what [`Event::monitors`] says.
    pub(super) monitors: bool,
    /// Whether a monitoring begins at the trade's start.
    pub counts_from_start: bool,
    /// Whether one took its past dates from the days of the history.
    pub watches_daily: bool,
    /// The first and the last date between which it counts cash dividends.
    pub dividends_between: Option<[f64; 2]>,
    /// Whether a choice fell in days that have been let pass, and was not made.
    pub misses_a_choice: bool,
    pub last: f64,
    pub last_payment: f64,
    /// The levels that are still ahead, and the one on each side that limits a bump.
    pub(super) levels: Vec<Kink>,
    pub(super) kinks: [Kink; 2],
    pub(super) control_variates: Vec<format::ControlVariate>,
}

/// Lists that are stored once, however many routines use them.
struct Pool<T> {
    items: Vec<T>,
    starts: HashMap<Vec<T>, usize>,
}

impl<T: Copy + Eq + std::hash::Hash> Pool<T> {
    fn start_of(&mut self, list: &[T]) -> usize {
        *self.starts.entry(list.to_vec()).or_insert_with(|| {
            self.items.extend(list);
            self.items.len() - list.len()
        })
    }
}

impl Program {
    fn watches_and_dates(&self) -> (&[Event], &[Event]) {
        self.events.split_at(self.events.partition_point(|event| event.is_watch))
    }

    /// The position of the variable that gives the trade the status `knocked_in`.
    pub(super) fn knocked_in(&self) -> Option<usize> {
        self.variables.iter().position(|it| it.name == "knocked_in" && it.is_flag)
    }

    /// The earliest date, with the parameter that holds it.
    pub fn first(&self) -> (f64, &str) {
        let (watches, dates) = self.watches_and_dates();
        let first = watches.iter().fold(&dates[0], |a, b| if b.from < a.from { b } else { a });
        (first.from, &first.field)
    }

    /// The years from the program's time 0 to the valuation date.
    pub fn age(&self) -> f64 {
        (-self.first().0).max(0.0)
    }

    /// Every date, with the parameter that holds it if the asset's level is read on it.
    pub fn dates(&self) -> impl Iterator<Item = (f64, Option<&str>)> {
        let dates = self.watches_and_dates().1.iter().map(|event| {
            let reads = event.graph.nodes.iter().any(|it| matches!(it.op, Op::Spot | Op::Level));
            (event.to, reads.then_some(event.field.as_str()))
        });
        dates.chain(self.windows().flatten().map(|time| (time, None)))
    }

    /// The times between which a level is watched.
    pub fn windows(&self) -> impl Iterator<Item = [f64; 2]> {
        self.watches_and_dates().0.iter().map(|watch| [watch.from, watch.to])
    }

    /// The fixed levels that are still to be compared with the asset, each once.
    pub fn watched_levels(&self) -> Vec<f64> {
        let mut levels = Vec::from_iter(self.levels.iter().map(|kink| kink.level));
        levels.sort_by(f64::total_cmp);
        levels.dedup();
        levels
    }

    /// The last of the underlyings whose own level it reads, from 1.
    pub fn underlyings(&self) -> u8 {
        let nodes = self.events.iter().flat_map(|event| &event.graph.nodes);
        let read =
            nodes.filter(|node| node.op == Op::Level).filter_map(|it| it.operands[0].value());
        read.fold(0.0, f64::max) as u8
    }

    /// The first event that reads the asset, by its time and its field.
    pub fn first_reading(&self) -> Option<(f64, &str)> {
        let reads = |node: &Node| matches!(node.op, Op::Spot | Op::Low | Op::High);
        let events = self.events.iter().filter(|event| event.graph.nodes.iter().any(reads));
        events.map(|event| (event.from, &event.field[..])).min_by(|a, b| a.0.total_cmp(&b.0))
    }

    /// Whether a watch that has begun reads the low, and the high.
    pub fn watched_sides(&self) -> [bool; 2] {
        let begun = self.watches_and_dates().0.iter().filter(|watch| watch.from < 0.0);
        [Op::Low, Op::High]
            .map(|op| begun.clone().flat_map(|it| &it.graph.nodes).any(|it| it.op == op))
    }

    /// The stored form.
    pub fn bytes(&self) -> Vec<u8> {
        let count = |count: usize| (count as u32).to_le_bytes();
        let age = self.age();
        let time = |time: f64| (time + age).to_le_bytes();
        let firsts = self.variables.iter().map(|it| it.first.to_bits()).collect();
        let mut constants = Pool { items: firsts, starts: HashMap::new() };
        let mut code = Pool { items: Vec::new(), starts: HashMap::new() };
        let (mut watches, mut events) = (Vec::new(), Vec::new());
        let alike = self.events.chunk_by(|a, b| a.code == b.code).flat_map(|events| {
            let routine = Routine {
                first: count(code.start_of(&events[0].code.instructions)),
                length: count(events[0].code.instructions.len()),
                constants: count(constants.start_of(&events[0].code.constants)),
            };
            events.iter().map(move |event| (event, routine))
        });
        for (event, routine) in alike {
            let (from, to) = (time(event.from), time(event.to));
            match event.is_watch {
                true => watches.push(format::Watch { routine, from, to }),
                false => events.push(format::Event { routine, time: to }),
            }
        }
        let kept = FIRST_VARIABLE + self.variables.len() as u8;
        let header = Header {
            magic: MAGIC,
            version: SCRIPT_VERSION.to_le_bytes(),
            events: count(events.len()),
            instructions: count(code.items.len()),
            constants: count(constants.items.len()),
            watches: watches.len() as u8,
            control_variates: self.control_variates.len() as u8,
            kept,
            registers: code.items.iter().map(|it| it.target + 1).fold(kept, u8::max),
            flags: (u8::from(self.pays_in_spot) * PAYS_IN_SPOT)
                | (u8::from(self.has_periods) * HAS_PERIODS)
                | self.underlyings() << UNDERLYINGS_SHIFT,
            knocked_in: self.knocked_in().map_or(0, |at| FIRST_VARIABLE + at as u8),
            stages: [0; 2],
            ranges: [0; 4],
            kinks: self.kinks.map(|Kink { level, date }| [level.to_le_bytes(), time(date)]),
        };
        let constants: Vec<[u8; 8]> = constants.items.into_iter().map(u64::to_le_bytes).collect();
        sealed(Sections {
            header: &header,
            watches: &watches,
            events: &events,
            control_variates: &self.control_variates,
            constants: &constants,
            code: &code.items,
            stages: &[],
            ranges: &[],
        })
    }
}

/// A script's bytes, with their checksum.
pub(super) fn sealed(sections: Sections<'_>) -> Vec<u8> {
    let mut bytes = sections.bytes().concat();
    bytes.extend(format::checksum(&bytes));
    bytes
}
