//! The settings of a pricing run.

use std::collections::BTreeMap;

use hslv_kernel::Sampling;
use hslv_kernel::limits::{MAX_PRICING_PATHS, MIN_PATHS};
use serde::{Deserialize, Serialize};

use super::risk::buckets::given::{BucketExpiry, BucketStrike};
use super::risk::field::RiskField;
use super::sticky::Sticky;
use crate::failure::{Failure, Result};
use crate::machine::Machine;
use crate::remedy::{Remedy, Setting};
use crate::trade::history::History;

/// Released defaults, so they stay.
pub(super) const DEFAULT_PATHS: u64 = 1 << 18;
const DEFAULT_CAP: u64 = 1 << 26;

/// How trades are priced. Early exercise always goes to the grid, and a trade that has no form on
/// the grid is always simulated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Engine {
    /// By simulation.
    #[default]
    MonteCarlo,
    /// By finite differences.
    Grid,
    /// On the grid, with Monte Carlo as a check.
    Both,
}

impl Engine {
    /// Its name in flags and files.
    pub fn name(self) -> &'static str {
        match self {
            Self::MonteCarlo => "monte-carlo",
            Self::Grid => "grid",
            Self::Both => "both",
        }
    }
}

/// The settings of [`Model::price`](crate::Model::price), named as on the command line.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct PricingOptions {
    /// By default Monte Carlo for prices, and the grid for ladders.
    pub engine: Option<Engine>,
    /// The paths, by default 262,144. With a target error, the most paths, by default 67,108,864.
    pub paths: Option<u64>,
    /// Add paths to each trade, or refine its grid, until its price's error, notional included, is at
    /// most this. The grid's default is 1 bp of the trade's size.
    pub target_error: Option<f64>,
    /// The seed. Pricing never replays the calibration's paths, even with its seed.
    pub seed: u64,
    /// How the paths are drawn. By default from scrambled Sobol points.
    pub sampling: Sampling,
    /// Another spot than the model's. The leverage stays the same function of the asset's level.
    pub spot: Option<f64>,
    /// In a market, other spots than their models' for the assets of these names.
    pub asset_spots: BTreeMap<String, f64>,
    /// Also estimate delta, gamma and vega.
    pub greeks: bool,
    /// Also estimate the Greeks, each trade's [`Risk`](crate::Risk) and the book's totals. Only
    /// [`Model::price`](crate::Model::price) takes it.
    pub risk: bool,
    /// With `risk`, only these figures are worked out. The others are then `None` or NaN, or for the
    /// buckets empty, and are not serialised.
    pub only: Option<Vec<RiskField>>,
    /// With `risk`, up to 100 increasing expiries for the buckets, in place of the quoted ones.
    pub buckets: Option<Vec<BucketExpiry>>,
    /// With `risk`, up to 50 increasing strikes to split each bucket's vega by.
    pub strikes: Option<Vec<BucketStrike>>,
    /// What stays when the spot or the rates move, for Greeks, risk, ladders and scenarios.
    pub sticky: Sticky,
    /// A field or parameter to solve each trade for, so that its price is the `target`. The other
    /// figures are then those of the trade at that value.
    pub solve: Option<String>,
    /// The price to solve for, notional included.
    pub target: Option<f64>,
    /// Also find each trade's [`CashFlows`](crate::CashFlows).
    pub cash_flows: bool,
    /// Give a trade that is refused an `error` in place of its figures, and price the others.
    /// [`TradeOptions::keep_going`](crate::TradeOptions::keep_going) does the same for reading them.
    pub keep_going: bool,
    /// Use hedging gains as control variates. On by default.
    pub variance_reduction: bool,
    /// The asset's past, for trades that have begun.
    #[serde(skip)]
    pub history: Option<History>,
    /// Threads, instruction set and progress.
    #[serde(skip)]
    pub machine: Machine,
    /// Whether the Greeks leave out vega, as a ladder's do.
    #[serde(skip)]
    pub(crate) skips_vega: bool,
}

