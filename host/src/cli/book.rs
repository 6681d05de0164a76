//! The flags of every command that prices a book.

use std::path::{Path, PathBuf};

use hslv_kernel::Sampling;

use super::flags::{self, MachineArgs, choice};
use super::reading::ReadingArgs;
use super::terminal;
use crate::failure::Result;
use crate::machine::Machine;
use crate::model::Model;
use crate::output::Staged;
use crate::price::{Engine, PricingOptions, Sticky};
use crate::trade::contract::Trade;
use crate::trade::history::History;

#[derive(clap::Args)]
#[command(next_help_heading = None)]
pub(super) struct BookArgs {
    /// A file that `hslv calibrate` wrote, or a market file that names several
    model: PathBuf,
    /// JSON or TOML with a list `trades`, or CSV with a trade's fields as columns
    pub trades: PathBuf,
    /// With both, the price is the grid's, and the exit status is 1 if Monte Carlo disagrees
    /// [default: monte-carlo for prices, grid for ladders]
    #[arg(long, value_parser = choice::<Engine>(&["monte-carlo", "grid", "both"]))]
    engine: Option<Engine>,
    /// The paths [default: 262144]; with --target-error, the most paths [default: 67108864]
    #[arg(long)]
    paths: Option<u64>,
    /// Add paths, or refine the grid, until every price's error is at most this amount
    /// [default on the grid: 1 bp of each trade's size]
    #[arg(long, value_name = "AMOUNT")]
    target_error: Option<f64>,
    /// The seed [default: 1]
    #[arg(long)]
    seed: Option<u64>,
    /// How the paths are drawn: independently, or from scrambled Sobol points, which leave less
    /// noise [default: sobol]
    #[arg(long, value_parser = choice::<Sampling>(&["random", "sobol"]))]
    sampling: Option<Sampling>,
    /// Also estimate delta, gamma and vega; a ladder always has the first two, and never the last
    #[arg(long)]
    greeks: bool,
    /// What stays when the spot or the rates move: the leverage, the implied volatility of each
    /// strike, or that of each strike over the spot [default: model]
    #[arg(long, value_parser = choice::<Sticky>(&["model", "strike", "moneyness"]))]
    sticky: Option<Sticky>,
    /// Take the plain mean of the payoffs, without hedging gains as control variates
    #[arg(long)]
    no_variance_reduction: bool,
    /// Give a trade that is refused an error in place of its figures, price the others, and exit 2
    #[arg(long)]
    keep_going: bool,
    #[command(flatten)]
    reading: ReadingArgs,
    /// Print one JSON document in place of the table
    #[arg(long, help_heading = "Output")]
    pub json: bool,
    /// Print CSV in place of the table
    #[arg(long, conflicts_with = "json", help_heading = "Output")]
    pub csv: bool,
    /// Also write the results to a file: JSON if it is named .json, else CSV
    #[arg(long, short, value_name = "FILE", help_heading = "Output")]
    pub output: Option<PathBuf>,
    #[command(flatten)]
    machine: MachineArgs,
}

impl BookArgs {
    /// A file to write, if one is named. It must be neither an input nor one of the `others`.
    pub fn stage(
        &self,
        path: &Option<PathBuf>,
        others: &[&Option<PathBuf>],
    ) -> Result<Option<Staged>> {
        let inputs = [&self.model, &self.trades].map(|path| Some(path.as_path()));
        let others = others.iter().copied().chain([&self.reading.history, &self.reading.holidays]);
        let named = Vec::from_iter(others.map(|path| path.as_deref()).chain(inputs));
        path.as_deref().map(|path| flags::stage(path, &named)).transpose()
    }

    /// The `outputs` are those beside `--output`.
    pub fn read(
        &self,
        outputs: &[&Option<PathBuf>],
    ) -> Result<(Model, Vec<Trade>, Option<History>)> {
        let outputs = Vec::from_iter(outputs.iter().chain([&&self.output]).map(|it| it.as_deref()));
        self.reading.read_past_refusals(self.keep_going, &self.model, &self.trades, &outputs)
    }

    /// The flags that were given, over other settings.
    pub fn over(&self, base: PricingOptions) -> PricingOptions {
        PricingOptions {
            engine: self.engine.or(base.engine),
            paths: self.paths.or(base.paths),
            target_error: self.target_error.or(base.target_error),
            seed: self.seed.unwrap_or(base.seed),
            sampling: self.sampling.unwrap_or(base.sampling),
            greeks: self.greeks || base.greeks,
            sticky: self.sticky.unwrap_or(base.sticky),
            variance_reduction: !self.no_variance_reduction && base.variance_reduction,
            keep_going: self.keep_going,
            ..base
        }
    }

    /// Runs a job with progress. A trade's failure names the file that it is in.
    pub fn run<T>(&self, job: impl FnOnce(Machine) -> Result<T>) -> Result<T> {
        terminal::with_progress(self.machine.machine(), job).map_err(|error| match error.trade() {
            Some(_) => error.in_file(self.trades.display()),
            None => error,
        })
    }

    /// Prints the error of each trade that was refused, and returns whether any was.
    pub fn report_refusals<'a>(&self, errors: impl Iterator<Item = &'a String>) -> bool {
        let note = |error| terminal::note("error", &format!("{}: {error}", self.trades.display()));
        errors.map(note).count() > 0
    }

    pub fn writes_json(&self) -> bool {
        self.output.as_deref().and_then(Path::extension) == Some("json".as_ref())
    }
}
