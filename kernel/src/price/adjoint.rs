//! A simulated price's derivative in the leverage at every step and level, for the cost of a few prices.
//!
//! V does not depend on x, so a path's adjoint is one number: x̄, the value's derivative in x. It
//! gains what the script read, and steps back as x̄ ← x̄ ∂x′/∂x, while x̄ ∂x′/∂ln b is added to the
//! cell that the path was in. Its noise is far above the rounding of single precision, so it has
//! that under any model.

use super::bump::Bump;
use super::ended::Ended;
use super::ex_dates::ExDates;
use super::simulation::{Simulation, swap};
use super::step_end::step_end;
use super::timeline::PathStep;
use super::{Pricer, blocks};
use crate::arena::Arena;
use crate::date::Date;
use crate::error::{Error, require};
use crate::lanes::{At, BLOCK, Column, Lanes, first_positions, ln};
use crate::leverage::{Axis, Lookup};
use crate::log_price::{self, Derivatives, IntegratedVariance};
use crate::payoff::Moment;
use crate::schemes::Any;
use crate::script::Script;
use crate::script::format::{ENDED, PAID};
use crate::script::reverse::{Backward, Forward, Reading, Record, Registers};
use crate::simd::{Loop, Simd};
use crate::step::{self, Drive};
use crate::trade::{Contract, Trade};
use crate::variance::VarianceStep;
use bytemuck::{Pod, Zeroable};
use core::ops::Range;

/// The cells of a step's sums, as many as a leverage table has.
const CELLS: usize = 128;
/// The sums are in single precision for this many blocks, and then go to the table.
const BLOCKS_PER_SUM: usize = 64;

/// What the way back needs of one step.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Frame {
    /// x at its end.
    x: Column<f32>,
    /// The u, ū / 4 and m of [`log_price::increment`].
    moments: [Column<f32>; 3],
    /// b′ / b and b″ / b.
    slope: Column<f32>,
    curvature: Column<f32>,
    /// The derivatives so far in ln b, in its slope and in its curvature. The fourth fills a vector.
    sums: [[f32; 4]; CELLS],
    /// The script's two runs read x ± this.
    shift: f64,
    /// In the first run the step's extremes are `origin` eˣ + `floor`.
    origin: f64,
    floor: f64,
    carry: f64,
    /// The model's step, and the years of this one.
    slice: u64,
    tau: f64,
    /// The places that it stepped, and those left once the paths that had `ended` were dropped.
    counts: [u64; 2],
    ended: Ended,
}

impl Frame {
    fn count(&self) -> usize {
        self.counts[0] as usize
    }

    /// Drops the paths that have ended in every run, once its events are over.
    fn drop_ended(
        &mut self,
        paths: &mut Simulation<'_, f32>,
        runs: &mut Registers<'_>,
    ) -> Option<()> {
        self.ended = Ended::ALL;
        for registers in &*runs {
            self.ended.keep(registers.get(usize::from(ENDED))?);
        }
        let count = self.ended.leaves(&paths.live).filter(|&it| paths.can_drop_to(it))?;
        for places in self.ended.swaps([paths.live.count, count]) {
            paths.swap(places);
            let columns = runs.iter_mut().flat_map(|it| &mut **it);
            columns.chain([&mut self.x]).for_each(|column| swap(column, places));
        }
        (self.counts[1], paths.live.count) = (count as u64, count);
        Some(())
    }
}

/// The adjoint of a pricer whose book is one script. It has no hedges, so leave out variance reduction.
#[derive(Clone, Copy)]
pub struct PathAdjoint<'a> {
    pricer: &'a Pricer<'a>,
    trade: &'a Trade<'a>,
    script: &'a Script<'a>,
    /// The steps with the valuation date, and the instructions that a path runs.
    frames: usize,
    records: usize,
}

struct Workspace<'a> {
    paths: Simulation<'a, f32>,
    frames: &'a mut [Frame],
    records: &'a mut [Record],
    registers: Registers<'a>,
    derivatives: &'a mut [Column<f32>],
    adjoints: Adjoints<'a>,
}

/// The value's derivatives during one step of the way back.
struct Adjoints<'a> {
    /// In x at its end.
    end: &'a mut Column<f32>,
    /// In x at its start, in ln b and in its slope, through its extremes alone.
    start: &'a mut Column<f32>,
    leverage: &'a mut Column<f32>,
    slope: &'a mut Column<f32>,
    spare: &'a mut Column<f32>,
}

