//! One leg on one grid, from its expiry back to today.

use super::adi::{self, Adi};
use super::coefficients::{Coefficients, Discounting};
use super::field::{Field, Shape, zeros};
use super::interpolate::{POINTS, jet};
use super::layout::spacing;
use super::leg::{DateRule, Leg};
use super::marks::{Frame, Point};
use super::mesh::{AssetTerms, Mesh, Walls};
use super::resolution::Refined;
use super::timeline::stretches;
use super::variance::Variances;
use crate::arena::Arena;
use crate::date::Date;
use crate::error::Error;
use crate::lanes::Real;
use crate::payoff::{Corridor, European, Paid};
use crate::simd::Simd;
use heapless::Vec;

#[derive(Clone, Copy)]
pub(super) struct LegProblem<'a> {
    pub leg: &'a Leg<'a>,
    /// Gives the coefficients.
    pub coeffs: &'a Coefficients<'a>,
    /// Lays out the nodes and steps.
    pub sizing: &'a Coefficients<'a>,
    pub discounting: Discounting,
    /// The lowest and highest at which it will be read.
    pub spots: [f64; 2],
    pub grid: Refined,
}

/// One thing that a solve does.
#[derive(Clone, Copy)]
pub(super) enum Move {
    Date(f64),
    /// Its span, and the weight θ.
    Step([f64; 2], f64),
}

/// A leg's moves from its expiry back to today.
pub(super) fn plan<'a>(
    leg: &'a Leg<'a>,
    sizing: &'a Coefficients<'a>,
    grid: Refined,
) -> impl Iterator<Item = Move> {
    let rho = sizing.model.dynamics().heston.rho;
    stretches(leg, sizing).flat_map(move |stretch| {
        let steps = stretch.steps(sizing, grid.base.steps).flat_map(move |step| {
            let weight = adi::weight(rho, step.damps);
            step.parts(grid.parts.steps).map(move |span| Move::Step(span, weight))
        });
        core::iter::once(Move::Date(stretch.end)).chain(steps)
    })
}

pub(super) struct Backward<'a, R> {
    pub leg: &'a Leg<'a>,
    sizing: &'a Coefficients<'a>,
    coeffs: &'a Coefficients<'a>,
    discounting: Discounting,
    grid: Refined,
    pub mesh: Mesh<'a>,
    pub variances: Variances<'a>,
    pub adi: Adi<'a, R>,
    /// Present values.
    pub values: Field<'a, R>,
    /// With memory, the value of a missed coupon. With early exercise, the rate at which waiting
    /// would lose.
    pub second: Option<Field<'a, R>>,
    pub leverage: &'a mut [[f32; 2]],
    /// Numbers for each node of a row, on their way to every row.
    lines: [&'a mut [R]; 3],
    pub walls: Walls,
    /// Nodes × steps so far.
    pub work: u64,
}

impl Leg<'_> {
    pub(super) fn has_second_field(&self) -> bool {
        self.memory().is_some() || self.american().is_some()
    }
}

impl<'a, R: Real> Backward<'a, R> {
    pub fn bytes(shape: Shape, has_second_field: bool) -> usize {
        Adi::<R>::bytes(shape)
            + (1 + usize::from(has_second_field)) * Field::<R>::bytes(shape)
            + Mesh::bytes(shape.assets)
            + Variances::bytes(shape.variances)
            + Arena::bytes::<[f32; 2]>(2 * shape.assets + 1)
            + 3 * Arena::bytes::<R>(shape.assets)
    }

    pub fn new(simd: Simd, arena: &mut Arena<'a>, problem: LegProblem<'a>) -> Result<Self, Error> {
        let LegProblem { leg, coeffs, sizing, discounting, spots, grid } = problem;
        let shape = grid.shape();
        let mesh = Mesh::new(arena, &spacing(leg, sizing, spots), grid.base.assets, shape.assets)?;
        let mut adi = Adi::new(simd, arena, shape)?;
        let mut line = || zeros(arena, shape.assets);
        let lines = [line()?, line()?, line()?];
        Ok(Self {
            variances: Variances::new(
                arena,
                &mut adi.operator,
                sizing.spread,
                grid.base.variances,
            )?,
            values: Field::new(arena, shape)?,
            second: leg.has_second_field().then(|| Field::new(arena, shape)).transpose()?,
            leverage: zeros(arena, 2 * shape.assets + 1)?,
            walls: mesh.no_walls(),
            work: 0,
            leg,
            coeffs,
            sizing,
            discounting,
            grid,
            mesh,
            adi,
            lines,
        })
    }

    /// `proceed` is asked before each step.
    pub fn solve(&mut self, proceed: &mut dyn FnMut() -> bool) -> Result<(), Error> {
        self.begin();
        for action in self.plan() {
            proceed().then_some(()).ok_or(Error::Cancelled)?;
            self.take(action)?;
        }
        Ok(())
    }

