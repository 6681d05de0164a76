//! One leg on one grid, from its expiry back to today.

use super::equation::Equation;
use super::exercise::read_beside_exercise;
use super::field::{Field, Shape, zeros};
use super::layout::leg_spacing;
use super::leg::Leg;
use super::marks::{Frame, Point};
use super::mesh::Walls;
use super::problem::{Move, Problem};
use crate::arena::Arena;
use crate::date::Date;
use crate::error::Error;
use crate::lanes::Real;
use crate::payoff::{Corridor, European, Paid};
use crate::simd::Simd;

pub(super) struct Backward<'a, R> {
    pub leg: &'a Leg<'a>,
    pub problem: Problem<'a>,
    pub equation: Equation<'a, R>,
    /// Present values.
    pub values: Field<'a, R>,
    /// With early exercise, the rate at which waiting would lose.
    pub premium: Option<Field<'a, R>>,
    /// Numbers for each node of a row, on their way to every row.
    lines: [&'a mut [R]; 2],
    pub walls: Walls,
    /// Nodes × steps so far.
    pub work: u64,
}

impl<'a, R: Real> Backward<'a, R> {
    pub fn bytes(shape: Shape, has_premium: bool) -> usize {
        Equation::<R>::bytes(shape)
            + (1 + usize::from(has_premium)) * Field::<R>::bytes(shape)
            + 2 * Arena::bytes::<R>(shape.assets)
    }

    pub fn new(
        simd: Simd,
        arena: &mut Arena<'a>,
        leg: &'a Leg<'a>,
        problem: Problem<'a>,
    ) -> Result<Self, Error> {
        let Problem { sizing, spots, grid, .. } = problem;
        let (shape, spacing) = (grid.shape(), leg_spacing(leg, sizing, spots));
        let equation = Equation::new(simd, arena, &spacing, sizing.spread, grid)?;
        Ok(Self {
            lines: [zeros(arena, shape.assets)?, zeros(arena, shape.assets)?],
            values: Field::new(arena, shape)?,
            premium: leg.american().map(|_| Field::new(arena, shape)).transpose()?,
            walls: equation.mesh.no_walls(),
            work: 0,
            leg,
            problem,
            equation,
        })
    }

    /// `proceed` is asked before each step.
    pub fn solve(&mut self, proceed: &mut dyn FnMut() -> bool) -> Result<(), Error> {
        self.begin();
        for action in self.problem.moves(self.leg) {
            proceed().then_some(()).ok_or(Error::Cancelled)?;
            self.take(action)?;
        }
        Ok(())
    }

    /// Sets the values to the payout.
    pub fn begin(&mut self) {
        let (leg, coeffs) = (self.leg, self.problem.coeffs);
        let (frame, discount) =
            (coeffs.frame(leg.expiry, self.equation.mesh.edges), self.discount(leg.expiry));
        let payout = leg.payout.on(&frame);
        self.tabulate(&frame, &|point| [payout(point) * discount, 0.0]);
        for row in self.values.rows_mut() {
            row.as_flattened_mut().iter_mut().zip(&*self.lines[0]).for_each(|(u, &paid)| *u = paid);
        }
    }

    pub fn take(&mut self, action: Move) -> Result<(), Error> {
        match action {
            Move::Date(time) => self.pass_date(time),
            Move::Step(span, weight) => self.step(span, weight)?,
        }
        Ok(())
    }

    fn discount(&self, time: f64) -> f64 {
        self.problem.discount(time, 0.0)
    }

    /// The present value of the rebate for a touch at `time`.
    fn rebate(&self, time: f64) -> f64 {
        self.leg.watch.filter(|watch| watch.rebate != 0.0).map_or(0.0, |watch| {
            watch.rebate
                * self.discount(if watch.paid == Paid::AtHit { time } else { self.leg.expiry })
        })
    }

