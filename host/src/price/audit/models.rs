//! The models of an audit: one market and one variance process, calibrated in other ways.

use hslv_kernel::limits::{MAX_CALIBRATION_PATHS, MAX_STEPS};
use hslv_kernel::{Dynamics, Scheme};

use crate::calibrate::CalibrationOptions;
use crate::calibrate::steps::default_times;
use crate::failure::Result;
use crate::machine::Machine;
use crate::model::Model;
use crate::model::recipe::{CalibrationEngine, Recipe};

/// Finer steps are this many to one. A bias of first order then falls to a third of the change that
/// is seen, and the noise of the two prices counts for as little.
pub(super) const STEP_PARTS: u8 = 4;

/// One part of a calibration's method, made finer or different.
#[derive(Clone, Copy)]
pub(super) enum Change {
    Steps,
    Nodes,
    Paths,
    Seed,
    Engine,
}

/// All that a calibration takes.
#[derive(Clone)]
pub(super) struct Method {
    recipe: Recipe,
    dynamics: Dynamics,
    times: Vec<f64>,
    /// See [`Model::step_parts`].
    step_parts: Option<u8>,
}

impl Change {
    pub const ALL: [Self; 5] = [Self::Steps, Self::Nodes, Self::Paths, Self::Seed, Self::Engine];

    pub fn name(self) -> &'static str {
        match self {
            Self::Steps => "calibration steps",
            Self::Nodes => "calibration nodes",
            Self::Paths => "calibration paths",
            Self::Seed => "calibration seed",
            Self::Engine => "calibration engine",
        }
    }

    /// Whether it changes how a model of one asset is calibrated.
    pub fn applies_to(self, model: &Model) -> bool {
        !(matches!(self, Self::Paths | Self::Seed) && model.is_from_grid())
    }

    pub fn of(self, model: &Model, machine: &Machine) -> Result<Model> {
        if !self.applies_to(model) {
            return Ok(model.clone());
        }
        let mut method = Method::own(model)?;
        let recipe = &mut method.recipe;
        match self {
            Self::Steps => method.times = divided(&method.times, 2),
            Self::Nodes => recipe.doubles_nodes = true,
            Self::Paths => recipe.paths = (2 * recipe.paths).min(MAX_CALIBRATION_PATHS),
            Self::Seed => recipe.seed = recipe.seed.wrapping_add(1),
            Self::Engine if model.is_from_grid() => {
                method = method.by(CalibrationEngine::Particles).on_default_steps(machine)?
            }
            Self::Engine => method = method.by(CalibrationEngine::Grid),
        }
        method.calibrate(model, machine)
    }
}

impl Method {
    /// That by which a model of one asset was made.
    fn own(model: &Model) -> Result<Self> {
        let recipe = Recipe { poor_fit: Vec::new(), ..model.recipe_for("an audit")?.clone() };
        let (dynamics, times) = (model.dynamics(), model.times().to_vec());
        Ok(Self { recipe, dynamics, times, step_parts: None })
    }

    /// The least biased for the same model, whatever its own was. Its steps are the defaults, or
    /// else so many that [finer ones](Self::with_finer_steps) are at least twice the model's.
    pub fn sound(model: &Model, engine: CalibrationEngine, machine: &Machine) -> Result<Self> {
        let mut method = Self::own(model)?;
        let own = std::mem::replace(&mut method.dynamics, Dynamics::new(model.dynamics().heston));
        // Far from Feller's condition the Lamperti schemes have a bias that shorter steps hardly lessen.
        (method.dynamics.mixing, method.dynamics.scheme) = (own.mixing, Scheme::Qe);
        method.recipe.surface = method.recipe.surface.without_differences().clone();
        let mut method = method.by(engine).on_default_steps(machine)?;
        let parts =
            (2 * model.times().len()).div_ceil(usize::from(STEP_PARTS) * method.times.len());
        method.times = divided(&method.times, parts);
        Ok(method)
    }

    /// With one mixing for all terms.
    pub fn at_mixing(mut self, mixing: f64, machine: &Machine) -> Result<Self> {
        (self.dynamics.mixing, self.recipe.mixing) = (mixing, Vec::new());
        self.on_default_steps(machine)
    }

    /// Particles also take twice the paths, and other random numbers.
    pub fn with_more_nodes(mut self) -> Self {
        let recipe = &mut self.recipe;
        (recipe.doubles_nodes, recipe.paths) = (true, 2 * recipe.paths);
        recipe.seed = recipe.seed.wrapping_add(1);
        self
    }

    /// For the calibration, and for Monte Carlo's pricing.
    pub fn with_finer_steps(self) -> Self {
        let times = divided(&self.times, STEP_PARTS.into());
        Self { times, step_parts: Some(STEP_PARTS), ..self }
    }

    /// With the default sizes. The grid has no as-printed form.
    fn by(mut self, engine: CalibrationEngine) -> Self {
        let CalibrationOptions { paths, bins, seed, .. } = CalibrationOptions::default();
        self.recipe = Recipe { engine, paths, bins, seed, ..self.recipe };
        self.dynamics.as_printed = false;
        self
    }

    fn on_default_steps(self, machine: &Machine) -> Result<Self> {
        let horizon = self.times[self.times.len() - 1];
        Ok(Self { times: default_times(&self.recipe, &self.dynamics, horizon, machine)?, ..self })
    }

    /// A model that takes the place of the `audited` one.
    pub fn calibrate(self, audited: &Model, machine: &Machine) -> Result<Model> {
        let file = self.recipe.calibrate(self.dynamics, &self.times, machine)?.file;
        let mut model = audited.successor(audited.settlement.model(file)?, self.recipe);
        model.step_parts = self.step_parts;
        Ok(model)
    }
}

impl Model {
    /// The same leverage, under which Monte Carlo takes finer steps.
    pub(super) fn with_finer_steps(&self) -> Result<Self> {
        let mut model = self.with_steps(&divided(self.times(), STEP_PARTS.into()))?;
        model.step_parts = Some(STEP_PARTS);
        Ok(model)
    }
}

/// The ends of some steps once each is cut into `parts`, or into as many as a model has room for.
fn divided(times: &[f64], parts: usize) -> Vec<f64> {
    let parts = parts.min(MAX_STEPS / times.len()).max(1);
    let steps = [0.0].iter().chain(times).zip(times);
    let ends = |(&start, &end): (&f64, &f64)| {
        (0..parts).rev().map(move |left| end - (end - start) * left as f64 / parts as f64)
    };
    steps.flat_map(ends).collect()
}
