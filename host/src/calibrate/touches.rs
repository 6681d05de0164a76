//! Whether the particles' leverage prices touches as the grid's does. A close fit to the vanillas
//! does not show that.

use hslv_kernel::internals::Method;
use hslv_kernel::{
    self as kernel, Contract, Corridor, Grid, GridOptions, Knock, Monitoring, Resolution, Scheme,
    Touch,
};
use rayon::prelude::*;

use crate::failure::Result;
use crate::machine::Machine;
use crate::market::pure::Expiry;
use crate::model::Model;
use crate::model::recipe::{CalibrationEngine, Recipe};
use crate::remedy::{Message, Setting};

/// The double no-touches expire at about these times, or at the horizon.
const EXPIRIES: [f64; 3] = [1.0 / 12.0, 0.25, 1.0];
/// Their levels lie this many standard deviations beyond the forwards, which about half of the
/// paths reach.
const REACH: f64 = 1.1;
/// Both leverages are priced on this one grid, so that most of its error cancels.
const RESOLUTION: Resolution = Resolution::new(64, 24, 32);
/// A larger miss, as a fraction of the notional, gets a warning.
const POOR_TOUCH: f64 = 0.002;

/// The largest miss, and a warning if it is too large or cannot be found.
pub(super) fn check(model: &Model, machine: &Machine) -> Result<(Option<f64>, Option<Message>)> {
    let by_particles = |recipe: &&Recipe| recipe.engine == CalibrationEngine::Particles;
    let recipe = model.recipe.as_ref().filter(by_particles);
    let Some(recipe) = recipe.filter(|_| Method::of(&model.dynamics()).unbiased) else {
        return Ok((None, None));
    };
    let (miss, expiry) = match largest_miss(model, recipe, machine) {
        Ok(found) => found,
        Err(error) if error.is_cancelled() => return Err(error),
        Err(_) => {
            let warning =
                Message::new("touches are not checked, as the grid cannot solve this model")
                    .remedy(Setting::Paths.raise())
                    .remedy(Setting::StepsPerYear.raise());
            return Ok((None, Some(warning)));
        }
    };
    // At a Feller ratio of 0.1 most of the miss is these schemes' bias, which shorter steps do not lessen.
    let is_lamperti = matches!(model.dynamics().scheme, Scheme::Backward | Scheme::Truncated);
    let warning = (miss > POOR_TOUCH).then(|| {
        Message::new(format!(
            "a double no-touch of expiry {expiry:.4} is {:.0} bp of its notional from its price \
             with the grid's leverage",
            miss * 1e4
        ))
        .poor_fit()
        .remedy(Setting::Engine.to("grid"))
        .remedy(is_lamperti.then(|| Setting::Scheme.to("qe")))
        .remedy(Setting::Paths.raise())
        .remedy(Setting::StepsPerYear.raise())
    });
    Ok((Some(miss), warning))
}

/// The miss, and its expiry.
fn largest_miss(model: &Model, recipe: &Recipe, machine: &Machine) -> Result<(f64, f64)> {
    let times = model.times();
    let mut ends = EXPIRIES.map(|end| times.partition_point(|&time| time < end)).to_vec();
    ends.iter_mut().for_each(|end| *end = (*end).min(times.len() - 1));
    ends.dedup();
    let on_grid = Recipe { engine: CalibrationEngine::Grid, ..recipe.clone() };
    let file = on_grid.calibrate(model.dynamics(), &times[..=ends[ends.len() - 1]], machine)?.file;
    let (models, simd) = ([model.view(), kernel::Model::parse(&file)?], machine.backend()?);
    let miss = |&end: &usize| -> Result<(f64, f64)> {
        let (expiry, spot) = (times[end], model.spot());
        let reach = REACH * recipe.surface.atm_deviation(expiry);
        let level = |x| [0.0, expiry].map(|time| Expiry::new(&recipe.underlying, time).level(x));
        let corridor = Corridor {
            lower: level(-reach).into_iter().reduce(f64::min),
            upper: level(reach).into_iter().reduce(f64::max),
            monitoring: Monitoring::Continuous,
        };
        let touch = Touch { expiry, knock: Knock::Out, corridor };
        let mut options = GridOptions::default();
        options.resolution = Some(RESOLUTION);
        let [ours, theirs] = models.map(|model| {
            let grid = Grid::new(model, &kernel::Trade::new(Contract::Touch(touch)), options)?;
            grid.price(spot, simd, &mut vec![0; grid.workspace_bytes(1)])
        });
        Ok(((ours?.0.price.value - theirs?.0.price.value).abs(), expiry))
    };
    let misses = ends.par_iter().map(miss).collect::<Result<Vec<_>>>()?;
    Ok(misses.into_iter().max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default())
}
