//! The released contracts `Snowball` and `Autocall`, read as a script would be.

use super::machine::{Dual, Machine};
use crate::date::Date;
use crate::grid::schedule::date_before;
use crate::payoff::{Autocall, Monitoring, Observation, Snowball};
use crate::script::format::{ENDED, FIXED, LINEAR, PAID, Range};
use crate::script::plan::States;

const KNOCKED_IN: u8 = PAID + 1;
const MISSED: u8 = PAID + 2;

/// Knocked in, and not.
const fn states(missed: u8) -> [Range; 4] {
    let missed = Range::new([f64::NEG_INFINITY, f64::INFINITY], 0.0, missed);
    [Range::new([0.5, 1.0], 1.0, FIXED), missed, Range::new([0.0, 0.5], 0.0, FIXED), missed]
}
static PLAIN: [Range; 4] = states(FIXED);
static WITH_MEMORY: [Range; 4] = states(LINEAR);

#[derive(Clone, Copy)]
pub(super) struct Note<'a> {
    pub terms: Autocall<'a>,
    /// Stands for the observations of the terms.
    snowball: Option<Snowball<'a>>,
    last: f64,
    /// The registers today.
    pub opening: [f64; 4],
}

impl<'a> Note<'a> {
    pub fn autocall(terms: Autocall<'a>) -> Self {
        let opening = [
            0.0,
            0.0,
            u8::from(terms.knocked_in).into(),
            if terms.memory { terms.missed } else { 0.0 },
        ];
        Self { terms, snowball: None, last: terms.last_time(), opening }
    }

    /// `state` is that of its [`Opening`](crate::Opening).
    pub fn snowball(note: Snowball<'a>, state: &[f64]) -> Self {
        let last = note.observations.last().copied().unwrap_or(0.0);
        let mut terms = Autocall::new(&[], note.knock_in, note.strike);
        (terms.knock_in_monitoring, terms.final_coupon) =
            (note.knock_in_monitoring, note.coupon * last);
        let opening = [1, 2, 0, usize::MAX].map(|slot| state.get(slot).copied().unwrap_or(0.0));
        Self { terms, snowball: Some(note), last, opening }
    }

    pub fn states(&self) -> States<'a> {
        let ranges = if self.terms.memory { &WITH_MEMORY } else { &PLAIN };
        States { count: if self.terms.knocked_in { 1 } else { 2 }, ranges, variables: 2 }
    }

    fn observation_before(&self, time: f64) -> Option<Observation> {
        let Some(note) = self.snowball else {
            let all = self.terms.observations;
            return all.get(all.partition_point(|it| it.time < time).checked_sub(1)?).copied();
        };
        let time = date_before(Monitoring::Dates(note.observations), time, self.last)?;
        Some(Observation::new(time, note.knock_out, note.coupon * time))
    }

    /// When the knock-in is watched continuously.
    pub fn window(&self) -> Option<[f64; 2]> {
        let is_watched = self.terms.knock_in_monitoring.is_continuous() && !self.terms.knocked_in;
        is_watched.then_some([self.terms.watched_from, self.last])
    }

    fn monitored_before(&self, time: f64) -> Option<f64> {
        date_before(self.terms.knock_in_monitoring, time, self.last)
            .filter(|_| !self.terms.knocked_in)
    }

    pub fn date_before(&self, time: f64) -> Option<f64> {
        let opens = self.window().map(|[from, _]| from).filter(|&from| from < time);
        let observed = self.observation_before(time).map(|it| it.time);
        [opens, observed, self.monitored_before(time)].into_iter().flatten().reduce(f64::max)
    }

    pub fn watch(&self, machine: &mut Machine<'_>) {
        let level = self.terms.knock_in;
        if machine.holds(Dual::from(level) - machine.level(-1.0), level) {
            machine.set(KNOCKED_IN, 1.0.into());
        }
    }

    pub fn events(&self, date: Date, machine: &mut Machine<'_>) {
        let Autocall { memory, principal, strike, max_loss, final_coupon, .. } = self.terms;
        if self.monitored_before(date.until).is_some_and(|time| date.holds(time)) {
            self.watch(machine);
        }
        let observation = self.observation_before(date.until).filter(|it| date.holds(it.time));
        let Some(Observation { time, knock_out, coupon, coupon_barrier, payment_lag }) =
            observation.filter(|_| machine.get(ENDED).value == 0.0)
        else {
            return;
        };
        let (spot, due) = (machine.level(0.0), machine.get(MISSED) + coupon.into());
        let earns = machine.holds(spot - coupon_barrier.into(), coupon_barrier);
        machine.set(MISSED, if memory && !earns { due } else { 0.0.into() });
        machine.pay(if earns { due } else { 0.0.into() }, payment_lag);
        let last = match machine.holds(spot - knock_out.into(), knock_out) {
            true => 0.0.into(),
            false if time < self.last => return,
            false if machine.get(KNOCKED_IN).value == 0.0 => final_coupon.into(),
            false => {
                let loss = machine.extreme(spot * (1.0 / strike) - 1.0.into(), 0.0.into(), -1.0);
                machine.extreme(loss, (-max_loss.min(1.0)).into(), 1.0)
            }
        };
        machine.pay(last + principal.into(), payment_lag);
        machine.set(ENDED, 1.0.into());
    }
}
