//! When each trade of a priced book is expected to end, and what it is expected to pay.
//!
//! postings from paths, or from the grid's `native` or `script` → `ledger` → `flows` → `rows`

pub(super) mod flows;
pub(super) mod ledger;
mod native;
pub(super) mod rehearsal;
mod round;
pub(super) mod rows;
mod script;

use std::time::Instant;

use rayon::prelude::*;

use super::book::names;
use super::live::LiveBook;
use super::monte_carlo::journal;
use super::options::PricingOptions;
use super::results::{Price, Pricing};
use crate::failure::{Failure, Result};
use crate::model::Model;
use crate::trade::contract::Trade;
use crate::trade::monitoring::Monitoring;
use crate::trade::resolved::Resolved;
use flows::{Figure, Flows};
use rows::{Calendar, CashFlows};

/// The most rows of a book: about 1 GiB.
const MAX_ROWS: usize = 10_000_000;
/// Rows are counted after each so many trades.
const BATCH: usize = 64;
/// Before they are balanced, the payments may miss the price by this many of their errors and this
/// share of the trade's size, as two engines may miss each other.
const ERRORS: f64 = 4.0;
const SIZE_SHARE: f64 = 1e-4;

/// Gives each price its cash flows. The `pricing` is of these `trades` and `options`.
pub(crate) fn add(
    model: &Model,
    trades: &[Trade],
    options: &PricingOptions,
    pricing: &mut Pricing,
) -> Result<()> {
    let (start, book) = (Instant::now(), &LiveBook::new(model, trades, options)?);
    let inner = &options.within_pool();
    let (mut count, mut doubtful) = (0, Vec::new());
    options.machine.install(|| {
        for (batch, prices) in pricing.trades.chunks_mut(BATCH).enumerate() {
            let found = prices.par_iter().enumerate();
            let found = found.map(|(at, price)| of_trade(model, book, batch * BATCH + at, price, inner));
            for (at, found) in found.collect::<Vec<_>>().into_iter().enumerate() {
                let (cash_flows, adds_up) = found?;
                count += cash_flows.rows.len();
                prices[at].cash_flows = Some(cash_flows);
                doubtful.extend((!adds_up).then(|| book.trades[batch * BATCH + at].0.place()));
            }
            if count > MAX_ROWS {
                return Err(Failure::input(
                    "a book has at most 10,000,000 cash flows; price it in parts, which changes no result",
                ));
            }
        }
        Ok(())
    })?;
    pricing.warnings.extend(names(doubtful.into_iter()).map(|names| {
        format!("{names}: the cash flows missed the price by more than their errors, and were scaled to it")
    }));
    pricing.seconds += start.elapsed().as_secs_f64();
    Ok(())
}

/// With whether the engine's payments added up to the price.
fn of_trade(
    model: &Model,
    book: &LiveBook<'_>,
    index: usize,
    price: &Price,
    options: &PricingOptions,
) -> Result<(CashFlows, bool)> {
    let (terms, position) = &book.trades[index];
    let open = Figure { value: price.price - position.certain, error: price.std_error };
    let mut flows = match &position.live {
        Some(trade) => {
            let group = model.groups(&[trade], options).remove(0);
            by_engine(group.model, trade, price, open, &group.options)?
        }
        None => Flows::ending_at(0.0),
    };
    let gap = flows.present_value().plus(open.times(-1.0));
    flows.balance(open.value);

    let dates = terms.timetable().into_iter().flat_map(|(_, when)| match when {
        Monitoring::Dates(dates) => dates,
        _ => Vec::new(),
    });
    let mut dates = Vec::from_iter(dates.filter(|&date| date > 0.0).chain([0.0]));
    dates.sort_by(f64::total_cmp);
    let calendar = Calendar {
        payment_lag: terms.payment_lag,
        discount: &|time| discount(model, terms.funding_spread, time),
        clock: book.today(terms).past.clock.as_ref(),
        dates,
    };
    let adds_up = gap.value.abs() <= ERRORS * gap.error + SIZE_SHARE * price.size;
    Ok((calendar.cash_flows(&flows, &position.owed), adds_up))
}

/// From the engine that found the `price`, of which `open` is the part that is not certain.
fn by_engine(
    model: &Model,
    trade: &Resolved,
    price: &Price,
    open: Figure,
    options: &PricingOptions,
) -> Result<Flows> {
    let Some(resolution) = price.resolution else {
        return journal::flows(model, trade, open, price.paths, options);
    };
    if let Some(flows) = native::flows(model, trade, (open, resolution), options)? {
        return Ok(flows);
    }
    if let Some(flows) = script::flows(model, trade, (open, resolution), options)? {
        return Ok(flows);
    }
    // The grid's pass would take too much memory.
    let paths = options.paths.filter(|_| options.target_error.is_none());
    let paths = PricingOptions { paths, ..PricingOptions::default() }.most_paths()?;
    journal::flows(model, trade, open, paths, options)
}

/// The factor for an amount that is paid at `time`, by a trade with this funding spread.
fn discount(model: &Model, spread: f64, time: f64) -> f64 {
    model.view().discount(time) * libm::exp(-spread * time)
}
