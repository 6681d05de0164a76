//! The transpose of a leg's solve.

use super::reversal::{Reversal, Table};
use super::tape::Taped;
use super::{load, store, update};
use crate::arena::Arena;
use crate::error::Error;
use crate::grid::backward::Backward;
use crate::grid::field::{Field, Shape};
use crate::grid::leg::Leg;
use crate::grid::problem::{Move, Problem};
use crate::simd::Simd;

/// Dates and the reading act on each node alone, so a nudge of this share of the largest value
/// finds all their derivatives at once.
const NUDGE: f64 = 1e-10;

/// One leg on its way forward.
pub(super) struct AdjointLeg<'a> {
    solver: Backward<'a, f64>,
    /// The price's derivatives in the values, and in the premiums.
    masses: [Field<'a, f64>; 2],
    reversal: Reversal<'a>,
}

/// The fields that a move tapes. Without early exercise a date is affine, and its transpose needs none.
pub(super) fn taped_fields(leg: &Leg<'_>, action: Move) -> usize {
    let is_taped = matches!(action, Move::Step(..)) || leg.exercise.is_some();
    usize::from(is_taped) * (1 + usize::from(leg.american().is_some()))
}

impl<'a> Backward<'a, f64> {
    fn fields(&mut self) -> impl Iterator<Item = &mut Field<'a, f64>> {
        [Some(&mut self.values), self.premium.as_mut()].into_iter().flatten()
    }
}

fn largest(field: &Field<'_, f64>) -> f64 {
    field.whole().as_flattened().iter().fold(1e-30, |most, value| value.abs().max(most))
}

impl<'a> AdjointLeg<'a> {
    pub fn bytes(shape: Shape, leg: &Leg<'_>) -> usize {
        Backward::<f64>::bytes(shape, leg.american().is_some())
            + 2 * Field::<f64>::bytes(shape)
            + Reversal::bytes(shape)
    }

    pub fn new(
        simd: Simd,
        arena: &mut Arena<'a>,
        leg: &'a Leg<'a>,
        problem: Problem<'a>,
    ) -> Result<Self, Error> {
        let (mut solver, shape) = (Backward::new(simd, arena, leg, problem)?, problem.grid.shape());
        solver.begin();
        let masses = [Field::new(arena, shape)?, Field::new(arena, shape)?];
        Ok(Self { solver, masses, reversal: Reversal::new(arena, shape)? })
    }

    /// Sets the solver's fields from the tape, or to 0.
    fn restore(&mut self, mut frame: &[f32]) {
        for field in self.solver.fields() {
            match frame.split_off(..8 * field.whole().len()) {
                Some(own) => load(field, own),
                None => bytemuck::fill_zeroes(field.whole_mut()),
            }
        }
    }