    /// Fills the lines with two numbers for each node.
    fn tabulate(&mut self, frame: &Frame<'_>, numbers: &dyn Fn(Point) -> [f64; 2]) {
        let [a, b] = &mut self.lines;
        let places = a.iter_mut().zip(&mut **b);
        for (node, ((a, b), &y)) in places.zip(self.equation.mesh.nodes).enumerate() {
            [*a, *b] = numbers(frame.point(node, y)).map(R::from_f64);
        }
    }

    /// Sets the first line to what exercise pays.
    fn tabulate_exercise(&mut self, option: European, time: f64, frame: &Frame<'_>) {
        let (sign, discount) = (option.option.sign(), self.discount(time));
        self.tabulate(frame, &|point| {
            [(sign * (point.spot - option.strike)).max(0.0) * discount; 2]
        });
    }

    /// Goes from just after a date to just before it. Each node's new values depend on its own alone.
    pub fn pass_date(&mut self, time: f64) {
        let (leg, date, frame) =
            (self.leg, Date::of(time), self.problem.coeffs.frame(time, self.equation.mesh.edges));
        // Where a window opens, the walls have already done the work.
        let opens = leg.watch.is_some_and(|watch| watch.has_walls(date.until));
        let leg = &Leg { watch: leg.watch.filter(|_| !opens), ..*leg };
        if let Some(touched) = leg.touched(date, &frame) {
            let rebate = self.rebate(time);
            self.tabulate(&frame, &|point| [1.0 - touched(point), touched(point) * rebate]);
            affine(&mut self.values, &self.lines);
        }
        let before = self.problem.coeffs.frame_before(time, self.equation.mesh.edges);
        let before = before.filter(|_| time > leg.exercisable_from);
        let chances = [leg.exercisable(date).zip(Some(frame)), leg.american().zip(before)];
        // The payout, which is smoothed at its strike, already holds the exercise at the expiry.
        for (option, frame) in chances.into_iter().skip(usize::from(time == leg.expiry)).flatten() {
            self.tabulate_exercise(option, time, &frame);
            for row in self.values.rows_mut() {
                for (u, &exercise) in row.as_flattened_mut().iter_mut().zip(&*self.lines[0]) {
                    *u = if *u < exercise { exercise } else { *u };
                }
            }
        }
    }

    /// Sets the walls and the operator for a step.
    pub fn prepare(&mut self, [start, end]: [f64; 2], weight: f64) -> Result<(), Error> {
        let (leg, coeffs, middle) = (self.leg, self.problem.coeffs, (start + end) / 2.0);
        let watch = leg.watch.filter(|watch| watch.has_walls(middle));
        let frame = (watch.is_some() || leg.decay.is_some())
            .then(|| coeffs.frame(middle, self.equation.mesh.edges));
        let (mut lower, mut upper, mut growth) = (0.0, f64::INFINITY, 0.0);
        if let Some((watch, frame)) = watch.zip(frame) {
            let Corridor { lower: low, upper: high, .. } = watch.corridor;
            lower = low.map_or(lower, |level| frame.locate(level));
            upper = high.map_or(upper, |level| frame.locate(level));
            if watch.rebate != 0.0 {
                growth = libm::log(self.rebate(start) / self.rebate(end));
            }
        }
        if (lower, upper) != (self.walls.lower, self.walls.upper) {
            self.walls = self.equation.mesh.walls(lower, upper);
        }
        self.fill_beyond_walls(end);

        self.equation.integrate(coeffs, [start, end]);
        let decay = leg.decay.zip(frame).and_then(|(option, frame)| {
            let mark = frame.mark(option.lower.or(option.upper)?);
            let (rate, is_below) = (option.decay * (end - start), option.lower.is_some());
            Some(move |node, y| {
                let above = frame.point(node, y).above(mark);
                rate * if is_below { 1.0 - above } else { above }
            })
        });
        self.equation.factor(self.walls, growth, decay.as_ref().map(|it| it as _), weight)?;
        self.work += self.values.whole().len() as u64 * 8;
        Ok(())
    }

