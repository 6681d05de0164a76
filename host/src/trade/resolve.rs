//! A trade as it stands today: what the engines are to price, and what is already certain.

use std::slice::from_mut;
use std::sync::Arc;

use hslv_kernel::limits::{MAX_HORIZON, SAME_DATE};
use hslv_kernel::{self as kernel, Knock, Paid};

use super::contract::{Contract, Status, Trade};
use super::monitoring::Monitoring;
use super::past::{Past, is_daily};
use super::prepared::{Begun, Compiled, Note, Prepared};
use super::replay::{Needs, Outcome, Today, replay};
use super::script::Script;
use crate::failure::{Failure, Place, Result};
use crate::remedy::Setting;

/// An amount that is paid up to this long before the valuation date is paid on it, as in the kernel.
const SAME_DAY: f64 = 1e-7;

pub(crate) struct Resolved {
    /// What is left for an engine, if anything is uncertain.
    pub live: Option<Trade>,
    pub status: Status,
    /// The present value of what is certain, notional included.
    pub certain: f64,
    /// Whether that depends on the spot, as an expiry today does.
    pub moves: bool,
    /// Whether it keeps a fixing of today that is the spot, and so moves with it.
    pub fixes_at_spot: bool,
    pub notes: Vec<String>,
}

impl Resolved {
    fn live(trade: Trade) -> Self {
        Self {
            live: Some(trade),
            status: Status::Live,
            certain: 0.0,
            moves: false,
            fixes_at_spot: false,
            notes: Vec::new(),
        }
    }

    fn ended(certain: f64) -> Self {
        Self {
            live: None,
            status: Status::Ended,
            certain,
            moves: false,
            fixes_at_spot: false,
            notes: Vec::new(),
        }
    }

    /// `live` is dropped if the outcome leaves nothing open.
    fn after(outcome: Outcome, trade: &Trade, live: Option<Trade>) -> Self {
        let Outcome { before, now, expired, value, notes, .. } = outcome;
        let status = match now {
            _ if now.ended => Status::Ended,
            _ if now.knocked_in => Status::KnockedIn,
            _ => Status::Live,
        };
        match live.filter(|_| !before.ended && !expired) {
            Some(live) => Self { status, notes, ..Self::live(live) },
            None => Self {
                moves: expired && !before.ended,
                notes,
                ..Self::ended(value * trade.notional)
            },
        }
    }
}

fn refuse<T>(field: &str, rule: impl Into<String>) -> Result<T> {
    Err(Failure::about(Place::Field(field.into()), rule.into()))
}

impl Contract {
    /// Every date of a built-in contract, by its field. The last field holds the last date.
    pub(crate) fn dates(&mut self) -> Vec<(&'static str, &mut [f64])> {
        fn listed(monitoring: &mut Monitoring) -> Option<&mut [f64]> {
            if let Monitoring::Dates(dates) = monitoring { Some(dates) } else { None }
        }
        let (watched, last) = match self {
            Self::European { expiry, .. }
            | Self::Digital { expiry, .. }
            | Self::Step { expiry, .. } => (None, ("expiry", from_mut(expiry))),
            Self::ForwardStart { reset, expiry, .. } => {
                (Some(("reset", from_mut(reset))), ("expiry", from_mut(expiry)))
            }
            Self::Barrier { expiry, monitoring, .. }
            | Self::NoTouch { expiry, monitoring, .. }
            | Self::OneTouch { expiry, monitoring, .. } => {
                (Some("monitoring").zip(listed(monitoring)), ("expiry", from_mut(expiry)))
            }
            Self::American { expiry, exercise, .. } => {
                (Some("exercise").zip(listed(exercise)), ("expiry", from_mut(expiry)))
            }
            Self::Asian { fixings, .. } => (None, ("fixings", &mut fixings[..])),
            Self::Cliquet { resets, .. } => (None, ("resets", &mut resets[..])),
            Self::Snowball { observations, knock_in_monitoring, .. } => (
                Some("knock_in_monitoring").zip(listed(knock_in_monitoring)),
                ("observations", &mut observations[..]),
            ),
            Self::Script(_) | Self::Custom(_) => return Vec::new(),
        };
        watched.into_iter().chain([last]).collect()
    }

