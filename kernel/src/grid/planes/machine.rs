//! Runs routines at one level of the asset, with derivatives.
//!
//! A condition's two sides and their slopes say how far the level can rise before the answer
//! changes. So one run gives the outcome over a whole interval, and where that ends.

use crate::limits::MAX_SCRIPT_REGISTERS;
use crate::script::Code;
use crate::script::format::{FIRST_CONSTANT, Instruction, Op, PAID, double};
use core::ops::{Add, Mul, Sub};

/// Two sides that differ by this share of their size are equal, as on paths.
const ROUNDING: f64 = 1e-13;

/// `exp` levels off here, as on paths.
const MOST_EXPONENT: f64 = 80.0;

/// A number, with its derivatives in the asset's level and in the running amount.
#[derive(Clone, Copy, Default)]
pub(super) struct Dual {
    pub value: f64,
    pub slope: f64,
    pub by_amount: f64,
}

impl From<f64> for Dual {
    fn from(value: f64) -> Self {
        Self { value, slope: 0.0, by_amount: 0.0 }
    }
}

impl Dual {
    /// Its value at a level that is `offset` higher.
    pub fn at(self, offset: f64) -> f64 {
        self.value + self.slope * offset
    }

    pub fn is_zero(self) -> bool {
        self.value == 0.0 && self.slope == 0.0
    }

    fn with(self, value: f64) -> Self {
        Self { value, ..self }
    }
}

impl Add for Dual {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        let Self { value, slope, by_amount } = other;
        Self {
            value: self.value + value,
            slope: self.slope + slope,
            by_amount: self.by_amount + by_amount,
        }
    }
}

impl Sub for Dual {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        self + other * -1.0
    }
}

impl Mul<f64> for Dual {
    type Output = Self;
    fn mul(self, factor: f64) -> Self {
        let Self { value, slope, by_amount } = self;
        Self { value: value * factor, slope: slope * factor, by_amount: by_amount * factor }
    }
}

/// The next level at which some condition changes.
#[derive(Clone, Copy)]
pub(super) struct Turn {
    /// From the level of the run.
    pub distance: f64,
    /// Whether it is the same for every running amount.
    pub is_fixed: bool,
}

pub(super) struct Machine<'a> {
    pub registers: [Dual; MAX_SCRIPT_REGISTERS],
    spot: f64,
    /// The low and the high are this share of the level away from it.
    pub range: f64,
    /// The answers to the choices that are still to come, from the highest bit down.
    pub answers: u8,
    /// The discount factor for a delay.
    discount: &'a dyn Fn(f64) -> f64,
    pub turn: Turn,
    /// Whether anything was not linear in the level, so that `turn` is only Newton's estimate.
    pub is_curved: bool,
}

impl<'a> Machine<'a> {
    pub fn new(spot: f64, discount: &'a dyn Fn(f64) -> f64) -> Self {
        let (registers, turn) =
            ([Dual::default(); _], Turn { distance: f64::INFINITY, is_fixed: true });
        Self { registers, spot, range: 0.0, answers: 0, discount, turn, is_curved: false }
    }

    pub fn get(&self, register: u8) -> Dual {
        sure!(self.registers.get(usize::from(register)).copied())
    }

    pub fn set(&mut self, register: u8, value: Dual) {
        *sure!(self.registers.get_mut(usize::from(register)), return) = value;
    }

    /// The level for `side` 0, its low for −1 and its high for 1.
    pub fn level(&self, side: f64) -> Dual {
        Dual { value: self.spot, slope: 1.0, by_amount: 0.0 } * (1.0 + side * self.range)
    }

    /// Whether `excess` is at least 0, for two sides of this `size`.
    pub fn holds(&mut self, excess: Dual, size: f64) -> bool {
        let margin = excess.value + ROUNDING * size;
        let holds = margin >= 0.0;
        if (holds && excess.slope < 0.0) || (!holds && excess.slope > 0.0) {
            let distance = -margin / excess.slope;
            if distance < self.turn.distance {
                self.turn = Turn { distance, is_fixed: excess.by_amount == 0.0 };
            }
        }
        holds
    }

    /// The larger for `side` 1, and the smaller for −1. What is no number stays none.
    pub fn extreme(&mut self, a: Dual, b: Dual, side: f64) -> Dual {
        let chosen = if self.holds((a - b) * side, 0.0) { a } else { b };
        chosen.with(chosen.value + 0.0 * (a.value + b.value))
    }

    pub fn pay(&mut self, amount: Dual, delay: f64) {
        if !amount.is_zero() {
            self.set(PAID, self.get(PAID) + amount * (self.discount)(delay));
        }
    }

    /// A function of `a`, from its value and its derivative there.
    fn curve(&mut self, a: Dual, value: f64, derivative: f64) -> Dual {
        self.is_curved |= a.slope != 0.0;
        // √0 has no derivative, but what does not move needs none.
        let times = |slope: f64| if slope == 0.0 { 0.0 } else { slope * derivative };
        Dual { value, slope: times(a.slope), by_amount: times(a.by_amount) }
    }

    pub fn run(&mut self, (code, constants): Code<'_>) {
        for &Instruction { op, target, operands } in code {
            let [a, b, c] = operands.map(|operand| match operand.checked_sub(FIRST_CONSTANT) {
                Some(position) => {
                    sure!(constants.get(usize::from(position)).copied().map(double)).into()
                }
                None => self.get(operand),
            });
            let result = match sure!(Op::decode(op), continue) {
                Op::Copy => a,
                Op::Spot => self.level(0.0),
                Op::Low => self.level(-1.0),
                Op::High => self.level(1.0),
                Op::Variance | Op::Level => 0.0.into(),
                Op::Add => a + b,
                Op::Subtract => a - b,
                Op::Multiply => {
                    self.is_curved |= a.slope != 0.0 && b.slope != 0.0;
                    (a * b.value + b * a.value).with(a.value * b.value)
                }
                Op::Divide => {
                    let ratio = a.value / b.value;
                    (a * (1.0 / b.value) + self.curve(b, 0.0, -ratio / b.value)).with(ratio)
                }
                Op::Min => self.extreme(a, b, -1.0),
                Op::Max => self.extreme(a, b, 1.0),
                Op::Sqrt => self.curve(a, libm::sqrt(a.value), 0.5 / libm::sqrt(a.value)),
                Op::Ln => self.curve(a, libm::log(a.value), 1.0 / a.value),
                Op::Exp => {
                    let a = self.extreme(a, MOST_EXPONENT.into(), -1.0);
                    self.curve(a, libm::exp(a.value), libm::exp(a.value))
                }
                Op::AtLeast | Op::Reaches => {
                    let holds = self.holds(a - b, c.value);
                    (f64::from(u8::from(holds)) + 0.0 * (a.value - b.value)).into()
                }
                Op::Choose if a.value.is_nan() => a,
                Op::Choose if a.value > 0.5 => b,
                Op::Choose => c,
                Op::Choice => {
                    let answer = self.answers >> 7;
                    self.answers <<= 1;
                    f64::from(answer).into()
                }
                Op::Pay => {
                    self.pay(a, b.value);
                    continue;
                }
            };
            self.set(target, result);
        }
    }
}
