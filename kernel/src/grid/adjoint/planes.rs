//! The transpose of a script's solve. Its masses are the probabilities of each state and node, and in
//! the plane of a linear variable they are weighted by that. So it also gives what is paid when.

use super::reversal::{Reversal, Table};
use super::tape::Taped;
use super::update;
use crate::arena::Arena;
use crate::date::Date;
use crate::error::Error;
use crate::grid::field::{Field, Shape, Stack, zeros};
use crate::grid::marks::positive_share;
use crate::grid::mesh::Walls;
use crate::grid::planes::layout::Size;
use crate::grid::planes::runs::Source;
use crate::grid::planes::sheet::Sheet;
use crate::grid::planes::solver::{Planes, beyond};
use crate::grid::problem::{Move, Problem};
use crate::simd::Simd;

/// Something that one unit of a script is expected to do. Several of a kind at one time add up.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Flow {
    /// The probability that it lives until just before a date.
    Lives(f64),
    /// The probability that it ends on the date.
    Ends(f64),
    /// The present value of what falls due on the date, with a delay of its own in years.
    Pays {
        /// That delay.
        delay: f64,
        /// The present value.
        value: f64,
    },
    /// A step begins, and ends at this time. What its watches do follows.
    StepsTo(f64),
    /// The probability that a watch ends it, between two dates.
    EndsBetween(f64),
    /// The present value of what a watch pays.
    PaysBetween(f64),
}

/// What the pass is for.
pub(super) enum Aim<'a, 't> {
    Exposure(&'a mut Table<'t>),
    /// Is given each flow with its time.
    Flows(&'a mut dyn FnMut(f64, Flow)),
}

pub(super) struct AdjointPlanes<'a, 't> {
    solver: Planes<'a, f64>,
    masses: Stack<'a, f64>,
    /// Those after a date, as they are gathered.
    next: Stack<'a, f64>,
    reversal: Reversal<'a>,
    /// The mass that a lower and an upper wall take in each row.
    absorbed: [&'a mut [f64]; 2],
    aim: Aim<'a, 't>,
}

/// Whether a move needs its values on the way forward. A date does only to repeat its choices.
pub(super) fn is_taped(sheet: &Sheet<'_>, action: Move, exposes: bool) -> bool {
    match action {
        Move::Date(time) => sheet.choices(Date::of(time)).is_some_and(|it| !it.0.is_empty()),
        Move::Step(..) => exposes,
    }
}

/// Moves what lies beyond the walls into the sums for each row.
fn absorb(field: &mut Field<'_, f64>, walls: Walls, [lower, upper]: &mut [&mut [f64]; 2]) {
    for (nodes, is_upper) in beyond(walls, sure!(field.row(0)).as_flattened().len()) {
        for (row, sum) in field.rows_mut().zip(if is_upper { &mut **upper } else { &mut **lower }) {
            let masses = sure!(row.as_flattened_mut().get_mut(nodes.clone()));
            *sum += masses.iter_mut().map(core::mem::take).sum::<f64>();
        }
    }
}

/// Adds `factors` × `weights` to one row of a plane, from a node on.
fn scatter(
    masses: &mut Stack<'_, f64>,
    [plane, row, first]: [usize; 3],
    weights: &[f64],
    factors: impl Iterator<Item = f64>,
) {
    let mut field = sure!(masses.field(plane).ok(), return);
    let nodes = sure!(sure!(field.row_mut(row)).as_flattened_mut().get_mut(first..));
    nodes
        .iter_mut()
        .zip(weights)
        .zip(factors)
        .for_each(|((mass, weight), factor)| *mass += weight * factor);
}

/// Σ masses × `weights` in every row, from a node on.
fn total(masses: &Field<'_, f64>, first: usize, weights: &[f64]) -> f64 {
    let terms = masses.rows().flat_map(|row| row.as_flattened().iter().skip(first).zip(weights));
    terms.map(|(mass, weight)| mass * weight).sum()
}

/// Sets the share of each cell in which a date's one choice, already decided, takes its first answer
/// and not the `other`. A tie goes to the first.
fn share_cells(
    solver: &mut Planes<'_, f64>,
    (time, plane): (f64, usize),
    other: u8,
    shares: &mut Field<'_, f64>,
) -> Result<(), Error> {
    let spare = solver.links.before.count;
    solver.gather(time, plane, other, spare)?;
    update(shares, &solver.values.field(spare)?, |_, value| value);
    solver.gather(time, plane, 0, spare)?;
    let [best, mut lead] = solver.values.pair([plane, spare])?;
    update(shares, &best, |other, best| (other - best).abs());
    update(&mut lead, &best, |own, best| (own - best).abs());
    update(&mut lead, shares, |own, other| other - own);
    for (shares, lead) in shares.rows_mut().zip(lead.rows().map(<[_]>::as_flattened)) {
        for (node, (share, &own)) in shares.as_flattened_mut().iter_mut().zip(lead).enumerate() {
            let beside = [node.wrapping_sub(1), node + 1].map(|it| *lead.get(it).unwrap_or(&own));
            *share = if own == 0.0 { 1.0 } else { positive_share(own, beside) };
        }
    }
    Ok(())
}

/// Each of a date's delays once, and 0, with which a watch pays.
fn delays(sheet: &Sheet<'_>, time: f64) -> impl Iterator<Item = f64> {
    let next = move |&last: &f64| {
        sheet.delays(Date::of(time)).filter(|&delay| delay > last).reduce(f64::min)
    };
    core::iter::successors(Some(0.0), next)
}

impl Aim<'_, '_> {
    fn report(&mut self, time: f64, flow: Flow) {
        if let Self::Flows(visit) = self {
            visit(time, flow);
        }
    }

