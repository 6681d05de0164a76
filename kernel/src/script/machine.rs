//! Runs a routine on a block of paths, each instruction as one loop over the block.

use super::format::{Double, FIRST_CONSTANT, Instruction, Op, double};
use crate::lanes::{At, BLOCK, Float, Lanes, ln};
use crate::log_price::growth;
use crate::payoff::{BridgeVariance, Moment, Paths};

/// One run of a routine.
pub(super) struct Execution<'a> {
    pub code: &'a [Instruction],
    pub constants: &'a [Double],
    /// Whether the step that led here is watched. Otherwise its low and its high are its end.
    pub spans_step: bool,
    /// The registers from here on hold only values in passing.
    pub kept: u8,
}

/// A register or a constant.
#[derive(Clone, Copy)]
struct Operand<V> {
    register: usize,
    constant: Option<V>,
}

impl<V: Lanes> Operand<V> {
    #[inline(always)]
    fn read(self, paths: &Paths<'_, V>, at: At) -> V {
        match self.constant {
            Some(constant) => constant,
            None => paths.register(self.register, at),
        }
    }
}

/// `if S <= level { flag = true }`, or the same for a level above. A daily knock-in runs this on
/// hundreds of dates, so it takes one loop, with the same results. That works out S only for lanes in
/// which a path that is not flagged is near the level or beyond it.
pub(super) struct Latch {
    flag: usize,
    level: f64,
    size: f64,
    is_below: bool,
}

impl Latch {
    #[inline(always)]
    fn on<V: Lanes>(&self, now: &Moment, paths: &mut Paths<'_, V>) {
        let side = if self.is_below { -1.0 } else { 1.0 };
        // Far more than the rounding of either side, in single precision.
        let margin = 1e-4 * (self.level.abs() + self.size.abs() + now.floor);
        let near = paths.x(At::FIRST).constant(now.x(self.level - side * margin) * side);
        let rounding = near.constant(self.size) * rounding::<V>();
        for at in paths.positions() {
            let (x, flag) = (paths.x(at), paths.register(self.flag, at));
            if !V::any(flag.less((x * side).is_below(near).complement())) {
                continue;
            }
            let excess = (growth(x) * now.origin + now.floor - self.level) * side;
            let touched = excess.is_below(rounding).complement();
            paths.set_register(self.flag, at, touched.max(flag) + nan_unless_finite(flag));
        }
    }
}

