//! A simulated price's derivative in the leverage at every step and level, for the cost of a few prices.
//!
//! V does not depend on x, so a path's adjoint is one number: x̄, the value's derivative in x. It
//! gains what the script read, and steps back as x̄ ← x̄ ∂x′/∂x, while x̄ ∂x′/∂ln b is added to the
//! cell that the path was in. Its noise is far above the rounding of single precision, so it has
//! that under any model.

use super::blocks;
use super::ended::Ended;
use super::simulation::swap;
use super::timeline::PathStep;
use crate::arena::Arena;
use crate::date::Date;
use crate::error::Error;
use crate::lanes::{At, BLOCK, Column, Lanes, LivePaths, first_positions, ln};
use crate::leverage::{Axis, Lookup};
use crate::log_price::{self, Derivatives, IntegratedVariance};
use crate::model::Model;
use crate::payoff::Moment;
use crate::script::Script;
use crate::script::format::{ENDED, PAID};
use crate::script::reverse::{Backward, Reading, Record, Registers};
use crate::simd::{Loop, Simd};
use crate::step::Drive;
use crate::trade::Trade;
use bytemuck::{Pod, Zeroable};
use core::ops::Range;

/// The cells of a step's sums, as many as a leverage table has.
const CELLS: usize = 128;
/// The sums are in single precision for this many blocks, and then go to the table.
const BLOCKS_PER_SUM: usize = 64;

/// What the way back needs of one step.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Frame {
    /// x at its end.
    pub x: Column<f32>,
    /// The u, ū / 4 and m of [`log_price::increment`].
    moments: [Column<f32>; 3],
    /// b′ / b and b″ / b.
    slope: Column<f32>,
    curvature: Column<f32>,
    /// The derivatives so far in ln b, in its slope and in its curvature. The fourth fills a vector.
    sums: [[f32; 4]; CELLS],
    /// The script's two runs read x ± this.
    pub shift: f64,
    /// In the first run the step's extremes are `origin` eˣ + `floor`.
    pub origin: f64,
    pub floor: f64,
    pub carry: f64,
    /// The model's step, the share of this one that is in the next, and the years of this one.
    slice: u64,
    share: f64,
    tau: f64,
    /// The places that it stepped, and those left once the paths that had `ended` were dropped.
    counts: [u64; 2],
    ended: Ended,
}

impl Frame {
    fn count(&self) -> usize {
        self.counts[0] as usize
    }

    pub fn count_after(&self) -> usize {
        self.counts[1] as usize
    }

    /// For a step that has a share of its time in the model's step after `slice`.
    pub fn begin(&mut self, step: &PathStep, (slice, share): (usize, f64), count: usize) {
        (self.slice, self.share, self.tau) = (slice as u64, share, step.tau());
        self.counts = [count as u64; 2];
    }

    /// Drops the paths that have ended in every run, once its events are over. Returns the exchanges
    /// that the caller must make in its paths.
    pub fn drop_ended(
        &mut self,
        live: &LivePaths,
        runs: &mut Registers<'_>,
        most: Option<usize>,
    ) -> impl Iterator<Item = [usize; 2]> {
        self.ended = Ended::ALL;
        runs.iter().flat_map(|it| it.get(usize::from(ENDED))).for_each(|it| self.ended.keep(it));
        let count = self.ended.leaves(live, most).unwrap_or(live.count);
        self.counts[1] = count as u64;
        for places in self.ended.swaps([live.count, count]) {
            let columns = runs.iter_mut().flat_map(|it| &mut **it);
            columns.chain([&mut self.x]).for_each(|column| swap(column, places));
        }
        self.ended.swaps([live.count, count])
    }

    /// The level at a place over the part of it that moves with x.
    fn per_risky(&self, x: f32) -> f32 {
        if self.floor == 0.0 {
            1.0
        } else {
            1.0 + (self.floor / self.origin) as f32 * libm::expf(-x)
        }
    }
}

/// How far from x the script's two runs read the asset after a step, for a `width` in standard deviations.
pub(super) fn shift_at(step: &PathStep, width: f64, model: &Model<'_>) -> f64 {
    if Date::TODAY.is_before(step.end) {
        width * libm::sqrt(model.rough_variance(step.end))
    } else {
        0.0
    }
}

/// What a script's tapes must hold.
#[derive(Clone, Copy)]
pub(super) struct Size {
    /// The steps with the valuation date, and the instructions that a path runs.
    frames: usize,
    records: usize,
    registers: usize,
    pub keeps_extremes: bool,
}

