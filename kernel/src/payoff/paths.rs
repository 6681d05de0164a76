//! What a payoff sees: the date, and a block of paths.

use crate::date::{Date, SAME_DAY, are_apart};
use crate::lanes::{self, At, Column, Lanes, LivePaths};
use crate::model::Model;
use crate::random::Stream;
use crate::script::format::Op;
use crate::step::LastStep;

/// A date that the paths have reached.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Moment {
    /// Years from the valuation date.
    pub time: f64,
    /// The length of the step that led here, or 0 at the start.
    pub elapsed: f64,
    /// The discount factor for this date.
    pub discount: f64,
    /// The forward for this date.
    pub forward: f64,
    /// The contract's dates that fall to this moment.
    pub(crate) date: Date,
    /// The asset is `origin` eˣ + `floor`. Without cash dividends, that is the model's forward.
    pub(crate) origin: f64,
    /// The value of the cash dividends still to come, and the same with any that goes ex now.
    pub(crate) floor: f64,
    pub(crate) cum_floor: f64,
    /// The logarithm of `origin`, less that of the previous step's.
    pub(crate) carry: f64,
    /// The forward before any bump for Greeks, if variance reduction is on.
    pub(crate) anchor: Option<f64>,
    /// ρ γ: how the variance moves with the asset.
    pub(crate) spot_vol_covariance: f64,
    /// Whether the levels are given, as in a history, rather than simulated.
    pub(crate) given: bool,
}

impl Moment {
    /// The start of a history, whose levels are given in units of `origin`.
    pub(crate) fn given(origin: f64) -> Self {
        Self {
            time: 0.0,
            date: Date::TODAY,
            elapsed: 0.0,
            discount: 1.0,
            forward: origin,
            origin,
            floor: 0.0,
            cum_floor: 0.0,
            carry: 0.0,
            anchor: None,
            spot_vol_covariance: 0.0,
            given: true,
        }
    }

    /// Whether this is `date`. Dates within 1e-9 years are one date.
    pub fn is_on(&self, date: f64) -> bool {
        self.date.holds(date) && !are_apart(date, self.time)
    }

    /// The x of an asset level.
    pub(crate) fn x(&self, level: f64) -> f64 {
        log_growth(level - self.floor, self.origin)
    }

    /// The x of an asset level at both ends of the last step, which holds no ex-date. A dividend
    /// that goes ex now is not yet taken off.
    pub(crate) fn x_during_step(&self, level: f64) -> [f64; 2] {
        let end = log_growth(level - self.cum_floor, self.origin);
        if self.cum_floor == 0.0 {
            return [end + self.carry, end];
        }
        [log_growth(level * libm::exp(self.carry) - self.cum_floor, self.origin), end]
    }
}

/// A level at or below the floor gets an x that no path reaches.
#[inline(never)]
fn log_growth(above_floor: f64, origin: f64) -> f64 {
    libm::log((above_floor / origin).max(1e-300))
}

/// One of the numbers that a payoff keeps for each path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Slot {
    A,
    B,
    C,
    D,
}

/// The slots are the first so many of a trade's registers.
pub(crate) const SLOTS: usize = 4;

/// The columns of a block that all trades share.
#[derive(Clone, Copy)]
pub struct Block<'a, R> {
    pub(crate) x: &'a Column<R>,
    pub(crate) variance: &'a Column<f32>,
    pub(crate) last_step: LastStep<'a, R>,
    /// eˣ, a martingale. Without cash dividends it is the asset over its forward.
    pub(crate) growth: &'a Column<R>,
    pub(crate) model: &'a Model<'a>,
    /// A cash flow at a contract's time t is paid at t + `lag` years from the valuation date.
    pub(crate) lag: f64,
    /// The trade's funding spread.
    pub(crate) spread: f64,
    /// The random numbers of the step that led here.
    pub(crate) stream: Stream,
    pub(crate) live: &'a LivePaths,
    /// Where the asset is a basket, the rest of what a script can read.
    pub(crate) basket: Option<&'a BasketColumns<'a, R>>,
}

pub(crate) struct BasketColumns<'a, R> {
    /// Some levels, and the position among them of each underlying's.
    pub levels: &'a [Column<R>],
    pub positions: &'a [u16],
    /// The basket's low and high during the last step.
    pub extremes: &'a [Column<R>; 2],
}

impl<R> Block<'_, R> {
    /// The discount factor for a cash flow at a contract's `time`. One that was paid before the
    /// valuation date counts for nothing, but payoffs divide by this, so it is not quite 0.
    pub(crate) fn discount(&self, time: f64) -> f64 {
        let paid = time + self.lag;
        if paid < -SAME_DAY { 1e-200 } else { self.model.discount_with(self.spread, paid.max(0.0)) }
    }
}

