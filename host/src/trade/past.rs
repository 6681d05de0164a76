//! A history as it is seen from the valuation date.

use super::history::{Bar, History, Payouts, Stamp};
use super::monitoring::Monitoring;
use super::time::{ONE_DATE, precedes, snapped};
use crate::failure::{Failure, Result};
use crate::market::date::hours::MarketClock;
use crate::market::date::{DAY, DAYS_A_YEAR};
use crate::model::assets::place;
use crate::remedy::{Remedy, Setting};

/// A time finds the row that is nearest to it, within this.
pub(super) const HALF_A_DAY: f64 = 0.5 / DAYS_A_YEAR;
/// A weekend between two holidays. A longer gap in a daily history is worth a word.
pub(crate) const LONG_WEEKEND: f64 = 5.5 / DAYS_A_YEAR;
/// From this many dates a year, which is about the fewest days that an exchange trades,
/// `per_year` means every day that the asset traded.
const DAILY: u32 = 240;
const MAX_DATES: f64 = hslv_kernel::limits::MAX_STEPS as f64;

pub(crate) fn is_daily(monitoring: &Monitoring) -> bool {
    matches!(monitoring, Monitoring::PerYear(DAILY..))
}

#[derive(Clone, Default)]
pub(crate) struct Past<'a> {
    pub clock: Option<MarketClock>,
    pub history: Option<&'a History>,
    /// The rows up to the valuation date, by their time in years.
    pub(super) bars: Vec<(f64, Bar)>,
    /// The same of its cash dividends.
    pub(super) dividends: Vec<(f64, f64)>,
    /// The years that theta or a scenario has let pass since the date that trades count from.
    pub passed: f64,
    /// The levels at which the asset stood meanwhile, each from its time on.
    held: Vec<(f64, f64)>,
    /// Where the asset is a basket, those that it is made of.
    pub(super) members: Vec<Member<'a>>,
}

/// One asset of a basket.
#[derive(Clone, Copy)]
pub(super) struct Member<'a> {
    pub name: &'a str,
    pub past: &'a Past<'a>,
    pub spot: f64,
}

impl Member<'_> {
    /// The row that a time takes. Exchanges close on different days, and one asset's touch must not
    /// be lost for that. So without a row it stands at its last close, or at its first; today, at its spot.
    fn last_row(&self, time: f64) -> Option<Bar> {
        let nearest = self.past.between(f64::NEG_INFINITY, time).last().or(self.past.bars.first());
        let close = if time < 0.0 { nearest.map(|it| it.1.close) } else { Some(self.spot) };
        let stale = close.map(|close| Bar { close, range: None });
        self.past.row(time).map(|(_, bar)| bar).or(stale)
    }
}

/// A history on the market's clock, and in whole days for the trades that count those.
#[derive(Clone)]
pub(crate) struct Pasts<'a> {
    pub at_closes: Past<'a>,
    in_whole_days: Option<Past<'a>>,
}

impl<'a> Pasts<'a> {
    pub fn new(history: Option<&'a History>, clock: Option<MarketClock>) -> Result<Self> {
        let shifting = clock.as_ref().filter(|clock| clock.shifts_closes());
        let in_whole_days = shifting.map(|clock| Past::new(history, Some(clock.date().into())));
        Ok(Self {
            in_whole_days: in_whole_days.transpose()?,
            at_closes: Past::new(history, clock)?,
        })
    }

    /// See [`Past::later`].
    pub fn later(&self, years: f64, spot: f64, dividends: &[(f64, f64)]) -> Self {
        let later = |past: &Past<'a>| past.later(years, spot, dividends);
        Self {
            at_closes: later(&self.at_closes),
            in_whole_days: self.in_whole_days.as_ref().map(later),
        }
    }

    pub fn get(&self, at_closes: bool) -> &Past<'a> {
        self.in_whole_days.as_ref().filter(|_| !at_closes).unwrap_or(&self.at_closes)
    }
}

