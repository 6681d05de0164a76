//! Takes a trade's terms through its past, to what the engines are to price and what is certain.

use std::iter::successors;
use std::sync::OnceLock;

use hslv_kernel::internals::script::PAID;
use hslv_kernel::limits::{MAX_HORIZON, SAME_DATE};
use hslv_kernel::{self as kernel, Knock};

use super::choices::Choices;
use super::contract::{Custom, Status};
use super::dividends::Dividends;
use super::monitoring::Monitoring;
use super::native::{Kind, Native};
use super::past::{Past, is_daily};
use super::released::FastPath;
use super::replay::{self, Outcome, Timetable, Today};
use super::resolved::{Compiled, Form, Resolved, Verified};
use super::script::shares::FutureInitial;
use super::script::{Reach, Script};
use super::terms::{Product, Terms, refuse};
use super::time::{precedes, snapped};
use crate::failure::{Failure, Result};
use crate::remedy::Remedy;

/// An amount that is paid up to this long before the valuation date is paid on it, as in the kernel.
const SAME_DAY: f64 = 1e-7;
const TOO_OLD: &str = "must be finite, and less than 99 years ago";
const LACKS_START: &str = "`initial` is a past date and it has no `start`, so it is taken to begin today; if it began then, give that date as `start`";

/// Where a trade stands today.
#[derive(Default)]
pub(crate) struct Position {
    /// What is left for an engine, if anything is uncertain.
    pub live: Option<Resolved>,
    pub status: Status,
    /// The present value of what is certain, notional included.
    pub certain: f64,
    /// The time and the present value of each payment in that.
    pub owed: Vec<[f64; 2]>,
    /// Whether that depends on the spot, as an expiry today does.
    pub moves: bool,
    /// Whether it keeps a fixing of today that is the spot, and so moves with it.
    pub fixes_at_spot: bool,
    /// Whether a watch has acted on the spot or counted the time at it, which no later jump undoes.
    pub has_used_spot: bool,
    pub pays_in_spot: bool,
    /// Whether a choice fell in days that have been let pass, and was not made.
    pub misses_a_choice: bool,
    pub warnings: Vec<String>,
}

