//! `hslv price`

use std::path::{Path, PathBuf};

use super::flags::MachineArgs;
use super::golden::Golden;
use super::reading::ReadingArgs;
use super::{Verdict, flags, terminal};
use crate::failure::{Failure, Result};
use crate::model::Model;
use crate::output::Staged;
use crate::price::{Price, Pricing, PricingOptions};

/// Price a book of trades under a model
#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
#[command(after_help = "Examples:
  hslv price model.hslv trades.json --greeks
  hslv price model.hslv trades.csv --target-error 0.005 --output prices.csv")]
pub(super) struct Args {
    /// A file that `hslv calibrate` wrote
    model: PathBuf,
    /// JSON or TOML with a list `trades`, or CSV with a trade's fields as columns
    trades: PathBuf,
    /// The paths [default: 262144]; with --target-error, the most paths [default: 67108864]
    #[arg(long)]
    paths: Option<u64>,
    /// Add paths until every price's standard error is at most this amount
    #[arg(long, value_name = "AMOUNT")]
    target_error: Option<f64>,
    /// The seed [default: 1]
    #[arg(long)]
    seed: Option<u64>,
    /// Another spot than the model's; the leverage stays the same function of the asset's level
    #[arg(long)]
    spot: Option<f64>,
    /// Also estimate delta, gamma and vega
    #[arg(long)]
    greeks: bool,
    /// Take the plain mean of the payoffs, without hedging gains as control variates
    #[arg(long)]
    no_variance_reduction: bool,
    #[command(flatten)]
    reading: ReadingArgs,
    /// Print one JSON document in place of the table
    #[arg(long, help_heading = "Output")]
    json: bool,
    /// Print CSV in place of the table
    #[arg(long, conflicts_with = "json", help_heading = "Output")]
    csv: bool,
    /// Also write the results to a file: JSON if it is named .json, else CSV
    #[arg(long, short, value_name = "FILE", help_heading = "Output")]
    output: Option<PathBuf>,
    /// Save the settings and the exact results
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    save_golden: Option<PathBuf>,
    /// Price with a golden file's settings, and exit 1 if a result moved
    #[arg(long, value_name = "FILE", conflicts_with = "save_golden", help_heading = "Output")]
    check_golden: Option<PathBuf>,
    #[command(flatten)]
    machine: MachineArgs,
}

pub(super) fn run(args: &Args) -> Result<Verdict> {
    let stage = |path: &Option<PathBuf>, other: &Option<PathBuf>| {
        let read = [
            Some(&args.model),
            Some(&args.trades),
            args.check_golden.as_ref(),
            other.as_ref(),
            args.reading.history.as_ref(),
            args.reading.holidays.as_ref(),
        ];
        let read = read.map(|path| path.map(PathBuf::as_path));
        path.as_deref().map(|path| flags::stage(path, &read)).transpose()
    };
    let (output, saved) =
        (stage(&args.output, &args.save_golden)?, stage(&args.save_golden, &None)?);
    let model = Model::load(&args.model)?;
    let (trades, history) = args.reading.read(&args.trades, &model)?;
    let golden = args.check_golden.as_deref().map(Golden::load).transpose()?;
    let options = args.over(golden.as_ref().map(Golden::options).unwrap_or_default());
    let pricing = terminal::with_progress(args.machine.machine(), |machine| {
        model.price_book(&trades, &PricingOptions { machine, history, ..options.clone() })
    });
    let pricing = pricing.map_err(|error| match error.trade().is_some() {
        true => error.in_file(args.trades.display()),
        false => error,
    })?;

    let text = |json| if json { terminal::json(&pricing) } else { csv(&pricing.trades) };
    let write = |file: Staged, text: Result<String>| file.write((text? + "\n").as_bytes());
    let named_json = args.output.as_deref().and_then(Path::extension) == Some("json".as_ref());
    let output = output.map(|file| write(file, text(named_json))).transpose()?;
    let now = || Golden::new(&model, &options, &pricing);
    let saved = saved.map(|file| write(file, terminal::json(&now()))).transpose()?;
    terminal::print(&if args.json || args.csv { text(args.json)? } else { table(&pricing) })?;
    terminal::warn(&pricing.warnings);
    output.into_iter().chain(saved).try_for_each(Staged::commit)?;
    Ok(golden.map_or(Verdict::Done, |golden| golden.check(&now())))
}

impl Args {
    /// The flags that were given, over other settings.
    fn over(&self, base: PricingOptions) -> PricingOptions {
        PricingOptions {
            paths: self.paths.or(base.paths),
            target_error: self.target_error.or(base.target_error),
            seed: self.seed.unwrap_or(base.seed),
            spot: self.spot.or(base.spot),
            greeks: self.greeks || base.greeks,
            variance_reduction: !self.no_variance_reduction && base.variance_reduction,
            ..base
        }
    }
}

fn table(pricing: &Pricing) -> String {
    type Column = (&'static str, fn(&Price) -> (Option<f64>, Option<f64>));
    let mut columns: Vec<Column> = vec![
        ("price", |p| (Some(p.price), Some(p.std_error))),
        ("implied vol", |p| (p.implied_vol, p.implied_vol_std_error)),
        ("delta", |p| (p.delta, p.delta_std_error)),
        ("gamma", |p| (p.gamma, p.gamma_std_error)),
        ("vega", |p| (p.vega, p.vega_std_error)),
    ];
    columns.retain(|(_, read)| pricing.trades.iter().any(|price| read(price).0.is_some()));
    let header = ["trade"].into_iter().chain(columns.iter().flat_map(|(name, _)| [name, "±"]));
    let row = |(index, price): (usize, &Price)| {
        let estimates = columns.iter().map(|(_, read)| read(price));
        let cells = estimates.flat_map(|(value, error)| terminal::estimate(value, error));
        [price.id.clone().unwrap_or_else(|| (index + 1).to_string())]
            .into_iter()
            .chain(cells)
            .collect()
    };
    let table =
        terminal::table(&Vec::from_iter(header), 1, pricing.trades.iter().enumerate().map(row));
    format!(
        "{table}\n\n{} paths in {:.2} s; ± is one standard error",
        pricing.paths, pricing.seconds
    )
}

fn csv(prices: &[Price]) -> Result<String> {
    let failure =
        |cause: &dyn std::error::Error| Failure::input(format!("cannot write CSV: {cause}"));
    let mut writer = csv::Writer::from_writer(Vec::new());
    for price in prices {
        // A spreadsheet would run these as formulas.
        let is_formula = |id: &str| id.trim_start().starts_with(['=', '+', '-', '@']);
        let id = price.id.clone().map(|id| if is_formula(&id) { format!("'{id}") } else { id });
        writer.serialize(Price { id, ..*price }).map_err(|cause| failure(&cause))?;
    }
    let bytes = writer.into_inner().map_err(|cause| failure(&cause))?;
    Ok(String::from_utf8_lossy(&bytes).trim_end().into())
}