impl<'a> Past<'a> {
    pub(super) fn new(history: Option<&'a History>, clock: Option<MarketClock>) -> Result<Self> {
        let time = |stamp| match (stamp, &clock) {
            (Stamp::Time(time), _) => Ok(snapped(time, &[])),
            (Stamp::Date(day), Some(clock)) if day < clock.date() => Ok(clock.close(day)),
            (Stamp::Date(day), Some(clock)) => Ok(clock.date().years_until(day)),
            (Stamp::Date(_), None) => {
                Err(Failure::input("the history has dates, and the model has no valuation date")
                    .remedy(Setting::ModelDate.give())
                    .remedy(Remedy::words("give the history a column `time` in years")))
            }
        };
        let rows = history.iter().flat_map(|history| &history.rows);
        let mut bars =
            rows.map(|&(stamp, bar)| Ok((time(stamp)?, bar))).collect::<Result<Vec<_>>>()?;
        bars.retain(|&(time, _)| time <= 0.0);
        let mut dividends = Vec::new();
        if let Some(Payouts::Listed(listed)) = history.map(|history| &history.dividends) {
            for &(stamp, amount) in listed {
                dividends.extend(Some((time(stamp)?, amount)).filter(|&(time, _)| time <= 0.0));
            }
        }
        Ok(Self { clock, history, bars, dividends, ..Self::default() })
    }

    /// The past of a basket, whose `level` is a function of its members'. It has a row wherever one of
    /// them does. Of its low and its high, those that are not `known` from theirs are its close.
    pub(super) fn of_basket(
        members: Vec<Member<'a>>,
        known: [bool; 2],
        level: &dyn Fn(&[f64]) -> f64,
    ) -> Self {
        let bar = |time: f64| {
            let bars = members.iter().map(|it| it.last_row(time)).collect::<Option<Vec<_>>>()?;
            let close = level(&Vec::from_iter(bars.iter().map(|bar| bar.close)));
            let ranges = Vec::from_iter(bars.iter().map(|bar| bar.range.unwrap_or([bar.close; 2])));
            let side = |side: usize| match known[side] {
                true => level(&Vec::from_iter(ranges.iter().map(|range| range[side]))),
                false => close,
            };
            Some((time, Bar { close, range: Some([0, 1].map(side)) }))
        };
        let rows = |times: &dyn Fn(&Past<'_>) -> Vec<f64>| {
            let mut all = Vec::from_iter(members.iter().flat_map(|it| times(it.past)));
            all.sort_by(f64::total_cmp);
            all.dedup();
            Vec::from_iter(all.into_iter().filter_map(bar))
        };
        let bars = rows(&|past| past.bars.iter().map(|it| it.0).collect());
        let held = rows(&|past| past.held.iter().map(|it| it.0).collect());
        let Past { clock, history, passed, .. } = members[0].past;
        let history = history.filter(|_| members.iter().all(|it| it.past.history.is_some()));
        let held = held.into_iter().map(|(time, bar)| (time, bar.close)).collect();
        Self {
            clock: clock.clone(),
            history,
            bars,
            passed: *passed,
            held,
            members,
            ..Self::default()
        }
    }

    /// A past in which nothing has happened, of the same members.
    pub(super) fn blank(&self) -> Self {
        Self { clock: self.clock.clone(), members: self.members.clone(), ..Self::default() }
    }