impl Terms {
    /// There is a day for each of its [assets](Self::assets).
    pub fn resolve(&self, days: &[Today<'_>]) -> Result<Position> {
        let Some(underlyings) = &self.underlyings else { return self.on_its_asset(&days[0]) };
        let underlyings = underlyings.on(days)?;
        let (past, spot) =
            (&underlyings.past(days), underlyings.level(days.iter().map(|it| it.spot)));
        let (terms, today) = (
            Self { underlyings: Some(underlyings.clone()), ..self.clone() },
            &Today { past, spot, ..days[0] },
        );
        let mut position = terms.on_its_asset(today)?;
        position.pays_in_spot &= self.name == "script";
        if let Some(live) = position.live.take() {
            position.live =
                Some(Resolved { form: terms.on_paths_alone(live.form, today)?, ..live });
        }
        if let Some((time, live)) = underlyings.struck_in.zip(position.live.as_ref())
            && precedes(live.expiry(), time)
        {
            let (time, last) = (past.name(time), past.name(live.expiry()));
            return refuse(
                "initial",
                format!("must not be after the last date, but {time} is after {last}"),
            );
        }
        Ok(position)
    }

    /// On a basket, the kernel watches levels and makes choices only in a script.
    fn on_paths_alone(&self, form: Form, today: &Today<'_>) -> Result<Form> {
        let mut native = match form {
            Form::Native(native)
                if !matches!(native.kind, Kind::European(_) | Kind::Digital(_)) =>
            {
                native
            }
            Form::Custom(custom, _) if custom.payoff().watches_every_step() => {
                return refuse(
                    "underlyings",
                    "cannot be watched at every step by a payoff in Rust; write a script",
                );
            }
            other => return Ok(other),
        };
        let past = &today.past.blank();
        let dates = past.monitoring_dates(&native.monitoring, 0.0, native.expiry, true)?;
        native.monitoring = dates.map_or(Monitoring::Continuous, Monitoring::Dates);
        if matches!(native.kind, Kind::American(_)) && native.dates().is_empty() {
            let remedy = Remedy::words(r#"give it some dates, such as {"per_year": 52}"#);
            let cause = "on `underlyings`, an option cannot be exercised at any time";
            return Err(Failure::input(cause).remedy(remedy).in_field("exercise"));
        }
        let terms = Self { start: 0.0, touched: None, lacks_start: false, ..self.clone() };
        let position =
            terms.script(&native.restated()?, &Today { past, ledger: today.model, ..*today })?;
        Ok(position.live.expect("a contract that is new today has not ended").form)
    }

    fn on_its_asset(&self, today: &Today<'_>) -> Result<Position> {
        let mut position = match &self.product {
            Product::Script(script) => self.script(script, today)?,
            Product::Native(native) => {
                let pays_in_spot = !matches!(native.kind, Kind::Digital(_) | Kind::Touch { .. });
                let (terms, native) = self.aged(native, today.past);
                Position { pays_in_spot, ..terms.native(&native, today)? }
            }
            Product::Custom(_) if self.start != 0.0 => {
                return refuse(
                    "start",
                    "must be 0 for a payoff in Rust; write one that has a past as a script",
                );
            }
            Product::Custom(custom) => {
                Position { pays_in_spot: true, ..self.custom(custom, today)? }
            }
        };
        position.warnings.extend(self.contradiction(position.status, today));
        Ok(position)
    }

    /// A native contract and its terms, with their times counted from the valuation date. A script
    /// counts from the date that it was written on, and its compiler allows for the days since.
    fn aged(&self, native: &Native, past: &Past<'_>) -> (Self, Native) {
        let mut start = self.start;
        if start == 0.0 && past.passed > 0.0 {
            // Without a start, its dates and its window may be earlier than today.
            let firsts = native.dates().first().copied().into_iter();
            start = firsts.chain(native.window.map(|it| it[0])).fold(0.0, f64::min);
        }
        (Self { start: past.now(start), ..self.clone() }, native.retimed(|time| past.now(time)))
    }

    /// A payoff in Rust has no past, but for the days that have been let pass.
    fn custom(&self, custom: &Custom, today: &Today<'_>) -> Result<Position> {
        let (past, trade) = (today.past, self.unit(kernel::Contract::Custom(custom.payoff())));
        if past.passed == 0.0 {
            return Ok(self.live(Form::Custom(custom.clone(), None)));
        }
        let (payoff, expiry) = (custom.payoff(), past.now(trade.expiry()));
        let dates = successors(payoff.date_after(-1.0), |date| payoff.date_after(date + SAME_DATE));
        let dates = dates.map(|date| past.now(date)).take_while(|&date| date <= expiry.min(0.0));
        let window = ([past.now(0.0), expiry], "start");
        let timetable = Timetable {
            age: past.passed,
            expiry,
            dates: dates.map(|date| (date, Some("dates"))).collect(),
            windows: Vec::from_iter(payoff.watches_every_step().then_some(window)),
            reads_expiry: true,
            ..Timetable::default()
        };
        let outcome = replay::run(trade, &timetable, today)?;
        let rest = Form::Custom(custom.clone(), Some((past.passed, outcome.state.clone())));
        Ok(self.after(outcome, (expiry > 0.0).then_some(rest)))
    }

    /// A warning if the history would leave it with another status than `touched` does.
    fn contradiction(&self, status: Status, today: &Today<'_>) -> Option<String> {
        let touched = self.touched.filter(|_| today.past.passed == 0.0)?;
        let &(first, _) = today.past.bars.first()?;
        let by_history =
            |start| Self { touched: None, start, ..self.clone() }.on_its_asset(today).ok();
        // A history that begins late can show a touch, but not that there was none.
        let in_part = || by_history(first).filter(|_| !touched && self.start < first.min(0.0));
        let has_window = matches!(self.product, Product::Native(Native { window: Some(_), .. }));
        let (shown, taken) = match (touched, by_history(self.start).or_else(in_part)?.status) {
            (_, shown) if shown == status => return None,
            (false, _) => ("a touch", "untouched"),
            (true, Status::Live) if self.start < 0.0 || has_window => ("no touch", "touched"),
            _ => return None,
        };
        Some(format!(
            "`touched` is {touched}, but the history shows {shown}; it is priced as {taken}, so check both"
        ))
    }

    fn live(&self, form: Form) -> Position {
        let Self { index, notional, payment_lag, funding_spread, asset, .. } = *self;
        let (id, underlyings) = (self.id.clone(), self.underlyings.clone());
        let live =
            Resolved { index, id, notional, payment_lag, funding_spread, asset, underlyings, form };
        Position { live: Some(live), ..Position::default() }
    }

    /// One unit of a contract, paid and discounted as this trade is.
    fn unit<'a>(&self, contract: kernel::Contract<'a>) -> kernel::Trade<'a> {
        let trade = kernel::Trade::new(contract).with_payment_lag(self.payment_lag);
        trade.with_funding_spread(self.funding_spread)
    }

