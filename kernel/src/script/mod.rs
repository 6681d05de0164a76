//! Payoffs that arrive as bytes: compiled scripts.

pub mod format;
mod looks;
mod machine;
mod parts;
pub(crate) mod plan;
pub(crate) mod reverse;
#[cfg(test)]
mod tests;
mod verify;

use crate::date::Date;
use crate::lanes::{At, Lanes};
use crate::payoff::hedge::{Edge, Hedge, HedgeView, Profile};
use crate::payoff::terms::{Fault, Kink, Needs, StateLayout, Terms};
use crate::payoff::{Moment, Paths, Payoff, Slot};
use format::{
    ControlVariate, Double, ENDED, Event, HAS_PERIODS, Header, Instruction, Op, PAID, PAYS_IN_SPOT,
    Routine, Sections, Watch, count, double,
};
use machine::Execution;
use plan::Plan;

/// A compiled script: a view of bytes that [`Script::parse`] has checked. Its work for a path is
/// bounded, and whatever the bytes it can neither panic nor touch memory that is not its own.
#[derive(Clone, Copy)]
pub struct Script<'a> {
    header: &'a Header,
    watches: &'a [Watch],
    events: &'a [Event],
    control_variates: &'a [ControlVariate],
    constants: &'a [Double],
    code: &'a [Instruction],
    pub(crate) plan: Plan<'a>,
}

/// A routine's instructions and its constants.
pub(crate) type Code<'a> = (&'a [Instruction], &'a [Double]);

/// The events around a guess that are searched first.
const NEAR: usize = 8;

/// The register [`ENDED`], by which the hedge fades.
const ENDED_SLOT: Slot = Slot::A;
const _: () = assert!(ENDED_SLOT as u8 == ENDED);

impl<'a> Script<'a> {
    /// The length of its [`Opening`](crate::Opening) state: whether it has ended, the present
    /// value of what it still owes, and then its variables.
    pub fn state_len(&self) -> usize {
        self.header.kept.into()
    }

    /// How many underlyings it needs, as it reads their own levels. It is 0 for a script that reads
    /// only one asset or a basket.
    pub fn underlyings(&self) -> usize {
        (self.header.flags >> format::UNDERLYINGS_SHIFT).into()
    }

    /// Whether it has an operation anywhere.
    pub(crate) fn has(&self, op: Op) -> bool {
        self.code.iter().any(|it| it.op == op as u8)
    }

    /// Whether a watch has it.
    pub(crate) fn watches_with(&self, op: Op) -> bool {
        self.watches().any(|(_, (code, _))| code.iter().any(|it| it.op == op as u8))
    }

    pub(crate) fn sections(&self) -> Sections<'a> {
        let Self { header, watches, events, control_variates, constants, code, plan } = *self;
        let Plan { stages, ranges, .. } = plan;
        Sections { header, watches, events, control_variates, constants, code, stages, ranges }
    }

    /// A kept register's value on the first day, if it is a variable's. Those are the first constants.
    pub(crate) fn first_value(&self, register: usize) -> Option<f64> {
        self.constants.get(register.checked_sub(usize::from(PAID) + 1)?).copied().map(double)
    }

    fn routine(&self, routine: &Routine) -> Option<Code<'a>> {
        let code = self.code.get(count(routine.first)..)?.get(..count(routine.length))?;
        Some((code, self.constants.get(count(routine.constants)..)?))
    }

    /// How many events are at or before `time`.
    fn passed(&self, time: f64) -> usize {
        let has_passed = |event: &Event| double(event.time) <= time;
        // A device would rather keep the flash.
        if cfg!(target_os = "none") {
            return self.events.partition_point(has_passed);
        }
        // A long list of events is mostly evenly spaced, so a guess saves most of the search.
        let guess = (time / self.expiry() * self.events.len() as f64) as usize;
        let first = guess.saturating_sub(NEAR / 2);
        match self.events.get(first..).and_then(<[_]>::first_chunk::<NEAR>) {
            Some(near @ [low, .., high]) if has_passed(low) && !has_passed(high) => {
                first + near.iter().filter(|event| has_passed(event)).count()
            }
            _ => self.events.partition_point(has_passed),
        }
    }

    /// The last time earlier than `time` at which it has an event, or a watch opens or closes.
    pub(crate) fn date_before(&self, time: f64) -> Option<f64> {
        let passed = self.events.partition_point(|event| double(event.time) < time);
        let event = self.events.get(passed.wrapping_sub(1)).map(|event| event.time);
        let windows = self.watches.iter().flat_map(|watch| [watch.from, watch.to]);
        windows.chain(event).map(double).filter(|&date| date < time).reduce(f64::max)
    }

    /// Each watch, with the times between which it runs.
    pub(crate) fn watches(&self) -> impl Iterator<Item = ([f64; 2], Code<'a>)> {
        let window = |watch: &Watch| [watch.from, watch.to].map(double);
        self.watches.iter().map(move |watch| (window(watch), sure!(self.routine(&watch.routine))))
    }

    /// The events of one date, in their order.
    pub(crate) fn events(&self, date: Date) -> impl Iterator<Item = Code<'a>> {
        let events = self.events.iter().skip(self.passed(date.after));
        let events = events.take_while(move |event| date.has_reached(double(event.time)));
        events.map(|event| sure!(self.routine(&event.routine)))
    }

    /// The routines to run now: the watches, and then the events in their order.
    fn due(&self, now: &Moment) -> impl Iterator<Item = Execution<'a>> {
        let run = |routine, spans_step| {
            let (code, constants) = sure!(self.routine(routine));
            Execution { code, constants, spans_step, kept: self.header.kept }
        };
        let watches = self.watches.iter().filter_map(move |watch| {
            let (from, to) = (double(watch.from), double(watch.to));
            let inside = now.date.has_reached(from) && !now.date.is_after(to);
            let spans_step = now.elapsed > 0.0 && now.date.is_after(from);
            inside.then(|| run(&watch.routine, spans_step))
        });
        let events = self.events.iter().skip(self.passed(now.date.after));
        let events = events.take_while(|event| now.date.has_reached(double(event.time)));
        watches.chain(events.map(move |event| run(&event.routine, false)))
    }
}