    fn monitoring(&mut self) -> Option<&mut Monitoring> {
        match self {
            Self::Barrier { monitoring, .. }
            | Self::NoTouch { monitoring, .. }
            | Self::OneTouch { monitoring, .. } => Some(monitoring),
            _ => None,
        }
    }
}

impl Trade {
    pub(crate) fn resolve(&self, today: &Today<'_>) -> Result<Resolved> {
        let mut notes = self.origin.warnings.clone();
        let trade = self.fixed(today, &mut notes)?;
        let mut resolved = trade.through_past(today)?;
        resolved.notes.extend(notes.into_iter().chain(trade.contradiction(resolved.status, today)));
        Ok(resolved)
    }

    /// With its levels in the asset's units, and its lag in years unless its script takes that.
    pub(crate) fn fixed(&self, today: &Today<'_>, notes: &mut Vec<String>) -> Result<Self> {
        let mut trade = self.clone();
        trade.fix_levels(today, notes)?;
        let Some(lag) = &self.business_lag else { return Ok(trade) };
        if lag.days > 365 {
            return refuse("payment_lag", "must be at most 365 business days");
        }
        let clock = today.past.clock.as_ref().ok_or_else(|| {
            let refusal = Failure::input("business days need a valuation date");
            refusal.remedy(Setting::ModelDate.give()).in_field("payment_lag")
        })?;
        trade.payment_lag = match (&self.contract, self.last_date()) {
            (Contract::Script(_) | Contract::Snowball { .. }, _) | (_, None) => 0.0,
            (contract, Some(last))
                if last > 0.0
                    && (matches!(contract, Contract::American { .. })
                        || self.paid == Some(Paid::AtHit)) =>
            {
                lag.mean(self.start.max(0.0), last, clock)
            }
            (_, Some(last)) => lag.after(last, clock),
        };
        Ok(trade)
    }

    /// A warning if the history would leave it with another status than `touched` does.
    fn contradiction(&self, status: Status, today: &Today<'_>) -> Option<String> {
        let (touched, &(first, _)) = (self.touched?, today.past.bars.first()?);
        // A history that begins late can show a touch, but not that there was none.
        let start = if touched || self.start >= 0.0 { self.start } else { self.start.max(first) };
        let by_history = |start| Self { touched: None, start, ..self.clone() }.through_past(today);
        let shown = by_history(self.start).or_else(|_| by_history(start)).ok()?.status;
        match (touched, shown) {
            _ if shown == status => None,
            (false, _) => Some("`touched` is false, but the history shows a touch; it is priced as untouched, so check both".into()),
            (true, Status::Live) if self.start < 0.0 || self.window.is_some() => Some("`touched` is true, but the history shows no touch; it is priced as touched, so check both".into()),
            _ => None,
        }
    }

