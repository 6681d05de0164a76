//! The transpose of one time step, and the step's derivative in ln b.

use super::update;
use crate::arena::Arena;
use crate::error::Error;
use crate::grid::adi::Adi;
use crate::grid::coefficients::{Coefficients, Overlap};
use crate::grid::equation::Equation;
use crate::grid::field::{Field, Shape, zeros};
use crate::grid::variance::mean_variance;

/// Derivatives in ln b, with a row for each of the model's steps.
pub(super) struct Table<'a> {
    pub values: &'a mut [f64],
    /// x at each column.
    pub nodes: &'a [f32],
}

pub(super) struct Reversal<'a> {
    /// The values u at the step's end come first, and Cᵀ p is left in the last.
    pub scratch: [Field<'a, f64>; 5],
    /// A step's derivative at each node, and a spare line.
    sums: &'a mut [f64],
    line: &'a mut [f64],
}

impl<'a> Reversal<'a> {
    pub fn bytes(shape: Shape) -> usize {
        5 * Field::<f64>::bytes(shape) + 2 * Arena::bytes::<f64>(shape.assets)
    }

    pub fn new(arena: &mut Arena<'a>, shape: Shape) -> Result<Self, Error> {
        let mut field = || Field::new(arena, shape);
        let scratch = [field()?, field()?, field()?, field()?, field()?];
        Ok(Self { scratch, sums: zeros(arena, shape.assets)?, line: zeros(arena, shape.assets)? })
    }

    /// Takes the masses over a step. `at_walls` may change Cᵀ p before it acts.
    pub fn transpose(
        &mut self,
        adi: &mut Adi<'a, f64>,
        masses: &mut Field<'_, f64>,
        theta: f64,
        at_walls: &mut dyn FnMut(&mut Field<'_, f64>),
    ) -> Result<(), Error> {
        let [.., acting] = &mut self.scratch;
        adi.operator.transpose();
        adi.factor(theta)?;
        update(&mut adi.change, masses, |_, mass| mass);
        adi.smooth_transposed()?;
        core::mem::swap(acting, &mut adi.change);
        at_walls(acting);
        adi.generate(acting)?;
        adi.add_to(masses)?;
        adi.operator.transpose();
        Ok(())
    }

    /// The same for the step that was just taken from u, whose derivative it adds to the sums.
    ///
    /// With s = S F u and the corrector's part d = C F u − s, that is
    /// ⟨Cᵀp, δF u + θ δF_Y ŝ⟩ + ⟨Sᵀp, δG s + θ δF_Y d̂⟩, where ˆ is 1 − θ F_W.
    pub fn expose(
        &mut self,
        adi: &mut Adi<'a, f64>,
        masses: &mut Field<'_, f64>,
        theta: f64,
        at_walls: &mut dyn FnMut(&mut Field<'_, f64>),
    ) -> Result<(), Error> {
        let [u, s, first, second, _] = &mut self.scratch;
        core::mem::swap(s, &mut adi.predicted);
        update(&mut adi.change, s, |change, s| change - s);
        let operator = &adi.operator;
        let unsolved =
            operator.unsolve(theta, s, first).and(operator.unsolve(theta, &adi.change, second));
        update(first, u, |unsolved, u| u + theta * unsolved);
        update(second, s, |unsolved, s| (0.5 - theta) * s + theta * unsolved);
        self.transpose(adi, masses, theta, at_walls)?;

        let ([u, s, first, second, acting], Adi { operator, predicted, .. }) =
            (&self.scratch, &*adi);
        unsolved
            .and(operator.expose_diffusion([acting, first], self.sums))
            .and(operator.expose_diffusion([predicted, second], self.sums))
            .and(operator.expose_cross(1.0, [acting, u], self.line, self.sums))
            .and(operator.expose_cross(0.5, [predicted, s], self.line, self.sums))
            .ok_or(Error::BufferTooSmall)
    }

    /// Shares each node's sum among the places where the step read the leverage, and clears the sums.
    pub fn deposit(
        &mut self,
        equation: &Equation<'_, f64>,
        coeffs: &Coefficients<'_>,
        span: [f64; 2],
        Table { values: table, nodes }: &mut Table<'_>,
    ) -> Option<()> {
        let sum = |node: usize| self.sums.get(node).copied().unwrap_or(0.0);
        for Overlap { step, start, end } in coeffs.overlaps(span[0], span[1]) {
            let row = table.get_mut(step * nodes.len()..)?.get_mut(..nodes.len())?;
            let variance =
                mean_variance(&coeffs.model.dynamics().heston, start, end) * (end - start);
            let (slice, drift) =
                (coeffs.model.slice(step), coeffs.drift((start + end) / 2.0) as f32);
            let mut below = 0;
            let samples = equation.mesh.samples.iter().zip(&*equation.leverage);
            for (sample, (y, &[whole, _])) in samples.enumerate() {
                let x = y - drift;
                let share = variance * f64::from(slice.level(x) * slice.level(x) / whole);
                let amount = share * (sum(sample / 2) + sum(sample.wrapping_sub(1) / 2)) / 4.0;
                let reach = |other: usize| {
                    (equation.mesh.samples.get(other).unwrap_or(y) + y) / 2.0 - drift
                };
                let ends = [sample.wrapping_sub(1), sample + 1].map(reach);
                spread(amount, ends, (row, nodes), &mut below)?;
            }
        }
        self.sums.fill(0.0);
        Some(())
    }
}

/// Spreads an `amount` evenly between two `ends`, over the columns of a row. Lumps at the samples
/// would alias with a shift that bends within a few cells. `below` is a column at or before them.
fn spread(
    amount: f64,
    [start, end]: [f32; 2],
    (row, nodes): (&mut [f64], &[f32]),
    below: &mut usize,
) -> Option<()> {
    let mut from = start;
    loop {
        let has_next = |below: usize| nodes.get(below + 2).is_some();
        while has_next(*below) && *nodes.get(*below + 1)? <= from {
            *below += 1;
        }
        let [low, high] = nodes.get(*below..)?.first_chunk()?;
        let to = if has_next(*below) && *high < end { *high } else { end };
        let length = |from: f32, to: f32| f64::from(to) - f64::from(from);
        let part =
            if start < end { amount * length(from, to) / length(start, end) } else { amount };
        let weight = f64::from(((from + to) / 2.0 - low) / (high - low)).max(0.0).min(1.0);
        let [low, high] = row.get_mut(*below..)?.first_chunk_mut()?;
        (*low, *high) = (*low + part * (1.0 - weight), *high + part * weight);
        if to < end {
            from = to;
        } else {
            return Some(());
        }
    }
}
