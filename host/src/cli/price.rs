//! `hslv price`

use std::path::PathBuf;

use super::book::BookArgs;
use super::flags::choice;
use super::spots::SpotArgs;
use super::{Verdict, golden, results, terminal};
use crate::failure::Result;
use crate::golden::file::Golden;
use crate::output::Staged;
use crate::price::{BucketExpiry, BucketStrike, PricingOptions, RiskField};
use crate::report;

/// Price a book of trades under a model
#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
#[command(group = clap::ArgGroup::new("with_risk").args(["risk", "report", "check_golden"]).multiple(true))]
#[command(after_help = "Examples:
  hslv price model.hslv trades.json --engine grid --greeks
  hslv price model.hslv trades.csv --target-error 0.005 --output prices.csv
  hslv price model.hslv notes.json --engine grid --solve coupon --target 0 --cash-flows
  hslv price model.hslv trades.json --engine grid --risk --report book.html
  hslv price market.toml notes.json --spot SPX=4400 --history closes.csv
  hslv price model.hslv trades.json --risk --only vega,buckets --buckets 3M,1Y --strikes 85%,100%
  hslv price model.hslv trades.json --check-golden book.golden.json --tolerance 3")]
pub(super) struct Args {
    #[command(flatten)]
    spots: SpotArgs,
    /// The Greeks, theta, model theta, rho, dividend rho, vanna, volga, the sensitivity to the mixing, and vega,
    /// skew and smile by expiry, with the book's totals
    #[arg(long)]
    risk: bool,
    /// With --risk, work out and show just these figures beside the price
    #[arg(long, value_name = "FIELDS", value_delimiter = ',', requires = "with_risk")]
    #[arg(value_parser = choice::<RiskField>(&RiskField::NAMES))]
    only: Option<Vec<RiskField>>,
    /// With --risk, the buckets' expiries: up to 100 tenors, dates or years, such as 3M,6M,1Y
    /// [default: the quoted expiries]
    #[arg(long, value_name = "EXPIRIES", value_delimiter = ',', requires = "with_risk")]
    buckets: Option<Vec<BucketExpiry>>,
    /// With --risk, split each bucket's vega by these strikes: up to 50 levels or percentages of
    /// the model's spot, such as 70%,85%,100%,115%
    #[arg(long, value_name = "STRIKES", value_delimiter = ',', requires = "with_risk")]
    strikes: Option<Vec<BucketStrike>>,
    /// Find the value of this field or parameter at which each trade's price is --target, and
    /// price the trade at that value
    #[arg(long, value_name = "FIELD", requires = "target")]
    #[arg(conflicts_with_all = ["save_golden", "check_golden"])]
    solve: Option<String>,
    /// The price to solve for, notional included
    #[arg(long, value_name = "PRICE", requires = "solve")]
    target: Option<f64>,
    /// Also list each trade's expected payments, its chance of ending on each date, and its
    /// expected life
    #[arg(long)]
    cash_flows: bool,
    /// Also write a page with the prices, the risk, a map of vega, when trades are expected to end,
    /// and their ladders; it implies --risk
    #[arg(long, value_name = "FILE.html", help_heading = "Output")]
    #[arg(conflicts_with_all = ["save_golden", "check_golden"])]
    report: Option<PathBuf>,
    /// Save the exact results, with the settings and the digests of the inputs
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    save_golden: Option<PathBuf>,
    /// Price with a golden file's settings, show what moved and why, and exit 1 if a result did
    #[arg(long, value_name = "FILE", conflicts_with = "save_golden", help_heading = "Output")]
    check_golden: Option<PathBuf>,
    /// With --check-golden, let moves of up to this many combined standard errors pass
    #[arg(long, value_name = "N", requires = "check_golden", help_heading = "Output")]
    tolerance: Option<f64>,
    #[command(flatten)]
    book: BookArgs,
}

pub(super) fn run(args: &Args) -> Result<Verdict> {
    let book = &args.book;
    let output =
        book.stage(&book.output, &[&args.check_golden, &args.save_golden, &args.report])?;
    let page = book.stage(&args.report, &[])?;
    let saved = book.stage(&args.save_golden, &[])?;
    let (model, trades, history) = book.read(&[&args.report, &args.save_golden])?;
    let golden = args.check_golden.as_deref().map(Golden::load).transpose()?;
    let mut options =
        args.spots.over(book.over(golden.as_ref().map(Golden::options).unwrap_or_default()))?;
    (options.risk, options.history) = (options.risk || args.risk || page.is_some(), history);
    (options.solve, options.target) = (args.solve.clone(), args.target);
    (options.cash_flows, options.only) = (args.cash_flows, args.only.clone().or(options.only));
    options.buckets = args.buckets.clone().or(options.buckets);
    options.strikes = args.strikes.clone().or(options.strikes);
    let source = book.trades.file_name().unwrap_or_default().display().to_string();
    let (pricing, page) = book.run(|machine| {
        let options = &PricingOptions { machine, ..options.clone() };
        let pricing = match &golden {
            Some(golden) => model.price_against(&trades, options, golden, args.tolerance)?,
            None => model.price_book(&trades, options)?,
        };
        let html = || report::book::html(&source, &model, &trades, options, &pricing);
        let page = page.map(|file| file.write(html()?.as_bytes())).transpose()?;
        Ok((pricing, page))
    })?;

    let text = |json| if json { terminal::json(&pricing) } else { results::prices_csv(&pricing) };
    let output =
        output.map(|file| file.write((text(book.writes_json())? + "\n").as_bytes())).transpose()?;
    let now = || Golden::new(&model, &trades, &options, &pricing);
    let errors = || pricing.trades.iter().flat_map(|price| &price.error);
    let saved = saved.filter(|_| errors().next().is_none());
    let saved = saved.map(|file| file.write(&now()?.to_bytes())).transpose()?;
    terminal::print(&if book.json || book.csv {
        text(book.json)?
    } else {
        results::table(&pricing) + &pricing.golden.as_ref().map(golden::tables).unwrap_or_default()
    })?;
    terminal::warn(&pricing.warnings);
    output.into_iter().chain(saved).chain(page).try_for_each(Staged::commit)?;
    let verdict = pricing.golden.as_ref().map_or(Verdict::Done, golden::report);
    if book.report_refusals(errors()) {
        if args.save_golden.is_some() {
            terminal::note("note", "the golden file was not saved, as a trade was refused");
        }
        return Ok(Verdict::Refused);
    }
    let mut checks = pricing.trades.iter().flat_map(|price| price.cross_check);
    Ok(if checks.all(|check| check.agrees) { verdict } else { Verdict::Missed })
}
