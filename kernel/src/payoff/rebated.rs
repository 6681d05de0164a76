//! Barriers and touches with a rebate or a window.

use super::barrier::TOUCHED;
use super::hedge::{Hedge, HedgeView, Segment};
use super::terms::{Fault, Kink, Needs, Terms, rule};
use super::{Barrier, Corridor, European, Knock, Moment, Paths, Payoff, Slot, Touch};
use crate::date::Date;
use crate::lanes::{At, Lanes};

/// When the touch of a level is paid for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Paid {
    /// As it happens.
    AtHit,
    /// At the expiry.
    AtExpiry,
}

/// A barrier option or a touch whose levels are watched only inside a window, and which pays a
/// rebate if it is knocked out, or never knocked in.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Rebated<'a> {
    /// The option that is knocked in or out, with the same expiry. Without one, it is `cash`.
    pub european: Option<European>,
    /// Paid at the expiry in the place of an option.
    pub cash: f64,
    /// Years to expiry.
    pub expiry: f64,
    /// In or out.
    pub knock: Knock,
    /// The barriers.
    pub corridor: Corridor<'a>,
    /// They are watched from the first time to the second, both included.
    pub window: [f64; 2],
    /// The amount paid in the place of the option or the cash.
    pub rebate: f64,
    /// When a knock-out pays it. A knock-in can only pay it at the expiry.
    pub rebate_paid: Paid,
}

/// The present value of the rebate paid at the hit.
const PAID: Slot = Slot::B;
/// [`TOUCHED`] as it was before this date.
const BEFORE: Slot = Slot::C;

impl<'a> Rebated<'a> {
    /// A barrier option, as yet with no rebate and watched all its life.
    pub const fn barrier(Barrier { european, knock, corridor }: Barrier<'a>) -> Self {
        let touch = Touch { expiry: european.expiry, knock, corridor };
        Self { european: Some(european), cash: 0.0, ..Self::touch(touch) }
    }

    /// A touch that pays 1 at the expiry, as yet watched all its life.
    pub const fn touch(Touch { expiry, knock, corridor }: Touch<'a>) -> Self {
        let (european, window, rebate_paid) = (None, [0.0, expiry], Paid::AtHit);
        Self { european, cash: 1.0, expiry, knock, corridor, window, rebate: 0.0, rebate_paid }
    }

    /// A one-touch that pays 1 at the hit: nothing, knocked out with a rebate of 1.
    pub const fn paid_at_hit(expiry: f64, corridor: Corridor<'a>) -> Self {
        let touch = Touch { expiry, knock: Knock::Out, corridor };
        Self { cash: 0.0, rebate: 1.0, ..Self::touch(touch) }
    }

    /// Whether the rebate is paid as a level is touched.
    pub fn pays_at_hit(&self) -> bool {
        self.knock == Knock::Out && self.rebate_paid == Paid::AtHit
    }
}

impl Rebated<'_> {
    pub(crate) const PAID: Slot = PAID;

    /// Whether the levels are watched at this moment.
    #[inline(always)]
    pub(crate) fn is_due(&self, now: &Moment) -> bool {
        let [from, to] = self.window;
        match self.is_continuous() {
            true => now.date.has_reached(from) && !now.date.is_after(to),
            false => self.next_date(now.date.after).is_some_and(|date| now.date.holds(date)),
        }
    }

    /// A continuous barrier is hit, on average, in the middle of a simulated step.
    pub(crate) fn delay_of_hit(&self, now: &Moment) -> f64 {
        if self.is_continuous() && !now.given { -now.elapsed / 2.0 } else { 0.0 }
    }
}