impl<'a> PathAdjoint<'a> {
    /// Refuses any other book.
    pub fn new(pricer: &'a Pricer<'a>) -> Result<Self, Error> {
        let [trade @ Trade { contract: Contract::Script(script), .. }] = pricer.book else {
            return Err(Error::Parameter { name: "an adjoint's book", rule: "be one script" });
        };
        require(pricer.tallies() == 1, "an adjoint", "have no Greeks")?;
        let mut adjoint = Self { pricer, trade, script, frames: 0, records: 0 };
        for step in pricer.whole_timeline().steps() {
            let now = Moment {
                date: trade.own_date(step.date),
                elapsed: step.tau(),
                ..Moment::given(1.0)
            };
            adjoint.frames += 1;
            adjoint.records += script.work(&now);
        }
        Ok(adjoint)
    }

    /// The working memory, at any alignment. It grows with the steps and the script, not the paths.
    pub fn workspace_bytes(&self) -> usize {
        let columns = Arena::bytes::<Column<f32>>(4 * self.pricer.registers + 5);
        let fixed = Arena::SLACK + Simulation::<f32>::bytes(self.pricer) + columns;
        let tapes =
            Arena::bytes::<Frame>(self.frames).saturating_add(Arena::bytes::<Record>(self.records));
        tapes.saturating_add(fixed)
    }

    /// Adds the derivatives of a range of paths, notional included, to a `table` that has a row for
    /// each of the model's steps and a column for each x of `nodes`. The script's two runs are `width`
    /// standard deviations of x from the path. The same range gives the same bits anywhere.
    pub fn add_to(
        &self,
        (table, nodes): (&mut [f64], &[f32]),
        paths: Range<u64>,
        width: f64,
        simd: Simd,
        workspace: &mut [u8],
    ) -> Result<(), Error> {
        let (arena, registers) = (&mut Arena::new(workspace), self.pricer.registers);
        let work = &mut Workspace {
            paths: Simulation::new(self.pricer, (simd, step::step_variance::<Any>), arena)?,
            frames: arena.take(self.frames)?,
            records: arena.take(self.records)?,
            registers: [arena.take(registers)?, arena.take(registers)?, arena.take(registers)?],
            derivatives: arena.take(registers)?,
            adjoints: Adjoints {
                end: arena.one()?,
                start: arena.one()?,
                leverage: arena.one()?,
                slope: arena.one()?,
                spare: arena.one()?,
            },
        };
        let mut blocks = blocks(paths)?.peekable();
        while blocks.peek().is_some() {
            work.frames.iter_mut().for_each(|frame| bytemuck::write_zeroes(&mut frame.sums));
            for (block, count) in blocks.by_ref().take(BLOCKS_PER_SUM) {
                self.forward(work, block, width).ok_or(Error::NotFinite)?;
                sure!(self.backward(work, count));
            }
            for frame in work.frames.iter().skip(1) {
                self.spread(frame, table, nodes).ok_or(Error::BufferTooSmall)?;
            }
        }
        table.iter().all(|it| it.is_finite()).then_some(()).ok_or(Error::NotFinite)
    }

    /// `None` if a path pays no number.
    fn forward(&self, work: &mut Workspace<'_>, block: u64, width: f64) -> Option<()> {
        let (Self { pricer, trade, script, .. }, simd) = (*self, work.paths.simd);
        let (scenario, mut ex_dates) =
            (pricer.scenario(0, Bump::zeroed(), block)?, ExDates::new(pricer.today));
        work.registers.iter_mut().for_each(|registers| trade.open(registers));
        let (mut records, mut next) = (&mut *work.records, trade.first_date());
        let is_due = |step: &PathStep, next: Option<f64>| {
            trade.needs().is_continuous || next.is_some_and(|date| step.date.has_reached(date))
        };
        let route = pricer.whole_route(&scenario, block);
        for (step, frame) in pricer.whole_timeline().steps().zip(&mut *work.frames) {
            *work.adjoints.spare = *work.paths.block().variance;
            work.paths.take(&step, route);
            let count = work.paths.live.count;
            (frame.slice, frame.tau, frame.counts) =
                (step.slice as u64, step.tau(), [count as u64; 2]);
            let variance = VarianceStep::new(&scenario.model.step_dynamics(step.slice), step.tau());
            simd.run(Keep {
                x: work.paths.block().x,
                step: work.paths.last_drive(),
                integral: IntegratedVariance::new(&variance),
                before: work.adjoints.spare,
                frame,
            });
            if !is_due(&step, next) {
                continue;
            }
            next = trade.date_after(step.date.until);
            work.paths.exponentiate(count);
            let end = step_end(pricer, &step, &scenario, &mut ex_dates);
            let (now, block) = trade.on_own_clock(&end, work.paths.block());
            frame.shift = if Date::TODAY.is_before(step.end) {
                width * libm::sqrt(pricer.model.rough_variance(step.end))
            } else {
                0.0
            };
            let moments = [frame.shift, -frame.shift, 0.0]
                .map(|it| Moment { origin: now.origin * libm::exp(it), ..now });
            (frame.origin, frame.floor, frame.carry) =
                (moments[0].origin, now.cum_floor, now.carry);
            let (records, step) = (records.split_off_mut(..script.work(&now))?, step.index);
            let registers = work.registers.each_mut().map(|it| &mut **it);
            simd.run(Forward { script, moments, block, step, registers, records })?;
            frame.drop_ended(&mut work.paths, &mut work.registers);
        }
        invariant!(records.is_empty());
        let is_number = |it: &&mut [Column<f32>]| {
            it.get(usize::from(PAID)).is_some_and(|it| it.iter().sum::<f32>().is_finite())
        };
        work.registers.iter().take(2).all(is_number).then_some(())
    }

