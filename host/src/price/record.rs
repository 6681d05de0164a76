//! The record of a job on a book.

use serde_json::json;

use super::options::PricingOptions;
use crate::model::Model;
use crate::run::Run;
use crate::trade::contract::Trade;
use crate::trade::digest;

impl Model {
    /// The record of pricing these trades. A job adds the settings that are its own.
    pub(crate) fn pricing_run(&self, trades: &[Trade], options: &PricingOptions) -> Run {
        let mut run = options.run();
        let read = self.reading_run(trades, options);
        run.include(&read, None);
        Run { settings: run.settings, ..read }
    }

    /// The record of a job that reads the trades, and prices nothing.
    pub(crate) fn reading_run(&self, trades: &[Trade], options: &PricingOptions) -> Run {
        let mut run = self.as_input();
        options.set_spots(&mut run);
        // Spots that a job cannot use are refused by that job.
        if let Ok(spots) = self.spots(options) {
            run.spot = Some(spots[0]);
            run.spots = self.assets().into_iter().map(String::from).zip(spots).collect();
        }
        run.include(&digest::run(trades), None);
        options.history.iter().for_each(|history| run.include(&history.run, None));
        run
    }
}

impl PricingOptions {
    /// The settings in effect.
    pub(crate) fn run(&self) -> Run {
        let mut run = Run::default();
        run.set_all(json!({
            "engine": self.engine.unwrap_or_default(),
            "paths": self.most_paths().ok(),
            "target_error": self.target_error,
            "seed": self.seed,
            "sampling": self.sampling,
            "sticky": self.sticky,
            "greeks": self.greeks,
            "risk": self.risk,
            "only": self.only,
            "buckets": self.buckets,
            "strikes": self.strikes,
            "no_variance_reduction": !self.variance_reduction,
            "solve": self.solve,
            "target": self.target,
            "cash_flows": self.cash_flows,
            "keep_going": self.keep_going,
        }));
        self.set_spots(&mut run);
        run
    }

    fn set_spots(&self, run: &mut Run) {
        run.set("spot", self.spot);
        self.asset_spots.iter().for_each(|(name, spot)| run.set(&format!("spot:{name}"), spot));
    }
}
