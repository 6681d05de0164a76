//! Shifted markets, each recalibrated on the grid so that no noise enters.

use hslv_kernel::{Dynamics, MixingTerm};
use rayon::prelude::*;

use super::buckets::nodes::Nodes;
use super::difference::{BEND, Bumps, Difference, NARROWER, SLOPE, Stencil, Term, WIDER};
use crate::calibrate::particles::{VolSpan, local_vol_table};
use crate::failure::Result;
use crate::machine::Machine;
use crate::market::surface::shifts::Section;
use crate::model::Model;
use crate::model::recipe::{CalibrationEngine, Recipe};
use crate::model::settlement::Settlement;
use crate::price::moves::cut;
use crate::price::sticky::Sticky;

/// Rates move this far each way, and the forward by at most this many standard deviations.
/// The first is a central bank's usual step; the second keeps a long trade's difference linear.
const RATE_SHIFT: f64 = 0.0025;
const FORWARD_DEVIATIONS: f64 = 0.05;
/// No tuning of these is on record. `tests/model/risk.rs` checks the figures that they give.
const MIXING_SHIFT: f64 = 0.05;
const DOWNWARD: Stencil = Stencil { points: &[(0.0, 1.5), (-1.0, -2.0), (-2.0, 0.5)], order: 1 };
const UPWARD: Stencil = Stencil { points: &[(0.0, -1.5), (1.0, 2.0), (2.0, -0.5)], order: 1 };

/// A model's market, ready to be shifted.
pub(super) struct Markets<'a> {
    pub recipe: Recipe,
    dynamics: Dynamics,
    settlement: Settlement,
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
        let settlement = model.settlement.clone();
        Self {
            recipe,
            dynamics,
            settlement,
            machine,
            expiries,
            times,
            nodes,
            vols,
            sections,
            shift,
        }
    }

    fn calibrate(&self, recipe: &Recipe, dynamics: Dynamics, vols: &[f32]) -> Result<Model> {
        let table = [&self.nodes[..], vols];
        let leverage = recipe.calibrate_to(table, dynamics, &self.times, self.machine)?;
        self.settlement.model(leverage.file)
    }

    /// The model of the market as it is.
    pub fn base(&self) -> Result<Model> {
        let mut base = self.calibrate(&self.recipe, self.dynamics, &self.vols)?;
        // The copy in the file has not solved for its prices yet.
        base.recipe = Some(self.recipe.clone());
        Ok(base)
    }

    /// The same market on steps that are fine enough for the strikes' shifts, with its model, if these
    /// are not.
    pub fn finer(&self, model: &Model, nodes: &Nodes) -> Result<Option<(Self, Model)>> {
        let finer = nodes
            .finer(&self.times)
            .map(|times| Self::new(model, &self.recipe, &times, self.machine));
        finer.map(|markets| markets.base().map(|base| (markets, base))).transpose()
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

    /// Vega, whose delta is vanna, and volga.
    pub fn parallel(&self, base: &Model) -> Result<[Difference; 2]> {
        let term = |shift: f64| match shift {
            0.0 => Ok(Term::like(base, base.clone())),
            _ => Ok(Term::like(base, base.with_smile([shift, 0.0, 0.0], self.machine)?)),
        };
        let bumps = Bumps::new(&[SLOPE, BEND], self.shift, WIDER, term)?;
        Ok([SLOPE, BEND].map(|stencil| bumps.difference(base, stencil)))
    }

    /// A central difference, or next to 0 or 1 a one-sided one of the same order.
    pub fn mixing(&self, base: &Model) -> Result<Difference> {
        let values = || base.mixing_curve().into_iter().map(|(_, mixing)| mixing);
        let (least, most) = (values().fold(1.0, f64::min), values().fold(0.0, f64::max));
        let stencil = match () {
            () if self.dynamics.heston.gamma == 0.0 => return Ok(Difference::around(base, [])),
            () if least >= MIXING_SHIFT && most <= 1.0 - MIXING_SHIFT => SLOPE,
            () if least >= 2.0 * MIXING_SHIFT => DOWNWARD,
            () => UPWARD,
        };
        let term = |shift: f64| -> Result<Term> {
            if shift == 0.0 {
                return Ok(Term::like(base, base.clone()));
            }
            // Only the mixing × γ matters, so γ takes what would pass 1.
            let mut dynamics = self.dynamics;
            let excess = (most + shift).max(1.0);
            let moved = |mixing: f64| ((mixing + shift) / excess).clamp(0.0, 1.0);
            dynamics.heston.gamma *= excess;
            dynamics.mixing = moved(dynamics.mixing);
            let terms = self.recipe.mixing.iter();
            let mixing = terms.map(|it| MixingTerm { mixing: moved(it.mixing), ..*it }).collect();
            let recipe = Recipe { mixing, ..self.recipe.clone() };
            Ok(Term::like(base, self.calibrate(&recipe, dynamics, &self.vols)?))
        };
        Ok(Bumps::new(&[stencil], MIXING_SHIFT, NARROWER, term)?.difference(base, stencil))
    }
}

/// How far a model's rates move each way.
pub(super) fn rate_shift(model: &Model) -> Result<f64> {
    let (surface, horizon) = (&model.market("risk")?.surface, model.horizon());
    Ok(RATE_SHIFT.min(FORWARD_DEVIATIONS * surface.atm_deviation(horizon) / horizon))
}

/// The derivative along a `direction` of the rate and the yield.
pub(super) fn rho(
    model: &Model,
    direction: [f64; 2],
    sticky: Sticky,
    machine: &Machine,
) -> Result<Difference> {
    let term = |shift: f64| {
        let moved = model.with_rates(direction.map(|share| share * shift), sticky, machine)?;
        Ok(Term::like(&moved, moved.clone()))
    };
    Ok(Bumps::new(&[SLOPE], rate_shift(model)?, WIDER, term)?.difference(model, SLOPE))
}

pub(super) fn span(times: &[f64], step: usize) -> [f64; 2] {
    [step.checked_sub(1).map_or(0.0, |last| times[last]), times[step]]
}
