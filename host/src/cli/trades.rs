//! `hslv trades`

use std::path::PathBuf;

use serde_json::Value;

use super::reading::ReadingArgs;
use super::spots::SpotArgs;
use super::{Verdict, terminal};
use crate::failure::{Place, Result};
use crate::price::{PricingOptions, TradeDate, TradeTerms};
use crate::run::spelt;
use crate::trade::contract::Basket;

/// A longer list shows its first and last items, a year's months in all. JSON has every one.
const MOST_SHOWN: usize = 12;

/// Show each trade as it was understood, and price nothing
///
/// It lists the trade's dates, levels and other terms, its state after the history, its next event, and the
/// engines that can price it.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hslv trades model.hslv trades.json --history history.csv")]
pub(super) struct Args {
    /// A file that `hslv calibrate` wrote, or a market file that names several
    model: PathBuf,
    /// A file of trades
    trades: PathBuf,
    #[command(flatten)]
    spots: SpotArgs,
    #[command(flatten)]
    reading: ReadingArgs,
    /// Print one JSON document in place of the text
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: &Args) -> Result<Verdict> {
    let (model, trades, history) = args.reading.read(&args.model, &args.trades, &[])?;
    let options = args.spots.over(PricingOptions { history, ..PricingOptions::default() })?;
    let book = model.book_terms(&trades, &options).map_err(|error| match error.trade() {
        Some(_) => error.in_file(args.trades.display()),
        None => error,
    })?;
    terminal::print(&if args.json {
        terminal::json(&book)?
    } else {
        Vec::from_iter(book.trades.iter().enumerate().map(text)).join("\n\n")
    })?;
    terminal::warn(&book.warnings);
    Ok(Verdict::Done)
}

fn text((index, trade): (usize, &TradeTerms)) -> String {
    let date = |it: &TradeDate| {
        it.date.clone().unwrap_or_else(|| ((it.time * 1e6).round() / 1e6).to_string())
    };
    let numbers = |values: &[f64]| list(values.iter().map(f64::to_string).collect());
    let basket = trade.basket.as_ref().map(|basket| match basket {
        Basket::WorstOf => "worst_of".into(),
        Basket::BestOf => "best_of".into(),
        Basket::Weights(weights) => numbers(weights),
    });
    let assets = [
        ("underlying", trade.underlying.clone().unwrap_or_default()),
        ("underlyings", list(trade.underlyings.clone())),
        ("basket", basket.unwrap_or_default()),
        ("initial", numbers(&trade.initial_levels)),
    ];
    let mut rows = Vec::from_iter(assets.into_iter().filter(|row| !row.1.is_empty()));
    rows.extend(
        trade.dates.iter().map(|(field, dates)| (&**field, list(dates.iter().map(date).collect()))),
    );
    rows.extend(trade.monitoring.iter().map(|(field, words)| (&**field, words.clone())));
    rows.extend(trade.last_payment.iter().map(|it| ("last payment", date(it))));
    let spread = Some(trade.funding_spread).filter(|&spread| spread != 0.0);
    rows.extend(spread.map(|spread| ("funding_spread", spread.to_string())));
    rows.extend(trade.initial.map(|level| ("initial", level.to_string())));
    rows.extend(
        trade
            .levels
            .iter()
            .map(|(field, it)| (&**field, list(it.iter().map(f64::to_string).collect()))),
    );
    let percent = |share: &f64| format!("{}%", (share * 1e12).round() / 1e10);
    let shares = trade.shares.iter();
    rows.extend(shares.map(|(field, it)| (&**field, list(it.iter().map(percent).collect()))));
    let parameter = |value: &Value| match value {
        Value::Array(items) => list(items.iter().map(spelt).collect()),
        one => spelt(one),
    };
    rows.extend(trade.parameters.iter().map(|(field, value)| (&**field, parameter(value))));
    let state = Vec::from_iter(trade.state.iter().map(|(name, value)| format!("{name} = {value}")));
    rows.extend((!state.is_empty()).then(|| ("state", state.join(", "))));
    let next = trade.next_event.as_ref();
    rows.push((
        "next event",
        next.map_or("none".into(), |it| format!("{} ({})", date(&it.when), it.fields.join(", "))),
    ));
    let engines = Vec::from_iter(trade.engines.iter().map(|engine| engine.name())).join(", ");
    rows.push(("engines", if engines.is_empty() { "none".into() } else { engines }));
    rows.extend(trade.grid_reason.iter().map(|reason| ("not on the grid", reason.clone())));

    let width = rows.iter().map(|(name, _)| name.chars().count()).max().unwrap_or(0);
    let (place, status) = (Place::Trade(index, trade.id.clone()), trade.status.name());
    let title = format!("{place}: {}, notional {}, {status}", trade.kind, trade.notional);
    rows.iter().fold(title, |text, (name, value)| format!("{text}\n  {name:width$}  {value}"))
}

fn list(items: Vec<String>) -> String {
    match items.len() {
        count if count > MOST_SHOWN + 1 => {
            let (first, last) = (&items[..MOST_SHOWN / 2], &items[count - MOST_SHOWN / 2..]);
            format!("{}, …, {} ({count} in all)", first.join(", "), last.join(", "))
        }
        _ => items.join(", "),
    }
}