    fn through_past(&self, today: &Today<'_>) -> Result<Resolved> {
        self.check_common()?;
        let (mut own, past) = (self.clone(), today.past);
        let (mut first, mut last) = (f64::INFINITY, f64::INFINITY);
        for (field, dates) in own.contract.dates() {
            past.check_order(dates).map_err(|rule| rule.of_field(field))?;
            if !dates.iter().all(|date| date.is_finite() && *date > 1.0 - MAX_HORIZON) {
                return refuse(field, "must be finite, and less than 99 years ago");
            }
            (first, last) = (first.min(dates[0]), dates[dates.len() - 1]);
        }
        self.check_start(last, past)?;
        let has_past =
            first < -SAME_DATE || last <= SAME_DATE || first <= SAME_DATE && past.has_today();
        match &self.contract {
            Contract::Script(script) => self.scripted(script, today),
            Contract::Snowball { .. }
                if has_past
                    || self.start != 0.0
                    || self.touched.is_some()
                    || self.business_lag.is_some() =>
            {
                self.scripted(&self.contract.snowball_script()?, today)
            }
            Contract::Custom(_) => Ok(Resolved::live(own)),
            _ if last + self.payment_lag < -SAME_DAY => {
                own.shifted(1.0 - first).check(today)?;
                paid_up(last, own.contract.dates().pop().map_or("", |(field, _)| field), past)
            }
            Contract::Barrier { .. } | Contract::NoTouch { .. } | Contract::OneTouch { .. } => {
                self.watched(last, today)
            }
            Contract::American { .. } => self.exercisable(today),
            Contract::Step { .. } if has_past || self.start < 0.0 => {
                self.replayed(first.min(self.start), last, today)
            }
            Contract::Snowball { .. } => self.replayed(0.0, last, today),
            _ => {
                let fixes_at_spot = !past.has_today()
                    && own.contract.dates().iter().any(|(_, dates)| dates.contains(&0.0));
                let resolved =
                    if has_past { self.replayed(first, last, today)? } else { Resolved::live(own) };
                Ok(Resolved { fixes_at_spot: fixes_at_spot && resolved.live.is_some(), ..resolved })
            }
        }
    }

    /// Its last date, which no history can change. A script that does not compile has none.
    pub(crate) fn last_date(&self) -> Option<f64> {
        match &self.contract {
            Contract::Script(script) => script.last_date(self.start),
            Contract::Custom(_) => Some(self.lower().expiry()),
            built_in => built_in.clone().dates().pop().and_then(|(_, dates)| dates.last().copied()),
        }
    }

    fn check_common(&self) -> Result<()> {
        use Contract as C;
        let (is_barrier, is_one_touch) = (
            matches!(self.contract, C::Barrier { .. }),
            matches!(self.contract, C::OneTouch { .. }),
        );
        let watches = is_barrier || is_one_touch || matches!(self.contract, C::NoTouch { .. });
        let knocks = watches || matches!(self.contract, C::Snowball { .. } | C::Script(_));
        let knocks_in = matches!(self.contract, C::Barrier { knock: Knock::In, .. });
        let rules = [
            (self.notional.abs() <= 1e18, "notional", "must be finite, and at most 1e18 in size"),
            (
                (0.0..=MAX_HORIZON).contains(&self.payment_lag),
                "payment_lag",
                "must be 0 to 100 years",
            ),
            (self.start.abs() < MAX_HORIZON - 1.0, "start", "must be less than 99 years away"),
            (
                knocks || self.touched.is_none(),
                "touched",
                "is for a barrier, a touch or a knock-in",
            ),
            (watches || self.window.is_none(), "window", "is for a barrier or a touch"),
            (
                is_barrier || self.rebate == 0.0 && self.rebate_paid.is_none(),
                "rebate",
                "is for a barrier",
            ),
            (is_one_touch || self.paid.is_none(), "paid", "is for a one-touch"),
            (
                !knocks_in || self.rebate_paid != Some(Paid::AtHit),
                "rebate_paid",
                "must be at_expiry: a knock-in pays its rebate if there is no hit",
            ),
        ];
        rules
            .into_iter()
            .find(|(valid, ..)| !valid)
            .map_or(Ok(()), |(_, field, rule)| refuse(field, rule))
    }

    fn check_start(&self, last: f64, past: &Past<'_>) -> Result<()> {
        let start = || past.name(self.start);
        match self.contract {
            _ if self.start == 0.0 => Ok(()),
            _ if self.start > last + SAME_DATE => refuse(
                "start",
                format!(
                    "must not be after the last date, but {} is after {}",
                    start(),
                    past.name(last)
                ),
            ),
            Contract::Custom(_) => refuse(
                "start",
                "must be 0 for a payoff in Rust; write one that has a past as a script",
            ),
            Contract::Step { .. } if self.start > SAME_DATE => refuse(
                "start",
                format!("must not be after the valuation date for this type, but is {}", start()),
            ),
            _ => Ok(()),
        }
    }