    /// Starts the masses as the weights with which the price is read from the nodes.
    fn start(&mut self, spot: f64, notional: f64) -> Option<()> {
        let (row, [price, ..]) = (self.solver.equation.variances.start, self.solver.read(spot));
        let nudge = NUDGE * largest(&self.solver.values).max(price.abs());
        for (index, masses) in self.masses.iter_mut().enumerate().take(self.solver.fields().count())
        {
            for (node, mass) in masses.row_mut(row)?.as_flattened_mut().iter_mut().enumerate() {
                let set = |solver: &mut Backward<'_, f64>, new: &dyn Fn(f64) -> f64| {
                    let value = solver
                        .fields()
                        .nth(index)?
                        .row_mut(row)?
                        .as_flattened_mut()
                        .get_mut(node)?;
                    Some(core::mem::replace(value, new(*value)))
                };
                let value = set(&mut self.solver, &|value| value + nudge)?;
                *mass = notional * (self.solver.read(spot)[0] - price) / nudge;
                set(&mut self.solver, &|_| value)?;
            }
        }
        Some(())
    }

    /// Takes the masses from just before a date to just after it.
    fn pass_date(&mut self, time: f64, frame: &[f32]) {
        self.restore(frame);
        let nudge = if frame.is_empty() { 1.0 } else { NUDGE * largest(&self.solver.values) };
        self.solver.pass_date(time);
        for (plain, field) in self.reversal.scratch.iter_mut().zip(self.solver.fields()) {
            update(plain, field, |_, value| value);
        }
        for source in 0..self.solver.fields().count() {
            self.restore(frame);
            let nudged = self.solver.fields().skip(source).take(1);
            nudged
                .flat_map(|it| it.whole_mut().as_flattened_mut())
                .for_each(|value| *value += nudge);
            self.solver.pass_date(time);
            let [first, second, new @ ..] = &mut self.reversal.scratch;
            let Some(new) = new.get_mut(source) else { return };
            bytemuck::fill_zeroes(new.whole_mut());
            for ((field, plain), masses) in
                self.solver.fields().zip([first, second]).zip(&self.masses)
            {
                update(field, plain, |nudged, plain| (nudged - plain) / nudge);
                update(field, masses, |slope, mass| slope * mass);
                update(new, field, |sum, term| sum + term);
            }
        }
        let new = self.reversal.scratch.iter_mut().skip(2).take(self.solver.fields().count());
        self.masses.iter_mut().zip(new).for_each(|(masses, new)| core::mem::swap(masses, new));
    }

    /// Takes the masses over a step whose end the solver's fields are at.
    fn step(&mut self, span: [f64; 2], theta: f64) -> Result<(), Error> {
        let Self { solver, masses: [values, premiums], reversal } = self;
        let (american, tau) = (solver.leg.american_from(span[0]), span[1] - span[0]);
        solver.prepare(span, theta)?;
        update(&mut reversal.scratch[0], &solver.values, |_, value| value);
        if let Some(option) = american {
            // Where the option is exercised, its value is fixed and the premium takes the change.
            solver.step_american(option, span)?;
            let exercised = solver.premium.as_ref().ok_or(Error::BufferTooSmall)?;
            let nodes = values.whole_mut().as_flattened_mut().iter_mut();
            let nodes = nodes.zip(premiums.whole().as_flattened());
            for ((mass, premium), &rate) in nodes.zip(exercised.whole().as_flattened()) {
                *mass = if rate > 0.0 { -premium / tau } else { *mass };
            }
            update(premiums, values, |_, mass| mass);
        } else {
            solver.equation.adi.generate(&solver.values)?;
            solver.equation.adi.smooth()?;
        }
        reversal.expose(&mut solver.equation.adi, values, theta, &mut |_| ())?;
        if american.is_some() {
            update(premiums, &reversal.scratch[4], |mass, acting| tau * (acting - mass));
        }
        for row in values.rows_mut().map(<[_]>::as_flattened_mut) {
            sure!(row.get_mut(..solver.walls.first)).fill(0.0);
            sure!(row.get_mut(solver.walls.end..)).fill(0.0);
        }
        Ok(())
    }
}

impl Taped for (AdjointLeg<'_>, &mut Table<'_>) {
    fn record(&mut self, action: Move, frame: &mut [f32]) -> Result<(), Error> {
        let solver = &mut self.0.solver;
        let frames = frame.chunks_exact_mut((8 * solver.values.whole().len()).max(1));
        solver.fields().zip(frames).for_each(|(field, frame)| store(field, frame));
        solver.take(action)
    }

    fn seed(&mut self, spot: f64, notional: f64) -> Result<(), Error> {
        self.0.start(spot, notional).ok_or(Error::BufferTooSmall)
    }

    fn replay(&mut self, action: Move, frame: &[f32]) -> Result<(), Error> {
        let (leg, table) = self;
        match action {
            Move::Date(time) => leg.pass_date(time, frame),
            Move::Step(span, theta) => {
                leg.restore(frame);
                leg.step(span, theta)?;
                let Backward { equation, problem, .. } = &leg.solver;
                leg.reversal
                    .deposit(equation, problem.coeffs, span, table)
                    .ok_or(Error::BufferTooSmall)?;
            }
        }
        Ok(())
    }
}
