//! All the planes of a script on one grid, from its expiry back to today.

use super::choices::Decision;
use super::layout::Size;
use super::links::Links;
use super::runs::Source;
use super::sheet::Sheet;
use super::survey::{Interval, survey};
use crate::arena::Arena;
use crate::date::Date;
use crate::error::Error;
use crate::grid::equation::Equation;
use crate::grid::field::{Field, Shape, Stack, zeros};
use crate::grid::layout::spacing;
use crate::grid::marks::Frame;
use crate::grid::mesh::Walls;
use crate::grid::problem::{Move, Problem};
use crate::lanes::Real;
use crate::simd::Simd;
use core::ops::Range;

/// A piece of a date's outcome takes about as long as this many nodes take for a step.
const PIECE_WORK: u64 = 64;

pub(in crate::grid) struct Planes<'a, R> {
    pub links: Links<'a>,
    pub equation: Equation<'a, R>,
    /// Present values, and those that they were after the last date that was passed.
    pub values: Stack<'a, R>,
    pub later: Stack<'a, R>,
    /// The values at a plane's lower and upper wall, in each row.
    pub boundaries: [&'a mut [R]; 2],
    /// The dates that have been passed.
    pub passed: usize,
    /// Planes that are already at the end of a run of dates. The others then hold their differences from these.
    pub(super) ahead: Range<usize>,
    /// The asset in the middle of the last step, where it put the walls.
    pub frame: Frame<'static>,
    /// Nodes × steps so far.
    stepped: u64,
}

/// The nodes beyond a lower and an upper wall, where there are any, and whether it is the upper.
pub(in crate::grid) fn beyond(
    walls: Walls,
    assets: usize,
) -> impl Iterator<Item = (Range<usize>, bool)> {
    [(0..walls.first, false), (walls.end..assets, true)]
        .into_iter()
        .filter(|(nodes, _)| !nodes.is_empty())
}

impl<'a, R: Real> Planes<'a, R> {
    /// `dates` counts the ex-dates too.
    pub fn bytes(shape: Shape, planes: usize, size: Size) -> usize {
        Equation::<R>::bytes(shape)
            .saturating_add(Stack::<R>::bytes(shape, planes + size.choices).saturating_mul(2))
            .saturating_add(Links::bytes(shape.assets, planes))
            .saturating_add(
                Arena::bytes::<Interval>(size.dates) + 2 * Arena::bytes::<R>(shape.variances),
            )
    }

    pub fn new(
        simd: Simd,
        arena: &mut Arena<'a>,
        (sheet, size): (&'a Sheet<'a>, Size),
        problem: Problem<'a>,
    ) -> Result<Self, Error> {
        let Problem { sizing, spots, grid, .. } = problem;
        let (intervals, levels) = survey(sheet, sizing, spots, arena.take(size.dates)?)?;
        let spacing = spacing(&levels, [None; 2], sizing, spots);
        let equation = Equation::new(simd, arena, &spacing, sizing.spread, grid)?;
        let (shape, planes) = (grid.shape(), size.planes(grid.amounts()) + size.choices);
        Ok(Self {
            links: Links::new(arena, (sheet, size), problem, equation.mesh, intervals)?,
            values: Stack::new(arena, shape, planes)?,
            later: Stack::new(arena, shape, planes)?,
            boundaries: [zeros(arena, shape.variances)?, zeros(arena, shape.variances)?],
            equation,
            passed: 0,
            ahead: 0..0,
            frame: sizing.frame(0.0, &[]),
            stepped: 0,
        })
    }

    /// Nodes × steps so far, with what the dates have cost in that measure.
    pub fn work(&self) -> u64 {
        self.stepped + PIECE_WORK * self.links.pieces
    }

    pub fn take(&mut self, action: Move) -> Result<(), Error> {
        match action {
            Move::Date(time) => {
                self.links.enter(self.passed)?;
                self.passed += 1;
                core::mem::swap(&mut self.values, &mut self.later);
                for plane in 0..self.links.before.count {
                    if self.ahead.contains(&plane) {
                        let (mut new, old) = (self.values.field(plane)?, self.later.field(plane)?);
                        new.whole_mut()
                            .iter_mut()
                            .zip(old.whole())
                            .for_each(|(new, old)| *new = *old);
                    } else {
                        self.decide(time, plane)?;
                    }
                }
                Ok(())
            }
            Move::Step(span, weight) => {
                self.prepare(span)?;
                self.step(span, weight)
            }
        }
    }

    /// Sets a plane before a date from the planes after it. The candidates follow the last plane.
    pub fn decide(&mut self, time: f64, plane: usize) -> Result<(), Error> {
        let spare = self.links.before.count;
        let place = |candidate: usize| if candidate == 0 { plane } else { spare + candidate - 1 };
        for decision in self.links.sheet.choices(Date::of(time)).unwrap_or_default().decisions() {
            match decision {
                Decision::Try { candidate, answers } => {
                    self.gather(time, plane, answers, place(candidate))?
                }
                Decision::Keep { candidate, side } => {
                    let [mut kept, other] =
                        self.values.pair([place(candidate), place(candidate + 1)])?;
                    let (kept, side) = (kept.whole_mut().as_flattened_mut(), R::from_f64(side));
                    for (kept, &other) in kept.iter_mut().zip(other.whole().as_flattened()) {
                        *kept = if other * side > *kept * side { other } else { *kept };
                    }
                }
            }
        }
        Ok(())
    }