impl Payoff for Script<'_> {
    const CAN_BE_CUSTOM: bool = false;

    fn expiry(&self) -> f64 {
        self.events.last().map_or(0.0, |event| double(event.time))
    }

    fn next_date(&self, after: f64) -> Option<f64> {
        let mut next = self.events.get(self.passed(after)).map(|event| double(event.time));
        for watch in self.watches {
            let ahead = [watch.from, watch.to].map(double).into_iter().find(|&date| date > after);
            next = ahead.into_iter().chain(next).reduce(f64::min);
        }
        next
    }

    fn is_continuous(&self) -> bool {
        !self.watches.is_empty()
    }

    #[inline(always)]
    fn observe<V: Lanes>(&self, now: &Moment, paths: &mut Paths<'_, V>) {
        for run in self.due(now) {
            run.on(now, paths);
        }
    }

    #[inline(always)]
    fn pay<V: Lanes>(&self, now: &Moment, paths: &Paths<'_, V>, at: At) -> V {
        paths.register(PAID.into(), at) * (1.0 / now.discount)
    }
}

impl Terms for Script<'_> {
    /// [`Script::parse`] has checked it.
    fn check(&self) -> Result<(), Fault> {
        Ok(())
    }

    fn needs(&self) -> Needs {
        let Header { flags, registers, kept, knocked_in, .. } = *self.header;
        let knocked_in = (knocked_in != ENDED).then_some(knocked_in);
        Needs {
            is_continuous: self.is_continuous(),
            has_periods: flags & HAS_PERIODS != 0,
            pays_in_spot: flags & PAYS_IN_SPOT != 0,
            rebalances: 64,
            state: StateLayout { registers, kept, is_whole: true, ended: Some(ENDED), knocked_in },
            ..Needs::DEFAULT
        }
    }

    fn hedge(&self, view: &HedgeView) -> Hedge {
        let begun = |control: &&ControlVariate| view.date.has_reached(double(control.from));
        let Some(control) =
            self.control_variates.iter().rfind(begun).or(self.control_variates.first())
        else {
            return Hedge::fading(ENDED_SLOT, Profile::new(1.0, core::iter::empty()), view);
        };
        let unit = if self.needs().pays_in_spot { view.origin } else { 1.0 };
        let per_level = view.origin / unit;
        let edges = control.edges.iter().map(|edge| edge.map(double)).filter(|edge| edge[0] > 0.0);
        let edges = edges.map(|[level, jump, slope]| Edge {
            level: view.level(level),
            jump: jump / unit,
            slope: slope * per_level,
        });
        Hedge::fading(ENDED_SLOT, Profile::new(double(control.slope) * per_level, edges), view)
    }

    fn reads_growth(&self, now: &Moment) -> bool {
        self.due(now).any(|run| run.latch().is_none())
    }

    fn kinks(&self) -> [Option<Kink>; 2] {
        let kinks = self.header.kinks.map(|kink| kink.map(double));
        kinks.map(|[level, date]| (level > 0.0).then_some(Kink { level, date }))
    }

    fn first_look(&self, after: f64) -> Option<f64> {
        looks::first(self, after)
    }

    fn is_smooth(&self) -> bool {
        !self.code.iter().any(looks::is_condition)
    }
}

impl PartialEq for Script<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.sections().bytes() == other.sections().bytes()
    }
}

impl core::fmt::Debug for Script<'_> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.debug_struct("Script").field("events", &self.events.len()).finish_non_exhaustive()
    }
}
