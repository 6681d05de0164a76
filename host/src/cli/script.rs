//! `hslv script` and `hslv compile`

use std::path::PathBuf;

use super::reading::ReadingArgs;
use super::{Verdict, flags, terminal};
use crate::failure::{Failure, Result};
use crate::price::PricingOptions;
use crate::text::quoted;
use crate::trade::script::{PRODUCTS, Script};

/// Print the script of a product that ships with hslv, to read or to copy
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hslv script autocall > my-note.txt")]
pub(super) struct Print {
    /// The product; without it, the list of them
    product: Option<String>,
}

pub(super) fn print(args: &Print) -> Result<Verdict> {
    let summary = |(name, text): (&str, &str)| {
        format!("{name:<16} {}", text.lines().next().unwrap_or_default().trim_start_matches("# "))
    };
    terminal::print(&match &args.product {
        Some(name) => Script::product(name)?.text().trim_end().into(),
        None => PRODUCTS.map(summary).join("\n"),
    })?;
    Ok(Verdict::Done)
}

/// Compile a scripted trade to the bytes that the kernel runs, and print its opening state
#[derive(clap::Args)]
#[command(after_help = "Example:
  hslv compile model.hslv trades.json --trade phoenix --history history.csv --output phoenix.bin")]
pub(super) struct Compile {
    /// A file that `hslv calibrate` wrote, or a market file; it gives the valuation date, sizes the hedges and fits the rules of any choices
    model: PathBuf,
    /// A file of trades
    trades: PathBuf,
    /// The id of the trade, if the file has several
    #[arg(long, value_name = "ID")]
    trade: Option<String>,
    #[command(flatten)]
    reading: ReadingArgs,
    /// The file to write
    #[arg(long, short, value_name = "FILE")]
    output: PathBuf,
}

pub(super) fn compile(args: &Compile) -> Result<Verdict> {
    let read = [
        Some(args.model.as_path()),
        Some(&args.trades),
        args.reading.history.as_deref(),
        args.reading.holidays.as_deref(),
    ];
    let output = flags::stage(&args.output, &read)?;
    let (model, trades, history) =
        args.reading.read(&args.model, &args.trades, &[Some(&args.output)])?;
    let mut named = trades
        .iter()
        .enumerate()
        .filter(|(_, trade)| args.trade.is_none() || trade.id == args.trade);
    let (Some((index, trade)), None) = (named.next(), named.next()) else {
        let cause = match &args.trade {
            Some(id) => format!("exactly one trade must have the id {}", quoted(id)),
            None => "the file has several trades; choose one with --trade ID".into(),
        };
        return Err(Failure::input(cause).in_file(args.trades.display()));
    };
    let options = &PricingOptions { history, ..PricingOptions::default() };
    let mut compiled = model.compile(trade, options).map_err(|error| {
        Failure::from(error).at(trade.place(index)).in_file(args.trades.display())
    })?;
    // The input is the whole file, of which the library saw one trade.
    compiled.run = model.reading_run(&trades, options);
    compiled.run.set("trade", &args.trade);
    if compiled.bound.is_some() {
        let warning = "the bytes hold rules for the trade's choices, which were fitted to this \
                       model and spot; under others the price is a looser bound, so compile it again";
        terminal::warn(&[warning.into()]);
    }
    let output = output.write(&compiled.bytes)?;
    terminal::print(&terminal::json(&compiled)?)?;
    output.commit()?;
    Ok(Verdict::Done)
}