    /// Sets the field `target` to a plane's values before a date, under some answers to its choices.
    pub fn gather(
        &mut self,
        time: f64,
        plane: usize,
        answers: u8,
        target: usize,
    ) -> Result<(), Error> {
        let (mut target, later) = (self.values.field(target)?, &self.later);
        let ahead = &self.ahead;
        bytemuck::fill_zeroes(target.whole_mut());
        self.links.across(time, plane, (answers, None), &mut |source, first, weights| {
            for (row, values) in target.rows_mut().enumerate() {
                let terms =
                    sure!(values.as_flattened_mut().get_mut(first..)).iter_mut().zip(weights);
                match source {
                    Source::Cash => terms.for_each(|(u, &cash)| *u = *u + R::from_f64(cash)),
                    Source::Plane(plane) if ahead.contains(&plane) => return,
                    Source::Plane(plane) => {
                        let terms = terms.zip(later.nodes(plane, row, first));
                        terms.for_each(|((u, &weight), &value)| {
                            *u = *u + R::from_f64(weight) * value
                        });
                    }
                    Source::End => return,
                }
            }
        })
    }

    /// Works out the values at a plane's walls, from the other planes as they now are.
    fn find_boundaries(&mut self, time: f64, plane: usize, walls: Walls) -> Result<(), Error> {
        for (_, is_upper) in beyond(walls, self.equation.mesh.nodes.len()) {
            let (values, [lower, upper]) = (&self.values, &mut self.boundaries);
            let sums = if is_upper { upper } else { lower };
            bytemuck::fill_zeroes(sums);
            self.links.at_wall(
                time,
                (plane, is_upper),
                &self.frame,
                &mut |source, first, weights| {
                    for (row, sum) in sums.iter_mut().enumerate() {
                        let term = match source {
                            Source::Cash => weights.iter().sum(),
                            Source::Plane(plane) => {
                                let terms = weights.iter().zip(values.nodes(plane, row, first));
                                terms.map(|(weight, value)| weight * value.to_f64()).sum()
                            }
                            Source::End => 0.0,
                        };
                        *sum = *sum + R::from_f64(term);
                    }
                },
            )?;
        }
        Ok(())
    }

    /// Takes up the coefficients of a step, and gives the nodes beyond each wall its value at the
    /// step's end.
    pub fn prepare(&mut self, [start, end]: [f64; 2]) -> Result<(), Error> {
        let coeffs = self.links.problem.coeffs;
        self.equation.integrate(coeffs, [start, end]);
        if self.links.sheet.watched(self.links.before.time) != 0 {
            self.frame = coeffs.frame((start + end) / 2.0, &[]);
            for plane in 0..self.links.before.count {
                let walls = self.links.walls(plane, &self.frame);
                self.find_boundaries(end, plane, walls)?;
                fill(&mut self.values.field(plane)?, walls, &self.boundaries, None);
            }
        }
        Ok(())
    }

    /// Takes the prepared step. A wall's value mostly comes from an earlier plane, which has then
    /// taken it already.
    pub fn step(&mut self, span: [f64; 2], weight: f64) -> Result<(), Error> {
        self.step_some(0..self.links.before.count, span, weight)
    }

    pub(super) fn step_some(
        &mut self,
        planes: Range<usize>,
        [start, _]: [f64; 2],
        weight: f64,
    ) -> Result<(), Error> {
        let (mut factored, ahead) = (None, self.ahead.clone());
        for plane in planes.filter(|plane| !ahead.contains(plane)) {
            let walls = self.links.walls(plane, &self.frame);
            if factored.replace(walls) != Some(walls) {
                self.equation.factor(walls, 0.0, None, weight)?;
            }
            self.find_boundaries(start, plane, walls)?;
            let (mut values, adi) = (self.values.field(plane)?, &mut self.equation.adi);
            adi.generate(&values)?;
            fill(&mut adi.change, walls, &self.boundaries, Some(&values));
            adi.smooth()?;
            adi.add_to(&mut values)?;
            fill(&mut values, walls, &self.boundaries, None);
            self.stepped += values.whole().len() as u64 * 8;
        }
        Ok(())
    }
}

/// Sets the nodes beyond the walls to the boundaries' values, less those of another field.
fn fill<R: Real>(
    field: &mut Field<'_, R>,
    walls: Walls,
    [lower, upper]: &[&mut [R]; 2],
    less: Option<&Field<'_, R>>,
) {
    let assets = sure!(field.row(0)).as_flattened().len();
    for (nodes, is_upper) in beyond(walls, assets) {
        let boundary = if is_upper { upper } else { lower };
        for (row, (values, &value)) in field.rows_mut().zip(&**boundary).enumerate() {
            let old = less.and_then(|less| less.row(row)?.as_flattened().get(nodes.start));
            sure!(values.as_flattened_mut().get_mut(nodes.clone()))
                .fill(old.map_or(value, |&old| value - old));
        }
    }
}
