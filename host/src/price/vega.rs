//! The two models that vega is taken between.

use std::sync::Arc;

use crate::failure::Result;
use crate::machine::Machine;
use crate::model::recipe::Recipe;
use crate::model::{Model, VegaModels};

/// Implied volatilities move this far each way, and by at most this share of the lowest one.
const SHIFT: f64 = 0.01;
const RELATIVE_SHIFT: f64 = 0.05;

impl Model {
    /// Calibrates them once, on the paths of this model's calibration. `None` without a surface.
    pub(super) fn vega_models(&self, machine: &Machine) -> Result<Option<&VegaModels>> {
        let (Some(recipe), None) = (&self.recipe, self.shifted.get()) else {
            return Ok(self.shifted.get().map(Arc::as_ref));
        };
        let vol = |&time: &f64| recipe.surface.atm_deviation(time) / time.sqrt();
        let shift =
            self.times().iter().map(|time| RELATIVE_SHIFT * vol(time)).fold(SHIFT, f64::min);
        let calibrate = |shift| -> Result<Model> {
            let surface = recipe.surface.shifted(shift, self.horizon())?;
            let shifted = Recipe { surface, ..recipe.clone() };
            Ok(Model::from_bytes(shifted.calibrate(self.dynamics(), self.times(), machine)?.file)?)
        };
        let models = [calibrate(shift)?, calibrate(-shift)?];
        Ok(Some(self.shifted.get_or_init(|| Arc::new((models, 2.0 * shift)))))
    }
}
