//! Payoffs that arrive as bytes: compiled scripts.

pub mod format;
mod machine;
mod verify;

use crate::lanes::{At, Lanes};
use crate::limits::SAME_DATE;
use crate::payoff::hedge::{Hedge, Outlook, Profile};
use crate::payoff::terms::{Kink, Standing, Terms};
use crate::payoff::{Link, Moment, Paths, Payoff, Slot};
use format::{
    Double, ENDED, Event, Guide, HAS_PERIODS, Header, Instruction, PAID, PAYS_IN_SPOT, Routine,
    Watch, count, double,
};
use machine::Run;

/// A compiled script: a view of bytes that [`Script::parse`] has checked. Its work for a path is
/// bounded, and whatever the bytes it can neither panic nor touch memory that is not its own.
#[derive(Clone, Copy)]
pub struct Script<'a> {
    header: &'a Header,
    watches: &'a [Watch],
    events: &'a [Event],
    guides: &'a [Guide],
    constants: &'a [Double],
    code: &'a [Instruction],
    pub(crate) link: Link,
}

/// A copy of the register [`ENDED`], by which the hedge fades.
const FADED: Slot = Slot::A;

impl<'a> Script<'a> {
    /// The length of its [`Opening`](crate::Opening) state: whether it has ended, the present
    /// value of what it still owes, and then its variables.
    pub fn state_len(&self) -> usize {
        self.header.kept.into()
    }

    fn routine(&self, routine: &Routine) -> Option<(&'a [Instruction], &'a [Double])> {
        let code = self.code.get(count(routine.first)..)?.get(..count(routine.length))?;
        Some((code, self.constants.get(count(routine.constants)..)?))
    }

    /// How many events are at or before `time`.
    fn passed(&self, time: f64) -> usize {
        self.events.partition_point(|event| double(event.time) <= time)
    }

    /// The routines to run now: the watches, and then the events in their order.
    fn due(&self, now: &Moment) -> impl Iterator<Item = Run<'a>> {
        let run = |routine, period, spans_step| {
            let (code, constants) = self.routine(routine)?;
            Some(Run { code, constants, period, spans_step })
        };
        let watches = self.watches.iter().filter_map(move |watch| {
            let (from, to) = (double(watch.from), double(watch.to));
            let inside = (from - 2.0 * SAME_DATE..=to + 2.0 * SAME_DATE).contains(&now.time);
            let spans_step = now.elapsed > 0.0 && now.time > from + 2.0 * SAME_DATE;
            run(&watch.routine, now.elapsed, spans_step).filter(|_| inside)
        });
        let first = self.passed(now.last_seen());
        let before = self.events.get(first.wrapping_sub(1)).map_or(0.0, |event| double(event.time));
        let events = self.events.iter().skip(first);
        let events = events.take_while(|event| now.is_on(double(event.time)));
        watches.chain(events.filter_map(move |event| run(&event.routine, now.time - before, false)))
    }
}

impl Payoff for Script<'_> {
    fn expiry(&self) -> f64 {
        self.events.last().map_or(0.0, |event| double(event.time))
    }

    /// The first date is 0, on which the variables take their first values.
    fn next_date(&self, after: f64) -> Option<f64> {
        let event = self.events.get(self.passed(after)).map(|event| event.time);
        let windows = self.watches.iter().flat_map(|watch| [watch.from, watch.to]);
        let dates = windows.chain(event).map(double).chain([0.0]);
        dates.filter(|&date| date > after).reduce(f64::min)
    }

    fn is_continuous(&self) -> bool {
        !self.watches.is_empty()
    }

    #[inline(always)]
    fn observe<V: Lanes>(&self, now: &Moment, paths: &mut Paths<'_, V>) {
        if now.elapsed == 0.0 && !now.resumed {
            let first = [0.0; 2].into_iter().chain(self.constants.iter().copied().map(double));
            paths.fill_registers(first.take(self.state_len()));
        }
        for run in self.due(now) {
            run.on(now, paths);
        }
        for at in paths.positions() {
            paths.set(FADED, at, paths.register(ENDED.into(), at));
        }
    }

    #[inline(always)]
    fn pay<V: Lanes>(&self, now: &Moment, paths: &Paths<'_, V>, at: At) -> V {
        paths.register(PAID.into(), at) * (1.0 / now.discount)
    }
}

impl Terms for Script<'_> {
    fn pays_in_spot(&self) -> bool {
        self.header.flags & PAYS_IN_SPOT != 0
    }

    fn has_periods(&self) -> bool {
        self.header.flags & HAS_PERIODS != 0
    }

    fn registers(&self) -> usize {
        self.header.registers.into()
    }

    fn state_len(&self) -> usize {
        Script::state_len(self)
    }

    fn standing(&self, state: &[f64]) -> Standing {
        let value = |register: u8| state.get(usize::from(register)).copied().unwrap_or(0.0);
        let knocked_in = self.header.knocked_in != ENDED && value(self.header.knocked_in) > 0.5;
        Standing { ended: value(ENDED) > 0.5, knocked_in }
    }

    fn hedge(&self, outlook: &Outlook) -> Hedge {
        let begun = |guide: &&Guide| double(guide.from) <= outlook.time + SAME_DATE;
        let Some(guide) = self.guides.iter().rfind(begun).or(self.guides.first()) else {
            return Hedge::linear(outlook);
        };
        let unit = if self.pays_in_spot() { outlook.origin } else { 1.0 };
        let per_level = outlook.origin / unit;
        let edges = guide.edges.iter().map(|edge| edge.map(double)).filter(|edge| edge[0] > 0.0);
        let edges = edges
            .map(|[level, jump, slope]| [outlook.level(level), jump / unit, slope * per_level]);
        Hedge::fading(FADED, Profile::new(double(guide.slope) * per_level, edges), outlook)
    }

    fn rebalances(&self) -> f64 {
        64.0
    }

    fn kinks(&self) -> [Option<Kink>; 2] {
        let kinks = self.header.kinks.map(|kink| kink.map(double));
        kinks.map(|[level, date]| (level > 0.0).then_some(Kink { level, date }))
    }
}

impl PartialEq for Script<'_> {
    fn eq(&self, other: &Self) -> bool {
        let [own, other] = [self, other].map(|it| {
            format::sections(it.header, it.watches, it.events, it.guides, it.constants, it.code)
        });
        own == other
    }
}

impl core::fmt::Debug for Script<'_> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.debug_struct("Script").field("events", &self.events.len()).finish_non_exhaustive()
    }
}
