//! A book as it was understood, without prices: what `hslv trades` shows.

use std::collections::BTreeMap;

use hslv_kernel::{self as kernel, Grid, GridOptions, Pricer};
use serde::Serialize;
use serde_json::{Map, Value};

use super::book::Book;
use super::live::LiveBook;
use super::options::{Engine, PricingOptions};
use super::several::setting::Setting;
use crate::error;
use crate::failure::Result;
use crate::market::date::Date;
use crate::market::date::hours::MarketClock;
use crate::model::Model;
use crate::run::Run;
use crate::trade::contract::{Basket, Status, Trade};
use crate::trade::monitoring::Monitoring;
use crate::trade::resolve::Position;
use crate::trade::resolved::Resolved;
use crate::trade::script::shares::INITIAL_LEVEL;
use crate::trade::terms::Terms;

/// The trades of a book, as they were understood.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct BookTerms {
    /// The valuation date.
    pub date: Option<Date>,
    /// The spot, which in a market is the first asset's.
    pub spot: f64,
    /// One for each trade, in the book's order.
    pub trades: Vec<TradeTerms>,
    /// What a user of the trades should know.
    pub warnings: Vec<String>,
    /// What made it.
    pub run: Run,
}

/// One trade's dates and levels, and where its past has left it.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct TradeTerms {
    /// The trade's.
    pub id: Option<String>,
    /// Its `type` in a trade file.
    #[serde(rename = "type")]
    pub kind: String,
    /// The trade's.
    pub notional: f64,
    /// Where its past has left it.
    pub status: Status,
    /// Its dates, by the field that gives them.
    pub dates: BTreeMap<String, Vec<TradeDate>>,
    /// The fields that are watched at all times, or so many times a year, in words.
    pub monitoring: BTreeMap<String, String>,
    /// When what falls due on its last date is paid, if that is later.
    pub last_payment: Option<TradeDate>,
    /// The trade's.
    pub funding_spread: f64,
    /// Its initial level, if it names one.
    pub initial: Option<f64>,
    /// The trade's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub underlying: Option<String>,
    /// The trade's.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub underlyings: Vec<String>,
    /// The trade's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub basket: Option<Basket>,
    /// The initial level of each of the `underlyings`, once those are fixed.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub initial_levels: Vec<f64>,
    /// Its levels in the asset's units, by their field.
    pub levels: BTreeMap<String, Vec<f64>>,
    /// Those that are shares of an initial level which is still to be fixed: 0.7 for 70%.
    pub shares: BTreeMap<String, Vec<f64>>,
    /// Its other terms, such as coupons, with the defaults of those that were left out.
    pub parameters: Map<String, Value>,
    /// What it remembers of its past, by the name of each variable.
    pub state: BTreeMap<String, f64>,
    /// The first of its dates that is still to come.
    pub next_event: Option<NextEvent>,
    /// The engines that can price it.
    pub engines: Vec<Engine>,
    /// Why the grid cannot, if it cannot.
    pub grid_reason: Option<String>,
}

/// A date of a trade.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct TradeDate {
    /// Years from the valuation.
    pub time: f64,
    /// Its date, with the time of day unless that is the close. `None` without a valuation date.
    pub date: Option<String>,
}

/// What happens to a trade next.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct NextEvent {
    /// When.
    #[serde(flatten)]
    pub when: TradeDate,
    /// The fields that hold that date.
    pub fields: Vec<String>,
}

impl TradeDate {
    fn new(time: f64, clock: Option<&MarketClock>) -> Self {
        let name =
            |clock: &MarketClock| clock.name(time).or(clock.date_of(time).map(|it| it.to_string()));
        Self { time, date: clock.and_then(name) }
    }
}

impl Model {
    /// Shows how each trade is understood, and prices nothing. Of the options, only `history` and
    /// `spot` play a part.
    pub fn trades(&self, trades: &[Trade], options: &PricingOptions) -> error::Result<BookTerms> {
        Ok(self.book_terms(trades, options)?)
    }

    pub(crate) fn book_terms(
        &self,
        trades: &[Trade],
        options: &PricingOptions,
    ) -> Result<BookTerms> {
        let options = &PricingOptions { greeks: true, ..options.clone() };
        let book = LiveBook::new(self, trades, options)?;
        let terms =
            book.trades.iter().map(|(terms, position)| summary(self, &book, terms, position));
        Ok(BookTerms {
            date: self.date(),
            spot: book.spot,
            trades: terms.collect::<Result<_>>()?,
            warnings: book.warnings(),
            run: self.reading_run(trades, options),
        })
    }
}