    /// `rest` is what the outcome leaves open, if anything.
    fn after(&self, outcome: Outcome, rest: Option<Form>) -> Position {
        let Outcome { before, now, value, warnings, has_used_spot, .. } = outcome;
        let certain = if rest.is_some() { outcome.owed } else { outcome.payments.len() };
        let owed = outcome.payments[..certain].iter().map(|&[time, it]| [time, it * self.notional]);
        let status = match rest {
            Some(_) if !now.ended && now.knocked_in => Status::KnockedIn,
            Some(_) if !now.ended => Status::Live,
            _ => Status::Ended,
        };
        let position = match rest {
            Some(form) => self.live(form),
            None => {
                let moves = outcome.expired && !before.ended;
                Position { certain: value * self.notional, moves, ..Position::default() }
            }
        };
        Position { status, warnings, has_used_spot, owed: owed.collect(), ..position }
    }

    fn check_start(&self, last: f64, past: &Past<'_>) -> Result<()> {
        if self.start == 0.0 || snapped(self.start, &[last]) <= last {
            return Ok(());
        }
        let (start, last) = (past.name(self.start), past.name(last));
        refuse("start", format!("must not be after the last date, but {start} is after {last}"))
    }

    fn script(&self, script: &Script, today: &Today<'_>) -> Result<Position> {
        let (past, includes_today) = (today.past, today.past.has_today());
        let (dividends, lag) =
            (Dividends { model: today.model, past }, |from, to| self.lag(from, to, past));
        let basket = self.underlyings.as_ref();
        let reach =
            basket.map(|it| Reach { count: it.assets.len(), has_level: it.basket.is_some() });
        let mut program = script.reaching(reach).compile(
            self.start,
            self.touched,
            past,
            Some(dividends),
            &lag,
        )?;
        if let Some((time, (from, field))) =
            basket.and_then(|it| it.struck_in).zip(program.first_reading())
            && precedes(from, time)
        {
            let (from, time) = (past.name(from), past.name(time));
            let cause = format!("it is fixed on {time}, but `{field}` needs the basket on {from}");
            let remedy = Remedy::words("move that date, or give the levels as a list");
            return Err(Failure::input(cause).remedy(remedy).in_field("initial"));
        }
        self.check_start(program.last + past.passed, past)?;
        let (age, (first, field), pays_in_spot) =
            (program.age(), program.first(), program.pays_in_spot);
        if program.last_payment + self.payment_lag + past.passed < -SAME_DAY {
            return Ok(Position { pays_in_spot, ..paid_up(first, field, past)? });
        }
        let bytes = program.bytes();
        let contract = kernel::Contract::Script(kernel::Script::parse(&bytes)?);
        let timetable = Timetable {
            age,
            expiry: program.last,
            dates: program.dates().collect(),
            windows: program.windows().map(|window| (window, "start")).collect(),
            periodic: self.periodic_fields(),
            ..Timetable::default()
        };
        let fixes_today =
            timetable.dates.iter().any(|(time, field)| *time == 0.0 && field.is_some());
        let mut outcome = replay::run(self.unit(contract), &timetable, today)?;
        if self.touched.is_none() && program.counts_from_start && self.start == 0.0 && age > 0.0 {
            let warning = "it has past dates and no `start`, so its level is watched only from today; give `start` or `touched`";
            outcome.warnings.push(warning.into());
        } else if self.touched.is_none() && program.watches_daily {
            outcome.warnings.extend(past.gap_warnings(self.start, program.last));
        } else if self.lacks_start
            && (self.name == "snowball" || self.touched.is_none() && program.counts_from_start)
        {
            outcome.warnings.push(LACKS_START.into());
        }
        outcome.warnings.extend(self.unknown_side(program.watched_sides(), past));
        if let Some(span) = program.dividends_between {
            outcome.warnings.extend(dividends.check(span)?);
        }
        let misses_a_choice = program.misses_a_choice;
        if outcome.before.ended || outcome.expired {
            return Ok(Position { pays_in_spot, misses_a_choice, ..self.after(outcome, None) });
        }

        let mut state = std::mem::take(&mut outcome.state);
        let owed = std::mem::take(&mut state[usize::from(PAID)]);
        let values = &state[usize::from(PAID) + 1..];
        let mut variables = program.variables.clone();
        variables.iter_mut().zip(values).for_each(|(variable, &value)| variable.first = value);
        let mut dates = Vec::from_iter(timetable.dates.iter().map(|(time, _)| time + age));
        dates.dedup();
        let is_struck = self.future_initial.is_none();
        let unit = basket.map_or(today.model.spot(), |_| 1.0);
        let fast_path = FastPath::of(script, dates, values, unit).filter(|_| is_struck);
        let choices = Choices::of(&program);
        let spots = (today.spot, &Vec::from_iter(past.members.iter().map(|it| it.spot))[..]);
        program.fit_control_variates(contract, &today.model, spots, &state)?;
        let compiled = Compiled {
            bytes: Verified::parse(program.bytes())?,
            levels: program.watched_levels(),
            planned: OnceLock::new(),
            fast_path,
            choices,
            age,
            includes_today,
            state,
            owed,
            variables,
        };
        let fixes_at_spot = program.has_periods && fixes_today && !includes_today;
        let position = self.after(outcome, Some(Form::Script(compiled.into())));
        let certain = owed * self.notional;
        Ok(Position { certain, fixes_at_spot, pays_in_spot, misses_a_choice, ..position })
    }