    /// The same contract on a clock that began `age` years ago.
    fn shifted(&self, age: f64) -> Self {
        let mut own = Self {
            window: self.window.map(|window| window.map(|time| time + age)),
            ..self.clone()
        };
        own.contract.dates().into_iter().flat_map(|(_, dates)| dates).for_each(|date| *date += age);
        own
    }

    /// The kernel's check of the terms.
    fn check(&self, today: &Today<'_>) -> Result<()> {
        let own = Self { window: None, ..self.clone() };
        let needs = Needs {
            age: -1.0,
            windows: Vec::new(),
            counts_time: false,
            reader: &|_| None,
            reads_expiry: false,
            touched: None,
        };
        replay(&own.lower(), &needs, today).map(drop)
    }

    /// A built-in contract that remembers its past in the kernel's slots.
    fn replayed(&self, first: f64, last: f64, today: &Today<'_>) -> Result<Resolved> {
        // The kernel wants a last date after its time 0. A new snowball's coupon counts from there.
        let is_new = matches!(self.contract, Contract::Snowball { .. });
        let age = if is_new { 0.0 } else { 1.0 - first.min(0.0) };
        let mut own = self.shifted(age);
        let field = own.contract.dates().first().map_or("", |(field, _)| field);
        let counts_time = matches!(self.contract, Contract::Step { .. });
        let watches = counts_time
            || matches!(
                self.contract,
                Contract::Snowball { knock_in_monitoring: Monitoring::Continuous, .. }
            );
        let needs = Needs {
            age,
            windows: Vec::from_iter(watches.then_some(([self.start.min(last), last], "start"))),
            counts_time,
            reader: &|_| Some(field),
            reads_expiry: !matches!(
                self.contract,
                Contract::Asian { .. } | Contract::Cliquet { .. }
            ),
            touched: None,
        };
        let outcome = replay(&own.lower(), &needs, today)?;
        let live = match self.contract {
            Contract::Snowball { .. } => self.clone(),
            Contract::Step { .. } => Self {
                notional: self.notional * (1.0 - outcome.state[0]),
                start: 0.0,
                ..self.clone()
            },
            _ => {
                let begun = Begun {
                    age,
                    state: outcome.state.clone(),
                    includes_today: today.past.has_today(),
                };
                Self {
                    prepared: Arc::new(Prepared { begun: Some(begun), ..Prepared::default() })
                        .into(),
                    ..own
                }
            }
        };
        Ok(Resolved::after(outcome, self, Some(live)))
    }

    /// An option that is still held was not exercised on its past dates.
    fn exercisable(&self, today: &Today<'_>) -> Result<Resolved> {
        let mut own = self.clone();
        if let Contract::American { option, strike, expiry, ref mut exercise } = own.contract {
            if expiry <= SAME_DATE {
                return Self { contract: Contract::European { option, strike, expiry }, ..own }
                    .through_past(today);
            }
            if self.start != 0.0 || matches!(exercise, Monitoring::Dates(_)) {
                let dates = today.past.monitoring_dates(exercise, self.start, expiry, true);
                if let Some(mut dates) = dates.map_err(|rule| rule.of_field("exercise"))? {
                    dates.retain(|&date| date >= -SAME_DATE && date < expiry - 10.0 * SAME_DATE);
                    *exercise = Monitoring::Dates(
                        dates.into_iter().map(|date| date.max(0.0)).chain([expiry]).collect(),
                    );
                }
            }
        }
        Ok(Resolved::live(own))
    }