fn summary(
    model: &Model,
    book: &LiveBook<'_>,
    terms: &Terms,
    position: &Position,
) -> Result<TradeTerms> {
    let (today, status) = (book.today(terms), position.status);
    let date = |time| TradeDate::new(time, today.past.clock.as_ref());
    let (mut times, mut monitoring) = (BTreeMap::<String, Vec<f64>>::new(), BTreeMap::new());
    for (field, when) in terms.timetable() {
        let words = match when {
            Monitoring::Dates(dates) => {
                times.entry(field.into()).or_default().extend(dates);
                continue;
            }
            Monitoring::Continuous => "continuous".into(),
            Monitoring::PerYear(count) => format!("{count} a year"),
            Monitoring::AtExpiry => "at_expiry".into(),
        };
        monitoring.insert(field.into(), words);
    }
    for dates in times.values_mut() {
        dates.sort_by(f64::total_cmp);
        dates.dedup();
    }
    // A script's blocks on dates that it works out, such as `last(fixings)`, mostly repeat a field.
    if let Some(mut worked_out) = times.remove("script") {
        worked_out.retain(|time| !times.values().any(|dates| dates.contains(time)));
        times.extend((!worked_out.is_empty()).then(|| ("script".into(), worked_out)));
    }
    let all = || times.values().flatten().copied();
    let next = all()
        .filter(|&time| today.past.is_ahead(time))
        .reduce(f64::min)
        .filter(|_| status != Status::Ended);
    let next_event = next.map(|time| {
        let fields = times.iter().filter(|(_, dates)| dates.contains(&time));
        NextEvent { when: date(time), fields: fields.map(|(field, _)| field.clone()).collect() }
    });
    let last_payment = all().reduce(f64::max).and_then(|last| {
        let lag = terms.payment_lag + terms.lag(last, last, today.past);
        (lag > 0.0).then(|| date(last + lag))
    });
    let (engines, grid_reason) = match &position.live {
        Some(live) if live.underlyings.is_some() => on_paths_alone(model, book, live)?,
        Some(live) => engines(model.parts()[live.asset], live)?,
        None => (vec![Engine::MonteCarlo, Engine::Grid], None),
    };
    let basket = terms.underlyings.as_ref();
    let variables = position.live.iter().flat_map(Resolved::variables);
    Ok(TradeTerms {
        id: terms.id.clone(),
        kind: terms.name.into(),
        notional: terms.notional,
        status,
        dates: times
            .into_iter()
            .map(|(field, it)| (field, it.into_iter().map(date).collect()))
            .collect(),
        monitoring,
        last_payment,
        funding_spread: terms.funding_spread,
        initial: terms.initial.filter(|_| basket.is_none()),
        underlying: model.name_of(terms.asset).filter(|_| basket.is_none()),
        underlyings: basket.iter().flat_map(|it| it.names.clone()).collect(),
        basket: basket.and_then(|it| it.basket.clone()),
        initial_levels: basket
            .filter(|it| it.basket.is_some() && it.struck_in.is_none())
            .map_or_else(Vec::new, |it| it.initial_levels.clone()),
        levels: terms.levels.iter().cloned().collect(),
        shares: terms.future_initial.iter().flat_map(|it| it.shares.clone()).collect(),
        parameters: terms.parameters(),
        state: variables.filter(|(name, _)| name != INITIAL_LEVEL).collect(),
        next_event,
        engines,
        grid_reason,
    })
}

/// As [`engines`], for a trade on a basket.
fn on_paths_alone(
    model: &Model,
    book: &LiveBook<'_>,
    trade: &Resolved,
) -> Result<(Vec<Engine>, Option<String>)> {
    match Setting::new(model, &book.spots(), trade, &PricingOptions::default()) {
        Ok(setting) => setting.with_pricer(|_| {
            Ok((vec![Engine::MonteCarlo], trade.on_grid().err().map(String::from)))
        }),
        Err(past_horizon) => Ok((Vec::new(), Some(past_horizon.to_string()))),
    }
}

/// The engines that take a trade, and why the grid does not. Terms that none takes are refused.
fn engines(model: &Model, trade: &Resolved) -> Result<(Vec<Engine>, Option<String>)> {
    let (book, on_grid) = (Book::on_paths([trade]), trade.on_grid());
    let checked = match &on_grid {
        Ok(form) => Grid::new(model.view(), form, GridOptions::default()).map(drop),
        Err(_) => Pricer::plan_bytes(&model.view(), &book.lowered).map(drop),
    };
    match (checked, on_grid) {
        (Err(error @ kernel::Error::PastHorizon { .. }), _) => {
            Ok((Vec::new(), Some(book.explain(error).to_string())))
        }
        (Err(error), _) => Err(book.explain(error)),
        _ if trade.needs_grid() => Ok((vec![Engine::Grid], None)),
        (_, Ok(_)) => Ok((vec![Engine::MonteCarlo, Engine::Grid], None)),
        (_, Err(reason)) => Ok((vec![Engine::MonteCarlo], Some(reason.into()))),
    }
}
