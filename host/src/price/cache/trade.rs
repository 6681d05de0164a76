//! What a cache is to cover of one trade, and the patches that do.

use hslv_kernel::Grid;
use hslv_kernel::internals::{Outlook, kinks};

use super::fit::{self, Scope};
use super::models::Models;
use super::options::CacheOptions;
use super::patch::Patch;
use super::periods::{Calendar, FALL, Period};
use super::profile::BESIDE;
use super::solves::Solves;
use crate::failure::{Failure, Result};
use crate::market::date::DAYS_A_YEAR;
use crate::model::Model;
use crate::price::book::Book;
use crate::price::live::LiveBook;
use crate::price::options::PricingOptions;
use crate::remedy::{Remedy, Setting};
use crate::trade::contract::Trade;
use crate::trade::monitoring::Monitoring;
use crate::trade::past::is_daily;
use crate::trade::terms::Terms;

/// The grid's default target, as a share of a trade's size.
const BASIS_POINT: f64 = 1e-4;
/// With fewer days left than this until the expiry, or than the second until any date, a price is
/// so sharp that the target grows, as the reciprocal of their root.
const FULL_ACCURACY: [f64; 2] = [3.0, 0.25];
/// A fresh price is itself only within its target, and on the real markets within half of that.
const FRESH_SHARE: f64 = 0.5;
/// A script with more turns than this in the range is followed by refining its spots.
const MOST_LEVELS: usize = 64;
/// Fields that say when a level is watched, and on whose dates nothing is fixed.
const WINDOWS: [&str; 3] = ["start", "window", "watch"];

pub(super) struct Plan {
    pub index: usize,
    /// Those that it watches continuously, and for how many days.
    pub levels: [f64; 2],
    pub watched_for: f64,
    /// In days.
    pub next_date: f64,
    /// The spots that are covered, if any is.
    pub range: Option<[f64; 2]>,
    pub periods: Vec<Period>,
    /// See [`super::models::Move::reach`].
    pub reach: f64,
    pub size: f64,
    /// The sign that its price is sure to have, or 0.
    pub sign: f64,
    pub target: f64,
    /// Whether the spot is at or beyond one of its `levels` already.
    pub is_hit: bool,
    fixes_today: bool,
    expiry: f64,
    sharp_levels: Vec<f64>,
}