    /// For the first `count` paths of the block.
    fn backward(&self, work: &mut Workspace<'_>, count: usize) -> Option<()> {
        let Workspace { frames, records, registers, derivatives, adjoints, .. } = work;
        let (simd, mut records) = (work.paths.simd, records.iter_mut().rev().peekable());
        bytemuck::fill_zeroes(derivatives);
        let paths = derivatives.get_mut(usize::from(PAID))?.iter_mut().zip(work.paths.live.indices);
        paths.for_each(|(derivative, path)| *derivative = f32::from(usize::from(path) < count));
        [*adjoints.end, *adjoints.start, *adjoints.leverage, *adjoints.slope] = [[0.0; BLOCK]; 4];
        for index in (1..frames.len()).rev() {
            let [earlier, frame] = frames.get_disjoint_mut([index - 1, index]).ok()?;
            for places in frame.ended.swaps(frame.counts.map(|it| it as usize)) {
                let columns =
                    registers.iter_mut().flat_map(|it| &mut **it).chain(&mut **derivatives);
                columns.chain([&mut frame.x, adjoints.end]).for_each(|column| swap(column, places));
            }
            while let Some(record) = records.next_if(|it| it.step == index as u64) {
                let reading =
                    simd.run(Backward { record, registers, derivatives, change: adjoints.spare })?;
                if !matches!(reading, Reading::Nothing) {
                    simd.run(Credit {
                        reading,
                        level: record.result(),
                        before: &earlier.x,
                        frame,
                        adjoints,
                    });
                }
            }
            let axis = self.pricer.model.slice(frame.slice as usize).axis;
            simd.run(StepBack { axis, before: &earlier.x, frame, adjoints });
        }
        Some(())
    }

    /// Adds a frame's sums to its row. As in a leverage table, a slope and a curvature are differences
    /// over the distance that a path moves in the step.
    fn spread(&self, frame: &Frame, table: &mut [f64], nodes: &[f32]) -> Option<()> {
        let (slice, last) = (frame.slice as usize, nodes.len().checked_sub(1)?);
        let rows = table.len() / nodes.len();
        let row = table.get_mut(slice.min(rows.checked_sub(1)?) * nodes.len()..)?;
        let (model, mut add) = (&self.pricer.model, |x: f32, derivative: f32| {
            let next = nodes.partition_point(|&node| node < x);
            let (below, above) = (next.saturating_sub(1), next.min(last));
            let (low, high) = (*nodes.get(below)?, *nodes.get(above)?);
            let share = if high > low { f64::from((x - low) / (high - low)) } else { 0.0 };
            *row.get_mut(below)? += self.trade.notional * f64::from(derivative) * (1.0 - share);
            *row.get_mut(above)? += self.trade.notional * f64::from(derivative) * share;
            Some(())
        });
        let (axis, reach) =
            (model.slice(slice).axis, libm::sqrt(model.variance_rate(slice) * frame.tau) as f32);
        for (cell, &[level, slope, curvature, _]) in
            frame.sums.iter().enumerate().filter(|it| it.1[0] != 0.0)
        {
            let (x, odd, even) = (
                axis.x(cell as f32 + 0.5, CELLS),
                slope / (2.0 * reach),
                curvature / (reach * reach),
            );
            add(x - reach, even - odd)?;
            add(x, level - 2.0 * even)?;
            add(x + reach, even + odd)?;
        }
        Some(())
    }
}

/// Fills a frame's columns from the step that was just taken.
struct Keep<'a> {
    x: &'a Column<f32>,
    step: (&'a Drive, &'a Lookup),
    integral: IntegratedVariance,
    /// V at its start.
    before: &'a Column<f32>,
    frame: &'a mut Frame,
}

