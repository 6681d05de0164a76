//! `hslv study`

use std::fs;
use std::path::PathBuf;

use super::flags::{HESTON, MachineArgs};
use super::{Verdict, flags, terminal};
use crate::failure::{Failure, Result};
use crate::output::Staged;
use crate::study;
use crate::study::Settings;
use hslv_kernel::Heston;

/// Compare the variance schemes as in Cai and Li's paper, both as printed and corrected
///
/// The defaults are the paper's. The spot is 1, and there are no rates.
#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
#[command(after_help = "Examples:
  hslv study --output study
  hslv study --output mine --horizon 1 --strikes 0.8,1,1.2 --seeds 8 \\
      --market-heston v0=0.04,kappa=1.5,theta=0.05,gamma=0.6,rho=-0.6")]
pub(super) struct Args {
    /// The folder for index.html, study.json, and a CSV and an SVG of each table and figure
    #[arg(long, short, value_name = "DIR")]
    output: PathBuf,
    /// Print study.json in place of the page's name
    #[arg(long)]
    json: bool,
    /// The Heston model whose prices are the market [default: the paper's]
    #[arg(long, value_name = HESTON, value_parser = flags::heston)]
    market_heston: Option<Heston>,
    /// The paper's p: the model has the market's v0, kappa and rho × (1 + p), and its theta and
    /// gamma × (1 - p)
    #[arg(long, value_name = "P", default_value_t = study::PERTURBATION)]
    perturbation: f64,
    /// The model's variance process, in place of a perturbation
    #[arg(long, value_name = HESTON, value_parser = flags::heston, conflicts_with = "perturbation")]
    heston: Option<Heston>,
    /// The options' expiry
    #[arg(long, value_name = "YEARS", default_value_t = study::HORIZON)]
    horizon: f64,
    /// The strikes, as shares of the spot
    #[arg(long, value_delimiter = ',', default_value = "0.7,1,1.5")]
    strikes: Vec<f64>,
    /// The tables' counts of steps; the figures take the last
    #[arg(long, value_delimiter = ',', default_value = "5,10,25,40")]
    steps: Vec<usize>,
    /// The paths of each calibration, and of each pricing
    #[arg(long, default_value_t = 50_000)]
    paths: u64,
    /// The bins in the estimate of the variance given the asset's level
    #[arg(long, default_value_t = 20)]
    bins: usize,
    /// How many seeds the tables take; the figures take a fifth as many
    #[arg(long, default_value_t = 20)]
    seeds: u32,
    /// The first seed
    #[arg(long, default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    machine: MachineArgs,
}

pub(super) fn run(args: &Args) -> Result<Verdict> {
    let market = args.market_heston.unwrap_or(study::MARKET);
    let settings = Settings {
        market,
        model: args.heston.unwrap_or_else(|| study::perturbed(&market, args.perturbation)),
        horizon: args.horizon,
        strikes: args.strikes.clone(),
        steps: args.steps.clone(),
        paths: args.paths,
        bins: args.bins,
        seeds: args.seeds,
        seed: args.seed,
    };
    settings.validate()?;
    // A folder that cannot be written shows before the work, not after it.
    let page = args.output.join("index.html");
    fs::create_dir_all(&args.output).map_err(Failure::io(&args.output))?;
    Staged::new(&page)?;

    let files =
        terminal::with_progress(args.machine.machine(), |machine| study::run(&settings, &machine))?;
    let stage =
        |(name, contents): &study::File| Staged::new(&args.output.join(name))?.write(contents);
    let staged = files.iter().map(stage).collect::<Result<Vec<_>>>()?;
    staged.into_iter().try_for_each(Staged::commit)?;
    terminal::print(&match files.iter().find(|(name, _)| name == "study.json" && args.json) {
        Some((_, document)) => String::from_utf8_lossy(document).trim_end().into(),
        None => format!("Wrote {} files; open {}", files.len(), page.display()),
    })?;
    Ok(Verdict::Done)
}
