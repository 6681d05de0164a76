//! `hslv validate`

use std::path::PathBuf;

use hslv_kernel::limits::{MAX_PRICING_PATHS, MIN_PATHS};
use serde_json::json;

use super::flags::{MachineArgs, Numerics};
use super::{Verdict, terminal};
use crate::calibrate::CalibrationOptions;
use crate::failure::Result;
use crate::validate::{Case, Check, GreekCheck, Validation};

/// Calibrate and price cases whose prices are known, and exit 1 if any is missed
///
/// A price may miss by three combined standard errors plus 0.5%, and by at least 1 bp of the
/// trade's size, unless the case has its own `tolerance`. A trade with `expected_vol` may miss by 10 bp of volatility plus two standard
/// errors. `expected_delta` may be missed by three errors plus 1%, and `expected_gamma` plus 3%.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  hslv validate fixtures/validation
  hslv validate my-case.json --scheme truncated --pricing-paths 4000000 --json")]
pub(super) struct Args {
    /// JSON files with a market, a model and trades with expected prices, or folders of them
    #[arg(required = true, value_name = "CASE")]
    cases: Vec<PathBuf>,
    /// Print one JSON document in place of the tables
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    numerics: Numerics,
    /// The paths that the trades are priced on
    #[arg(long, default_value_t = 1_000_000, help_heading = "Numerics")]
    #[arg(value_parser = clap::value_parser!(u64).range(MIN_PATHS..=MAX_PRICING_PATHS))]
    pricing_paths: u64,
    #[command(flatten)]
    machine: MachineArgs,
}

pub(super) fn run(args: &Args) -> Result<Verdict> {
    // A flaw in the last file shows before the first is simulated.
    let cases = args.cases.iter().map(|path| Case::read_all(path)).collect::<Result<Vec<_>>>()?;
    let (numerics, mut results) = (args.numerics.options(), Vec::new());
    for case in cases.iter().flatten() {
        let result = terminal::with_progress(args.machine.machine(), |machine| {
            case.validate(CalibrationOptions { machine, ..numerics.clone() }, args.pricing_paths)
        })?;
        if !args.json {
            terminal::print(&table(&result))?;
        }
        for warning in &result.warnings {
            terminal::note("warning", &format!("{}: {warning}", result.file));
        }
        results.push(result);
    }
    let mut run = numerics.numerics();
    run.set("pricing_paths", args.pricing_paths);
    cases.iter().flatten().for_each(|case| run.include(&case.run, None));
    let passed = results.iter().all(|result| result.passed);
    terminal::print(&match args.json {
        true => terminal::json(&json!({
            "passed": passed,
            "engine": numerics.engine,
            "scheme": numerics.scheme,
            "precision": numerics.precision,
            "paths": numerics.paths,
            "pricing_paths": args.pricing_paths,
            "cases": results,
            "run": run,
        }))?,
        false => summary(&results),
    })?;
    Ok(if passed { Verdict::Done } else { Verdict::Missed })
}

fn name(index: usize, check: &Check) -> String {
    check.id.clone().unwrap_or_else(|| (index + 1).to_string())
}

fn table(result: &Validation) -> String {
    let row = |(index, check): (usize, &Check)| {
        // Every amount is shown to the second digit of the tolerance, and one more.
        let amount = |value| terminal::estimate(Some(value), Some(check.tolerance / 10.0));
        let amounts = [check.price, check.std_error, check.expected, check.miss, check.tolerance];
        let misses = [check.miss_std_errors, check.miss_vol_bp, Some(check.miss_size_bp)];
        [name(index, check)]
            .into_iter()
            .chain(amounts.map(amount).map(|[value, _]| value))
            .chain(misses.map(|miss| terminal::cell(miss, 1)))
            .chain([if check.passed { "ok" } else { "MISSED" }.into()])
            .collect()
    };
    let header = "trade,price,±,expected,miss,tolerance,std errors,bp of vol,bp of size,";
    let greeks = |check: &Check| {
        let named = [("delta", &check.delta), ("gamma", &check.gamma)];
        Vec::from_iter(named.into_iter().filter_map(|(name, greek)| {
            let &GreekCheck { value, std_error, expected, tolerance, passed } = greek.as_ref()?;
            let amounts = [value, std_error, expected, value - expected, tolerance];
            let amounts =
                amounts.map(|value| terminal::estimate(Some(value), Some(tolerance / 10.0)));
            let rest = ["", "", "", if passed { "ok" } else { "MISSED" }].map(String::from);
            let cells = [format!("  {name}")].into_iter().chain(amounts.map(|[value, _]| value));
            Some(cells.chain(rest).collect())
        }))
    };
    let rows = result.trades.iter().enumerate();
    let rows =
        rows.flat_map(|(index, check)| [row((index, check))].into_iter().chain(greeks(check)));
    let table = terminal::table(&Vec::from_iter(header.split(',')), 1, rows);
    let Validation { file, steps, seconds, .. } = result;
    let method = result.method.as_deref().unwrap_or("not stated").replace(char::is_control, " ");
    format!("{file}: {steps} steps, {seconds:.1} s\nSource: {method}\n{table}\n")
}

fn summary(results: &[Validation]) -> String {
    let checks = || results.iter().flat_map(|result| &result.trades);
    let (passed, count) = (checks().filter(|check| check.passed).count(), checks().count());
    let mut text = format!("{passed} of {count} trades are within tolerance");
    for result in results {
        for (index, check) in result.trades.iter().enumerate().filter(|(_, check)| !check.passed) {
            text += &format!("\nMISSED {}: {}", result.file, name(index, check).escape_debug());
        }
    }
    text
}