/// A block of paths at one [`Moment`], with one trade's state.
pub struct Paths<'a, V: Lanes> {
    pub(super) isa: V::Isa,
    pub(super) origin: f64,
    pub(super) floor: f64,
    pub(super) block: Block<'a, V::Real>,
    pub(super) registers: &'a mut [Column<V::Real>],
    /// The places that the positions cover.
    pub(super) count: usize,
}

impl<'a, V: Lanes> Paths<'a, V> {
    #[inline(always)]
    pub(crate) fn new(
        isa: V::Isa,
        now: &Moment,
        block: Block<'a, V::Real>,
        registers: &'a mut [Column<V::Real>],
    ) -> Self {
        Self {
            isa,
            origin: now.origin,
            floor: now.floor,
            block,
            registers,
            count: block.live.count,
        }
    }

    /// The positions that cover the block.
    #[inline(always)]
    pub fn positions(&self) -> impl Iterator<Item = At> + use<V> {
        lanes::first_positions::<V>(self.count)
    }

    /// The asset's level.
    #[inline(always)]
    pub fn spot(&self, at: At) -> V {
        self.growth(at) * self.origin + self.floor
    }

    /// The Heston variance V.
    #[inline(always)]
    pub fn variance(&self, at: At) -> V {
        self.convert(self.block.variance, at).at_least(0.0)
    }

    /// Reads a slot.
    #[inline(always)]
    pub fn get(&self, slot: Slot, at: At) -> V {
        self.register(slot as usize, at)
    }

    /// Writes a slot.
    #[inline(always)]
    pub fn set(&mut self, slot: Slot, at: At, value: V) {
        self.set_register(slot as usize, at, value);
    }

    #[inline(always)]
    pub(crate) fn register(&self, register: usize, at: At) -> V {
        self.load(sure!(self.registers.get(register), return V::splat(self.isa, f64::NAN)), at)
    }

    #[inline(always)]
    pub(crate) fn set_register(&mut self, register: usize, at: At, value: V) {
        value.store(sure!(self.registers.get_mut(register), return), at);
    }

    /// The discount factor for a cash flow `delay` years from now.
    pub(crate) fn discount(&self, now: &Moment, delay: f64) -> f64 {
        if delay == 0.0 { now.discount } else { self.block.discount(now.time + delay) }
    }

    /// As [`Stream::draw_uniforms`], at the last step.
    #[inline(always)]
    pub(crate) fn draw_uniforms(&self, opposite: bool, uniforms: &mut Column<f32>) {
        self.block.stream.draw_uniforms(opposite, self.block.live, uniforms);
    }

    /// Takes the slot as the share of the path that is lost, and keeps `kept` of the rest.
    #[inline(always)]
    pub(crate) fn decay(&mut self, slot: Slot, at: At, kept: V) {
        self.set(slot, at, (self.get(slot, at).complement() * kept).complement());
    }

    #[inline(always)]
    pub(crate) fn basket(&self) -> Option<&'a BasketColumns<'a, V::Real>> {
        self.block.basket
    }

    /// Fills a register with the basket's low or high, or with the level at a `position` from 1.
    #[inline(always)]
    pub(crate) fn read_basket(
        &mut self,
        basket: &BasketColumns<'_, V::Real>,
        op: Op,
        position: usize,
        register: usize,
    ) -> Option<()> {
        *self.registers.get_mut(register)? = *match op {
            Op::Level => {
                basket.levels.get(usize::from(*basket.positions.get(position.wrapping_sub(1))?))
            }
            _ => basket.extremes.get(usize::from(op == Op::High)),
        }?;
        Some(())
    }

    #[inline(always)]
    pub(crate) fn isa(&self) -> V::Isa {
        self.isa
    }

    #[inline(always)]
    pub(crate) fn x(&self, at: At) -> V {
        self.load(self.block.x, at)
    }

    #[inline(always)]
    pub(crate) fn growth(&self, at: At) -> V {
        self.load(self.block.growth, at)
    }

    #[inline(always)]
    pub(crate) fn last_step(&self) -> LastStep<'a, V::Real> {
        self.block.last_step
    }

    #[inline(always)]
    pub(crate) fn load(&self, column: &Column<V::Real>, at: At) -> V {
        V::load(self.isa, column, at)
    }

    #[inline(always)]
    pub(crate) fn convert(&self, column: &Column<f32>, at: At) -> V {
        V::convert(self.isa, column, at)
    }
}