    /// Reports a date's cash or its ending, in the run for one delay.
    fn report_run(&mut self, time: f64, delay: f64, source: Source, sum: f64) {
        match source {
            Source::Cash => self.report(time, Flow::Pays { delay, value: sum }),
            Source::End if delay == 0.0 => self.report(time, Flow::Ends(sum)),
            _ => {}
        }
    }
}

impl<'a, 't> AdjointPlanes<'a, 't> {
    pub fn bytes(shape: Shape, planes: usize, size: Size) -> usize {
        Planes::<f64>::bytes(shape, planes, size)
            .saturating_add(Stack::<f64>::bytes(shape, planes).saturating_mul(2))
            .saturating_add(Reversal::bytes(shape) + 2 * Arena::bytes::<f64>(shape.variances))
    }

    pub fn new(
        simd: Simd,
        arena: &mut Arena<'a>,
        (sheet, size): (&'a Sheet<'a>, Size),
        problem: Problem<'a>,
        aim: Aim<'a, 't>,
    ) -> Result<Self, Error> {
        let (shape, planes) = (problem.grid.shape(), size.planes(problem.grid.amounts()));
        Ok(Self {
            solver: Planes::new(simd, arena, (sheet, size), problem)?,
            masses: Stack::new(arena, shape, planes)?,
            next: Stack::new(arena, shape, planes)?,
            reversal: Reversal::new(arena, shape)?,
            absorbed: [zeros(arena, shape.variances)?, zeros(arena, shape.variances)?],
            aim,
        })
    }

    /// The delays for which a date is run. The exposure needs no cash, so one does.
    fn runs(&self, time: f64) -> impl Iterator<Item = f64> + use<'a> {
        let count = if matches!(self.aim, Aim::Flows(_)) { usize::MAX } else { 1 };
        delays(self.solver.links.sheet, time).take(count)
    }

