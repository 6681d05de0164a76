//! A compiled script, and its bytes.

use std::collections::HashMap;

use hslv_kernel::internals::script::{
    self as format, Event, Guide, HAS_PERIODS, Header, Instruction, MAGIC, Op, PAYS_IN_SPOT,
    Routine, SCRIPT_VERSION, Watch,
};

use super::emit::Code;
use super::event::FIRST_VARIABLE;

/// A block on one date, or a watch between two.
#[derive(Clone, Debug, Default)]
pub(super) struct Piece {
    pub from: f64,
    pub to: f64,
    pub code: Code,
    /// The parameter that holds its dates.
    pub field: String,
}

/// Times are years from the valuation date.
#[derive(Clone, Default)]
pub(crate) struct Program {
    pub(super) events: Vec<Piece>,
    pub(super) watches: Vec<Piece>,
    /// Each one's name and first value.
    pub variables: Vec<(String, f64)>,
    pub(super) knocked_in: u8,
    pub pays_in_spot: bool,
    pub(super) has_periods: bool,
    /// Whether a monitoring begins at the trade's start.
    pub counts_from_start: bool,
    /// Whether one took its past dates from the days of the history.
    pub watches_daily: bool,
    pub last: f64,
    pub last_payment: f64,
    /// The fixed levels that are still to be compared with the asset, each with its date.
    pub(super) levels: Vec<(f64, f64)>,
    pub(super) kinks: [(f64, f64); 2],
    pub(super) guides: Vec<Guide>,
}

/// Lists that are stored once, however many routines use them.
struct Pool<T> {
    items: Vec<T>,
    starts: HashMap<Vec<T>, usize>,
}

impl<T: Copy + Eq + std::hash::Hash> Pool<T> {
    fn new(items: Vec<T>) -> Self {
        Self { items, starts: HashMap::new() }
    }

    fn start_of(&mut self, list: &[T]) -> usize {
        *self.starts.entry(list.to_vec()).or_insert_with(|| {
            self.items.extend(list);
            self.items.len() - list.len()
        })
    }
}

impl Program {
    pub(super) fn new(last: f64, variables: Vec<(String, f64)>) -> Self {
        Self { last, last_payment: last, variables, ..Self::default() }
    }

    /// Sorts the events, with those of one date in the order of their blocks, and ends them on the
    /// last date. Times within `one_date` of each other or of today become equal.
    pub(super) fn order(&mut self, one_date: f64) {
        let pieces = self.events.iter().chain(&self.watches);
        let times = pieces.flat_map(|piece| [piece.from, piece.to]).chain([self.last]);
        let mut times: Vec<f64> =
            times.map(|time| if time.abs() <= one_date { 0.0 } else { time }).collect();
        times.sort_by(f64::total_cmp);
        times.dedup_by(|later, kept| *later - *kept <= one_date);
        let snapped = |time: f64| match time.abs() <= one_date {
            true => 0.0,
            false => times[times.partition_point(|&other| other <= time).saturating_sub(1)],
        };
        for piece in self.events.iter_mut().chain(&mut self.watches) {
            (piece.from, piece.to) = (snapped(piece.from), snapped(piece.to));
        }
        self.last = snapped(self.last);
        self.events.sort_by(|a, b| a.to.total_cmp(&b.to));
        if self.events.last().is_none_or(|event| event.to < self.last) {
            self.events.push(Piece { from: self.last, to: self.last, ..Piece::default() });
        }
    }

    /// The earliest date, with the parameter that holds it.
    pub fn first(&self) -> (f64, &str) {
        let pieces =
            self.watches.iter().fold(&self.events[0], |a, b| if b.from < a.from { b } else { a });
        (pieces.from, &pieces.field)
    }

    /// The years from the program's time 0 to the valuation date.
    pub fn age(&self) -> f64 {
        (-self.first().0).max(0.0)
    }

    /// The parameter of an event that reads the asset's level at this time, if one does.
    pub fn reader_at(&self, time: f64) -> Option<&str> {
        let later = &self.events[self.events.partition_point(|event| event.to < time - 1e-9)..];
        let mut now = later.iter().take_while(|event| event.to <= time + 1e-9);
        now.find(|event| event.code.uses(&[Op::Spot])).map(|event| event.field.as_str())
    }

    /// The times between which a level is watched, each pair with its parameter.
    pub fn windows(&self) -> impl Iterator<Item = ([f64; 2], &str)> {
        self.watches.iter().map(|watch| ([watch.from, watch.to], watch.field.as_str()))
    }

    /// The stored form.
    pub fn bytes(&self) -> Vec<u8> {
        let count = |count: usize| (count as u32).to_le_bytes();
        let time = |time: f64| (time + self.age()).to_le_bytes();
        let mut constants =
            Pool::new(self.variables.iter().map(|(_, first)| first.to_bits()).collect());
        let mut code = Pool::<Instruction>::new(Vec::new());
        let mut routine = |piece: &Piece| Routine {
            first: count(code.start_of(&piece.code.instructions)),
            length: count(piece.code.instructions.len()),
            constants: count(constants.start_of(&piece.code.constants)),
        };
        let watch =
            |piece| Watch { routine: routine(piece), from: time(piece.from), to: time(piece.to) };
        let watches: Vec<Watch> = self.watches.iter().map(watch).collect();
        let event = |piece| Event { routine: routine(piece), time: time(piece.to) };
        let events: Vec<Event> = self.events.iter().map(event).collect();

        let kept = FIRST_VARIABLE + self.variables.len() as u8;
        let pieces = self.events.iter().chain(&self.watches);
        let header = Header {
            magic: MAGIC,
            version: SCRIPT_VERSION.to_le_bytes(),
            events: count(events.len()),
            instructions: count(code.items.len()),
            constants: count(constants.items.len()),
            watches: watches.len() as u8,
            guides: self.guides.len() as u8,
            kept,
            registers: pieces.map(|piece| piece.code.registers).fold(kept, u8::max),
            flags: (u8::from(self.pays_in_spot) * PAYS_IN_SPOT)
                | (u8::from(self.has_periods) * HAS_PERIODS),
            knocked_in: self.knocked_in,
            reserved: [0; 6],
            kinks: self.kinks.map(|(level, date)| [level.to_le_bytes(), time(date)]),
        };
        let constants: Vec<[u8; 8]> = constants.items.into_iter().map(u64::to_le_bytes).collect();
        let mut bytes =
            format::sections(&header, &watches, &events, &self.guides, &constants, &code.items)
                .concat();
        bytes.extend(format::checksum(&bytes));
        bytes
    }
}
