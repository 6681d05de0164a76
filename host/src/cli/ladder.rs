//! `hslv ladder`

use std::path::PathBuf;

use serde_json::json;

use super::book::BookArgs;
use super::{Verdict, results, terminal};
use crate::failure::Result;
use crate::output::Staged;
use crate::price::{Ladder, Ladders, PricingOptions, ladder};
use crate::report;
use crate::report::plot::digits;
use crate::report::prices::label;

/// Price a book at evenly spaced spots, with delta and gamma
///
/// One solve on the grid gives all the spots of a trade. A trade that has no form on the grid is
/// simulated at each.
#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
#[command(after_help = "Example:
  hslv ladder model.hslv trades.json --from 80 --to 120 --points 41 --report ladder.html")]
pub(super) struct Args {
    /// The lowest spot
    #[arg(long, value_name = "LEVEL")]
    from: f64,
    /// The highest spot
    #[arg(long, value_name = "LEVEL")]
    to: f64,
    /// The count of spots, both ends included
    #[arg(long, default_value_t = 21)]
    points: usize,
    /// Also write a page with each trade's plots
    #[arg(long, value_name = "FILE.html", help_heading = "Output")]
    report: Option<PathBuf>,
    #[command(flatten)]
    book: BookArgs,
}

pub(super) fn run(args: &Args) -> Result<Verdict> {
    let (book, spots) = (&args.book, ladder::spots([args.from, args.to], args.points)?);
    let (output, page) =
        (book.stage(&book.output, &[&args.report])?, book.stage(&args.report, &[])?);
    let (model, trades, history) = book.read(&[&args.report])?;
    let options = book.over(PricingOptions::default());
    let ladders = book.run(|machine| {
        model.ladder_book(&trades, &spots, &PricingOptions { machine, history, ..options })
    })?;

    let text = |json| if json { terminal::json(&ladders) } else { csv(&ladders) };
    let output = output.map(|file| file.write((text(book.writes_json())? + "\n").as_bytes()));
    let source = book.trades.file_name().unwrap_or_default().display().to_string();
    let page = page.map(|file| file.write(report::ladders::html(&source, &ladders)?.as_bytes()));
    let written = output.into_iter().chain(page).collect::<Result<Vec<_>>>()?;
    terminal::print(&if book.json || book.csv { text(book.json)? } else { table(&ladders) })?;
    terminal::warn(&ladders.warnings);
    written.into_iter().try_for_each(Staged::commit)?;
    if book.report_refusals(ladders.trades.iter().flat_map(|ladder| &ladder.error)) {
        return Ok(Verdict::Refused);
    }
    let mut checks = ladders.trades.iter().flat_map(|ladder| &ladder.cross_check);
    Ok(if checks.all(|check| check.agrees) { Verdict::Done } else { Verdict::Missed })
}

/// Each trade's position and ladder, with the place of each spot. One that was refused has one rung.
fn rungs(ladders: &Ladders) -> impl Iterator<Item = (usize, &Ladder, usize)> {
    let trades = ladders.trades.iter().enumerate();
    trades.flat_map(|(index, ladder)| {
        (0..ladder.spots.len().max(1)).map(move |at| (index, ladder, at))
    })
}

fn csv(ladders: &Ladders) -> Result<String> {
    results::csv(rungs(ladders).map(|(index, ladder, at)| {
        if let Some(error) = &ladder.error {
            return json!({"id": label(index, &ladder.id), "error": error});
        }
        let mut row = json!({
            "id": label(index, &ladder.id),
            "engine": ladder.engine,
            "spot": ladder.spots[at],
            "price": ladder.price[at],
            "std_error": ladder.std_error[at],
            "delta": ladder.delta[at],
            "gamma": ladder.gamma[at],
        });
        if let Some(check) = ladder.cross_check.get(at) {
            row["cross_check"] = json!(check);
        }
        row
    }))
}

fn table(ladders: &Ladders) -> String {
    // Each column of a trade keeps five digits of its largest value.
    let column = |values: &[f64]| {
        let largest = values.iter().fold(1e-8, |largest, value| value.abs().max(largest));
        (4.0 - f64::log10(largest).floor()).max(0.0) as usize
    };
    let decimals = |ladder: &Ladder| {
        [&ladder.spots, &ladder.price, &ladder.delta, &ladder.gamma].map(|values| column(values))
    };
    let decimals = Vec::from_iter(ladders.trades.iter().map(decimals));
    let row = |(index, ladder, at): (usize, &Ladder, usize)| {
        let [spot, price, delta, gamma] = decimals[index];
        let error = ladder
            .std_error
            .get(at)
            .filter(|&&it| it > 0.0)
            .map_or(0, |&it| digits(it).saturating_sub(1));
        let figures = [
            (&ladder.spots, spot),
            (&ladder.price, price),
            (&ladder.std_error, price.max(error.min(price + 4))),
            (&ladder.delta, delta),
            (&ladder.gamma, gamma),
        ];
        let figures =
            figures.map(|(values, decimals)| terminal::cell(values.get(at).copied(), decimals));
        let engine = if ladder.error.is_some() { "refused" } else { ladder.engine.name() };
        [label(index, &ladder.id), engine.into()].into_iter().chain(figures).collect()
    };
    terminal::table(
        &["trade", "engine", "spot", "price", "±", "delta", "gamma"],
        2,
        rungs(ladders).map(row),
    )
}
