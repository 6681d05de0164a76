//! The parameters and sizes of a study.

use hslv_kernel::CalibrationOptions;
use serde::Serialize;

use crate::failure::{Failure, Result};
use crate::remedy::Setting;
use hslv_kernel::Heston;

/// The tables take at most this many paths × steps × seeds: about 250 times the paper's.
const MOST_WORK: f64 = 2e10;

#[derive(Serialize)]
pub(crate) struct Settings {
    pub market: Heston,
    pub model: Heston,
    pub horizon: f64,
    /// As shares of the spot.
    pub strikes: Vec<f64>,
    /// In increasing order.
    pub steps: Vec<usize>,
    pub paths: u64,
    pub bins: usize,
    pub seeds: u32,
    /// The first of the seeds, which are consecutive.
    pub seed: u64,
}

/// The paper's way to derive a model that differs from the market.
pub(crate) fn perturbed(market: &Heston, p: f64) -> Heston {
    Heston {
        v0: (1.0 + p) * market.v0,
        kappa: (1.0 + p) * market.kappa,
        theta: (1.0 - p) * market.theta,
        gamma: (1.0 - p) * market.gamma,
        rho: (1.0 + p) * market.rho,
    }
}

/// Whether every scheme can simulate this process.
pub(super) fn check_process(heston: &Heston) -> Result<()> {
    heston.validate()?;
    let refusal = "gamma must be at least 0.001, as the paper's log-price step divides by it";
    if heston.gamma < 1e-3 { Err(Failure::input(refusal)) } else { Ok(()) }
}

impl Settings {
    /// Refuses what is out of range.
    pub fn validate(&self) -> Result<()> {
        check_process(&self.market).map_err(|error| error.in_part("the market"))?;
        check_process(&self.model).map_err(|error| {
            error.in_part(format!(
                "the model, from {} or {}",
                Setting::Heston,
                Setting::Perturbation
            ))
        })?;
        let mut sizes = CalibrationOptions::new(self.paths);
        sizes.bins = self.bins;
        sizes.validate()?;
        let total_steps: f64 = self.steps.iter().map(|&steps| steps as f64).sum();
        let rules = [
            ((0.01..=50.0).contains(&self.horizon), "horizon must be between 0.01 and 50 years"),
            ((2..=1000).contains(&self.seeds), "seeds must be between 2 and 1,000"),
            (
                (1..=4).contains(&self.strikes.len())
                    && self.strikes.iter().all(|strike| (0.1..=10.0).contains(strike)),
                "strikes must be 1 to 4 shares of the spot, between 0.1 and 10; write 70% as 0.7",
            ),
            (
                (1..=8).contains(&self.steps.len())
                    && self.steps.iter().all(|steps| (1..=1000).contains(steps))
                    && self.steps.is_sorted_by(|a, b| a < b),
                "steps must be 1 to 8 increasing counts, between 1 and 1,000",
            ),
            (
                self.paths as f64 * total_steps * f64::from(self.seeds) <= MOST_WORK,
                "paths × seeds × the sum of the steps must be at most 20,000,000,000",
            ),
        ];
        rules
            .iter()
            .find(|(holds, _)| !holds)
            .map_or(Ok(()), |(_, rule)| Err(Failure::input(*rule)))
    }

    /// The steps of every experiment that does not vary them.
    pub(super) fn most_steps(&self) -> usize {
        self.steps.last().copied().unwrap_or(1)
    }

    /// The seeds of the experiments other than the tables.
    pub(super) fn fewer_seeds(&self) -> u32 {
        (self.seeds / 5).max(2)
    }
}