    /// Takes the masses from just before a date to just after it.
    fn pass_date(&mut self, time: f64, frame: &[f32]) -> Result<(), Error> {
        self.solver.passed = self.solver.passed.saturating_sub(1);
        let links = &mut self.solver.links;
        if let Some(later) = self.solver.passed.checked_sub(1) {
            links.enter(later)?;
            core::mem::swap(&mut links.before, &mut links.after);
        }
        let (count, choices) =
            (links.before.count, links.sheet.choices(Date::of(time)).unwrap_or_default());
        self.next.first_mut(links.after.count).fill(0.0);
        load(&mut self.solver.later, frame);
        for plane in 0..count {
            if self.solver.links.before.plane(plane).component == 0 {
                let mass = self.masses.field(plane)?.rows().flatten().flatten().sum();
                self.aim.report(time, Flow::Lives(mass));
            }
            if !frame.is_empty() {
                self.solver.decide(time, plane)?;
            }
            for answers in choices.answers() {
                let mut masses = self.masses.field(plane)?;
                update(&mut self.reversal.scratch[0], &masses, |_, mass| mass);
                // A price hardly feels where in a cell a choice turns, but a probability does.
                if matches!(self.aim, Aim::Flows(_)) && !frame.is_empty() && choices.0.len() == 1 {
                    if let (0, Some(other)) = (answers, choices.answers().last()) {
                        let [taken, shares, ..] = &mut self.reversal.scratch;
                        share_cells(&mut self.solver, (time, plane), other, shares)?;
                        update(taken, shares, |mass, share| mass * share);
                        update(&mut masses, taken, |mass, taken| mass - taken);
                    }
                } else if !frame.is_empty() {
                    let taken = &mut self.reversal.scratch[0];
                    // Each node takes the first answers that give its best value.
                    self.solver.gather(time, plane, answers, count)?;
                    let [best, mut own] = self.solver.values.pair([plane, count])?;
                    update(&mut own, &best, |own, best| f64::from(u8::from(own == best)));
                    update(taken, &own, |mass, is_best| mass * is_best);
                    update(&mut masses, taken, |mass, taken| mass - taken);
                }
                for delay in self.runs(time) {
                    let (Self { solver, next, reversal, aim, .. }, which) =
                        (&mut *self, (answers, Some(delay)));
                    let taken = &reversal.scratch[0];
                    solver.links.across(time, plane, which, &mut |source, first, weights| {
                        match source {
                            Source::Plane(later) if delay == 0.0 => {
                                for (row, masses) in taken.rows().enumerate() {
                                    let masses = masses.as_flattened().iter().skip(first).copied();
                                    scatter(next, [later, row, first], weights, masses);
                                }
                            }
                            Source::Plane(_) => {}
                            _ => aim.report_run(time, delay, source, total(taken, first, weights)),
                        }
                    })?;
                }
            }
        }
        core::mem::swap(&mut self.masses, &mut self.next);
        let links = &mut self.solver.links;
        core::mem::swap(&mut links.before, &mut links.after);
        Ok(())
    }

    /// Passes what a plane's walls have absorbed on to wherever their values come from at `time`.
    fn release(&mut self, time: f64, middle: f64, plane: usize, walls: Walls) -> Result<(), Error> {
        let Self { solver, masses, absorbed: [lower, upper], aim, .. } = self;
        for (_, is_upper) in beyond(walls, solver.equation.mesh.nodes.len()) {
            let absorbed = if is_upper { &mut **upper } else { &mut **lower };
            solver.links.at_wall(
                time,
                (plane, is_upper),
                &solver.frame,
                &mut |source, first, weights| {
                    let sum = || absorbed.iter().sum::<f64>() * weights.iter().sum::<f64>();
                    match source {
                        Source::Cash => aim.report(middle, Flow::PaysBetween(sum())),
                        Source::End => aim.report(middle, Flow::EndsBetween(sum())),
                        Source::Plane(other) => {
                            for (row, &mass) in absorbed.iter().enumerate() {
                                scatter(
                                    masses,
                                    [other, row, first],
                                    weights,
                                    core::iter::repeat(mass),
                                );
                            }
                        }
                    }
                },
            )?;
            absorbed.fill(0.0);
        }
        Ok(())
    }