    /// A basket's members' closes. On a date before today that `is_fixing`, each must have a row.
    pub(super) fn closes(&self, time: f64, is_fixing: bool) -> Result<Vec<f64>> {
        let close = |member: &Member<'_>| {
            let last =
                member.last_row(time).filter(|_| !is_fixing || time == 0.0).map(|bar| bar.close);
            last.map_or_else(|| member.past.close(time), Ok).map_err(|it| it.at(place(member.name)))
        };
        self.members.iter().map(close).collect()
    }

    /// The past once `years` more have gone by, with the asset at `spot` less each of the
    /// `dividends` as it goes ex. Today, each weekday after it and the last day get a row.
    fn later(&self, years: f64, spot: f64, dividends: &[(f64, f64)]) -> Self {
        let now = |time: f64| snapped(time - years, &[]);
        let paid = self.dividends.iter().chain(dividends).map(|&(time, it)| (now(time), it));
        let mut later = Self {
            clock: self.clock.clone(),
            history: self.history,
            bars: self.bars.iter().map(|&(time, bar)| (now(time), bar)).collect(),
            dividends: paid.collect(),
            passed: years,
            held: vec![(now(0.0), spot)],
            members: Vec::new(),
        };
        let levels = dividends.iter().scan(spot, |level, &(time, amount)| {
            *level -= amount;
            Some((now(time), *level))
        });
        later.held.extend(levels);
        let trades = |day: &i32| match self.clock.as_ref().and_then(|it| it.date().plus(0, *day)) {
            Some(date) => !date.is_weekend(),
            None => day % 7 < 5,
        };
        let days = (1..(years * DAYS_A_YEAR).round() as i32).filter(trades);
        let times = [0.0].into_iter().chain(days.map(|day| f64::from(day) / DAYS_A_YEAR));
        for time in times.chain([years]).map(now) {
            let is_new = later.bars.last().is_none_or(|&(last, _)| last < time);
            later.bars.extend(later.held_at(time).filter(|_| is_new));
        }
        later
    }

    fn held_at(&self, time: f64) -> Option<(f64, Bar)> {
        let &(_, close) = self.held.iter().rfind(|&&(from, _)| !precedes(time, from))?;
        Some((time, Bar { close, range: Some([close; 2]) }))
    }

    /// A trade's time, counted from the valuation date once days have passed.
    pub fn now(&self, time: f64) -> f64 {
        if self.passed == 0.0 { time } else { snapped(time - self.passed, &[]) }
    }

    /// Whether a time is before the valuation date, and within the days that were let pass.
    pub fn has_just_passed(&self, time: f64) -> bool {
        time < 0.0 && !precedes(time, -self.passed)
    }

    /// Whether a choice of those days is still open. For a day it is, or a trade that is best
    /// exercised today would lose that value overnight.
    pub fn keeps_choices(&self) -> bool {
        !precedes(DAY, self.passed)
    }

    /// Whether today's fixings come from the history rather than from the spot.
    pub fn has_today(&self) -> bool {
        self.bars.last().is_some_and(|&(time, _)| time == 0.0)
    }

    /// Whether a time's level is still to be seen.
    pub fn is_ahead(&self, time: f64) -> bool {
        time > 0.0 || time == 0.0 && !self.has_today()
    }

    pub fn last_close(&self) -> Option<(f64, f64)> {
        self.bars.last().map(|&(time, bar)| (time, bar.close))
    }

    /// A time as the user knows it.
    pub fn name(&self, time: f64) -> String {
        let time = time + self.passed;
        let (clock, years) = (self.clock.as_ref(), (time * 1e6).round() / 1e6 + 0.0);
        match (clock.and_then(|it| it.name(time)), clock.and_then(|it| it.date_of(time))) {
            (Some(name), _) => name,
            (None, Some(date)) => format!("time {years} ({date})"),
            (None, None) => format!("time {years}"),
        }
    }

    /// The rows from one time to another.
    pub(super) fn between(&self, from: f64, to: f64) -> &[(f64, Bar)] {
        let later = &self.bars[self.bars.partition_point(|&(time, _)| time < from)..];
        &later[..later.partition_point(|&(time, _)| time <= to)]
    }

    /// The row that a time takes.
    pub(super) fn row(&self, time: f64) -> Option<(f64, Bar)> {
        if precedes(-self.passed, time) && time <= 0.0 {
            return self.held_at(time);
        }
        let near = self.between(time - HALF_A_DAY - ONE_DATE, time + HALF_A_DAY).iter();
        near.min_by(|a, b| (a.0 - time).abs().total_cmp(&(b.0 - time).abs())).copied()
    }

    pub(super) fn close(&self, time: f64) -> Result<f64> {
        self.row(time).map(|(_, bar)| bar.close).ok_or_else(|| self.lacks(time))
    }

    pub(super) fn lacks(&self, time: f64) -> Failure {
        if let Some(member) = self.members.iter().find(|it| it.past.row(time).is_none()) {
            return member.past.lacks(time).at(place(member.name));
        }
        let (date, later) =
            (self.name(time), self.bars.partition_point(|&(other, _)| other < time));
        let name = |at: usize| self.bars.get(at).map(|&(time, _)| self.name(time));
        let has = match (name(later.wrapping_sub(1)), name(later)) {
            _ if self.history.is_none() => {
                return Failure::input(format!("{date} is before the valuation date"))
                    .remedy(Setting::History.give().saying("give the asset's past with {}"));
            }
            (Some(before), Some(after)) => format!("it goes from {before} to {after}"),
            (Some(before), None) => format!("it ends on {before}"),
            (None, Some(after)) => format!("it begins on {after}"),
            (None, None) => "it begins after the valuation date".into(),
        };
        Failure::input(format!("the history has no level for {date}: {has}"))
            .remedy(Remedy::words("add that date"))
    }

    /// Refuses a schedule that is empty or goes backward, by the date at fault.
    pub fn check_order(&self, dates: &[f64]) -> Result<()> {
        if dates.is_empty() {
            return Err(Failure::input("must hold at least one date"));
        }
        match dates.windows(2).find(|pair| !precedes(pair[0], pair[1])) {
            Some(pair) => Err(Failure::input(format!(
                "must be in increasing order, with no date repeated, but {} follows {}",
                self.name(pair[1]),
                self.name(pair[0])
            ))),
            None => Ok(()),
        }
    }

    /// The dates on which a level is watched from `start` to `last`, or `None` for all times. With
    /// `known`, the past needs no history, and its dates are only nominal.
    pub fn monitoring_dates(
        &self,
        monitoring: &Monitoring,
        start: f64,
        last: f64,
        known: bool,
    ) -> Result<Option<Vec<f64>>> {
        let last = snapped(last, &[]);
        let start = snapped(start, &[last]);
        Ok(Some(match monitoring {
            Monitoring::Continuous => return Ok(None),
            Monitoring::AtExpiry => vec![last],
            Monitoring::PerYear(count) => self.periodic(*count, start, last, known)?,
            Monitoring::Dates(dates) => {
                self.check_order(dates)?;
                let dates = Vec::from_iter(dates.iter().map(|&date| snapped(date, &[last, start])));
                let (first, end) = (dates[0], dates[dates.len() - 1]);
                if end > last {
                    let (end, last) = (self.name(end), self.name(last));
                    return Err(Failure::input(format!(
                        "must have no date after the expiry, but {end} is after {last}"
                    )));
                }
                if start != 0.0 && first < start {
                    let (first, start) = (self.name(first), self.name(start));
                    return Err(Failure::input(format!(
                        "must have no date before the start, but {first} is before {start}"
                    )));
                }
                dates
            }
        }))
    }

    /// The same, with all times counted as the trade counts them, whatever days have passed.
    pub fn written_dates(
        &self,
        monitoring: &Monitoring,
        start: f64,
        last: f64,
        known: bool,
    ) -> Result<Option<Vec<f64>>> {
        if self.passed == 0.0 || !matches!(monitoring, Monitoring::PerYear(_)) {
            return self.monitoring_dates(monitoring, start, last, known);
        }
        let dates = self.monitoring_dates(monitoring, self.now(start), self.now(last), known)?;
        let written = |date: f64| snapped(date + self.passed, &[last, start]);
        Ok(dates.map(|dates| dates.into_iter().map(written).collect()))
    }

    /// The dates 1/n, 2/n and so on fall between the days of a history, so the past has the last
    /// close before each. Daily dates would skip closes that way, so they are the history's own.
    fn periodic(&self, count: u32, start: f64, last: f64, known: bool) -> Result<Vec<f64>> {
        if !(1..=100_000).contains(&count) || f64::from(count) * (last - start) > MAX_DATES {
            return Err(Failure::input(
                "must have 1 to 100,000 dates a year, and at most 50,000 in all",
            ));
        }
        let lattice = |from: f64| {
            let dates =
                (1..).map(move |step| snapped(from + f64::from(step) / f64::from(count), &[last]));
            dates.take_while(|&date| date < last).chain([last])
        };
        // Within the valuation's own day no daily date has come, and each keeps its place.
        let is_same_day = count >= DAILY && precedes(self.passed, DAY);
        let today = if is_same_day { self.now(0.0) } else { 0.0 };
        if start >= today {
            return Ok(lattice(start).collect());
        }
        let mut dates = Vec::new();
        if count >= DAILY {
            if !known {
                self.check_covers(start, last)?;
            }
            let rows = self.between(start + HALF_A_DAY, last.min(today) - HALF_A_DAY);
            let seen = rows.iter().map(|&(time, _)| time).chain([last.min(today)]);
            dates.extend(seen.chain(lattice(today).filter(|_| last > today)));
        } else {
            for date in lattice(start) {
                let before = self.between(date - LONG_WEEKEND, date + HALF_A_DAY).last();
                let row = before.filter(|_| date < 0.0 && date < last && !known);
                let is_stale = |it: &&Member<'_>| {
                    it.past.between(date - LONG_WEEKEND, date + HALF_A_DAY).is_empty()
                };
                if let Some(member) = row.and(self.members.iter().find(is_stale)) {
                    return Err(member.past.lacks(date).at(place(member.name)));
                }
                dates.push(row.map_or(date, |&(time, _)| time.clamp(start, last.min(0.0))));
            }
        }
        dates.dedup_by(|later, kept| !precedes(*kept, *later));
        Ok(dates)
    }

    /// Refuses a history that does not reach back to where a level is first watched.
    pub(super) fn check_covers(&self, from: f64, to: f64) -> Result<()> {
        for Member { name, past, .. } in &self.members {
            past.check_covers(from, to).map_err(|error| error.at(place(name)))?;
        }
        let begun = self.bars.first().is_some_and(|&(time, _)| time <= from + LONG_WEEKEND);
        let watched = !self.between(from - HALF_A_DAY, to + HALF_A_DAY).is_empty();
        let just_begun =
            to >= 0.0 && from > -LONG_WEEKEND && !self.between(from - LONG_WEEKEND, 0.0).is_empty();
        match begun && watched || just_begun || self.has_just_passed(from) {
            true => Ok(()),
            false => Err(self
                .lacks(from)
                .remedy(Remedy::words("say with `touched` whether the level was touched"))),
        }
    }

    /// A warning about the asset's past, or about each member's.
    pub(super) fn warnings(&self, of: impl Fn(&Past<'_>) -> Option<String>) -> Vec<String> {
        let named = |it: &Member<'_>| Some(format!("{}: {}", place(it.name), of(it.past)?));
        let own = self.members.is_empty().then(|| of(self)).flatten();
        self.members.iter().filter_map(named).chain(own).collect()
    }

    /// What a user should know of a level that was watched every day between two times.
    pub(super) fn gap_warnings(&self, from: f64, to: f64) -> Vec<String> {
        self.warnings(|past| past.gap_warning(from, to))
    }

    fn gap_warning(&self, from: f64, to: f64) -> Option<String> {
        let rows = self.between(from, to.min(0.0)).iter().map(|&(time, _)| time);
        let times: Vec<f64> = [from].into_iter().chain(rows).chain([to.min(0.0)]).collect();
        let widest = times.windows(2).max_by(|a, b| (a[1] - a[0]).total_cmp(&(b[1] - b[0])))?;
        (widest[1] - widest[0] > LONG_WEEKEND).then(|| {
            let (from, to) = (self.name(widest[0]), self.name(widest[1]));
            format!(
                "the history has no row between {from} and {to}, so a touch there would be missed"
            )
        })
    }
}
