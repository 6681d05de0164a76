//! What a model file says of how it was made. It has only what played a part, so that an idle
//! setting changes none of the file's bytes.

use hslv_kernel::{Scheme, Solver};
use serde_json::json;

use super::options::CalibrationOptions;
use crate::market::Market;
use crate::model::recipe::CalibrationEngine;
use crate::run::{Run, digest};
use crate::trade;

impl CalibrationOptions {
    /// The same options, with the default for each one that plays no part.
    pub(super) fn in_effect(&self) -> Self {
        let (mut options, usual) = (self.clone(), Self::default());
        if self.engine == CalibrationEngine::Grid {
            (options.paths, options.bins, options.seed) = (usual.paths, usual.bins, usual.seed);
        }
        if self.scheme != Scheme::Backward {
            options.solver = Solver::default();
        }
        options
    }

    /// The settings of the numerical method that play a part.
    pub(crate) fn numerics(&self) -> Run {
        let mut run = Run::default();
        run.set("engine", self.engine);
        if self.engine == CalibrationEngine::Particles {
            run.set_all(json!({"paths": self.paths, "bins": self.bins, "seed": self.seed}));
        }
        run.set_all(json!({
            "steps": self.steps,
            "steps_per_year": self.steps_per_year,
            "scheme": self.scheme,
            "solver": (self.scheme == Scheme::Backward).then_some(self.solver),
            "as_printed": self.as_printed,
            "dupire": self.dupire,
            "precision": self.precision,
        }));
        run
    }

    /// The record of calibrating to a market.
    pub(super) fn run(&self, market: &Market, horizon: f64) -> Run {
        let mut run = market.run();
        run.set("horizon", horizon);
        let is_markets = |given| matches!(market, Market::Heston(_, own) if *own == given);
        run.set("heston", self.heston.filter(|&given| !is_markets(given)));
        match self.mixing_curve[..] {
            [] => run.set("mixing", self.mixing),
            _ => run.set("mixing", &self.mixing_curve),
        }
        let file = self.mixing_source.of(&digest::of_value(&self.mixing_curve));
        file.inspect(|file| run.include(file, None));
        if !self.fit_mixing.is_empty() {
            for (role, digest) in trade::digest::run(&self.fit_mixing).inputs {
                run.add(if role == "trades" { "fit_mixing" } else { &role }, &digest);
            }
        }
        run.include(&self.numerics(), None);
        run
    }
}

/// The part of a calibration's record that goes into its model. The model holds the curves
/// themselves, and is the same whether they came from files or from memory.
pub(super) fn for_model(run: &Run) -> Run {
    let is_curve = |name: &str| ["rate", "dividend", "cash_dividends"].contains(&name);
    let mut run = run.clone();
    run.inputs.retain(|role, _| !is_curve(role) && role != "mixing");
    run.settings.retain(|name, value| !is_curve(name) || value.is_number());
    run
}