    fn step(&mut self, span: [f64; 2], weight: f64) -> Result<(), Error> {
        self.prepare(span, weight)?;
        if let Some(option) = self.leg.american_from(span[0]) {
            return self.step_american(option, span);
        }
        self.equation.adi.generate(&self.values)?;
        self.equation.adi.smooth()?;
        self.equation.adi.add_to(&mut self.values)
    }

    /// Ikonen and Toivanen's splitting: a step with the last premium as a source, then a projection.
    pub fn step_american(&mut self, option: European, [start, end]: [f64; 2]) -> Result<(), Error> {
        self.tabulate_exercise(option, start, &self.problem.coeffs.frame(start, &[]));
        let premium = self.premium.as_mut().ok_or(Error::BufferTooSmall)?;
        let [tau, rate, zero] = [end - start, 1.0 / (end - start), 0.0].map(R::from_f64);
        self.equation.adi.generate(&self.values)?;
        let sources = premium.whole().as_flattened();
        for (change, &premium) in
            self.equation.adi.change.whole_mut().as_flattened_mut().iter_mut().zip(sources)
        {
            *change = *change + tau * premium;
        }
        self.equation.adi.smooth()?;
        self.equation.adi.add_to(&mut self.values)?;
        for (values, premiums) in self.values.rows_mut().zip(premium.rows_mut()) {
            let nodes = values.as_flattened_mut().iter_mut().zip(premiums.as_flattened_mut());
            for ((u, premium), &exercise) in nodes.zip(&*self.lines[0]) {
                let held = *u - tau * *premium;
                let gain = if held < exercise { exercise - held } else { zero };
                (*u, *premium) = (held + gain, gain * rate);
            }
        }
        Ok(())
    }

    fn fill_beyond_walls(&mut self, time: f64) {
        let Walls { first, end, .. } = self.walls;
        if end - first < self.equation.mesh.nodes.len() {
            let rebate = R::from_f64(self.rebate(time));
            for row in self.values.rows_mut().map(<[_]>::as_flattened_mut) {
                sure!(row.get_mut(..first)).fill(rebate);
                sure!(row.get_mut(end..)).fill(rebate);
            }
        }
    }

    /// Price, delta and gamma at a spot, once solved. Today's events are taken at that spot exactly.
    pub fn read(&self, spot: f64) -> [f64; 3] {
        let (leg, frame) = (self.leg, self.problem.coeffs.frame(0.0, &[]));
        let (point, discount) = (Point { spot, place: 0.0 }, self.discount(0.0));
        let row = sure!(self.values.row(self.equation.variances.start)).as_flattened();
        if leg.touched(Date::TODAY, &frame).is_some_and(|it| it(point) > 0.0) {
            return [self.rebate(0.0), 0.0, 0.0];
        }
        let read = |walls| self.equation.read(row, walls, &frame, spot);
        let Some(exercise) = leg.exercise_today(spot, discount).filter(|it| it[0] > 0.0) else {
            return read(self.walls);
        };
        let premiums = self.premium.as_ref().and_then(|it| it.row(self.equation.variances.start));
        let is_exercised = |node: usize| {
            let premium = premiums.and_then(|row| row.as_flattened().get(node));
            leg.american_from(0.0).and(premium).is_some_and(|it| it.to_f64() > 0.0)
        };
        read_beside_exercise(
            &self.equation.mesh,
            frame.locate(spot),
            &is_exercised,
            exercise,
            &read,
        )
    }
}

/// u becomes the first line × u + the second.
fn affine<R: Real>(field: &mut Field<'_, R>, [factors, terms]: &[&mut [R]; 2]) {
    for row in field.rows_mut() {
        for ((u, &factor), &term) in row.as_flattened_mut().iter_mut().zip(&**factors).zip(&**terms)
        {
            *u = factor * *u + term;
        }
    }
}