    /// A barrier or a touch. Its past leaves one that is new today, a European option, or cash.
    fn watched(&self, expiry: f64, today: &Today<'_>) -> Result<Resolved> {
        let (past, mut own) = (today.past, self.clone());
        let [from, to] = self.watched_between(expiry, past)?;
        let given = own.contract.monitoring().cloned().unwrap_or_default();
        let counted_from = if self.start == 0.0 { from.min(0.0) } else { self.start };
        let last = if matches!(given, Monitoring::PerYear(_)) { to } else { expiry };
        let dates = past.monitoring_dates(
            &given,
            if matches!(given, Monitoring::Dates(_)) { self.start } else { counted_from },
            last,
            self.touched.is_some(),
        );
        let mut dates = dates.map_err(|error| error.of_field("monitoring"))?;
        if let (Some(dates), Some(_)) = (&mut dates, self.window) {
            dates.retain(|date| (from - SAME_DATE..=to + SAME_DATE).contains(date));
            if dates.is_empty() {
                let (from, to) = (past.name(from), past.name(to));
                return refuse(
                    "window",
                    format!(
                        "must hold one of the monitoring dates, but none is from {from} to {to}"
                    ),
                );
            }
        }
        let [from, to] =
            dates.as_ref().map_or([from, to], |dates| [dates[0], dates[dates.len() - 1]]);
        let set = |trade: &mut Self, dates: Option<Vec<f64>>, window| {
            trade.contract.monitoring().into_iter().for_each(|monitoring| {
                *monitoring = dates.clone().map_or(Monitoring::Continuous, Monitoring::Dates);
            });
            trade.window = window;
        };
        set(&mut own, dates.clone(), Some([from, to]));
        let age = 1.0 - from.min(0.0);
        let needs =
            Needs {
                age,
                windows: Vec::from_iter(dates.is_none().then_some((
                    [from, to],
                    if self.window.is_some() { "window" } else { "start" },
                ))),
                counts_time: false,
                reader: &|_| dates.as_ref().map(|_| "monitoring"),
                reads_expiry: matches!(self.contract, Contract::Barrier { .. }),
                touched: self.touched,
            };
        let mut outcome = replay(&own.shifted(age).lower(), &needs, today)?;
        if is_daily(&given) && from < -SAME_DATE && self.touched.is_none() {
            outcome.notes.extend(past.gap_note(counted_from, to));
        }

        let known_until = if past.has_today() { SAME_DATE } else { -SAME_DATE };
        let mut live = Self { start: 0.0, touched: None, ..own };
        let is_open = to > known_until && !outcome.before.knocked_in;
        match (&self.contract, dates) {
            (&Contract::Barrier { option, strike, knock, .. }, _) if !is_open => {
                let is_kept = outcome.before.knocked_in || knock == Knock::Out;
                let european = Self {
                    id: self.id.clone(),
                    notional: self.notional,
                    payment_lag: self.payment_lag,
                    ..Self::european(option, strike, expiry)
                };
                return Ok(Resolved::after(outcome, self, is_kept.then_some(european)));
            }
            _ if !is_open => return Ok(Resolved::after(outcome, self, None)),
            _ if to <= SAME_DATE => set(&mut live, None, Some([0.0; 2])),
            (_, None) => set(
                &mut live,
                None,
                Some([from.max(0.0), to]).filter(|window| *window != [0.0, expiry]),
            ),
            (_, Some(_)) if self.start == 0.0 && self.window.is_none() && from > known_until => {
                live = Self { touched: None, ..self.clone() };
            }
            (_, Some(dates)) => {
                let ahead =
                    dates.into_iter().filter(|&date| date > known_until).map(|date| date.max(0.0));
                set(&mut live, Some(ahead.collect()), None);
            }
        }
        Ok(Resolved::after(outcome, self, Some(live)))
    }