impl Loop<f32> for Keep<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes<Real = f32>>(self, isa: V::Isa) {
        let Self { x, step: (drive, lookup), integral, before, frame } = self;
        let (count, [variance, quarter_mean, martingale]) = (frame.count(), &mut frame.moments);
        for at in first_positions::<V>(count) {
            let b = V::load(isa, &lookup.level, at);
            (b * b * V::load(isa, &drive.clock, at)).store(variance, at);
            (b * b * integral.quarter_mean(V::load(isa, before, at))).store(quarter_mean, at);
            (b * V::load(isa, &drive.martingale, at)).store(martingale, at);
        }
        (frame.x, frame.slope, frame.curvature) = (*x, lookup.slope, lookup.curvature);
    }
}

/// Adds what a script's reading moved its value by, which is in `adjoints.spare`, to the adjoints.
struct Credit<'a, 'w> {
    reading: Reading,
    /// What was read in the first run.
    level: &'a Column<f32>,
    before: &'a Column<f32>,
    frame: &'a Frame,
    adjoints: &'a mut Adjoints<'w>,
}

#[inline(always)]
fn add<V: Lanes<Real = f32>>(column: &mut Column<f32>, at: At, value: V) {
    (V::load(value.isa(), column, at) + value).store(column, at);
}

impl Loop<f32> for Credit<'_, '_> {
    type Output = ();

    /// A bridge's extreme lies d₀ and d₁ beyond its ends, where d₀ d₁ is its variance × a random
    /// number. So it follows the start by d₁ / (d₀ + d₁), the end by the rest, and ln b by 2 d₀ times the first.
    #[inline(always)]
    fn run<V: Lanes<Real = f32>>(self, isa: V::Isa) {
        let Self { reading, level, before, frame, adjoints } = self;
        let (per_shift, per_origin) = (0.5 / frame.shift.max(1e-30), 1.0 / frame.origin);
        for at in first_positions::<V>(frame.count()) {
            let derivative = V::load(isa, adjoints.spare, at) * per_shift;
            let Reading::Extreme(side) = reading else {
                add(adjoints.end, at, derivative);
                continue;
            };
            let extreme =
                ln(((V::load(isa, level, at) - frame.floor) * per_origin).at_least(1e-30));
            let first = ((V::load(isa, before, at) - frame.carry - extreme) * side).at_least(1e-12);
            let second = ((V::load(isa, &frame.x, at) - extreme) * side).at_least(1e-12);
            let of_start = derivative * second / (first + second);
            add(adjoints.start, at, of_start);
            add(adjoints.end, at, derivative - of_start);
            let of_leverage = of_start * first * (-2.0 * side);
            add(adjoints.leverage, at, of_leverage);
            // The bridge takes its leverage this far from the start.
            add(adjoints.slope, at, of_leverage * (second - first * 3.0) * (side / 4.0));
        }
    }
}

/// Takes the adjoints to the start of a step, and adds to its sums.
struct StepBack<'a, 'w> {
    axis: Axis,
    before: &'a Column<f32>,
    frame: &'a mut Frame,
    adjoints: &'a mut Adjoints<'w>,
}

impl Loop<f32> for StepBack<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes<Real = f32>>(self, isa: V::Isa) {
        let Self { axis, before, frame, adjoints: Adjoints { end, start, leverage, slope, spare } } =
            self;
        let count = frame.count();
        for at in first_positions::<V>(count) {
            let (p, c) = (V::load(isa, &frame.slope, at), V::load(isa, &frame.curvature, at));
            let [u, quarter, m] = &frame.moments;
            let drive = [V::load(isa, u, at), V::load(isa, quarter, at), V::load(isa, m, at)];
            let of_end = V::load(isa, end, at);
            let Derivatives { level: by_level, slope: by_slope, curvature } =
                log_price::derivatives([p, c], drive);
            let of_level = of_end * by_level + V::load(isa, leverage, at);
            let of_slope = of_end * by_slope + V::load(isa, slope, at);
            // A start that is further along x has another ln b, by p, and another slope, by c − p².
            (of_end + V::load(isa, start, at) + of_level * p + of_slope * (c - p * p))
                .store(end, at);
            of_level.store(leverage, at);
            of_slope.store(slope, at);
            (of_end * curvature).store(spare, at);
        }
        let (mut cells, mut terms) = ([0; BLOCK], [[0.0; 4]; BLOCK]);
        cells.iter_mut().zip(before).take(count).for_each(|(cell, &x)| *cell = axis.cell(x, CELLS));
        let columns = leverage.iter().zip(&**slope).zip(&**spare);
        for (terms, ((&level, &slope), &curvature)) in terms.iter_mut().zip(columns).take(count) {
            *terms = [level, slope, curvature, 0.0];
        }
        for (&cell, terms) in cells.iter().zip(&terms).take(count) {
            let sums = sure!(frame.sums.get_mut(cell as usize % CELLS), return);
            sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
        }
        [start, leverage, slope].into_iter().for_each(|it| it.fill(0.0));
    }
}
