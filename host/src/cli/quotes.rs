//! `hslv quotes`

use std::path::PathBuf;

use serde::Serialize;
use serde_json::json;

use super::market::MarketArgs;
use super::{Verdict, terminal};
use crate::failure::Result;
use crate::market::quote::{Dropped, Quote, Quotes};
use crate::run::Run;

/// Show what is read from a file of quotes, without fitting or simulating
#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
#[command(after_help = "Examples:
  hslv quotes spx_quotedata.csv
  hslv quotes vols.xlsx --spot 100 --rate 0.03 --column strike=Level --json")]
pub(super) struct Args {
    /// A file of option quotes, as text or a workbook
    quotes: PathBuf,
    /// Print one JSON document in place of the tables
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    market: MarketArgs,
}

pub(super) fn run(args: &Args) -> Result<Verdict> {
    let read = Quotes::read(&args.quotes, &args.market.options()?)?;
    terminal::print(&if args.json { terminal::json(&document(&read))? } else { tables(&read) })?;
    Ok(Verdict::Done)
}

fn smiles(read: &Quotes) -> impl Iterator<Item = &[Quote]> {
    read.quotes.chunk_by(|a, b| a.expiry == b.expiry)
}

/// The long lists are borrowed: as JSON values they would take a kilobyte a quote.
#[derive(Serialize)]
struct Document<'a> {
    #[serde(flatten)]
    summary: serde_json::Value,
    quotes: &'a [Quote],
    dropped: &'a [Dropped],
    run: Run,
}

fn document(read: &Quotes) -> Document<'_> {
    let expiry = |smile: &[Quote]| {
        let Quote { expiry, forward, .. } = smile[0];
        json!({"expiry": expiry, "forward": forward, "discount": read.underlying.discount(expiry)})
    };
    let summary = json!({
        "spot": read.underlying.spot,
        "date": read.underlying.date,
        "notes": read.notes,
        "expiries": smiles(read).map(expiry).collect::<Vec<_>>(),
        "cash_dividends": read.underlying.cash_dividends,
    });
    Document { summary, quotes: &read.quotes, dropped: &read.dropped, run: read.run() }
}

/// The long lists come first, so that the summary is what stays on the screen.
fn tables(read: &Quotes) -> String {
    let asset = &read.underlying;
    let figure = |value: f64| terminal::cell(Some(value), 4);
    let decimals = (5.0 - asset.spot.log10().floor()).clamp(2.0, 12.0) as usize;
    let level = |value: f64| terminal::cell(Some(value), decimals);
    let quotes = read.quotes.iter().map(|quote| {
        let vols = [quote.market_vol.into(), quote.bid_vol, quote.ask_vol];
        let terms = [figure(quote.expiry), level(quote.strike), level(quote.forward)];
        terms.into_iter().chain(vols.map(|vol| terminal::cell(vol, 4))).collect()
    });
    let header = ["expiry", "strike", "forward", "market_vol", "bid_vol", "ask_vol"];
    let mut parts = vec![terminal::table(&header, 0, quotes)];
    if !read.dropped.is_empty() {
        let rows = read.dropped.iter().map(|row| vec![row.line.to_string(), row.reason.clone()]);
        parts.push(format!("Dropped:\n{}", terminal::table(&["line", "reason"], 2, rows)));
    }
    let expiries = smiles(read).map(|smile| {
        let Quote { expiry, forward, .. } = smile[0];
        let rates = [&asset.rate, &asset.dividend].map(|curve| figure(curve.zero_rate(expiry)));
        let terms = [figure(expiry), smile.len().to_string(), level(forward)];
        terms.into_iter().chain(rates).collect()
    });
    parts.push(terminal::table(&["expiry", "quotes", "forward", "rate", "dividend"], 0, expiries));
    let date = asset.date.map_or(String::new(), |date| format!(" on {date}"));
    let notes: String = read.notes.iter().map(|note| format!("\n- {note}")).collect();
    let (used, dropped) = (read.quotes.len(), read.dropped.len());
    let spot = level(asset.spot);
    parts.push(format!("Spot {spot}{date}; quotes used: {used}; lines dropped: {dropped}{notes}"));
    parts.join("\n\n")
}