    fn watched_between(&self, expiry: f64, past: &Past<'_>) -> Result<[f64; 2]> {
        let Some([from, to]) = self.window else { return Ok([self.start.min(expiry), expiry]) };
        let broken = |rule: &str, a: f64, b: f64| {
            refuse(
                "window",
                format!("must not {rule}, but {} is after {}", past.name(a), past.name(b)),
            )
        };
        match () {
            () if !(from > 1.0 - MAX_HORIZON && to.is_finite()) => {
                refuse("window", "must be finite, and less than 99 years ago")
            }
            () if from > to => broken("end before it begins", from, to),
            () if to > expiry + SAME_DATE => broken("end after the expiry", to, expiry),
            () if self.start == 0.0 => Ok([from, to.min(expiry)]),
            () if self.start > to => broken("end before the start", self.start, to),
            () => Ok([from.max(self.start), to.min(expiry)]),
        }
    }

    fn scripted(&self, script: &Script, today: &Today<'_>) -> Result<Resolved> {
        let past = today.past;
        let lag = |from: f64, to: f64| match (&self.business_lag, &past.clock) {
            (Some(lag), Some(clock)) if from == to => lag.after(to, clock),
            (Some(lag), Some(clock)) => lag.mean(from.max(0.0).min(to), to, clock),
            _ => 0.0,
        };
        let mut program = script.compile(self.start, self.touched, past, &lag)?;
        self.check_start(program.last, past)?;
        let (age, (first, field)) = (program.age(), program.first());
        if program.last_payment + self.payment_lag < -SAME_DAY {
            return paid_up(first, field, past);
        }
        let bytes = program.bytes();
        let own = kernel::Trade::new(kernel::Contract::Script(kernel::Script::parse(&bytes)?));
        let needs = Needs {
            age,
            windows: program.windows().map(|(window, _)| (window, "start")).collect(),
            counts_time: false,
            reader: &|time| program.reader_at(time),
            reads_expiry: false,
            touched: None,
        };
        let mut outcome = replay(&own.with_payment_lag(self.payment_lag), &needs, today)?;
        if self.touched.is_none() {
            if program.counts_from_start && self.start == 0.0 && age > 0.0 {
                outcome.notes.push("it has past dates and no `start`, so its level is watched only from today; give `start` or `touched`".into());
            } else if program.watches_daily {
                outcome.notes.extend(past.gap_note(self.start, program.last));
            }
        }
        if outcome.before.ended || outcome.expired {
            return Ok(Resolved::after(outcome, self, None));
        }

        // What it owes already is certain, so no engine sees it.
        let mut state = outcome.state.clone();
        let owed = std::mem::take(&mut state[1]);
        let begun = (age > 0.0 || past.has_today()).then_some(Begun {
            age,
            state,
            includes_today: past.has_today(),
        });
        let state = begun.as_ref().map(|begun| &begun.state[..]);
        program.fit_control_variates(today.model, today.spot, state)?;
        let note = Note::of(script, self, &program, begun.as_ref(), past, &lag)?;
        let variables = program.variables.iter().map(|it| it.name.clone()).collect();
        let prepared = Prepared {
            script: Some(Compiled::new(
                program.bytes(),
                variables,
                owed,
                program.watched_levels(),
            )?),
            begun,
            note,
        };
        let live = Self {
            contract: Contract::Script(script.clone()),
            prepared: Arc::new(prepared).into(),
            ..self.clone()
        };
        let fixes_at_spot =
            program.has_periods && program.reader_at(0.0).is_some() && !past.has_today();
        Ok(Resolved {
            certain: owed * self.notional,
            fixes_at_spot,
            ..Resolved::after(outcome, self, Some(live))
        })
    }
}

/// A trade whose last payment was made before today needs no fixings. But without any history, a
/// date in the past is more likely a mistake.
fn paid_up(date: f64, field: &str, past: &Past<'_>) -> Result<Resolved> {
    match past.history {
        Some(_) => Ok(Resolved::ended(0.0)),
        None => Err(past.lacks(date).in_field(field)),
    }
}