impl Execution<'_> {
    pub fn latch(&self) -> Option<Latch> {
        let [spot, reaches, max] = self.code else { return None };
        let (passing, [a, b, size]) = (spot.target, reaches.operands);
        let is_latch = [spot.op, reaches.op, max.op]
            == [Op::Spot as u8, Op::Reaches as u8, Op::Max as u8]
            && passing >= self.kept
            && max.target < self.kept
            && (a == passing || b == passing)
            && reaches.target == passing
            && max.operands == [passing, max.target, 0];
        let level = self.constant(if b == passing { a } else { b }).filter(|_| is_latch)?;
        Some(Latch {
            flag: max.target.into(),
            level,
            size: self.constant(size)?,
            is_below: b == passing,
        })
    }

    pub fn constant(&self, operand: u8) -> Option<f64> {
        self.constants.get(usize::from(operand.checked_sub(FIRST_CONSTANT)?)).copied().map(double)
    }

    #[inline(always)]
    pub fn on<V: Lanes>(&self, now: &Moment, paths: &mut Paths<'_, V>) {
        // A device would rather keep the flash. Given levels are not those of x, to the last bit.
        if cfg!(not(target_os = "none"))
            && let Some(latch) = self.latch().filter(|_| !now.given)
        {
            return latch.on(now, paths);
        }
        let any = paths.spot(At::FIRST);
        for &Instruction { op, target, operands: [a, b, c] } in self.code {
            let op = sure!(Op::decode(op), continue);
            let (target, delay) = (usize::from(target), self.constant(b).unwrap_or(0.0));
            let is_extreme = self.spans_step && matches!(op, Op::Low | Op::High);
            if let Some(basket) = paths.basket().filter(|_| is_extreme || op == Op::Level) {
                let position = self.constant(a).unwrap_or(0.0) as usize;
                sure!(paths.read_basket(basket, op, position, target));
                continue;
            }
            macro_rules! operands {
                ($($name:ident)*) => {$(
                    let constant = match self.constant($name) {
                        Some(value) => Some(any.constant(value)),
                        None => None,
                    };
                    let $name = Operand { register: $name.into(), constant };
                )*};
            }
            operands!(a b c);
            macro_rules! each {
                ($at:ident, [$($name:ident)*] $value:expr) => {
                    for $at in paths.positions() {
                        $(let $name = $name.read(paths, $at);)*
                        paths.set_register(target, $at, $value);
                    }
                };
            }
            match op {
                Op::Level => invariant!(false),
                Op::Copy | Op::Choice => each!(at, [a] a),
                Op::Variance => each!(at, [] paths.variance(at)),
                Op::Low | Op::High if is_extreme => {
                    extreme(now, paths, target, if op == Op::Low { 1.0 } else { -1.0 });
                }
                Op::Spot | Op::Low | Op::High => each!(at, [] paths.spot(at)),
                Op::Add => each!(at, [a b] a + b),
                Op::Subtract => each!(at, [a b] a - b),
                Op::Multiply => each!(at, [a b] a * b),
                Op::Divide => each!(at, [a b] a / b),
                Op::Min => each!(at, [a b] a.min(b) + nan_unless_finite(b)),
                Op::Max => each!(at, [a b] a.max(b) + nan_unless_finite(b)),
                Op::Sqrt => each!(at, [a] a.sqrt()),
                Op::Ln => each!(at, [a] ln(a)),
                Op::Exp => each!(at, [a] a.exp() + nan_unless_finite(a)),
                Op::AtLeast | Op::Reaches => each!(at, [a b c] step(a - b, c)),
                Op::Choose => each!(at, [a b c] choose(a, b, c)),
                Op::Pay => {
                    let discount = paths.discount(now, delay);
                    each!(at, [a] paths.register(target, at) + a * discount);
                }
            }
        }
    }
}

/// 0, or not a number if `value` is none or is infinite: a fault must reach the price.
#[inline(always)]
fn nan_unless_finite<V: Lanes>(value: V) -> V {
    value * 0.0
}

/// Two sides that differ only by rounding are equal.
#[inline(always)]
fn step<V: Lanes>(excess: V, size: V) -> V {
    excess.is_below(size * rounding::<V>()).complement() + nan_unless_finite(excess)
}

#[inline(always)]
fn rounding<V: Lanes>() -> f64 {
    if V::Real::SINGLE { -4e-7 } else { -1e-13 }
}

/// The side that is not taken may be no number, as with `if S > K { x = ln(S - K) }`. Where an
/// opening has left a flag between 0 and 1, the one that is a number stands for both.
#[inline(always)]
fn choose<V: Lanes>(weight: V, yes: V, no: V) -> V {
    let (zero, one) = (weight.constant(0.0), weight.constant(1.0));
    let blend = nan_unless_finite(no).if_below(one, no + weight * (yes - no), yes);
    let blend = nan_unless_finite(yes).if_below(one, blend, no);
    weight.if_below(one, zero.if_below(weight, blend, no), yes + nan_unless_finite(weight))
}

/// Draws the lowest level of the last step for `side` 1, or the highest for −1.
///
/// A script may do anything with a touch, so it needs a yes or a no where a barrier can take the
/// probability. The two sides take opposite uniforms, since a step seldom goes far both ways.
#[inline(always)]
fn extreme<V: Lanes>(now: &Moment, paths: &mut Paths<'_, V>, target: usize, side: f64) {
    let mut uniforms = [0.0; BLOCK];
    paths.draw_uniforms(side < 0.0, &mut uniforms);
    for at in paths.positions() {
        let step = BridgeVariance::<V>::at(now, paths.isa(), paths.last_step(), at);
        let start = paths.load(paths.last_step().previous, at) - now.carry - paths.x(at);
        let depth = step.extreme(start, paths.convert(&uniforms, at), side);
        // On an ex-date the asset falls after the step, perhaps to a new low.
        let level = paths.growth(at) * depth.exp() * now.origin + now.cum_floor;
        paths.set_register(target, at, if side > 0.0 { level.min(paths.spot(at)) } else { level });
    }
}