/// What the grid sees ahead of a trade. The levels at which its price may bend join `sharp_levels`.
fn outlook(
    (model, book, index): (&Model, &LiveBook<'_>, usize),
    cover: &CacheOptions,
    options: &PricingOptions,
    sharp_levels: &mut Vec<f64>,
) -> Result<Outlook> {
    let (terms, position) = &book.trades[index];
    let Some(live) = &position.live else {
        let (levels, next_date) =
            ([0.0, f64::INFINITY], if position.moves { 0.0 } else { f64::INFINITY });
        return Ok(Outlook {
            levels,
            watched_until: f64::INFINITY,
            next_date,
            has_date_today: position.moves,
        });
    };
    let trade = live.on_grid().map_err(|reason| {
        Failure::input(format!("a cache is built on the grid, which cannot take it: {reason}"))
            .remedy(Remedy::words("leave it out"))
            .remedy((!options.keep_going).then(|| Setting::KeepGoing.give()))
            .at(terms.place())
    })?;
    let explain = |error| Book::on_grid([live]).explain(error);
    let grid = &Grid::new(model.view(), &trade, Default::default()).map_err(explain)?;
    let outlook = Outlook::of(grid, book.spot).map_err(explain)?;
    sharp_levels
        .extend(live.watched_levels().into_iter().chain(kinks(&trade).filter_map(|it| it.0)));
    outlook.turns(grid, [cover.from, cover.to], &mut |level| {
        let is_new = sharp_levels.len() < MOST_LEVELS && known(sharp_levels, level).is_none();
        sharp_levels.extend(is_new.then_some(level));
    });
    Ok(outlook)
}

/// A script's levels are found by a search, which stops a little short of them.
fn known(levels: &[f64], level: f64) -> Option<f64> {
    levels.iter().copied().find(|it| (level / it - 1.0).abs() < BESIDE)
}

/// The days until a scenario first takes a fixing that the grid does not see as a date ahead.
fn first_fixing(terms: &Terms, has_date_today: bool) -> f64 {
    let days = |(field, when): (&str, Monitoring)| match when {
        Monitoring::Dates(dates) if !WINDOWS.contains(&field) => {
            (has_date_today && dates.contains(&0.0)).then_some(0.0)
        }
        // Once a day has passed, and it has begun, a scenario takes that day's fixing.
        _ => is_daily(&when).then_some((terms.start * DAYS_A_YEAR).max(1.0)),
    };
    terms.timetable().into_iter().filter_map(days).fold(f64::INFINITY, f64::min)
}

impl Plan {
    /// The `books` are as the trades stand, and as a scenario of no move leaves them: with any touch
    /// by the spot itself behind them.
    pub fn new(
        (model, books, index): (&Model, [&LiveBook<'_>; 2], usize),
        cover: &CacheOptions,
        calendar: &Calendar,
        options: &PricingOptions,
    ) -> Result<Self> {
        let ((terms, position), spot) = (&books[0].trades[index], books[0].spot);
        let mut sharp_levels = Vec::from_iter(terms.levels.iter().flat_map(|it| it.1.clone()));
        let [now, after] =
            books.map(|book| outlook((model, book, index), cover, options, &mut sharp_levels));
        let (now, after) = (now?, after?);
        sharp_levels.retain(|level| *level > 0.0 && level.is_finite());
        let levels = [now.levels[0].max(after.levels[0]), now.levels[1].min(after.levels[1])];
        let [lower, upper] = levels.map(|level| known(&sharp_levels, level).unwrap_or(level));

        let mut next_date = now.next_date.min(after.next_date) * DAYS_A_YEAR;
        if position.live.is_some() {
            next_date = next_date.min(first_fixing(terms, now.has_date_today));
        }
        // A scenario's spot falls by each dividend, and a touch by that would show at every spot.
        let mut level = spot;
        for &(date, amount) in &calendar.dividends {
            level -= amount;
            next_date = if level <= after.levels[0] { next_date.min(date) } else { next_date };
        }
        let [from, to] = [cover.from.max(lower), cover.to.min(upper)];
        let range = (from * (1.0 + 4.0 * BESIDE) < to).then_some([from, to]);
        let size = Some(books[0].size(index)).filter(|&size| size > 0.0).unwrap_or(1.0);
        let expiry = position.live.as_ref().map_or(f64::INFINITY, |it| it.expiry() * DAYS_A_YEAR);
        // Periods that shrink towards an expiry are the trade's own, and need no model beyond it.
        let is_last_day = expiry * (FALL - 1.0) < cover.days * FALL;
        let never_pays = position.live.as_ref().is_some_and(|it| it.never_pays());
        Ok(Self {
            index,
            levels: [lower, upper.max(lower)],
            watched_for: now.watched_until.min(after.watched_until) * DAYS_A_YEAR,
            next_date,
            range,
            periods: range.map_or(Vec::new(), |_| calendar.periods(next_date, now.has_date_today)),
            reach: if is_last_day { expiry / DAYS_A_YEAR } else { f64::INFINITY },
            size,
            sign: if never_pays { terms.notional.signum() } else { 0.0 },
            target: options.target_error.unwrap_or(BASIS_POINT * size),
            is_hit: spot <= lower || spot >= upper,
            fixes_today: now.has_date_today,
            expiry,
            sharp_levels,
        })
    }

    /// Trades with the same key are solved under the same models.
    pub fn key(&self) -> Vec<u64> {
        let times = self.periods.iter().flat_map(|it| [it.first, it.end]);
        times.chain([self.reach]).map(f64::to_bits).collect()
    }

    /// The multiple of its target that a period aims at.
    pub fn leeway(&self, period: &Period) -> f64 {
        let lefts = [self.expiry, period.date].map(|date| date - period.end);
        let shortfalls = FULL_ACCURACY.into_iter().zip(lefts).map(|(full, left)| full / left);
        shortfalls.fold(1.0, f64::max).sqrt()
    }

    /// `done` is the share of the whole job that is. The plan must have a range.
    pub fn patch(
        &self,
        period: Period,
        (trade, models): (&Trade, &Models<'_>),
        cover: &CacheOptions,
        options: &PricingOptions,
        (done, workspace): (f64, &mut Vec<u8>),
    ) -> Result<Patch> {
        let ends @ [from, to] = self.range.expect("a plan that has periods has a range");
        let book = &LiveBook::new(models.own, std::slice::from_ref(trade), options)?;
        let solves = &mut Solves { book, models, options, done, workspace };
        let ([lower, upper], [vol, skew, smile]) = (self.levels, cover.units());
        let covered = |unit: f64, size: f64| if size > 0.0 { unit } else { 0.0 };
        let scope = &Scope {
            range: [from.max(lower * (1.0 + BESIDE / 2.0)), to.min(upper * (1.0 - BESIDE / 2.0))],
            levels: &self.sharp_levels,
            fixes_today: self.fixes_today,
            reach: self.reach,
            shifts: [vol, covered(skew, cover.skew), covered(smile, cover.smile)],
        };
        let target = self.target * self.leeway(&period);
        let allowance = if book.live().next().is_some() { FRESH_SHARE * self.target } else { 0.0 };
        Ok(Patch::new(fit::fit(solves, scope, period, target)?, period, ends, target, allowance))
    }
}