    /// Takes the masses over a step, by the transposes of the solver's moves in the opposite order.
    fn step(&mut self, [start, end]: [f64; 2], theta: f64, frame: &[f32]) -> Result<(), Error> {
        let (count, middle) = (self.solver.links.before.count, (start + end) / 2.0);
        self.aim.report(start, Flow::StepsTo(end));
        load(&mut self.solver.values, frame);
        self.solver.prepare([start, end])?;
        let is_watched = self.solver.links.sheet.watched(middle) != 0;
        let Planes { values, later, .. } = &mut self.solver;
        later
            .first_mut(count)
            .iter_mut()
            .zip(values.first_mut(count))
            .for_each(|(copy, u)| *copy = *u);
        if is_watched && !frame.is_empty() {
            self.solver.step([start, end], theta)?;
        }
        for plane in (0..count).rev() {
            let Self { solver, masses, reversal, absorbed, .. } = &mut *self;
            let (walls, mut masses) =
                (solver.links.walls(plane, &solver.frame), masses.field(plane)?);
            solver.equation.factor(walls, 0.0, None, theta)?;
            let adi = &mut solver.equation.adi;
            // What acts on the change at a wall counts for its value at the step's start, and against
            // that at its end, which the nodes beyond the wall hold.
            absorb(&mut masses, walls, absorbed);
            let held = &mut solver.boundaries;
            held.iter_mut().for_each(|held| held.fill(0.0));
            let at_walls = &mut |acting: &mut Field<'_, f64>| absorb(acting, walls, held);
            if frame.is_empty() {
                reversal.transpose(adi, &mut masses, theta, at_walls)?;
            } else {
                let (old, new) = (solver.later.field(plane)?, solver.values.field(plane)?);
                update(&mut reversal.scratch[0], &old, |_, value| value);
                adi.generate(&old)?;
                for (nodes, _) in beyond(walls, solver.equation.mesh.nodes.len()) {
                    for ((change, old), new) in
                        adi.change.rows_mut().zip(old.rows()).zip(new.rows())
                    {
                        let [old, new] = [old, new]
                            .map(|row| sure!(row.as_flattened().get(nodes.start).copied()));
                        sure!(change.as_flattened_mut().get_mut(nodes.clone())).fill(new - old);
                    }
                }
                adi.smooth()?;
                reversal.expose(adi, &mut masses, theta, at_walls)?;
            }
            for (nodes, is_upper) in beyond(walls, solver.equation.mesh.nodes.len()) {
                let ([lower, upper], [held_lower, held_upper]) = (&mut *absorbed, &*held);
                let (sums, held) = if is_upper { (upper, held_upper) } else { (lower, held_lower) };
                for ((row, sum), held) in masses.rows_mut().zip(&mut **sums).zip(&**held) {
                    *sum += held;
                    *sure!(row.as_flattened_mut().get_mut(nodes.start), continue) -= held;
                }
            }
            self.release(start, middle, plane, walls)?;
        }
        for plane in (0..count).rev().filter(|_| is_watched) {
            let walls = self.solver.links.walls(plane, &self.solver.frame);
            absorb(&mut self.masses.field(plane)?, walls, &mut self.absorbed);
            self.release(end, middle, plane, walls)?;
        }
        if let Aim::Exposure(table) = &mut self.aim {
            let (equation, coeffs) = (&self.solver.equation, self.solver.links.problem.coeffs);
            self.reversal
                .deposit(equation, coeffs, [start, end], table)
                .ok_or(Error::BufferTooSmall)?;
        }
        Ok(())
    }
}

fn load(values: &mut Stack<'_, f64>, frame: &[f32]) {
    values.all_mut().iter_mut().zip(frame).for_each(|(value, &kept)| *value = kept.into());
}

impl Taped for AdjointPlanes<'_, '_> {
    fn record(&mut self, action: Move, frame: &mut [f32]) -> Result<(), Error> {
        frame
            .iter_mut()
            .zip(self.solver.values.all_mut())
            .for_each(|(kept, it)| *kept = *it as f32);
        self.solver.take(action)
    }

    fn seed(&mut self, spot: f64, notional: f64) -> Result<(), Error> {
        let ((_, answers), row) = (self.solver.read(spot)?, self.solver.equation.variances.start);
        self.aim.report(0.0, Flow::Lives(1.0));
        for delay in self.runs(0.0) {
            let Self { solver, masses, aim, .. } = &mut *self;
            solver.seed(
                spot,
                (answers, Some(delay)),
                &mut |source, first, weights| match source {
                    Source::Plane(plane) if delay == 0.0 => {
                        scatter(masses, [plane, row, first], weights, core::iter::repeat(notional));
                    }
                    _ => aim.report_run(0.0, delay, source, weights.iter().sum()),
                },
            )?;
        }
        Ok(())
    }

    fn replay(&mut self, action: Move, frame: &[f32]) -> Result<(), Error> {
        match action {
            Move::Date(time) => self.pass_date(time, frame),
            Move::Step(span, theta) => self.step(span, theta, frame),
        }
    }
}
