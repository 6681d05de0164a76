//! A trade with states, as the planes read it. Times here are the engine's.

use super::choices::Choices;
use super::machine::Machine;
use super::note::Note;
use crate::date::Date;
use crate::grid::schedule::Clock;
use crate::grid::timeline::Dated;
use crate::limits::MAX_SCRIPT_VARIABLES;
use crate::script::Script;
use crate::script::format::{FIRST_CONSTANT, Op, PAID, double};
use crate::script::plan::States;
use crate::trade::{Contract, Trade};

/// The register of the first variable.
pub(super) const FIRST_VARIABLE: usize = PAID as usize + 1;

/// Whether the trade has ended, what it has paid, and its variables.
pub(super) type Kept = [f64; FIRST_VARIABLE + MAX_SCRIPT_VARIABLES];

#[derive(Clone, Copy)]
enum Terms<'a> {
    /// With the state of its opening, if it has one.
    Script(Script<'a>, Option<&'a [f64]>),
    Note(Note<'a>),
}

#[derive(Clone, Copy)]
pub(in crate::grid) struct Sheet<'a> {
    terms: Terms<'a>,
    pub clock: Clock,
    pub expiry: f64,
}

impl Dated for Sheet<'_> {
    fn date_before(&self, time: f64) -> Option<f64> {
        let time = time + self.clock.age;
        let date = match &self.terms {
            Terms::Script(script, _) => script.date_before(time),
            Terms::Note(note) => note.date_before(time),
        };
        Some(date? - self.clock.age)
    }
}

impl<'a> Sheet<'a> {
    /// `None` for a contract of another kind, or a script without a plan.
    pub fn new(trade: &Trade<'a>) -> Option<Self> {
        let state = trade.opening().map(|opening| opening.state);
        let terms = match trade.contract {
            Contract::Script(script) if !script.plan.stages.is_empty() => {
                Terms::Script(script, state)
            }
            Contract::Snowball(note) => Terms::Note(Note::snowball(note, state.unwrap_or(&[]))),
            Contract::Autocall(note) => Terms::Note(Note::autocall(note)),
            _ => return None,
        };
        Some(Self { terms, clock: Clock::of(trade), expiry: trade.expiry() })
    }

    /// For a released contract, whether it remembers coupons.
    pub fn note_has_memory(&self) -> Option<bool> {
        if let Terms::Note(note) = &self.terms { Some(note.terms.memory) } else { None }
    }

    /// Its dates after today, from the last.
    pub fn dates_backward(&self) -> impl Iterator<Item = f64> {
        let before = |&time: &f64| self.date_before(Date::of(time).after);
        core::iter::successors(Some(self.expiry), before)
            .take_while(|&time| Date::TODAY.is_before(time))
    }

    /// Whether it looks at the asset before the expiry.
    pub fn is_path_dependent(&self) -> bool {
        self.dates_backward().nth(1).is_some() || self.watched(Date::TODAY.until) != 0
    }

    /// The registers before today's events.
    pub(super) fn opening(&self) -> Kept {
        core::array::from_fn(|register| {
            let value = match &self.terms {
                Terms::Script(script, None) => script.first_value(register),
                Terms::Script(_, Some(state)) => state.get(register).copied(),
                Terms::Note(note) => note.opening.get(register).copied(),
            };
            value.unwrap_or(0.0)
        })
    }

    /// The states at a time between two dates.
    pub fn states(&self, time: f64) -> States<'a> {
        match &self.terms {
            Terms::Script(script, _) => script.plan.at(time + self.clock.age),
            Terms::Note(note) => note.states(),
        }
    }

    /// A bit for each watch whose window, on the contract's clock, passes a test.
    fn watches(&self, is_open: impl Fn([f64; 2]) -> bool) -> u8 {
        match &self.terms {
            Terms::Script(script, _) => {
                let bits = script.watches().zip(0..);
                bits.fold(0, |all, ((window, _), bit)| {
                    all | u8::from(is_open(window)).wrapping_shl(bit)
                })
            }
            Terms::Note(note) => note.window().is_some_and(is_open).into(),
        }
    }

    /// The watches that run at a time between two dates.
    pub fn watched(&self, time: f64) -> u8 {
        self.watches(|[from, to]| (from..to).contains(&(time + self.clock.age)))
    }

    /// When the first of the watches that run today stops, or else the expiry.
    pub fn watched_until(&self) -> f64 {
        let (now, until) = (Date::TODAY.until + self.clock.age, core::cell::Cell::new(self.expiry));
        self.watches(|[from, to]| {
            let is_open = (from..to).contains(&now);
            until.set(if is_open { until.get().min(to - self.clock.age) } else { until.get() });
            is_open
        });
        until.get()
    }

    pub(super) fn run_watches(&self, watches: u8, machine: &mut Machine<'_>) {
        match &self.terms {
            Terms::Script(script, _) => {
                let open = script
                    .watches()
                    .zip(0..)
                    .filter(|&(_, bit)| watches.wrapping_shr(bit) & 1 == 1);
                open.for_each(|((_, code), _)| machine.run(code));
            }
            Terms::Note(note) if watches != 0 => note.watch(machine),
            Terms::Note(_) => {}
        }
    }

    /// The times of a date whose events are still to run, on the contract's clock.
    fn unseen(&self, date: Date) -> Date {
        let seen = if self.clock.includes_today { Date::TODAY.until } else { Date::TODAY.after };
        date.without(seen).aged(self.clock.age)
    }

    /// Whether a script has events of today that are still to run.
    pub fn has_events_today(&self) -> bool {
        let today = self.unseen(Date::TODAY);
        matches!(&self.terms, Terms::Script(script, _) if script.events(today).next().is_some())
    }

    /// Runs a date's watches, and then its events.
    pub(super) fn run_date(&self, date: Date, machine: &mut Machine<'_>) {
        let own = date.aged(self.clock.age);
        self.run_watches(
            self.watches(|[from, to]| own.has_reached(from) && !own.is_after(to)),
            machine,
        );
        match &self.terms {
            Terms::Script(script, _) => {
                script.events(self.unseen(date)).for_each(|code| machine.run(code))
            }
            Terms::Note(note) => note.events(self.unseen(date), machine),
        }
    }

    /// The constant b of each instruction `op` among a date's events.
    fn constants_of(&self, op: Op, date: Date) -> impl Iterator<Item = f64> {
        let script = if let Terms::Script(script, _) = &self.terms { Some(script) } else { None };
        let events = script.into_iter().flat_map(move |script| script.events(self.unseen(date)));
        events.flat_map(move |(code, constants)| {
            let found = code.iter().filter(move |instruction| instruction.op == op as u8);
            let positions =
                found.map(|it| usize::from(it.operands[1].wrapping_sub(FIRST_CONSTANT)));
            positions.map(|position| sure!(constants.get(position).copied().map(double)))
        })
    }

    /// `None` if a date has too many.
    pub fn choices(&self, date: Date) -> Option<Choices> {
        let mut choices = Choices::default();
        self.constants_of(Op::Choice, date).try_for_each(|side| choices.0.push(side)).ok()?;
        Some(choices)
    }

    /// The delays with which a script's events pay on a date. One may come twice.
    pub fn delays(&self, date: Date) -> impl Iterator<Item = f64> {
        self.constants_of(Op::Pay, date)
    }
}
