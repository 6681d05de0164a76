//! `hslv audit`

use std::path::PathBuf;

use serde_json::{Value, json};

use super::book::BookArgs;
use super::spots::SpotArgs;
use super::{Verdict, results, terminal};
use crate::failure::Result;
use crate::output::Staged;
use crate::price::{Audit, AuditCheck, PricingOptions};
use crate::report;

/// Bound each price's distance from the exact model's, the calibration's error included
///
/// It prices the book as `hslv price` does, and then again with the calibration's steps, nodes, paths
/// and seed, the pricing steps and the engines made finer or different. It also gives the prices at
/// mixings 0 and 1.
#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
#[command(after_help = "Example:
  hslv audit model.hslv trades.json --engine grid --report audit.html")]
pub(super) struct Args {
    #[command(flatten)]
    spots: SpotArgs,
    /// Also write a page with each trade's checks, for a validator to file
    #[arg(long, value_name = "FILE.html", help_heading = "Output")]
    report: Option<PathBuf>,
    #[command(flatten)]
    book: BookArgs,
}

pub(super) fn run(args: &Args) -> Result<Verdict> {
    let book = &args.book;
    let (output, page) =
        (book.stage(&book.output, &[&args.report])?, book.stage(&args.report, &[])?);
    let (model, trades, history) = book.read(&[&args.report])?;
    let options =
        args.spots.over(PricingOptions { history, ..book.over(PricingOptions::default()) })?;
    let audit =
        book.run(|machine| model.audit_of(&trades, &PricingOptions { machine, ..options }))?;

    let text = |json| if json { terminal::json(&audit) } else { csv(&audit) };
    let output = output.map(|file| file.write((text(book.writes_json())? + "\n").as_bytes()));
    let source = book.trades.file_name().unwrap_or_default().display().to_string();
    let page =
        page.map(|file| file.write(report::audit::html(&source, &model, &audit)?.as_bytes()));
    let written = output.into_iter().chain(page).collect::<Result<Vec<_>>>()?;
    terminal::print(&match book.json || book.csv {
        true => text(book.json)?,
        false => report::audit::tables(&audit).map(terminal::show).join("\n\n"),
    })?;
    terminal::warn(&audit.warnings);
    written.into_iter().try_for_each(Staged::commit)?;
    if book.report_refusals(audit.trades.iter().flat_map(|trade| &trade.error)) {
        return Ok(Verdict::Refused);
    }
    let mut checks = audit.trades.iter().flat_map(|trade| trade.cross_check);
    Ok(if checks.all(|check| check.agrees) { Verdict::Done } else { Verdict::Missed })
}

/// A row for each trade. A check has the same two columns in every row, and so has a range.
fn csv(audit: &Audit) -> Result<String> {
    results::csv(audit.trades.iter().map(|trade| {
        if trade.error.is_some() {
            return json!({"id": trade.id, "error": trade.error});
        }
        let mut row = json!(trade);
        let check = |it: &AuditCheck| {
            let column = it.name.to_lowercase().replace(' ', "_");
            (column, json!({"price": it.price, "std_error": it.std_error}))
        };
        row["checks"] = Value::Object(trade.checks.iter().map(check).collect());
        for pair in ["exact_range", "mixing_range", "mixing_range_std_error", "mixings"] {
            row[pair] = json!({"low": row[pair][0], "high": row[pair][1]});
        }
        row
    }))
}