    /// A warning if its past was watched on `sides` of a basket that the assets' ranges do not give.
    fn unknown_side(&self, sides: [bool; 2], past: &Past<'_>) -> Option<String> {
        let known = self.underlyings.as_ref()?.known_sides();
        let is_past = self.touched.is_none() && past.passed == 0.0;
        (is_past && (0..2).any(|at| sides[at] && !known[at])).then(|| {
            "the assets' highs and lows do not give the basket's, so a level that is watched \
             continuously was checked at the closes"
                .into()
        })
    }

    /// Its past leaves a contract that is new today, or cash.
    fn native(&self, given: &Native, today: &Today<'_>) -> Result<Position> {
        let (past, expiry) = (today.past, given.expiry);
        let field = given.monitoring_field().unwrap_or("expiry");
        if let Monitoring::Dates(dates) = &given.monitoring {
            past.check_order(dates).map_err(|rule| rule.of_field(field))?;
        }
        for (field, dates) in [(field, given.dates()), ("expiry", &[expiry])] {
            if !dates.iter().all(|date| date.is_finite() && *date > 1.0 - MAX_HORIZON) {
                return refuse(field, TOO_OLD);
            }
        }
        self.check_start(expiry, past)?;
        // The kernel wants a last date after its time 0, so the contract's clock begins a year early.
        let age = |first: f64| 1.0 - first.min(0.0);
        if expiry + self.payment_lag + past.passed < -SAME_DAY {
            let age = age(given.dates().first().map_or(expiry, |first| first.min(expiry)));
            replay::check(
                Native { window: None, ..given.retimed(|time| time + age) }.contract(),
                today,
            )?;
            return paid_up(expiry, "expiry", past);
        }

        // What has been knocked out needs no strike.
        let is_over = self.touched == Some(true)
            && !matches!(given.kind, Kind::Barrier { knock: Knock::In, .. });
        if let Some(initial) = self.future_initial.as_ref().filter(|_| !is_over) {
            let written = Self { start: snapped(self.start + past.passed, &[]), ..self.clone() };
            return written.script(&self.restated(given, initial, today)?, today);
        }

        let (touched, periodic) = (self.touched, self.periodic_fields());
        let mut timetable =
            Timetable { expiry, reads_expiry: true, touched, periodic, ..Timetable::default() };
        let mut whole = given.clone();
        match given.kind {
            Kind::European(_) | Kind::Digital(_) if expiry > 0.0 => {
                return Ok(self.live(Form::Native(whole)));
            }
            Kind::American(_) if expiry > 0.0 => {
                let misses_a_choice = !past.keeps_choices()
                    && self
                        .exercise_dates(given, past)?
                        .iter()
                        .flatten()
                        .any(|&it| past.has_just_passed(it));
                let held = self.live(Form::Native(self.unexercised(whole, past)?));
                return Ok(Position { misses_a_choice, ..held });
            }
            Kind::European(_) | Kind::Digital(_) => {}
            Kind::American(vanilla) => whole = Native::new(Kind::European(vanilla), expiry),
            Kind::Step { .. } if self.start > 0.0 && self.underlyings.is_some() => {
                return Ok(
                    self.live(Form::Native(Native { window: Some([self.start, expiry]), ..whole }))
                );
            }
            Kind::Step { .. } if self.start > 0.0 => {
                let start = past.name(self.start);
                return refuse(
                    "start",
                    format!("must not be after the valuation date for this type, but is {start}"),
                );
            }
            Kind::Step { .. } => {
                timetable.windows.push(([self.start.min(expiry), expiry], "start"));
                timetable.counts_time = true;
            }
            Kind::Barrier { .. } | Kind::Touch { .. } => {
                let (window, dates) = self.watched(given, past)?;
                timetable.reads_expiry = matches!(given.kind, Kind::Barrier { .. });
                if let Some(dates) = &dates {
                    timetable.dates.extend(dates.iter().map(|&date| (date, Some(field))));
                } else {
                    timetable.dates.extend(window.map(|time| (time, None)));
                    timetable.windows.push((window, given.window.map_or("start", |_| "window")));
                }
                whole.monitoring = dates.map_or(Monitoring::Continuous, Monitoring::Dates);
                whole.window = Some(window);
            }
        }
        let [from, to] = whole.window.unwrap_or([self.start.min(expiry), expiry]);
        timetable.age = age(from);
        let aged = whole.retimed(|time| time + timetable.age);
        let mut outcome = replay::run(self.unit(aged.contract()), &timetable, today)?;
        if is_daily(&given.monitoring) && from < 0.0 && self.touched.is_none() {
            outcome
                .warnings
                .extend(past.gap_warnings(if self.start == 0.0 { from } else { self.start }, to));
        }
        let from_start =
            matches!(given.monitoring, Monitoring::Continuous | Monitoring::PerYear(_))
                && given.lower.or(given.upper).is_some();
        if self.lacks_start && from_start && self.touched.is_none() {
            outcome.warnings.push(LACKS_START.into());
        }

        let is_always = from < 0.0 && given.monitoring == Monitoring::Continuous;
        let sides = [given.lower, given.upper].map(|level| is_always && level.is_some());
        outcome.warnings.extend(self.unknown_side(sides, past).filter(|_| !timetable.counts_time));
        let is_open = past.is_ahead(to) && !outcome.before.knocked_in;
        let rest = match whole.kind {
            _ if outcome.before.ended || outcome.expired => None,
            Kind::Step { .. } => {
                // Its state is the share of the option that has decayed.
                let left =
                    Self { notional: self.notional * (1.0 - outcome.state[0]), ..self.clone() };
                return Ok(left.after(outcome, Some(Form::Native(whole))));
            }
            Kind::Barrier { vanilla, knock, .. } if !is_open => {
                let is_kept = outcome.before.knocked_in || knock == Knock::Out;
                is_kept.then(|| Native::new(Kind::European(vanilla), expiry))
            }
            _ if !is_open => None,
            _ if to == 0.0 || whole.dates().is_empty() => {
                let window = Some([from.max(0.0), to]).filter(|window| *window != [0.0, expiry]);
                Some(Native { monitoring: Monitoring::Continuous, window, ..whole })
            }
            _ if self.start == 0.0 && given.window.is_none() && past.is_ahead(from) => {
                Some(given.clone())
            }
            _ => {
                let ahead = whole.dates().iter().copied().filter(|&date| past.is_ahead(date));
                Some(Native {
                    monitoring: Monitoring::Dates(ahead.collect()),
                    window: None,
                    ..whole
                })
            }
        };
        Ok(self.after(outcome, rest.map(Form::Native)))
    }

