//! What the grid prices: a leg, whose value depends only on the time, the asset and the variance.

use super::marks::{Frame, Point};
use crate::date::Date;
use crate::payoff::{Corridor, European, Monitoring, Observation, Paid, Snowball, StepOption};

#[derive(Clone, Copy, Default)]
pub(super) struct Leg<'a> {
    pub expiry: f64,
    pub payout: Payout,
    pub watch: Option<Barriers<'a>>,
    pub calls: Option<Calls<'a>>,
    pub exercise: Option<(European, Monitoring<'a>)>,
    /// When exercise at any time begins.
    pub exercisable_from: f64,
    pub decay: Option<StepOption>,
}

/// What is paid at the expiry if nothing has ended the leg.
#[derive(Clone, Copy, Default)]
pub(super) struct Payout {
    pub cash: f64,
    pub options: [Option<VanillaPayout>; 2],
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

/// Dates on which the leg may end, and may pay a coupon.
#[derive(Clone, Copy)]
pub(super) struct Calls<'a> {
    pub schedule: CallSchedule<'a>,
    pub pays: bool,
    pub principal: f64,
    /// The coupons missed so far, if they are remembered.
    pub memory: Option<f64>,
}

#[derive(Clone, Copy)]
pub(super) enum CallSchedule<'a> {
    Snowball(Snowball<'a>),
    Listed(&'a [Observation]),
}

/// What a date does at one level of the asset, going back in time. With memory the value is
/// u + g × the coupons missed, where g is the value of 1 paid with the next coupon.
#[derive(Clone, Copy)]
pub(super) struct DateRule {
    /// u becomes `kept` u + `deferred` g + `paid`.
    pub kept: f64,
    pub deferred: f64,
    pub paid: f64,
    /// g becomes `missed` g + `made_up`.
    pub missed: f64,
    pub made_up: f64,
}

impl CallSchedule<'_> {
    pub fn get(&self, index: usize) -> Option<Observation> {
        match self {
            Self::Listed(observations) => observations.get(index).copied(),
            Self::Snowball(note) => {
                let time = *note.observations.get(index)?;
                Some(Observation::new(time, note.knock_out, note.coupon * time))
            }
        }
    }

    /// The last one earlier than `time`.
    pub fn before(&self, time: f64) -> Option<Observation> {
        let passed = match self {
            Self::Listed(observations) => observations.partition_point(|date| date.time < time),
            Self::Snowball(note) => note.observations.partition_point(|&date| date < time),
        };
        self.get(passed.checked_sub(1)?)
    }
}

/// The last date earlier than `time` of monitoring that ends at `last`.
fn date_before(monitoring: Monitoring<'_>, time: f64, last: f64) -> Option<f64> {
    match monitoring {
        Monitoring::Dates(dates) => {
            let passed = dates.partition_point(|&date| date < time.min(Date::of(last).until));
            dates.get(passed.checked_sub(1)?).copied()
        }
        _ if last < time => Some(last),
        Monitoring::Continuous => None,
        Monitoring::PerYear(count) => {
            // The grid asks a little before or after a date, so rounding cannot decide this.
            let passed = libm::floor(time.min(Date::of(last).after) * f64::from(count));
            (passed >= 1.0).then_some(passed / f64::from(count))
        }
    }
}

impl Barriers<'_> {
    fn date_before(&self, time: f64) -> Option<f64> {
        let [from, to] = self.window;
        let date = date_before(self.corridor.monitoring, time, to);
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

impl Leg<'_> {
    /// The last of its dates that is earlier than `time`.
    pub fn date_before(&self, time: f64) -> Option<f64> {
        let watched = self.watch.and_then(|watch| watch.date_before(time));
        let called = self.calls.and_then(|calls| calls.schedule.before(time));
        let exercised = self.exercise.and_then(|(_, dates)| date_before(dates, time, self.expiry));
        let opens = self.american().and(Some(self.exercisable_from)).filter(|&from| from < time);
        [watched, called.map(|call| call.time), exercised, opens]
            .into_iter()
            .flatten()
            .reduce(f64::max)
    }

    /// Whether it looks at the asset before the expiry.
    pub fn is_path_dependent(&self) -> bool {
        let Self { watch, calls, exercise, decay, .. } = self;
        watch.is_some() || calls.is_some() || exercise.is_some() || decay.is_some()
    }

    pub fn memory(&self) -> Option<f64> {
        self.calls.and_then(|calls| calls.memory)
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
        let due = date_before(dates, date.until, self.expiry).is_some_and(|it| date.holds(it));
        due.then_some(option).or(self.american_from(date.until))
    }

    /// The barriers, if `date` is one of their dates.
    pub fn watched(&self, date: Date) -> Option<Barriers<'_>> {
        self.watch.filter(|watch| watch.date_before(date.until).is_some_and(|it| date.holds(it)))
    }

    pub fn observed(&self, date: Date) -> Option<Observation> {
        self.calls?.schedule.before(date.until).filter(|call| date.holds(call.time))
    }

    /// What happens on `date`, if anything. `discount` is for a cash flow of that date, and `rebate`
    /// is a present value.
    pub fn jump(
        &self,
        date: Date,
        frame: &Frame<'_>,
        [discount, rebate]: [f64; 2],
    ) -> Option<impl Fn(Point) -> DateRule + use<>> {
        let barriers = self.watched(date).map(|watch| {
            let Corridor { lower, upper, .. } = watch.corridor;
            [lower, upper].map(|level| level.map(|level| frame.mark(level)))
        });
        let call = self.calls.zip(self.observed(date)).map(|(calls, call)| {
            let amounts = if calls.pays { [call.coupon, calls.principal] } else { [0.0; 2] };
            (frame.mark(call.knock_out), frame.mark(call.coupon_barrier), amounts)
        });
        (barriers.is_some() || call.is_some()).then_some(move |point: Point| {
            let mut jump =
                DateRule { kept: 1.0, deferred: 0.0, paid: 0.0, missed: 1.0, made_up: 0.0 };
            if let Some((knock_out, coupon_barrier, [coupon, principal])) = call {
                let (ends, earns) = (point.above(knock_out), point.above(coupon_barrier));
                let missed = 1.0 - ends.max(earns);
                let paid = (earns * coupon + ends * principal) * discount;
                let (deferred, made_up) = (missed * coupon, earns * discount);
                jump = DateRule { kept: 1.0 - ends, deferred, paid, missed, made_up };
            }
            if let Some([lower, upper]) = barriers {
                let touched = lower.map_or(0.0, |mark| point.below(mark))
                    + upper.map_or(0.0, |mark| point.above(mark));
                jump.kept *= 1.0 - touched;
                jump.paid += touched * rebate;
            }
            jump
        })
    }
}

impl Payout {
    pub fn on(&self, frame: &Frame<'_>) -> impl Fn(Point) -> f64 + use<> {
        let options = self.options.map(|option| Some((option?, frame.mark(option?.strike))));
        let cash = self.cash;
        move |point| {
            options.iter().flatten().fold(
                cash,
                |sum, &(VanillaPayout { weight, sign, digital, .. }, mark)| {
                    let payoff = match digital {
                        true if sign > 0.0 => point.above(mark),
                        true => point.below(mark),
                        false => point.excess(mark, sign),
                    };
                    sum + weight * payoff
                },
            )
        }
    }
}
