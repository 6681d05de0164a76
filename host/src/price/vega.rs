//! The two models that vega is taken between.

use std::sync::Arc;

use hslv_kernel::internals::Method;

use crate::failure::Result;
use crate::machine::Machine;
use crate::model::recipe::{CalibrationEngine, Recipe};
use crate::model::{Model, VegaModels};

/// Implied volatilities move this far each way, and by at most this share of the lowest one: a
/// desk's volatility point, which is a twentieth of 20%.
const SHIFT: f64 = 0.01;
const RELATIVE_SHIFT: f64 = 0.05;

impl Model {
    /// A warning if there can be none.
    pub(super) fn no_vega(&self) -> Option<String> {
        let warning = "no vega: the model file holds no surface; make it with `hslv calibrate`";
        self.recipe.is_none().then(|| warning.into())
    }

    /// How far implied volatilities move each way.
    pub(super) fn vega_shift(&self, recipe: &Recipe) -> f64 {
        let vol = |&time: &f64| recipe.surface.atm_deviation(time) / time.sqrt();
        self.times().iter().map(|time| RELATIVE_SHIFT * vol(time)).fold(SHIFT, f64::min)
    }

    /// Calibrates them once for each engine, particles on the paths of this model's calibration.
    /// `None` without a surface.
    pub(super) fn vega_models(
        &self,
        engine: CalibrationEngine,
        machine: &Machine,
    ) -> Result<Option<&VegaModels>> {
        self.shifted_by(false, engine, machine)
    }

    /// The grid's, and those for twice their shift, which measure the bias.
    pub(super) fn vega_pairs(&self, machine: &Machine) -> Result<Option<[&VegaModels; 2]>> {
        let pair = |is_doubled| self.shifted_by(is_doubled, CalibrationEngine::Grid, machine);
        let (own, wider) = rayon::join(|| pair(false), || pair(true));
        Ok(own?.zip(wider?).map(Into::into))
    }

    fn shifted_by(
        &self,
        is_doubled: bool,
        engine: CalibrationEngine,
        machine: &Machine,
    ) -> Result<Option<&VegaModels>> {
        // The as-printed form exists only as particles.
        let engine = if Method::of(&self.dynamics()).unbiased {
            engine
        } else {
            CalibrationEngine::Particles
        };
        let kept = &self.shifted
            [if is_doubled { 2 } else { usize::from(engine == CalibrationEngine::Grid) }];
        let (Some(recipe), None) = (&self.recipe, kept.get()) else {
            return Ok(kept.get().map(Arc::as_ref));
        };
        let shift = self.vega_shift(recipe) * if is_doubled { 2.0 } else { 1.0 };
        let calibrate = |shift| -> Result<Model> {
            let surface = recipe.surface.shifted(shift, self.horizon())?;
            let shifted = Recipe { surface, engine, ..recipe.clone() };
            self.settlement.model(shifted.calibrate(self.dynamics(), self.times(), machine)?.file)
        };
        let models = [calibrate(shift)?, calibrate(-shift)?];
        Ok(Some(kept.get_or_init(|| Arc::new((models, 2.0 * shift)))))
    }
}
