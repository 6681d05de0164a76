//! Shifted markets, each recalibrated on the grid so that no noise enters.

use hslv_kernel::{Dynamics, MixingTerm};
use rayon::prelude::*;

use super::difference::Difference;
use super::held::cut;
use crate::calibrate::particles::{VolSpan, local_vol_table};
use crate::failure::Result;
use crate::machine::Machine;
use crate::market::surface::shifts::Section;
use crate::model::Model;
use crate::model::recipe::{CalibrationEngine, Recipe};

/// No tuning of these is on record. `tests/model/risk.rs` checks the figures that they give.
const MIXING_SHIFT: f64 = 0.05;

/// A model's market, ready to be shifted.
pub(super) struct Markets<'a> {
    pub recipe: Recipe,
    dynamics: Dynamics,
    machine: &'a Machine,
    /// Of the buckets.
    pub expiries: Vec<f64>,
    /// The model's, and the expiries.
    pub times: Vec<f64>,
    /// The table of local volatility.
    nodes: Vec<f32>,
    vols: Vec<f32>,
    pub sections: Vec<Section>,
    /// How far implied volatilities move each way.
    pub shift: f64,
}

impl<'a> Markets<'a> {
    pub fn new(model: &Model, recipe: &Recipe, expiries: &[f64], machine: &'a Machine) -> Self {
        let expiries = expiries.to_vec();
        let times = cut(model.times(), &expiries);
        let (nodes, vols) = local_vol_table(&recipe.surface, &times, VolSpan::Step);
        let section = |step| {
            let [start, end] = span(&times, step);
            recipe.surface.section(start, end)
        };
        let sections = (0..times.len()).into_par_iter().map(section).collect();
        let (dynamics, shift) = (model.dynamics(), model.vega_shift(recipe));
        let recipe = Recipe { engine: CalibrationEngine::Grid, ..recipe.clone() };
        Self { recipe, dynamics, machine, expiries, times, nodes, vols, sections, shift }
    }

    fn calibrate(&self, recipe: &Recipe, dynamics: Dynamics, vols: &[f32]) -> Result<Model> {
        let table = [&self.nodes[..], vols];
        let leverage = recipe.calibrate_to(table, dynamics, &self.times, self.machine)?;
        Ok(Model::from_bytes(leverage.file)?)
    }

    /// The model of the market as it is.
    pub fn base(&self) -> Result<Model> {
        self.calibrate(&self.recipe, self.dynamics, &self.vols)
    }

    /// The model whose local variance has `factors` at the nodes of each step's section.
    pub fn scaled(&self, factors: impl Fn(usize) -> Option<Vec<f64>>) -> Result<Model> {
        let (mut vols, width) = (self.vols.clone(), self.vols.len() / self.times.len());
        for (step, (vols, nodes)) in
            vols.chunks_mut(width).zip(self.nodes.chunks(width)).enumerate()
        {
            let Some(factors) = factors(step) else { continue };
            for (vol, &x) in vols.iter_mut().zip(nodes) {
                let around = self.sections[step].around(x.into());
                let factor: f64 = around.iter().map(|&(node, weight)| weight * factors[node]).sum();
                *vol = (f64::from(*vol) * factor.sqrt()) as f32;
            }
        }
        self.calibrate(&self.recipe, self.dynamics, &vols)
    }

    /// Vega, with vanna as its delta, and volga.
    pub fn parallel(&self, base: &Model) -> Result<[Difference; 2]> {
        let shift = self.shift;
        let moved = |shift| self.scaled(|step| Some(self.sections[step].parallel(shift)));
        let (up, down) = rayon::join(|| moved(shift), || moved(-shift));
        let (up, down, bend) = (up?, down?, shift.powi(-2));
        let vega =
            Difference::around(base, [(0.5 / shift, up.clone()), (-0.5 / shift, down.clone())]);
        let volga =
            Difference::around(base, [(bend, up), (-2.0 * bend, base.clone()), (bend, down)]);
        Ok([Difference { wants_delta: true, ..vega }, volga])
    }

    /// A central difference, or next to 0 or 1 a one-sided one of the same order.
    pub fn mixing(&self, base: &Model) -> Result<Difference> {
        let values = || base.mixing_curve().into_iter().map(|(_, mixing)| mixing);
        let (least, most) = (values().fold(1.0, f64::min), values().fold(0.0, f64::max));
        let stencil: &[(f64, f64)] = match () {
            () if self.dynamics.heston.gamma == 0.0 => &[],
            () if least >= MIXING_SHIFT && most <= 1.0 - MIXING_SHIFT => {
                &[(1.0, 0.5), (-1.0, -0.5)]
            }
            () if least >= 2.0 * MIXING_SHIFT => &[(0.0, 1.5), (-1.0, -2.0), (-2.0, 0.5)],
            () => &[(0.0, -1.5), (1.0, 2.0), (2.0, -0.5)],
        };
        let term = |&(steps, weight): &(f64, f64)| -> Result<(f64, Model)> {
            if steps == 0.0 {
                return Ok((weight / MIXING_SHIFT, base.clone()));
            }
            // Only the mixing × γ matters, so γ takes what would pass 1.
            let (shift, mut dynamics) = (steps * MIXING_SHIFT, self.dynamics);
            let excess = (most + shift).max(1.0);
            let moved = |mixing: f64| ((mixing + shift) / excess).clamp(0.0, 1.0);
            dynamics.heston.gamma *= excess;
            dynamics.mixing = moved(dynamics.mixing);
            let terms = self.recipe.mixing.iter();
            let mixing = terms.map(|it| MixingTerm { mixing: moved(it.mixing), ..*it }).collect();
            let recipe = Recipe { mixing, ..self.recipe.clone() };
            Ok((weight / MIXING_SHIFT, self.calibrate(&recipe, dynamics, &self.vols)?))
        };
        Ok(Difference::around(base, stencil.par_iter().map(term).collect::<Result<Vec<_>>>()?))
    }
}

pub(super) fn span(times: &[f64], step: usize) -> [f64; 2] {
    [step.checked_sub(1).map_or(0.0, |last| times[last]), times[step]]
}
