//! Prices under a trial curve of mixings. Each trial calibrates on the grid, and only as far as the
//! curve's last expiry.

use std::sync::{Mutex, PoisonError};

use hslv_kernel::{Dynamics, MixingTerm};

use crate::calibrate::options::CalibrationOptions;
use crate::calibrate::particles::{VolSpan, local_vol_table};
use crate::calibrate::steps;
use crate::failure::{Failure, Result};
use crate::model::Model;
use crate::model::recipe::{CalibrationEngine, Recipe};
use crate::price::live::LiveBook;
use crate::price::{Engine, PricingOptions, route};
use crate::trade::resolve::Position;
use crate::trade::time::precedes;

/// The market and steps of all trials.
pub(super) struct Trials<'a> {
    recipe: Recipe,
    dynamics: Dynamics,
    options: &'a CalibrationOptions,
    times: Vec<f64>,
    table: (Vec<f32>, Vec<f32>),
    /// Each trade's size, and where it stands. Neither depends on the mixing.
    pub sizes: Vec<f64>,
    positions: Vec<Position>,
    /// A search that starts again repeats some of its trials.
    done: Mutex<Vec<Trial>>,
}

struct Trial {
    curve: Vec<MixingTerm>,
    prices: Vec<f64>,
}

pub(super) fn on_grid(options: &CalibrationOptions) -> PricingOptions {
    PricingOptions {
        engine: Some(Engine::Grid),
        machine: options.machine.clone(),
        ..Default::default()
    }
}

fn steps_to(times: &[f64], expiry: f64) -> usize {
    times.len().min(1 + times.partition_point(|&time| precedes(time, expiry)))
}

impl<'a> Trials<'a> {
    /// For curves with these `expiries`, of which there is at least one.
    pub fn new(
        recipe: &Recipe,
        dynamics: Dynamics,
        expiries: &[f64],
        options: &'a CalibrationOptions,
        horizon: f64,
    ) -> Result<Self> {
        let terms = expiries.iter().chain([&(2.0 * horizon)]).map(|&end| (end, 1.0)).collect();
        let fullest = CalibrationOptions { mixing_curve: terms, ..options.clone() };
        let recipe = Recipe { engine: CalibrationEngine::Grid, ..recipe.clone() };
        let mut times = steps::times(&fullest, &dynamics, &recipe, horizon)?;
        times.truncate(steps_to(&times, expiries[expiries.len() - 1]));
        let table = local_vol_table(&recipe.surface, &times, VolSpan::Step);
        let flat = MixingTerm { expiry: times[times.len() - 1], mixing: 0.0 };
        let (sizes, positions, done) = Default::default();
        let trials = Self { recipe, dynamics, options, times, table, sizes, positions, done };
        let (model, pricing) = (trials.model(&[flat])?, on_grid(options));
        let book = LiveBook::new(&model, &options.fit_mixing, &pricing)?;
        if let Some((trade, reason)) = book.live().find_map(|it| Some((it, it.on_grid().err()?))) {
            let refusal = format!(
                "the mixing is fitted on the grid, which cannot price this: {reason}; use touches or barriers"
            );
            return Err(Failure::input(refusal).at(trade.place()));
        }
        let sizes = (0..book.trades.len()).map(|index| book.size(index)).collect();
        let positions = book.trades.into_iter().map(|(_, position)| position).collect();
        Ok(Self { sizes, positions, ..trials })
    }

    /// The model up to the curve's last expiry.
    fn model(&self, curve: &[MixingTerm]) -> Result<Model> {
        let steps = steps_to(&self.times, curve[curve.len() - 1].expiry);
        let length = self.table.0.len() / self.times.len() * steps;
        let (table, machine) =
            ([&self.table.0[..length], &self.table.1[..length]], &self.options.machine);
        let recipe = Recipe { mixing: curve.to_vec(), ..self.recipe.clone() };
        Ok(Model::from_bytes(
            recipe.calibrate_to(table, self.dynamics, &self.times[..steps], machine)?.file,
        )?)
    }

    /// The prices of the trades at the positions `due`, which end at the curve's last expiry.
    pub fn prices(&self, curve: &[MixingTerm], due: &[usize]) -> Result<Vec<f64>> {
        let done = || self.done.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(trial) = done().iter().find(|trial| trial.curve == curve) {
            return Ok(trial.prices.clone());
        }
        let positions = || due.iter().map(|&index| &self.positions[index]);
        let live = Vec::from_iter(positions().flat_map(|position| &position.live));
        let mut found =
            route::price(&self.model(curve)?, &live, &on_grid(self.options))?.trades.into_iter();
        let price = |it: &Position| {
            it.certain + it.live.iter().zip(&mut found).map(|(_, it)| it.price).sum::<f64>()
        };
        let prices = Vec::from_iter(positions().map(price));
        done().push(Trial { curve: curve.to_vec(), prices: prices.clone() });
        Ok(prices)
    }
}