    pub fn plan(&self) -> impl Iterator<Item = Move> + use<'a, R> {
        plan(self.leg, self.sizing, self.grid)
    }

    /// Sets the values to the payout.
    pub fn begin(&mut self) {
        let (leg, coeffs) = (self.leg, self.coeffs);
        let (frame, discount) =
            (coeffs.frame(leg.expiry, self.mesh.edges), self.discount(leg.expiry));
        let payout = leg.payout.on(&frame);
        self.tabulate(&frame, &|point| [payout(point) * discount, 0.0, 0.0]);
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
        let later = self.leg.observed(Date::of(time)).map_or(0.0, |call| call.payment_lag);
        self.discounting.factor(&self.coeffs.model, time, later)
    }

    /// The present value of the rebate for a touch at `time`.
    fn rebate(&self, time: f64) -> f64 {
        self.leg.watch.filter(|watch| watch.rebate != 0.0).map_or(0.0, |watch| {
            watch.rebate
                * self.discount(if watch.paid == Paid::AtHit { time } else { self.leg.expiry })
        })
    }

    /// Fills the lines with three numbers for each node.
    fn tabulate(&mut self, frame: &Frame<'_>, numbers: &dyn Fn(Point) -> [f64; 3]) {
        let [a, b, c] = &mut self.lines;
        let places = a.iter_mut().zip(&mut **b).zip(&mut **c);
        for (node, (((a, b), c), &y)) in places.zip(self.mesh.nodes).enumerate() {
            [*a, *b, *c] = numbers(frame.point(node, y)).map(R::from_f64);
        }
    }

    /// Sets the first line to what exercise pays.
    fn tabulate_exercise(&mut self, option: European, time: f64, frame: &Frame<'_>) {
        let (sign, discount) = (option.option.sign(), self.discount(time));
        self.tabulate(frame, &|point| {
            [(sign * (point.spot - option.strike)).max(0.0) * discount; 3]
        });
    }

    /// Goes from just after a date to just before it. Each node's new values depend on its own alone.
    pub fn pass_date(&mut self, time: f64) {
        let (leg, date, frame) =
            (self.leg, Date::of(time), self.coeffs.frame(time, self.mesh.edges));
        // Where a window opens, the walls have already done the work.
        let opens = leg.watch.is_some_and(|watch| watch.has_walls(date.until));
        let leg = &Leg { watch: leg.watch.filter(|_| !opens), ..*leg };
        if let Some(jump) = leg.jump(date, &frame, [self.discount(time), self.rebate(time)]) {
            self.tabulate(&frame, &|point| {
                let DateRule { kept, paid, deferred, .. } = jump(point);
                [kept, paid, deferred]
            });
            affine(&mut self.values, &self.lines);
            if let Some(memory) = self.second.as_mut().filter(|_| leg.memory().is_some()) {
                for (values, memory) in self.values.rows_mut().zip(memory.rows()) {
                    let terms = memory.as_flattened().iter().zip(&*self.lines[2]);
                    for (u, (&g, &deferred)) in values.as_flattened_mut().iter_mut().zip(terms) {
                        *u = *u + deferred * g;
                    }
                }
                self.tabulate(&frame, &|point| {
                    let DateRule { missed, made_up, .. } = jump(point);
                    [missed, made_up, 0.0]
                });
                self.second.iter_mut().for_each(|memory| affine(memory, &self.lines));
            }
        }
        let before = self.coeffs.frame_before(time, self.mesh.edges);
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
        let (leg, coeffs, middle) = (self.leg, self.coeffs, (start + end) / 2.0);
        let watch = leg.watch.filter(|watch| watch.has_walls(middle));
        let frame =
            (watch.is_some() || leg.decay.is_some()).then(|| coeffs.frame(middle, self.mesh.edges));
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
            self.walls = self.mesh.walls(lower, upper);
        }
        self.fill_beyond_walls(end);

        let along_variance = coeffs.integrate([start, end], self.mesh.samples, self.leverage);
        self.variances.discretise(&mut self.adi.operator, along_variance);
        let drift = coeffs.drift(end) - coeffs.drift(start);
        let coefficients = AssetTerms { leverage: self.leverage, drift, walls: self.walls, growth };
        let decay = leg.decay.zip(frame).and_then(|(option, frame)| {
            let mark = frame.mark(option.lower.or(option.upper)?);
            let (rate, is_below) = (option.decay * (end - start), option.lower.is_some());
            Some(move |node, y| {
                let above = frame.point(node, y).above(mark);
                rate * if is_below { 1.0 - above } else { above }
            })
        });
        self.mesh.discretise(&mut self.adi.operator, coefficients, |node, y| {
            decay.map_or(0.0, |decay| decay(node, y))
        });
        self.adi.factor(weight)?;
        self.work += self.values.whole().len() as u64 * 8;
        Ok(())
    }

    fn step(&mut self, span: [f64; 2], weight: f64) -> Result<(), Error> {
        self.prepare(span, weight)?;
        if let Some(option) = self.leg.american_from(span[0]) {
            return self.step_american(option, span);
        }
        for field in [Some(&mut self.values), self.second.as_mut()].into_iter().flatten() {
            self.adi.generate(field)?;
            self.adi.smooth()?;
            self.adi.add_to(field)?;
        }
        Ok(())
    }

    /// Ikonen and Toivanen's splitting: a step with the last premium as a source, then a projection.
    pub fn step_american(&mut self, option: European, [start, end]: [f64; 2]) -> Result<(), Error> {
        self.tabulate_exercise(option, start, &self.coeffs.frame(start, &[]));
        let premium = self.second.as_mut().ok_or(Error::BufferTooSmall)?;
        let [tau, rate, zero] = [end - start, 1.0 / (end - start), 0.0].map(R::from_f64);
        self.adi.generate(&self.values)?;
        let sources = premium.whole().as_flattened();
        for (change, &premium) in
            self.adi.change.whole_mut().as_flattened_mut().iter_mut().zip(sources)
        {
            *change = *change + tau * premium;
        }
        self.adi.smooth()?;
        self.adi.add_to(&mut self.values)?;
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
        if end - first < self.mesh.nodes.len() {
            let rebate = R::from_f64(self.rebate(time));
            for row in self.values.rows_mut().map(<[_]>::as_flattened_mut) {
                sure!(row.get_mut(..first)).fill(rebate);
                sure!(row.get_mut(end..)).fill(rebate);
            }
        }
    }

    /// Price, delta and gamma at a spot, once solved. Today's events are taken at that spot exactly.
    pub fn read(&self, spot: f64) -> [f64; 3] {
        let (leg, frame) = (self.leg, self.coeffs.frame(0.0, &[]));
        let (point, discount) = (Point { spot, place: 0.0 }, self.discount(0.0));
        let mut value = self.interpolate(&self.values, &frame, spot);
        let memory = leg.memory().zip(self.second.as_ref());
        let (missed, mut memory) = memory.map_or((0.0, [0.0; 3]), |(missed, field)| {
            (missed, self.interpolate(field, &frame, spot))
        });
        let jump =
            leg.jump(Date::TODAY, &frame, [discount, self.rebate(0.0)]).map(|jump| jump(point));
        if let Some(DateRule { kept, deferred, paid, missed, made_up }) = jump {
            for (u, g) in value.iter_mut().zip(&mut memory) {
                (*u, *g) = (if kept == 0.0 { 0.0 } else { kept * *u } + deferred * *g, missed * *g);
            }
            (value[0], memory[0]) = (value[0] + paid, memory[0] + made_up);
        }
        value.iter_mut().zip(memory).for_each(|(u, g)| *u += missed * g);
        let exercise = leg.exercisable(Date::TODAY).map(|option| {
            let slope = option.option.sign() * discount;
            [slope * (spot - option.strike), slope, 0.0]
        });
        exercise.filter(|exercise| exercise[0] > 0.0 && exercise[0] >= value[0]).unwrap_or(value)
    }

    fn interpolate(&self, field: &Field<'_, R>, frame: &Frame<'_>, spot: f64) -> [f64; 3] {
        let Walls { first, end, .. } = self.walls;
        let row = sure!(field.row(self.variances.start)).as_flattened();
        let (y, lowest, beyond) =
            (frame.locate(spot), first.saturating_sub(1), (end + 1).min(row.len()));
        let centred = self.mesh.nodes.partition_point(|&node| node < y).saturating_sub(POINTS / 2);
        let from = centred.min(beyond.saturating_sub(POINTS)).max(lowest);
        let mut points = Vec::<_, POINTS>::new();
        for (node, u) in row.iter().enumerate().take(beyond).skip(from).take(POINTS) {
            sure!(points.push((self.mesh.position(self.walls, node), u.to_f64())).ok());
        }
        let [value, slope, curvature] = jet(&points, y);
        [value, slope / frame.unit, curvature / (frame.unit * frame.unit)]
    }
}

/// u becomes the first line × u + the second.
fn affine<R: Real>(field: &mut Field<'_, R>, [factors, terms, _]: &[&mut [R]; 3]) {
    for row in field.rows_mut() {
        for ((u, &factor), &term) in row.as_flattened_mut().iter_mut().zip(&**factors).zip(&**terms)
        {
            *u = factor * *u + term;
        }
    }
}