impl Size {
    pub fn of(
        trade: &Trade<'_>,
        script: &Script<'_>,
        steps: impl Iterator<Item = PathStep>,
    ) -> Self {
        let registers = trade.needs().state.width();
        let mut size = Self { frames: 0, records: 0, registers, keeps_extremes: false };
        for step in steps {
            let (date, elapsed) = (trade.own_date(step.date), step.tau());
            size.frames += 1;
            size.records += script.work(&Moment { date, elapsed, ..Moment::given(1.0) });
        }
        size
    }

    fn extremes(self) -> usize {
        if self.keeps_extremes { self.frames } else { 0 }
    }

    pub fn bytes(self) -> usize {
        let columns = Arena::bytes::<Column<f32>>(4 * self.registers + 6 + 2 * self.extremes());
        let tapes =
            Arena::bytes::<Frame>(self.frames).saturating_add(Arena::bytes::<Record>(self.records));
        tapes.saturating_add(Arena::SLACK + columns)
    }
}

/// What the way forward leaves of a block, and the room for the way back.
pub(super) struct Tapes<'a> {
    simd: Simd,
    model: &'a Model<'a>,
    pub frames: &'a mut [Frame],
    pub records: &'a mut [Record],
    pub registers: Registers<'a>,
    /// Where the script reads a basket's extremes, the asset's own, whose bridge stands for the basket's.
    pub extremes: &'a mut [[Column<f32>; 2]],
    /// The frame at whose end a basket's initial levels were fixed.
    pub strike: Option<usize>,
    derivatives: &'a mut [Column<f32>],
    adjoints: Adjoints<'a>,
}

/// Fills the tapes for a block, and returns where its paths are then.
pub(super) type WayForward<'a, 'w> = &'a mut dyn FnMut(&mut Tapes<'w>, u64) -> Option<LivePaths>;

/// The value's derivatives during one step of the way back.
struct Adjoints<'a> {
    /// In x at its end.
    end: &'a mut Column<f32>,
    /// In x at its start, in ln b and in its slope, through its extremes alone.
    start: &'a mut Column<f32>,
    leverage: &'a mut Column<f32>,
    slope: &'a mut Column<f32>,
    /// In the logarithm of a basket's initial level.
    initial: &'a mut Column<f32>,
    spare: &'a mut Column<f32>,
}

impl<'a> Tapes<'a> {
    pub fn new(
        size: Size,
        (simd, model): (Simd, &'a Model<'a>),
        arena: &mut Arena<'a>,
    ) -> Result<Self, Error> {
        let registers = size.registers;
        Ok(Self {
            simd,
            model,
            frames: arena.take(size.frames)?,
            records: arena.take(size.records)?,
            registers: [arena.take(registers)?, arena.take(registers)?, arena.take(registers)?],
            extremes: arena.take(size.extremes())?,
            strike: None,
            derivatives: arena.take(registers)?,
            adjoints: Adjoints {
                end: arena.one()?,
                start: arena.one()?,
                leverage: arena.one()?,
                slope: arena.one()?,
                initial: arena.one()?,
                spare: arena.one()?,
            },
        })
    }

    /// Adds the derivatives of a range of paths, times the `notional`, to a table.
    pub fn add_to(
        &mut self,
        (table, nodes): (&mut [f64], &[f32]),
        paths: Range<u64>,
        notional: f64,
        forward: WayForward<'_, 'a>,
    ) -> Result<(), Error> {
        let is_number = |it: &&mut [Column<f32>]| {
            it.get(usize::from(PAID)).is_some_and(|it| it.iter().sum::<f32>().is_finite())
        };
        let mut blocks = blocks(paths)?.peekable();
        while blocks.peek().is_some() {
            self.frames.iter_mut().for_each(|frame| bytemuck::write_zeroes(&mut frame.sums));
            for (block, count) in blocks.by_ref().take(BLOCKS_PER_SUM) {
                let live =
                    forward(self, block).filter(|_| self.registers.iter().take(2).all(is_number));
                sure!(self.backward(&live.ok_or(Error::NotFinite)?, count));
            }
            for frame in self.frames.iter().skip(1) {
                for (slice, share) in
                    [(frame.slice, 1.0 - frame.share), (frame.slice + 1, frame.share)]
                {
                    let row = (slice as usize, notional * share);
                    (share == 0.0 || self.spread(frame, row, table, nodes).is_some())
                        .then_some(())
                        .ok_or(Error::BufferTooSmall)?;
                }
            }
        }
        table.iter().all(|it| it.is_finite()).then_some(()).ok_or(Error::NotFinite)
    }