impl Payoff for Rebated<'_> {
    fn expiry(&self) -> f64 {
        self.expiry
    }

    fn next_date(&self, after: f64) -> Option<f64> {
        let [from, to] = self.window;
        if self.is_continuous() {
            return self.window.into_iter().find(|&date| date > after);
        }
        let date = self.corridor.monitoring.next_date(after.max(Date::of(from).after), to);
        date.filter(|&date| Date::of(to).has_reached(date))
    }

    fn is_continuous(&self) -> bool {
        self.corridor.monitoring.is_continuous()
    }

    #[inline(always)]
    fn observe<V: Lanes>(&self, now: &Moment, paths: &mut Paths<'_, V>) {
        let [from, to] = self.window;
        if !self.is_due(now) {
            return;
        }
        // The step that leads to the window lies outside it.
        let opens = self.is_continuous() && now.date.holds(from);
        let now = &Moment { elapsed: if opens { 0.0 } else { now.elapsed }, ..*now };
        for at in paths.positions() {
            paths.set(BEFORE, at, paths.get(TOUCHED, at));
        }
        self.corridor.watch(now, to, paths, TOUCHED);
        if self.pays_at_hit() {
            let rebate = self.rebate * paths.discount(now, self.delay_of_hit(now));
            for at in paths.positions() {
                let hit = paths.get(TOUCHED, at) - paths.get(BEFORE, at);
                paths.set(PAID, at, paths.get(PAID, at) + hit * rebate);
            }
        }
    }

    #[inline(always)]
    fn pay<V: Lanes>(&self, now: &Moment, paths: &Paths<'_, V>, at: At) -> V {
        let kept = self.knock.weight(paths, at);
        let payout = match self.european {
            Some(european) => european.exercise(paths, at),
            None => kept.constant(self.cash),
        };
        let rebate = if self.pays_at_hit() {
            paths.get(PAID, at) * (1.0 / now.discount)
        } else {
            kept.complement() * self.rebate
        };
        payout * kept + rebate
    }
}

impl Terms for Rebated<'_> {
    fn check(&self) -> Result<(), Fault> {
        if let Some(european) = self.european {
            european.check()?;
            rule(european.expiry == self.expiry, "expiry", "be that of the option")?;
        }
        self.corridor.check(self.expiry)?;
        rule(self.cash.abs() <= 1e18, "cash", "be at most 1e18 in size")?;
        rule((0.0..=1e18).contains(&self.rebate), "rebate", "be between 0 and 1e18")?;
        let [from, to] = self.window;
        rule(0.0 <= from && from <= to, "window", "not end before it begins")?;
        rule(Date::of(self.expiry).has_reached(to), "window", "not end after the expiry")?;
        rule(self.next_date(-1.0).is_some(), "window", "hold one of the monitoring dates")
    }

    fn needs(&self) -> Needs {
        self.knock.needs(&self.corridor, self.european.is_none())
    }

    /// Less the rebate, which it pays either way, it is a plain barrier on the payout less the rebate.
    fn hedge(&self, view: &HedgeView) -> Hedge {
        let segment = match self.european {
            Some(european) => european.segment(view),
            None => Segment::CASH.scaled(self.cash - self.rebate),
        };
        let sign = if self.knock == Knock::In { -1.0 } else { 1.0 };
        let mut hedge = self.knock.hedge(segment, &self.corridor, view);
        if view.date.has_reached(self.window[1]) {
            hedge.fading = Some((TOUCHED, segment.scaled(sign).into()));
        } else if let (Some(_), Some((_, profile))) = (self.european, &mut hedge.fading) {
            // Each barrier's rebate is worth about two digitals there.
            let jump = 2.0 * sign * self.rebate / view.origin;
            let Corridor { lower, upper, .. } = self.corridor;
            lower.into_iter().for_each(|level| profile.add_jump(view.level(level), -jump));
            upper.into_iter().for_each(|level| profile.add_jump(view.level(level), jump));
        }
        hedge
    }

    fn reads_growth(&self, _: &Moment) -> bool {
        false
    }

    fn kinks(&self) -> [Option<Kink>; 2] {
        let date = self.next_date(-1.0).unwrap_or(0.0);
        self.corridor.kinks(self.window[1]).map(|kink| Some(Kink { date, ..kink? }))
    }
}
