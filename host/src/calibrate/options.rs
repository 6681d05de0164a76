//! The settings of a calibration.

use hslv_kernel::limits::{MAX_HORIZON, MAX_STEPS};
use hslv_kernel::{self as kernel, Dynamics, Heston, MixingTerm, Precision, Scheme, Solver};
use serde::{Deserialize, Serialize};

use crate::failure::{Failure, Result};
use crate::machine::Machine;
use crate::model::recipe::CalibrationEngine;
use crate::run::source::Source;
use crate::trade::contract::Trade;

/// About five minutes, in years.
const SHORTEST_HORIZON: f64 = 1e-5;

/// How the local volatility is taken from the market.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Dupire {
    /// Fitted to the quotes, or exact for a Heston or flat market.
    #[default]
    Fitted,
    /// By finite differences of the surface's call prices, with a floor, as in Cai and Li's paper.
    FiniteDifference,
}

/// The settings of [`calibrate`](crate::calibrate), named as on the command line.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct CalibrationOptions {
    /// How the leverage is found. The grid takes no paths, bins or seed.
    pub engine: CalibrationEngine,
    /// The last date to price, in years. By default the last expiry, or 5 without quotes.
    pub horizon: Option<f64>,
    /// The variance process. By default it is fitted to the market.
    pub heston: Option<Heston>,
    /// Multiplies γ: 1, the default, is Heston as given, and 0 is pure local volatility.
    pub mixing: f64,
    /// The mixing by term, as (expiry, mixing), in place of `mixing`. Each value holds up to its
    /// expiry, and the last beyond.
    pub mixing_curve: Vec<(f64, f64)>,
    /// Trades with a [`market_price`](Trade::market_price), to which one mixing is fitted for each of
    /// their expiries. `mixing` then is only the first term's value if its trades do not tell.
    #[serde(skip)]
    pub fit_mixing: Vec<Trade>,
    /// The variance scheme.
    pub scheme: Scheme,
    /// The solver of the backward scheme.
    pub solver: Solver,
    /// Follow Cai and Li's paper to the letter, errors included. The results are biased.
    pub as_printed: bool,
    /// How the local volatility is taken from the market.
    pub dupire: Dupire,
    /// The paths of the calibration.
    pub paths: u64,
    /// At least this many steps a year, with a step ending on each expiry. By default the grid
    /// also follows κ and γ, and is finer at the start.
    pub steps_per_year: Option<f64>,
    /// Exactly this many steps, evenly spaced.
    pub steps: Option<usize>,
    /// The most bins in the estimate of E\[V | S\].
    pub bins: usize,
    /// The seed.
    pub seed: u64,
    /// The precision of the paths.
    pub precision: Precision,
    /// Reprice the quotes on fresh paths, and warn if the fit is poor. On by default.
    pub check: bool,
    /// Threads, instruction set and progress.
    #[serde(skip)]
    pub machine: Machine,
    /// The file of the mixing curve.
    #[serde(skip)]
    pub(crate) mixing_source: Source,
}

impl Default for CalibrationOptions {
    fn default() -> Self {
        let kernel::CalibrationOptions { paths, bins, seed, .. } =
            kernel::CalibrationOptions::new(655_360);
        Self {
            engine: CalibrationEngine::default(),
            horizon: None,
            heston: None,
            mixing: 1.0,
            mixing_curve: Vec::new(),
            fit_mixing: Vec::new(),
            scheme: Scheme::default(),
            solver: Solver::default(),
            as_printed: false,
            dupire: Dupire::default(),
            paths,
            steps_per_year: None,
            steps: None,
            bins,
            seed,
            precision: Precision::default(),
            check: true,
            machine: Machine::default(),
            mixing_source: Source::default(),
        }
    }
}

impl CalibrationOptions {
    pub(super) fn dynamics(&self, heston: Heston) -> Result<Dynamics> {
        let mut dynamics = Dynamics::new(heston);
        (dynamics.mixing, dynamics.as_printed) = (self.mixing, self.as_printed);
        (dynamics.scheme, dynamics.solver) = (self.scheme, self.solver);
        dynamics.precision = self.precision;
        dynamics.validate()?;
        MixingTerm::validate(&mut self.mixing_terms().into_iter(), &dynamics)?;
        Ok(dynamics)
    }

    pub(super) fn mixing_terms(&self) -> Vec<MixingTerm> {
        self.mixing_curve.iter().map(|&(expiry, mixing)| MixingTerm { expiry, mixing }).collect()
    }

    /// Refuses what is out of range before any work is done.
    pub(super) fn validate(&self, horizon: f64) -> Result<()> {
        let mut sizes = kernel::CalibrationOptions::new(self.paths);
        sizes.bins = self.bins;
        sizes.validate()?;
        self.heston.map(|heston| self.dynamics(heston)).transpose()?;
        let refusal = match (self.steps, self.steps_per_year) {
            _ if !(SHORTEST_HORIZON..=MAX_HORIZON).contains(&horizon) => {
                "horizon must be between 0.00001 and 100 years"
            }
            _ if self.mixing != 1.0 && !self.mixing_curve.is_empty() => {
                "give mixing or mixing_curve, not both"
            }
            (Some(_), Some(_)) => "give steps or steps-per-year, not both",
            (Some(steps), _) if !(1..=MAX_STEPS).contains(&steps) => {
                "steps must be between 1 and 50,000"
            }
            (_, Some(rate)) if !(rate > 0.0 && rate * horizon <= MAX_STEPS as f64) => {
                "steps-per-year must be positive, and give at most 50,000 steps up to the horizon"
            }
            _ => return Ok(()),
        };
        Err(Failure::input(refusal))
    }
}
