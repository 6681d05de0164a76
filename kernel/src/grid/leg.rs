//! A native contract's leg, whose value depends only on the time, the asset and the variance.

use super::marks::{Frame, Point};
use super::schedule::Clock;
use super::timeline::Dated;
use crate::date::Date;
use crate::payoff::{Corridor, European, Monitoring, Paid, StepOption};

#[derive(Clone, Copy, Default)]
pub(super) struct Leg<'a> {
    /// Lists of dates are on the contract's clock. All other times are the engine's.
    pub clock: Clock,
    pub expiry: f64,
    pub payout: Payout,
    pub watch: Option<Barriers<'a>>,
    pub exercise: Option<(European, Monitoring<'a>)>,
    /// When exercise at any time begins.
    pub exercisable_from: f64,
    pub decay: Option<StepOption>,
}

/// What is paid at the expiry if nothing has ended the leg.
#[derive(Clone, Copy, Default)]
pub(super) struct Payout {
    pub cash: f64,
    pub option: Option<VanillaPayout>,
}

/// `weight` × max(`sign` (S − `strike`), 0), or × 1 where that is positive.
#[derive(Clone, Copy)]
pub(super) struct VanillaPayout {
    pub weight: f64,
    pub sign: f64,
    pub strike: f64,
    pub digital: bool,
}

/// Barriers that end the leg, with a rebate.
#[derive(Clone, Copy)]
pub(super) struct Barriers<'a> {
    pub corridor: Corridor<'a>,
    pub window: [f64; 2],
    pub rebate: f64,
    pub paid: Paid,
}

impl Barriers<'_> {
    fn date_before(&self, clock: Clock, time: f64) -> Option<f64> {
        let [from, to] = self.window;
        let date = clock.date_before(self.corridor.monitoring, time, to);
        let opening = (self.is_continuous() && from < time).then_some(from);
        date.filter(|&date| !Date::of(from).is_after(date)).or(opening)
    }

    pub fn is_continuous(&self) -> bool {
        self.corridor.monitoring.is_continuous()
    }

    /// Whether the barriers are walls around `time`.
    pub fn has_walls(&self, time: f64) -> bool {
        self.is_continuous() && self.window[0] < time && time < self.window[1]
    }
}

impl Dated for Leg<'_> {
    fn date_before(&self, time: f64) -> Option<f64> {
        let Self { clock, expiry, .. } = *self;
        let watched = self.watch.and_then(|watch| watch.date_before(clock, time));
        let exercised = self.exercise.and_then(|(_, dates)| clock.date_before(dates, time, expiry));
        let opens = self.american().and(Some(self.exercisable_from)).filter(|&from| from < time);
        [watched, exercised, opens].into_iter().flatten().reduce(f64::max)
    }
}

impl Leg<'_> {
    /// Whether it looks at the asset before the expiry.
    pub fn is_path_dependent(&self) -> bool {
        self.watch.is_some() || self.exercise.is_some() || self.decay.is_some()
    }

    /// The option, if it can be exercised at any time.
    pub fn american(&self) -> Option<European> {
        self.exercise.filter(|(_, dates)| dates.is_continuous()).map(|(option, _)| option)
    }

    /// The same, if that has begun by `time`.
    pub fn american_from(&self, time: f64) -> Option<European> {
        self.american().filter(|_| time >= self.exercisable_from)
    }

    /// The option, if it can be exercised on `date`.
    pub fn exercisable(&self, date: Date) -> Option<European> {
        let (option, dates) = self.exercise?;
        let due = self.clock.date_before(dates, date.until, self.expiry);
        due.is_some_and(|it| date.holds(it)).then_some(option).or(self.american_from(date.until))
    }

    /// What exercise today gains at a spot, and its two derivatives, if the option allows it.
    pub fn exercise_today(&self, spot: f64, discount: f64) -> Option<[f64; 3]> {
        let option = self.exercisable(Date::TODAY)?;
        let slope = option.option.sign() * discount;
        Some([slope * (spot - option.strike), slope, 0.0])
    }

    /// The barriers, if `date` is one of their dates.
    pub fn watched(&self, date: Date) -> Option<Barriers<'_>> {
        let last = |watch: &Barriers<'_>| watch.date_before(self.clock, date.until);
        self.watch.filter(|watch| last(watch).is_some_and(|it| date.holds(it)))
    }

    /// The share of a point that touches a barrier on `date`, if that is one of their dates.
    pub fn touched(&self, date: Date, frame: &Frame<'_>) -> Option<impl Fn(Point) -> f64 + use<>> {
        let Corridor { lower, upper, .. } = self.watched(date)?.corridor;
        let [lower, upper] = [lower, upper].map(|level| level.map(|level| frame.mark(level)));
        Some(move |point: Point| {
            lower.map_or(0.0, |mark| point.below(mark))
                + upper.map_or(0.0, |mark| point.above(mark))
        })
    }
}

impl Payout {
    pub fn on(&self, frame: &Frame<'_>) -> impl Fn(Point) -> f64 + use<> {
        let (cash, option) = (self.cash, self.option.map(|it| (it, frame.mark(it.strike))));
        move |point| {
            option.map_or(cash, |(VanillaPayout { weight, sign, digital, .. }, mark)| {
                let payoff = match digital {
                    true if sign > 0.0 => point.above(mark),
                    true => point.below(mark),
                    false => point.excess(mark, sign),
                };
                cash + weight * payoff
            })
        }
    }
}
