//! Flags and value parsers that several subcommands share.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use serde::de::DeserializeOwned;
use serde::de::value::{Error as ParseError, StringDeserializer};

use crate::calibrate::{CalibrationOptions, Dupire};
use crate::failure::{Failure, Result};
use crate::machine::Machine;
use crate::model::Model;
use crate::model::recipe::CalibrationEngine;
use crate::output::Staged;
use crate::trade::contract::Trade;
use hslv_kernel::{Heston, Precision, Scheme, Solver};

/// One of `names`, which are those that serde gives the variants.
pub(super) fn choice<T>(names: &[&'static str]) -> impl TypedValueParser<Value = T> + use<T>
where
    T: DeserializeOwned + Clone + Send + Sync + 'static,
{
    let parse = |name| T::deserialize(StringDeserializer::<ParseError>::new(name));
    PossibleValuesParser::new(names).try_map(parse)
}

pub(super) const HESTON: &str = "v0=…,kappa=…,theta=…,gamma=…,rho=…";

pub(super) fn heston(text: &str) -> std::result::Result<Heston, String> {
    const NAMES: [&str; 5] = ["v0", "kappa", "theta", "gamma", "rho"];
    let mut values = [None; 5];
    for pair in text.split(',') {
        let (name, value) = pair.split_once('=').ok_or(format!("write it as {HESTON}"))?;
        let (name, value) = (name.trim(), value.trim());
        let index = NAMES.iter().position(|known| name.eq_ignore_ascii_case(known));
        let index = index.ok_or(format!("{name:?} is unknown; write it as {HESTON}"))?;
        let value = value.parse::<f64>().map_err(|_| format!("{name} is not a number"))?;
        if values[index].replace(value).is_some() {
            return Err(format!("{name} is given twice"));
        }
    }
    let [v0, kappa, theta, gamma, rho] =
        std::array::from_fn(|index| values[index].ok_or(format!("{} is missing", NAMES[index])));
    let heston = Heston { v0: v0?, kappa: kappa?, theta: theta?, gamma: gamma?, rho: rho? };
    heston.validate().map(|()| heston).map_err(|error| error.to_string())
}

/// A file about to be written, which must not be one of the `others` that the command names.
pub(super) fn stage(path: &Path, others: &[Option<&Path>]) -> Result<Staged> {
    check_distinct(path, others)?;
    Staged::new(path)
}

/// Refuses `outputs` that would replace a script which one of the trades names in `file`.
pub(super) fn spare_scripts(trades: &[Trade], outputs: &[Option<&Path>]) -> Result<()> {
    let scripts =
        BTreeSet::from_iter(trades.iter().map(|trade| trade.origin.script_file.as_deref()));
    let scripts = Vec::from_iter(scripts);
    outputs.iter().flatten().try_for_each(|output| check_distinct(output, &scripts))
}

/// Refuses `outputs` that would replace a file which a market file names.
pub(super) fn spare_market(model: &Model, outputs: &[Option<&Path>]) -> Result<()> {
    let files = model.joint.iter().flat_map(|joint| &joint.files);
    let files = Vec::from_iter(files.map(|file| Some(file.as_path())));
    outputs.iter().flatten().try_for_each(|output| check_distinct(output, &files))
}

fn check_distinct(path: &Path, others: &[Option<&Path>]) -> Result<()> {
    let locate = |path: &Path| fs::canonicalize(path).or_else(|_| std::path::absolute(path)).ok();
    if others.iter().flatten().any(|other| locate(other) == locate(path)) {
        let clash = "is named twice, and would be overwritten; choose another name";
        return Err(Failure::input(clash).in_file(path.display()));
    }
    Ok(())
}

#[derive(clap::Args)]
#[command(next_help_heading = "Numerics")]
pub(super) struct Numerics {
    /// How the leverage is found; `validate` then prices on the grid too
    #[arg(long, default_value = "particles")]
    #[arg(value_parser = choice::<CalibrationEngine>(&["particles", "grid"]))]
    engine: CalibrationEngine,
    /// The variance scheme
    #[arg(long, default_value = "backward")]
    #[arg(value_parser = choice::<Scheme>(&["backward", "truncated", "euler", "aes", "qe"]))]
    scheme: Scheme,
    /// The solver of the backward scheme
    #[arg(long, default_value = "closed-form")]
    #[arg(value_parser = choice::<Solver>(&["closed-form", "newton"]))]
    solver: Solver,
    /// Follow Cai and Li's paper to the letter, errors included; the results are biased
    #[arg(long)]
    as_printed: bool,
    /// How the local volatility is taken from the market
    #[arg(long, default_value = "fitted")]
    #[arg(value_parser = choice::<Dupire>(&["fitted", "finite-difference"]))]
    dupire: Dupire,
    /// The paths of the calibration
    #[arg(long, default_value_t = CalibrationOptions::default().paths)]
    paths: u64,
    /// At least this many steps a year [default: follows the expiries, kappa and gamma]
    #[arg(long, conflicts_with = "steps")]
    steps_per_year: Option<f64>,
    /// Exactly this many steps, evenly spaced
    #[arg(long)]
    steps: Option<usize>,
    /// The most bins in the estimate of the variance given the asset's level
    #[arg(long, default_value_t = CalibrationOptions::default().bins)]
    bins: usize,
    /// The seed
    #[arg(long, default_value_t = CalibrationOptions::default().seed)]
    seed: u64,
    /// The precision of the paths
    #[arg(long, default_value = "f64", value_parser = choice::<Precision>(&["f64", "f32"]))]
    precision: Precision,
}

impl Numerics {
    pub fn options(&self) -> CalibrationOptions {
        CalibrationOptions {
            engine: self.engine,
            scheme: self.scheme,
            solver: self.solver,
            as_printed: self.as_printed,
            dupire: self.dupire,
            paths: self.paths,
            steps_per_year: self.steps_per_year,
            steps: self.steps,
            bins: self.bins,
            seed: self.seed,
            precision: self.precision,
            ..CalibrationOptions::default()
        }
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Machine (changes the speed, never the results)")]
pub(super) struct MachineArgs {
    /// The threads [default: one for each core]
    #[arg(long)]
    threads: Option<usize>,
    /// The instruction set
    #[arg(long, default_value = "auto", value_parser = ["auto", "scalar", "avx2", "avx512", "neon"])]
    simd: String,
}

impl MachineArgs {
    pub fn machine(&self) -> Machine {
        let mut machine = Machine::default();
        machine.threads = self.threads;
        machine.simd =
            hslv_kernel::InstructionSet::ALL.iter().copied().find(|set| set.name() == self.simd);
        machine
    }
}
