//! A book as it was understood, without prices: what `hslv trades` shows.

use std::collections::BTreeMap;

use hslv_kernel::{self as kernel, Grid, GridOptions, Pricer};
use serde::Serialize;

use super::book::{self, Book};
use super::live::LiveBook;
use super::options::{Engine, PricingOptions};
use crate::error;
use crate::failure::Result;
use crate::market::date::Date;
use crate::market::date::hours::MarketClock;
use crate::model::Model;
use crate::trade::contract::{Contract, Initial, Status, Trade};
use crate::trade::monitoring::Monitoring;

/// The trades of a book, as they were understood.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct BookTerms {
    /// The valuation date.
    pub date: Option<Date>,
    /// The spot.
    pub spot: f64,
    /// One for each trade, in the book's order.
    pub trades: Vec<TradeTerms>,
    /// What a user of the trades should know.
    pub warnings: Vec<String>,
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
    /// Its initial level, if it names one.
    pub initial: Option<f64>,
    /// Its levels in the asset's units, by their field.
    pub levels: BTreeMap<String, Vec<f64>>,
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
        book::check_count(trades)?;
        let options = &PricingOptions { greeks: true, ..options.clone() };
        let book = LiveBook::new(self, trades, options)?;
        let terms = (0..trades.len()).map(|index| terms(self, &book, index));
        Ok(BookTerms {
            date: self.date(),
            spot: options.spot.unwrap_or(self.spot()),
            trades: terms.collect::<Result<_>>()?,
            warnings: book.warnings(),
        })
    }
}

fn terms(model: &Model, book: &LiveBook<'_>, index: usize) -> Result<TradeTerms> {
    let today = book.today(index);
    let (mut trade, status) =
        (book.given[index].fixed(&today, &mut Vec::new())?, book.status(index));
    let date = |time| TradeDate::new(time, today.past.clock.as_ref());
    let (mut times, mut monitoring) = (BTreeMap::<String, Vec<f64>>::new(), BTreeMap::new());
    for (field, when) in timetable(&trade) {
        let words = match when {
            Monitoring::Dates(dates) => {
                times.entry(field).or_default().extend(dates);
                continue;
            }
            Monitoring::Continuous => "continuous".into(),
            Monitoring::PerYear(count) => format!("{count} a year"),
            Monitoring::AtExpiry => "at_expiry".into(),
        };
        monitoring.insert(field, words);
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
    let is_ahead = |&time: &f64| time > 0.0 || time == 0.0 && !today.past.has_today();
    let next = all().filter(is_ahead).reduce(f64::min).filter(|_| status != Status::Ended);
    let next_event = next.map(|time| {
        let fields = times.iter().filter(|(_, dates)| dates.contains(&time));
        NextEvent { when: date(time), fields: fields.map(|(field, _)| field.clone()).collect() }
    });
    let last_payment = all().reduce(f64::max).and_then(|last| {
        let lag = match (&trade.business_lag, &today.past.clock) {
            (Some(lag), Some(clock)) => lag.after(last, clock),
            _ => trade.payment_lag,
        };
        (lag > 0.0).then(|| date(last + lag))
    });
    let (engines, grid_reason) = engines(model, book, index)?;
    Ok(TradeTerms {
        id: trade.id.clone(),
        kind: trade.contract.name().into(),
        notional: trade.notional,
        status,
        dates: times
            .into_iter()
            .map(|(field, it)| (field, it.into_iter().map(date).collect()))
            .collect(),
        monitoring,
        last_payment,
        initial: if let Some(Initial::Level(level)) = trade.initial { Some(level) } else { None },
        levels: trade
            .contract
            .levels()
            .into_iter()
            .map(|(name, it)| (name.into(), it.to_vec()))
            .collect(),
        state: book.trades[index].state().into_iter().collect(),
        next_event,
        engines,
        grid_reason,
    })
}

fn timetable(trade: &Trade) -> Vec<(String, Monitoring)> {
    let mut contract = trade.contract.clone();
    let mut all = match &trade.contract {
        Contract::Script(script) => script.timetable(trade.start).into_iter().flatten().collect(),
        Contract::Barrier { monitoring, .. }
        | Contract::NoTouch { monitoring, .. }
        | Contract::OneTouch { monitoring, .. } => vec![("monitoring", monitoring.clone())],
        Contract::American { exercise, .. } => vec![("exercise", exercise.clone())],
        Contract::Snowball { knock_in_monitoring, .. } => {
            vec![("knock_in_monitoring", knock_in_monitoring.clone())]
        }
        Contract::Custom(_) => vec![("expiry", Monitoring::Dates(vec![trade.lower().expiry()]))],
        _ => Vec::new(),
    };
    all.extend(
        contract.dates().into_iter().map(|(field, it)| (field, Monitoring::Dates(it.to_vec()))),
    );
    all.extend(trade.window.map(|window| ("window", Monitoring::Dates(window.into()))));
    all.extend((trade.start != 0.0).then(|| ("start", Monitoring::Dates(vec![trade.start]))));
    all.into_iter().map(|(field, when)| (field.into(), when)).collect()
}

/// The engines that take a trade, and why the grid does not. Terms that none takes are refused.
fn engines(
    model: &Model,
    live: &LiveBook<'_>,
    index: usize,
) -> Result<(Vec<Engine>, Option<String>)> {
    let (trade, chosen) = (&live.trades[index], [index]);
    let mut engines = vec![Engine::MonteCarlo, Engine::Grid];
    if live.chosen.binary_search(&index).is_err() {
        return Ok((engines, None));
    }
    let book = Book::for_grid(&live.trades, &chosen);
    let checked = match trade.grid_form() {
        Some(form) => Grid::new(model.view(), &form, GridOptions::default()).map(drop),
        None => Pricer::plan_bytes(&model.view(), &book.lowered).map(drop),
    };
    match checked {
        Err(error @ kernel::Error::PastHorizon { .. }) => {
            return Ok((Vec::new(), Some(book.explain(error).to_string())));
        }
        other => other.map_err(|error| book.explain(error))?,
    }
    let reason = trade.grid_form().is_none().then(|| match trade.contract.name() {
        "custom" => "a payoff in Rust runs only on paths".into(),
        "script" => "of scripts it takes only the types autocall and snowball".into(),
        name => {
            format!("the type {name} keeps a number for each path, which the grid has no axis for")
        }
    });
    engines.retain(
        |&engine| if engine == Engine::Grid { reason.is_none() } else { !trade.needs_grid() },
    );
    Ok((engines, reason))
}