    /// For the first `count` paths of the block.
    fn backward(&mut self, live: &LivePaths, count: usize) -> Option<()> {
        let Self { frames, records, registers, extremes, derivatives, adjoints, .. } = self;
        let (simd, mut records) = (self.simd, records.iter_mut().rev().peekable());
        bytemuck::fill_zeroes(derivatives);
        let paths = derivatives.get_mut(usize::from(PAID))?.iter_mut().zip(live.indices);
        paths.for_each(|(derivative, path)| *derivative = f32::from(usize::from(path) < count));
        [*adjoints.end, *adjoints.start, *adjoints.leverage, *adjoints.slope] = [[0.0; BLOCK]; 4];
        adjoints.initial.fill(0.0);
        for index in (1..frames.len()).rev() {
            let [earlier, frame] = frames.get_disjoint_mut([index - 1, index]).ok()?;
            for places in frame.ended.swaps(frame.counts.map(|it| it as usize)) {
                let columns =
                    registers.iter_mut().flat_map(|it| &mut **it).chain(&mut **derivatives);
                let columns = columns.chain([&mut frame.x, adjoints.end, adjoints.initial]);
                columns.for_each(|column| swap(column, places));
            }
            while let Some(record) = records.next_if(|it| it.step == index as u64) {
                let reading =
                    simd.run(Backward { record, registers, derivatives, change: adjoints.spare })?;
                let level = match (&reading, extremes.get(index)) {
                    (Reading::Nothing, _) => continue,
                    (&Reading::Extreme(side), Some([low, high])) => {
                        if side > 0.0 {
                            low
                        } else {
                            high
                        }
                    }
                    _ => record.result(),
                };
                // A performance falls with the initial level as it rises with the later one.
                if self.strike.is_some_and(|it| it <= index) && !matches!(reading, Reading::Level) {
                    let places = adjoints.initial.iter_mut().zip(&*adjoints.spare).zip(frame.x);
                    for ((sum, change), x) in places.take(frame.count()) {
                        *sum -= change * (0.5 / frame.shift) as f32 * frame.per_risky(x);
                    }
                }
                simd.run(Credit { reading, level, before: &earlier.x, frame, adjoints });
            }
            if self.strike == Some(index) {
                let places = adjoints.end.iter_mut().zip(&*adjoints.initial).zip(frame.x);
                places.for_each(|((end, initial), x)| *end += initial / frame.per_risky(x));
            }
            let axis = self.model.slice(frame.slice as usize).axis;
            simd.run(StepBack { axis, before: &earlier.x, frame, adjoints });
        }
        Some(())
    }

    /// Adds a frame's sums, times a factor, to the row of a model's step. As in a leverage table, a slope and a curvature are differences
    /// over the distance that a path moves in the step.
    fn spread(
        &self,
        frame: &Frame,
        (slice, factor): (usize, f64),
        table: &mut [f64],
        nodes: &[f32],
    ) -> Option<()> {
        let last = nodes.len().checked_sub(1)?;
        let rows = table.len() / nodes.len();
        let row = table.get_mut(slice.min(rows.checked_sub(1)?) * nodes.len()..)?;
        let (model, mut add) = (self.model, |x: f32, derivative: f32| {
            let next = nodes.partition_point(|&node| node < x);
            let (below, above) = (next.saturating_sub(1), next.min(last));
            let (low, high) = (*nodes.get(below)?, *nodes.get(above)?);
            let share = if high > low { f64::from((x - low) / (high - low)) } else { 0.0 };
            *row.get_mut(below)? += factor * f64::from(derivative) * (1.0 - share);
            *row.get_mut(above)? += factor * f64::from(derivative) * share;
            Some(())
        });
        let (axis, reach) = (
            model.slice(frame.slice as usize).axis,
            libm::sqrt(model.variance_rate(slice) * frame.tau) as f32,
        );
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
pub(super) struct Keep<'a> {
    pub x: &'a Column<f32>,
    pub step: (&'a Drive, &'a Lookup),
    pub integral: IntegratedVariance,
    /// V at its start.
    pub before: &'a Column<f32>,
    pub frame: &'a mut Frame,
}

impl Keep<'_> {
    #[inline(never)]
    pub fn run_on(self, simd: Simd) {
        simd.run(self);
    }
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
        let Self {
            axis,
            before,
            frame,
            adjoints: Adjoints { end, start, leverage, slope, spare, .. },
        } = self;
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