    /// The script of a contract whose initial level is still to be fixed.
    fn restated(
        &self,
        given: &Native,
        initial: &FutureInitial,
        today: &Today<'_>,
    ) -> Result<Script> {
        let (past, mut whole) = (today.past, given.clone());
        match given.kind {
            Kind::European(_) | Kind::Digital(_) => {}
            Kind::American(_) => whole = self.unexercised(whole, past)?,
            Kind::Step { .. } if precedes(self.start, past.now(0.0)) => {
                return refuse("start", "must not be past for this type while `initial` is not");
            }
            Kind::Step { .. } => whole.window = Some([self.start, given.expiry]),
            Kind::Barrier { .. } | Kind::Touch { .. } => {
                let (window, dates) = self.watched(given, past)?;
                whole.monitoring = dates.map_or(Monitoring::Continuous, Monitoring::Dates);
                whole.window = Some(window);
            }
        }
        // The kernel checks the other terms, as if it were struck at the spot.
        let unit = |field| if initial.scales(field) { today.model.spot() } else { 1.0 };
        let (lower, upper) =
            (given.lower.map(|it| it * unit("lower")), given.upper.map(|it| it * unit("upper")));
        let whole = whole.retimed(|time| snapped(time + past.passed, &[]));
        let struck = Native { lower, upper, ..Native::new(given.kind, whole.expiry) };
        replay::check(struck.contract(), today)?;
        Ok(whole.restated()?.struck_on(initial))
    }