impl Default for PricingOptions {
    fn default() -> Self {
        let hslv_kernel::PricingOptions {
            seed, sampling, spot, greeks, variance_reduction, ..
        } = Default::default();
        let machine = Machine::default();
        Self {
            engine: None,
            risk: false,
            only: None,
            buckets: None,
            strikes: None,
            sticky: Sticky::Model,
            solve: None,
            target: None,
            cash_flows: false,
            keep_going: false,
            skips_vega: false,
            paths: None,
            target_error: None,
            seed,
            sampling,
            spot,
            asset_spots: BTreeMap::new(),
            greeks,
            variance_reduction,
            history: None,
            machine,
        }
    }
}

impl PricingOptions {
    /// The most paths that a run takes.
    pub(crate) fn most_paths(&self) -> Result<u64> {
        let default = match self.target_error {
            None => DEFAULT_PATHS,
            Some(target) if target > 0.0 && target.is_finite() => DEFAULT_CAP,
            Some(_) => return Err(Failure::input("target-error must be positive and finite")),
        };
        let paths = Some(self.paths.unwrap_or(default));
        paths
            .filter(|paths| (MIN_PATHS..=MAX_PRICING_PATHS).contains(paths))
            .ok_or_else(|| Failure::input("paths must be between 64 and 4,294,967,296"))
    }

    /// Refuses what only [`Model::price`](crate::Model::price) does, in a job that makes other `things`.
    /// One that `is_whole`, and not a part of the paths, can keep going and take a sticky rule.
    pub(super) fn check_only_prices(&self, things: &str, is_whole: bool) -> Result<()> {
        if let Some(name) = self.setting_of_risk() {
            let refusal =
                Failure::input(format!("{things} do not take `{name}`, which is for risk"));
            return Err(refusal.remedy(Remedy::words("leave it out")));
        }
        let asked = [
            (self.solve.is_some(), Setting::Solve),
            (self.target.is_some(), Setting::Target),
            (self.cash_flows, Setting::CashFlows),
            (self.sticky != Sticky::Model && !is_whole, Setting::Sticky),
            (self.keep_going && !is_whole, Setting::KeepGoing),
        ];
        let Some((_, setting)) = asked.into_iter().find(|it| it.0) else { return Ok(()) };
        Err(Failure::input(format!("{things} do not take {setting}")).remedy(setting.leave_out()))
    }

    /// For jobs that run side by side in the pool that these options have started.
    pub(super) fn within_pool(&self) -> Self {
        let mut options = self.clone();
        options.machine.threads = None;
        options
    }

    /// Refuses a setting of risk without risk, where it would do nothing.
    pub(crate) fn check_risk(&self) -> Result<()> {
        let Some(name) = self.setting_of_risk().filter(|_| !self.risk) else { return Ok(()) };
        Err(Failure::input(format!("`{name}` is for risk"))
            .remedy(Remedy::words("set `risk`, or leave it out")))
    }

    /// The name of a setting that is given, and that only risk takes.
    fn setting_of_risk(&self) -> Option<&'static str> {
        let given = [self.only.is_some(), self.buckets.is_some(), self.strikes.is_some()];
        given.into_iter().zip(["only", "buckets", "strikes"]).find(|it| it.0).map(|it| it.1)
    }

    /// Whether `only` leaves this figure in.
    pub(super) fn wants(&self, field: RiskField) -> bool {
        self.only.as_ref().is_none_or(|only| only.contains(&field))
    }

    pub(super) fn wants_vega(&self) -> bool {
        self.greeks && !self.skips_vega
    }

    /// The kernel's share of the settings, without vega.
    pub(super) fn for_kernel<'a>(&self) -> hslv_kernel::PricingOptions<'a> {
        let mut options = hslv_kernel::PricingOptions::default();
        (options.seed, options.sampling, options.spot) = (self.seed, self.sampling, self.spot);
        (options.greeks, options.variance_reduction) = (self.greeks, self.variance_reduction);
        options
    }
}
