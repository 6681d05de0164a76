//! A trade's derivative in ln b, by the exact transpose of its backward solve.
//!
//! The solve is taped. Then the price's derivatives in the values, which are the probabilities of
//! the paths that still live, step forward from the spot and meet the taped values at each step.

use super::{load, store, update};
use crate::arena::Arena;
use crate::error::Error;
use crate::grid::backward::{Backward, LegProblem, Move, plan};
use crate::grid::coefficients::{Coefficients, Overlap};
use crate::grid::field::{Field, zeros};
use crate::grid::leg::Leg;
use crate::grid::pricer::Grid;
use crate::grid::resolution::{Refined, Resolution};
use crate::grid::variance::mean_variance;
use crate::simd::Simd;

/// Dates and the reading act on each node alone, so a nudge of this share of the largest value
/// finds all their derivatives at once.
const NUDGE: f64 = 1e-10;

/// One trade on one grid.
#[derive(Clone, Copy)]
pub struct Exposure<'a> {
    trade: &'a Grid<'a>,
    grid: Refined,
    spot: f64,
}

/// One leg on its way forward.
struct AdjointLeg<'a> {
    solver: Backward<'a, f64>,
    /// The price's derivatives in the values, and in the solver's second field.
    masses: [Field<'a, f64>; 2],
    scratch: [Field<'a, f64>; 5],
    /// A step's derivative at each node, and a spare line.
    sums: &'a mut [f64],
    line: &'a mut [f64],
}

fn field_count(leg: &Leg<'_>) -> usize {
    1 + usize::from(leg.has_second_field())
}

/// Without early exercise a date is affine, and its transpose needs no values.
fn is_taped(leg: &Leg<'_>, action: Move) -> bool {
    matches!(action, Move::Step(..)) || leg.exercise.is_some()
}

impl<'a> Exposure<'a> {
    /// On the grid of `resolution` with each axis cut into `parts`, as in a round of [`Grid::solve`].
    pub fn new(
        trade: &'a Grid<'a>,
        resolution: Resolution,
        parts: [usize; 3],
        spot: f64,
    ) -> Result<Self, Error> {
        resolution.validate()?;
        let mut grid = Refined::new(resolution, parts.map(|parts| parts.clamp(1, 2)));
        let expiry = trade.legs[0].map_or(0.0, |leg| leg.expiry);
        if Coefficients::new(trade.model, expiry, false).spread.widest == 0.0 {
            (grid.base.variances, grid.parts.variances) = (8, 1);
        }
        Ok(Self { trade, grid, spot })
    }

    fn legs(&self) -> impl Iterator<Item = (&'a Leg<'a>, Coefficients<'a>)> + use<'a> {
        let Grid { legs, model, .. } = self.trade;
        legs.iter()
            .flatten()
            .map(|leg| (leg, Coefficients::new(*model, leg.expiry, leg.is_path_dependent())))
    }

    /// The counts of a leg's moves, and of the numbers on its tape.
    fn tape(&self, leg: &Leg<'_>, coeffs: &Coefficients<'_>) -> [usize; 2] {
        let moves = || plan(leg, coeffs, self.grid);
        let frames = moves().filter(|&action| is_taped(leg, action)).count() * field_count(leg);
        [moves().count(), frames.saturating_mul(self.grid.shape().values())]
    }

    /// The working memory, at any alignment. It grows with nodes × steps.
    pub fn workspace_bytes(&self) -> usize {
        let shape = self.grid.shape();
        let tape = |(leg, coeffs)| {
            let [moves, numbers] = self.tape(leg, &coeffs);
            Arena::bytes::<f32>(numbers).saturating_add(Arena::bytes::<[f64; 3]>(moves))
        };
        let fields = Backward::<f64>::bytes(shape, true) + 7 * Field::<f64>::bytes(shape);
        let fixed = Arena::SLACK + fields + 2 * Arena::bytes::<f64>(shape.assets);
        self.legs().map(tape).max().unwrap_or(0).saturating_add(fixed)
    }

    /// Adds the derivatives, notional included, to a `table` whose columns are at x = `nodes`.
    pub fn add_to(
        &self,
        table: &mut [f64],
        nodes: &[f32],
        simd: Simd,
        workspace: &mut [u8],
        proceed: &mut dyn FnMut() -> bool,
    ) -> Result<(), Error> {
        let (grid, shape, spot) = (self.grid, self.grid.shape(), self.spot);
        for (leg, coeffs) in self.legs() {
            let (arena, coeffs) = (&mut Arena::new(workspace), &coeffs);
            let problem = LegProblem {
                leg,
                coeffs,
                sizing: coeffs,
                discounting: self.trade.discounting,
                spots: [spot; 2],
                grid,
            };
            let solver = Backward::new(simd, arena, problem)?;
            let mut field = || Field::new(arena, shape);
            let (masses, scratch) =
                ([field()?, field()?], [field()?, field()?, field()?, field()?, field()?]);
            let (sums, line) = (zeros(arena, shape.assets)?, zeros(arena, shape.assets)?);
            let mut adjoint = AdjointLeg { solver, masses, scratch, sums, line };
            let [moves, numbers] = self.tape(leg, coeffs);
            let (moves, tape) = (arena.take::<[f64; 3]>(moves)?, arena.take::<f32>(numbers)?);
            let length = (field_count(leg) * shape.values()).max(1);

            adjoint.solver.begin();
            let mut frames = tape.chunks_exact_mut(length);
            for (kept, action) in moves.iter_mut().zip(adjoint.solver.plan()) {
                proceed().then_some(()).ok_or(Error::Cancelled)?;
                if is_taped(leg, action) {
                    let frame = frames.next().ok_or(Error::BufferTooSmall)?;
                    let frames = frame.chunks_exact_mut(shape.values().max(1));
                    adjoint
                        .solver
                        .fields()
                        .zip(frames)
                        .for_each(|(field, frame)| store(field, frame));
                }
                adjoint.solver.take(action)?;
                *kept = match action {
                    Move::Date(time) => [time, time, 0.0],
                    Move::Step([start, end], weight) => [start, end, weight],
                };
            }

            adjoint.seed(spot, self.trade.notional).ok_or(Error::BufferTooSmall)?;
            let mut frames = tape.chunks_exact(length).rev();
            for &[start, end, weight] in moves.iter().rev() {
                proceed().then_some(()).ok_or(Error::Cancelled)?;
                let action =
                    if weight == 0.0 { Move::Date(end) } else { Move::Step([start, end], weight) };
                let frame = is_taped(leg, action).then(|| frames.next()).flatten();
                if let Move::Step(span, weight) = action {
                    adjoint.restore(frame);
                    adjoint.step(span, weight)?;
                    adjoint.deposit(coeffs, span, table, nodes).ok_or(Error::BufferTooSmall)?;
                } else {
                    adjoint.pass_date(end, frame);
                }
            }
        }
        Ok(())
    }
}

impl<'a> Backward<'a, f64> {
    fn fields(&mut self) -> impl Iterator<Item = &mut Field<'a, f64>> {
        [Some(&mut self.values), self.second.as_mut()].into_iter().flatten()
    }
}

fn largest(field: &Field<'_, f64>) -> f64 {
    field.whole().as_flattened().iter().fold(1e-30, |most, value| value.abs().max(most))
}

impl AdjointLeg<'_> {
    /// Sets the solver's fields from the tape, or to 0.
    fn restore(&mut self, frame: Option<&[f32]>) {
        let mut frame = frame.unwrap_or(&[]);
        for field in self.solver.fields() {
            match frame.split_off(..8 * field.whole().len()) {
                Some(own) => load(field, own),
                None => bytemuck::fill_zeroes(field.whole_mut()),
            }
        }
    }

    /// Starts the masses as the weights with which the price is read from the nodes.
    fn seed(&mut self, spot: f64, notional: f64) -> Option<()> {
        let (row, [price, ..]) = (self.solver.variances.start, self.solver.read(spot));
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
    fn pass_date(&mut self, time: f64, frame: Option<&[f32]>) {
        self.restore(frame);
        let nudge = if frame.is_some() { NUDGE * largest(&self.solver.values) } else { 1.0 };
        self.solver.pass_date(time);
        for (plain, field) in self.scratch.iter_mut().zip(self.solver.fields()) {
            update(plain, field, |_, value| value);
        }
        for source in 0..self.solver.fields().count() {
            self.restore(frame);
            let nudged = self.solver.fields().skip(source).take(1);
            nudged
                .flat_map(|it| it.whole_mut().as_flattened_mut())
                .for_each(|value| *value += nudge);
            self.solver.pass_date(time);
            let [first, second, new @ ..] = &mut self.scratch;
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
        let new = self.scratch.iter_mut().skip(2).take(self.solver.fields().count());
        self.masses.iter_mut().zip(new).for_each(|(masses, new)| core::mem::swap(masses, new));
    }

    /// Takes the masses over a step whose end the solver's fields are at, and sets the sums.
    fn step(&mut self, span: [f64; 2], theta: f64) -> Result<(), Error> {
        let (american, tau) = (self.solver.leg.american_from(span[0]), span[1] - span[0]);
        self.solver.prepare(span, theta)?;
        self.sums.fill(0.0);
        for index in 0..if american.is_some() { 1 } else { self.solver.fields().count() } {
            let (Self { solver, masses, scratch, .. }, fault) = (&mut *self, Error::BufferTooSmall);
            update(&mut scratch[0], solver.fields().nth(index).ok_or(fault)?, |_, value| value);
            if let Some(option) = american {
                // Where the option is exercised, its value is fixed and the premium takes the change.
                solver.step_american(option, span)?;
                let ([values, premiums], exercised) =
                    (masses, solver.second.as_ref().ok_or(fault)?);
                let nodes = values.whole_mut().as_flattened_mut().iter_mut();
                let nodes = nodes.zip(premiums.whole().as_flattened());
                for ((mass, premium), &rate) in nodes.zip(exercised.whole().as_flattened()) {
                    *mass = if rate > 0.0 { -premium / tau } else { *mass };
                }
                update(premiums, values, |_, mass| mass);
            } else {
                if index > 0 {
                    solver.adi.factor(theta)?;
                }
                solver.adi.generate(&scratch[0])?;
                solver.adi.smooth()?;
            }
            self.reverse(index, theta)?.ok_or(fault)?;
            if american.is_some() {
                update(&mut self.masses[1], &self.scratch[4], |mass, acting| tau * (acting - mass));
            }
        }
        let walls = self.solver.walls;
        for row in self.masses[0].rows_mut().map(<[_]>::as_flattened_mut) {
            sure!(row.get_mut(..walls.first)).fill(0.0);
            sure!(row.get_mut(walls.end..)).fill(0.0);
        }
        Ok(())
    }

    /// The transpose of the step that was just taken from the first scratch field, u. It leaves Cᵀ p
    /// in the last.
    ///
    /// With s = S F u and the corrector's part d = C F u − s, the step's derivative is
    /// ⟨Cᵀp, δF u + θ δF_Y ŝ⟩ + ⟨Sᵀp, δG s + θ δF_Y d̂⟩, where ˆ is 1 − θ F_W.
    fn reverse(&mut self, index: usize, theta: f64) -> Result<Option<()>, Error> {
        let (adi, [u, s, first, second, acting]) = (&mut self.solver.adi, &mut self.scratch);
        let masses = self.masses.get_mut(index).ok_or(Error::BufferTooSmall)?;
        core::mem::swap(s, &mut adi.predicted);
        update(&mut adi.change, s, |change, s| change - s);
        let unsolved = adi.operator.unsolve(theta, s, first).and(adi.operator.unsolve(
            theta,
            &adi.change,
            second,
        ));
        update(first, u, |unsolved, u| u + theta * unsolved);
        update(second, s, |unsolved, s| (0.5 - theta) * s + theta * unsolved);

        adi.operator.transpose();
        adi.factor(theta)?;
        update(&mut adi.change, masses, |_, mass| mass);
        adi.smooth_transposed()?;
        core::mem::swap(acting, &mut adi.change);
        adi.generate(acting)?;
        adi.add_to(masses)?;
        adi.operator.transpose();

        let (operator, predicted) = (&adi.operator, &adi.predicted);
        Ok(unsolved
            .and(operator.expose_diffusion([acting, first], self.sums))
            .and(operator.expose_diffusion([predicted, second], self.sums))
            .and(operator.expose_cross(1.0, [acting, u], self.line, self.sums))
            .and(operator.expose_cross(0.5, [predicted, s], self.line, self.sums)))
    }

    /// Shares each node's sum among the places where the step read the leverage.
    fn deposit(
        &self,
        coeffs: &Coefficients<'_>,
        span: [f64; 2],
        table: &mut [f64],
        nodes: &[f32],
    ) -> Option<()> {
        let sum = |node: usize| self.sums.get(node).copied().unwrap_or(0.0);
        for Overlap { step, start, end } in coeffs.overlaps(span[0], span[1]) {
            let row = table.get_mut(step * nodes.len()..)?.get_mut(..nodes.len())?;
            let variance =
                mean_variance(&coeffs.model.dynamics().heston, start, end) * (end - start);
            let (slice, drift) =
                (coeffs.model.slice(step), coeffs.drift((start + end) / 2.0) as f32);
            let mut below = 0;
            let samples = self.solver.mesh.samples.iter().zip(&*self.solver.leverage);
            for (sample, (y, &[whole, _])) in samples.enumerate() {
                let x = y - drift;
                let share = variance * f64::from(slice.level(x) * slice.level(x) / whole);
                let amount = share * (sum(sample / 2) + sum(sample.wrapping_sub(1) / 2)) / 4.0;
                while nodes.get(below + 2).is_some() && *nodes.get(below + 1)? < x {
                    below += 1;
                }
                let [low, high] = nodes.get(below..)?.first_chunk()?;
                let weight = f64::from((x - low) / (high - low)).max(0.0).min(1.0);
                let [low, high] = row.get_mut(below..)?.first_chunk_mut()?;
                (*low, *high) = (*low + amount * (1.0 - weight), *high + amount * weight);
            }
        }
        Some(())
    }
}