    fn exercise_dates(&self, option: &Native, past: &Past<'_>) -> Result<Option<Vec<f64>>> {
        let dates = past.monitoring_dates(&option.monitoring, self.start, option.expiry, true);
        dates.map_err(|rule| rule.of_field("exercise"))
    }

    /// An option that is still held was not exercised on its past dates.
    fn unexercised(&self, mut option: Native, past: &Past<'_>) -> Result<Native> {
        if self.start != 0.0 || !option.dates().is_empty() {
            match self.exercise_dates(&option, past)? {
                Some(dates) => {
                    let is_kept = |date| past.keeps_choices() && past.has_just_passed(date);
                    let dates =
                        dates.into_iter().map(|date| if is_kept(date) { 0.0 } else { date });
                    let early = dates.filter(|date| (0.0..option.expiry).contains(date));
                    let mut dates = Vec::from_iter(early.chain([option.expiry]));
                    dates.dedup();
                    option.monitoring = Monitoring::Dates(dates);
                }
                None => option.window = Some([self.start.max(0.0), option.expiry]),
            }
        }
        Ok(option)
    }

    /// When a barrier's levels are first and last watched, and on which dates if not at all times.
    fn watched(&self, barrier: &Native, past: &Past<'_>) -> Result<([f64; 2], Option<Vec<f64>>)> {
        let (start, expiry) = (self.start, barrier.expiry);
        let broken = |rule: &str, a: f64, b: f64| {
            refuse(
                "window",
                format!("must not {rule}, but {} is after {}", past.name(a), past.name(b)),
            )
        };
        let [from, to] = match barrier.window {
            None => [start.min(expiry), expiry],
            Some([from, to]) if !(from > 1.0 - MAX_HORIZON && to.is_finite()) => {
                return refuse("window", TOO_OLD);
            }
            Some([from, to]) if from > to => return broken("end before it begins", from, to),
            Some([_, to]) if to > expiry => return broken("end after the expiry", to, expiry),
            Some(window) if start == 0.0 => window,
            Some([_, to]) if start > to => return broken("end before the start", start, to),
            Some([from, to]) => [from.max(start), to],
        };
        let (first, last) = match barrier.monitoring {
            Monitoring::PerYear(_) => (if start == 0.0 { from.min(0.0) } else { start }, to),
            _ => (start, expiry),
        };
        let dates = past.monitoring_dates(&barrier.monitoring, first, last, self.touched.is_some());
        let Some(dates) = dates.map_err(|error| error.of_field("monitoring"))? else {
            return Ok(([from, to], None));
        };
        let dates = dates.into_iter().map(|date| snapped(date, &[from, to]));
        let dates = Vec::from_iter(
            dates.filter(|date| barrier.window.is_none() || (from..=to).contains(date)),
        );
        let Some((&first, &last)) = dates.first().zip(dates.last()) else {
            let (from, to) = (past.name(from), past.name(to));
            return refuse(
                "window",
                format!("must hold one of the monitoring dates, but none is from {from} to {to}"),
            );
        };
        Ok(([first, last], Some(dates)))
    }
}

/// A trade whose last payment was made before today needs no fixings. But without any history, a
/// date in the past is more likely a mistake.
fn paid_up(date: f64, field: &str, past: &Past<'_>) -> Result<Position> {
    match past.history {
        Some(_) => Ok(Position { status: Status::Ended, ..Position::default() }),
        None => Err(past.lacks(date).in_field(field)),
    }
}
