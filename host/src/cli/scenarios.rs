//! `hslv scenarios`

use std::path::PathBuf;

use serde_json::json;

use super::book::BookArgs;
use super::spots::SpotArgs;
use super::{Verdict, results, terminal};
use crate::failure::Result;
use crate::output::Staged;
use crate::price::{PricingOptions, ScenarioOptions, Scenarios, Written};
use crate::report;
use crate::report::prices::label;

/// Price a book under every combination of shifts of the spot, the smile and the date
///
/// First the days pass, as for theta. Then the smile shifts. Then the spot jumps, and touches any
/// continuous level that it crosses. A value includes the cash that was paid meanwhile.
#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
#[command(after_help = "Example:
  hslv scenarios model.hslv trades.json --spots=-10%,0,10% --vols=-0.05,0,0.05 --days=0,1")]
pub(super) struct Args {
    /// Jumps of the spot, such as -5% or -0.05
    #[arg(long, value_name = "SHIFTS", default_value = "0", value_parser = shift)]
    #[arg(value_delimiter = ',', allow_hyphen_values = true)]
    spots: Vec<f64>,
    /// Shifts of every implied volatility; 0.05 is five points
    #[arg(long, value_name = "SHIFTS", default_value = "0", value_parser = shift)]
    #[arg(value_delimiter = ',', allow_hyphen_values = true)]
    vols: Vec<f64>,
    /// The same, times z: ln(K / F) in at-the-money standard deviations
    #[arg(long, value_name = "SHIFTS", default_value = "0", value_parser = shift)]
    #[arg(value_delimiter = ',', allow_hyphen_values = true)]
    skews: Vec<f64>,
    /// The same, times z²
    #[arg(long, value_name = "SHIFTS", default_value = "0", value_parser = shift)]
    #[arg(value_delimiter = ',', allow_hyphen_values = true)]
    smiles: Vec<f64>,
    /// Calendar days that pass, which may be fractions
    #[arg(long, value_name = "COUNTS", default_value = "0", value_parser = count)]
    #[arg(value_delimiter = ',', allow_hyphen_values = true)]
    days: Vec<f64>,
    #[command(flatten)]
    start: SpotArgs,
    /// Also write a page with the book's matrix of scenarios
    #[arg(long, value_name = "FILE.html", help_heading = "Output")]
    report: Option<PathBuf>,
    #[command(flatten)]
    book: BookArgs,
}

fn shift(text: &str) -> std::result::Result<f64, &'static str> {
    // Moving the point in the text keeps 7% the same number as 0.07.
    let number = match text.trim().strip_suffix('%') {
        Some(percent) => format!("{}e-2", percent.trim()).parse::<f64>(),
        None => text.trim().parse(),
    };
    number.map(|it| it + 0.0).map_err(|_| "write shifts such as -5%,0,5% or -0.05,0,0.05")
}

fn count(text: &str) -> std::result::Result<f64, &'static str> {
    text.trim().parse().map_err(|_| "write numbers of days, such as 0,1,7.5")
}

pub(super) fn run(args: &Args) -> Result<Verdict> {
    let Args { book, spots, vols, skews, smiles, days, .. } = args;
    let [spots, vols, skews, smiles, days] = [spots, vols, skews, smiles, days].map(Vec::clone);
    let shifts = ScenarioOptions { spots, vols, skews, smiles, days };
    shifts.check(1)?;
    let (output, page) =
        (book.stage(&book.output, &[&args.report])?, book.stage(&args.report, &[])?);
    let (model, trades, history) = book.read(&[&args.report])?;
    let options =
        args.start.over(PricingOptions { history, ..book.over(PricingOptions::default()) })?;
    let found = book.run(|machine| {
        model.scenarios_of(&trades, &shifts, &PricingOptions { machine, ..options })
    })?;

    let text = |json| if json { terminal::json(&found) } else { csv(&found) };
    let output = output.map(|file| file.write((text(book.writes_json())? + "\n").as_bytes()));
    let source = book.trades.file_name().unwrap_or_default().display().to_string();
    let html = || report::scenarios::html(&source, &shifts, &found);
    let page = page.map(|file| file.write(html()?.as_bytes()));
    let written = output.into_iter().chain(page).collect::<Result<Vec<_>>>()?;
    terminal::print(&match book.json || book.csv {
        true => text(book.json)?,
        false => terminal::show(report::scenarios::table(&found)),
    })?;
    terminal::warn(&found.warnings);
    written.into_iter().try_for_each(Staged::commit)?;
    if book.report_refusals(found.scenarios[0].trades.iter().flat_map(|price| &price.error)) {
        return Ok(Verdict::Refused);
    }
    let mut checks = found.scenarios.iter().flat_map(|it| &it.trades).flat_map(|it| it.cross_check);
    Ok(if checks.all(|check| check.agrees) { Verdict::Done } else { Verdict::Missed })
}

/// A row for each scenario and trade, with the scenario's total in a column.
fn csv(found: &Scenarios) -> Result<String> {
    results::csv(found.scenarios.iter().flat_map(|it| {
        it.trades.iter().enumerate().map(|(index, price)| {
            let mut row = json!({
                "spot_shift": it.spot_shift,
                "vol_shift": it.vol_shift,
                "skew_shift": it.skew_shift,
                "smile_shift": it.smile_shift,
                "days": it.days,
                "total": it.total,
            });
            let own = json!(Written::new(price, &price.id, &price.error));
            own.as_object().into_iter().flatten().for_each(|(name, it)| row[name] = it.clone());
            row["id"] = label(index, &price.id).into();
            row
        })
    }))
}
