//! `hslv cache`

use std::path::{Path, PathBuf};

use hslv_kernel::limits::MAX_CACHE_BYTES;
use hslv_kernel::{Cache, CacheError, CacheReading, CacheStatus, Tick};
use serde::Serialize;
use serde_json::json;

use super::book::BookArgs;
use super::spots::SpotArgs;
use super::{Verdict, results, terminal};
use crate::failure::{Failure, Result};
use crate::input::file;
use crate::price::{Built, CacheOptions, CachedTrade, PriceCache, PricingOptions};
use crate::remedy::Remedy;
use crate::report::prices::label;
use crate::run::Run;

/// Flags of `hslv price` that a cache takes, so that one command line can serve both, but has no use for.
const UNUSED: [&str; 7] =
    ["engine", "paths", "seed", "sampling", "greeks", "sticky", "no_variance_reduction"];

/// Build a price cache for a device, or read one as the device would
#[derive(clap::Subcommand)]
pub(super) enum Command {
    Build(Box<Build>),
    Read(Reading),
}

/// Solve a book over a range of spots, times and shifts of the smile, and write a cache
///
/// A reading of it is what `hslv scenarios --engine grid` gives for the same moves.
#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
#[command(mut_arg("output", |it| it.required(true).help("The cache to write")))]
#[command(mut_args(|it| if UNUSED.contains(&it.get_id().as_str()) { it.hide(true) } else { it }))]
#[command(after_help = "Example:
  hslv cache build model.hslv trades.json --from 95 --to 105 --days 0.5 --output book.cache")]
pub(super) struct Build {
    /// The lowest spot
    #[arg(long, value_name = "LEVEL")]
    from: f64,
    /// The highest spot
    #[arg(long, value_name = "LEVEL")]
    to: f64,
    /// The calendar days from the valuation, up to 31 [default: 0.5]
    #[arg(long)]
    days: Option<f64>,
    /// The largest shift of every implied volatility, each way; 0.01 is one point [default: 0.005]
    #[arg(long, value_name = "SIZE")]
    vol: Option<f64>,
    /// The same, times z: ln(K / F) in at-the-money standard deviations [default: 0.001]
    #[arg(long, value_name = "SIZE")]
    skew: Option<f64>,
    /// The same, times z² [default: 0.0005]
    #[arg(long, value_name = "SIZE")]
    smile: Option<f64>,
    #[command(flatten)]
    start: SpotArgs,
    #[command(flatten)]
    book: BookArgs,
}

/// Show each trade's status and figures at one spot, time and shift of the smile
#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
#[command(after_help = "Example:
  hslv cache read book.cache --spot 101.5 --days 0.3 --vol=-0.002")]
pub(super) struct Reading {
    /// A file that `hslv cache build` wrote
    file: PathBuf,
    /// The level of the asset [default: the spot at the valuation]
    #[arg(long, value_name = "LEVEL", value_parser = level)]
    spot: Option<f64>,
    /// The calendar days since the valuation
    #[arg(long, default_value_t = 0.0, value_parser = finite)]
    days: f64,
    /// The shift of every implied volatility; 0.01 is one point
    #[arg(long, value_name = "SHIFT", default_value_t = 0.0, value_parser = finite)]
    vol: f64,
    /// The same, times z
    #[arg(long, value_name = "SHIFT", default_value_t = 0.0, value_parser = finite)]
    skew: f64,
    /// The same, times z²
    #[arg(long, value_name = "SHIFT", default_value_t = 0.0, value_parser = finite)]
    smile: f64,
    /// Print one JSON document in place of the table
    #[arg(long, help_heading = "Output")]
    json: bool,
    /// Print CSV in place of the table
    #[arg(long, conflicts_with = "json", help_heading = "Output")]
    csv: bool,
}

fn finite(text: &str) -> std::result::Result<f64, &'static str> {
    text.trim()
        .parse()
        .ok()
        .filter(|it: &f64| it.is_finite())
        .ok_or("write a number, such as 0.002")
}

fn level(text: &str) -> std::result::Result<f64, &'static str> {
    finite(text).ok().filter(|it| *it > 0.0).ok_or("write a positive level, such as 101.5")
}

pub(super) fn run(command: &Command) -> Result<Verdict> {
    match command {
        Command::Build(args) => build(args),
        Command::Read(args) => read(args),
    }
}

fn build(args: &Build) -> Result<Verdict> {
    let (book, usual) = (&args.book, CacheOptions::new(args.from, args.to));
    let cover = CacheOptions {
        days: args.days.unwrap_or(usual.days),
        vol: args.vol.unwrap_or(usual.vol),
        skew: args.skew.unwrap_or(usual.skew),
        smile: args.smile.unwrap_or(usual.smile),
        ..usual
    };
    cover.check()?;
    let output = book.stage(&book.output, &[])?;
    let (model, trades, history) = book.read(&[])?;
    let options = args.start.over(book.over(PricingOptions::default()))?;
    let cache = book.run(|machine| {
        model.cache_of(&trades, &cover, &PricingOptions { machine, history, ..options })
    })?;

    let output = output.map(|file| file.write(cache.as_bytes())).transpose()?;
    let named = |(index, it): (usize, &CachedTrade)| CachedTrade {
        id: Some(label(index, &it.id)),
        ..it.clone()
    };
    terminal::print(&match (book.json, book.csv) {
        (true, _) => terminal::json(&cache)?,
        (_, true) => results::csv(cache.trades.iter().enumerate().map(named))?,
        _ => coverage(&cache),
    })?;
    terminal::warn(&cache.warnings);
    output.map_or(Ok(()), |file| file.commit())?;
    let is_partial = book.report_refusals(cache.trades.iter().flat_map(|it| &it.error));
    Ok(if is_partial { Verdict::Refused } else { Verdict::Done })
}

/// A number with so many digits in all.
fn digits(value: Option<f64>, count: f64) -> String {
    let first = value.filter(|it| it.abs() > 0.0).map_or(0.0, |it| it.abs().log10().floor());
    terminal::cell(
        value.filter(|it| it.is_finite()),
        (count - 1.0 - first).clamp(0.0, 9.0) as usize,
    )
}

fn coverage(cache: &PriceCache) -> String {
    let row = |(index, it): (usize, &CachedTrade)| {
        let figures = [
            digits(it.from, 5.0),
            digits(it.to, 5.0),
            terminal::cell(it.days, 3),
            digits(it.std_error, 2.0),
        ];
        [label(index, &it.id)].into_iter().chain(figures).chain([it.bytes.to_string()]).collect()
    };
    let header = ["trade", "from", "to", "days", "largest ±", "bytes"];
    let table = terminal::table(&header, 1, cache.trades.iter().enumerate().map(row));
    format!("{table}\n{} bytes: {:.2} s", cache.bytes, cache.seconds)
}

/// A reading as the command writes it. JSON has null for a figure that is NaN.
#[derive(Serialize)]
struct Row {
    id: Option<String>,
    status: CacheStatus,
    price: f64,
    std_error: f64,
    delta: f64,
    gamma: f64,
    vega: f64,
    theta: f64,
}

fn read(args: &Reading) -> Result<Verdict> {
    let bytes = contents(&args.file)?;
    let refusal =
        |cause: CacheError| Failure::input(cause.to_string()).in_file(args.file.display());
    let cache = Cache::parse(&bytes).map_err(refusal)?;
    let mut tick = Tick::new(args.spot.unwrap_or(cache.spot()), args.days);
    (tick.vol, tick.skew, tick.smile) = (args.vol, args.skew, args.smile);
    let rows = (0..).map_while(|index| {
        let CacheReading { status, price, std_error, delta, gamma, vega, theta, .. } =
            cache.read(index, &tick)?;
        let id = cache.id(index).map(String::from);
        let id = if args.json { id } else { Some(label(index, &id)) };
        Some(Row { id, status, price, std_error, delta, gamma, vega, theta })
    });
    let rows = Vec::from_iter(rows);
    let mut run = Run {
        date: Built::of(&cache).date,
        spot: Some(tick.spot),
        ..Run::of_file("cache", &bytes)
    };
    let Reading { spot, days, vol, skew, smile, .. } = *args;
    run.set_all(json!({"spot": spot, "days": days, "vol": vol, "skew": skew, "smile": smile}));
    terminal::print(&match (args.json, args.csv) {
        (true, _) => terminal::json(&json!({"trades": rows, "run": run}))?,
        (_, true) => results::csv(&rows)?,
        _ => table(&rows),
    })?;
    Ok(Verdict::Done)
}

/// Reads no further than shows that a file is no cache, or too long for one.
fn contents(path: &Path) -> Result<Vec<u8>> {
    let is_cache = |head: &[u8]| matches!(Cache::parse(head), Err(CacheError::Truncated));
    let bytes = file::read(path, |head| if is_cache(head) { MAX_CACHE_BYTES as u64 } else { 0 })?;
    if bytes.starts_with(b"HSLV") {
        let refusal = Failure::input("this is a model file, not a price cache");
        return Err(refusal
            .remedy(Remedy::words("make one from it with `hslv cache build`"))
            .in_file(path.display()));
    }
    Ok(bytes)
}

fn table(rows: &[Row]) -> String {
    let row = |it: &Row| {
        let status = match it.status {
            CacheStatus::Live => "live",
            CacheStatus::Hit => "hit",
            _ => "stale",
        };
        let (price, error) = match it.status {
            CacheStatus::Live => terminal::estimate(Some(it.price), Some(it.std_error)).into(),
            _ => (digits(None, 0.0), digits(None, 0.0)),
        };
        let greeks = [it.delta, it.gamma, it.vega, it.theta].map(|it| digits(Some(it), 4.0));
        [it.id.clone().unwrap_or_default(), status.into(), price, error]
            .into_iter()
            .chain(greeks)
            .collect()
    };
    let header = ["trade", "status", "price", "±", "delta", "gamma", "vega", "theta"];
    terminal::table(&header, 2, rows.iter().map(row))
}
