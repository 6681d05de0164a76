//! A script's derivatives in the levels that it reads, jumps included.
//!
//! The script runs twice, exactly, with the asset a little above its path and a little below. Each
//! instruction's derivatives are then secants: slopes that give the change in its result between
//! the two runs from the changes in its operands. A condition that flips has the slope 1 / the change
//! in its excess, and one that does not has 0.
//!
//! Where two conditions both flip, as a daily barrier's do, the one that flips first must get the
//! credit. So a third run has each condition as the share of the way between the two on which it
//! holds, and only breaks their ties. `docs/risk-method.md` has the reasons.

use super::Script;
use super::format::{FIRST_CONSTANT, Instruction, Op};
use super::looks::is_condition;
use super::machine::Execution;
use crate::lanes::{At, Column, Lanes, first_positions};
use crate::payoff::{Block, Moment, Paths};
use crate::simd::{Loop, Simd};
use bytemuck::{Pod, Zeroable};

/// Something of each run: that with the asset above its path, that with it below, and that between.
type Runs<T> = [T; 3];
pub(crate) type Registers<'a> = Runs<&'a mut [Column<f32>]>;

/// A ratio of changes is taken as the derivative where the change is under this share, as single
/// precision would then leave it fewer than four digits.
const LEAST_CHANGE: f64 = 1e-3;
/// Stands for an infinite difference, as a running minimum's first is.
const HUGE: f64 = 1e30;

/// One instruction that was run.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Record {
    /// What its target held before.
    overwritten: Runs<Column<f32>>,
    /// Those of its operands that are constants. A payment's second is its discount factor.
    constants: [f64; 3],
    /// The index of the step after which it ran.
    pub step: u64,
    /// The places that it ran on.
    count: u16,
    instruction: Instruction,
    spans_step: u8,
    padding: [u8; 24],
}

impl Script<'_> {
    /// The instructions that run at a moment.
    pub(crate) fn work(&self, now: &Moment) -> usize {
        self.due(now).map(|run| run.code.len()).sum()
    }
}

/// Runs what is due at a moment, and fills a record for each instruction.
pub(crate) struct Forward<'a> {
    pub script: &'a Script<'a>,
    pub runs: Runs<(Moment, Block<'a, f32>)>,
    pub step: usize,
    pub registers: Registers<'a>,
    pub records: &'a mut [Record],
}

impl Forward<'_> {
    #[inline(never)]
    pub fn run_on(self, simd: Simd) -> Option<()> {
        simd.run(self)
    }
}

impl Loop<f32> for Forward<'_> {
    type Output = Option<()>;

    #[inline(always)]
    fn run<V: Lanes<Real = f32>>(mut self, isa: V::Isa) -> Option<()> {
        let (mut records, [(now, block), ..]) = (self.records.iter_mut(), &self.runs);
        for run in self.script.due(now) {
            for instruction in run.code {
                let record = records.next()?;
                record.constants = instruction.operands.map(|it| run.constant(it).unwrap_or(0.0));
                if instruction.op == Op::Pay as u8 {
                    record.constants[1] = block.discount(now.time + record.constants[1]);
                }
                (record.instruction, record.spans_step) = (*instruction, run.spans_step.into());
                (record.step, record.count) = (self.step as u64, block.live.count as u16);
                let one = Execution { code: core::slice::from_ref(instruction), ..run };
                let runs = self.runs.iter().zip(&mut self.registers);
                for (((now, block), registers), overwritten) in runs.zip(&mut record.overwritten) {
                    *overwritten = *registers.get(usize::from(instruction.target))?;
                    one.on(now, &mut Paths::<V>::new(isa, now, *block, registers));
                }
                if is_condition(instruction) {
                    share_between::<V>(isa, record, &mut self.registers)?;
                }
            }
        }
        Some(())
    }
}

/// Gives a condition that has just run, in the third run, the share of the way on which it holds.
#[inline(always)]
fn share_between<V: Lanes<Real = f32>>(
    isa: V::Isa,
    record: &Record,
    registers: &mut Registers<'_>,
) -> Option<()> {
    let (Instruction { target, operands: [a, b, _], .. }, [up, down, between]) =
        (record.instruction, registers);
    let column = |code: u8| Some([up.get(usize::from(code))?, down.get(usize::from(code))?]);
    let operand = |code: u8, constant: f64| match column(code) {
        _ if code == target => Operand::Register(record.overwritten.each_ref()),
        Some([up, down]) => Operand::Register([up, down, down]),
        None => Operand::Constant(V::splat(isa, constant)),
    };
    let ([up, down], [first, second, _]) = (column(target)?, record.constants);
    let (a, b, share) =
        (operand(a, first), operand(b, second), between.get_mut(usize::from(target))?);
    for at in first_positions::<V>(record.count.into()) {
        let (up, down) = (V::load(isa, up, at), V::load(isa, down, at));
        let part = a.read(isa, at).minus(b.read(isa, at)).share_above_zero();
        (up - down).abs().if_below(up.constant(0.5), up, part).store(share, at);
    }
    Some(())
}

/// What an instruction read of the path.
pub(crate) enum Reading {
    Nothing,
    Spot,
    /// An underlying's own level, where the asset is a basket.
    Level,
    /// The lowest level of the step for 1, and the highest for −1.
    Extreme(f64),
}

/// Undoes one instruction, and passes the derivative in its result to its operands. Of one that read
/// the asset it leaves, in `change`, what its result moved the value by between the runs; the
/// record then holds that result.
pub(crate) struct Backward<'a, 'b> {
    pub record: &'a mut Record,
    pub registers: &'a mut Registers<'b>,
    /// The value's derivative in each register.
    pub derivatives: &'a mut [Column<f32>],
    pub change: &'a mut Column<f32>,
}

impl Record {
    /// Its result in the first run, once it has been undone.
    pub fn result(&self) -> &Column<f32> {
        &self.overwritten[0]
    }
}

/// An operand's values in each run.
#[derive(Clone, Copy)]
enum Operand<'a, V> {
    Constant(V),
    Register(Runs<&'a Column<f32>>),
}

impl<V: Lanes<Real = f32>> Operand<'_, V> {
    #[inline(always)]
    fn read(self, isa: V::Isa, at: At) -> Values<V> {
        match self {
            Self::Constant(value) => Values { up: value, down: value, between: value },
            Self::Register([up, down, between]) => Values {
                up: V::load(isa, up, at),
                down: V::load(isa, down, at),
                between: V::load(isa, between, at),
            },
        }
    }
}

#[derive(Clone, Copy)]
struct Values<V> {
    up: V,
    down: V,
    between: V,
}

impl<V: Lanes> Values<V> {
    #[inline(always)]
    fn mean(self) -> V {
        (self.up + self.down) * 0.5
    }

    #[inline(always)]
    fn change(self) -> V {
        self.up - self.down
    }

    #[inline(always)]
    fn minus(self, other: Self) -> Self {
        Self {
            up: self.up - other.up,
            down: self.down - other.down,
            between: self.between - other.between,
        }
    }

    /// The secant of max(`self`, 0). If that is 0 in both runs, any slope is one, and the third decides.
    #[inline(always)]
    fn share_above_zero(self) -> V {
        let (up, down) =
            (self.up.at_most(HUGE).at_least(-HUGE), self.down.at_most(HUGE).at_least(-HUGE));
        let (whole, zero) = (up.abs() + down.abs(), up.constant(0.0));
        let tie = (zero.is_below(self.between) + self.between.is_below(zero).complement()) * 0.5;
        zero.if_below(whole, (up.max(zero) + down.max(zero)) / whole, tie)
    }
}

/// 0 in place of what is no number. A branch that a path did not take may hold such values.
#[inline(always)]
fn finite<V: Lanes>(value: V) -> V {
    value.abs().if_below(value.constant(f64::INFINITY), value, value.constant(0.0))
}

/// The slopes of a choice between `yes` and `no`. They are the product rule's, unless a side is no
/// number in the run that did not take it. The condition then answers for the whole change.
#[inline(always)]
fn choose<V: Lanes>(
    condition: Values<V>,
    yes: Values<V>,
    no: Values<V>,
    result: Values<V>,
) -> [V; 3] {
    let (lead, share, flip) = (yes.minus(no).mean(), condition.mean(), condition.change());
    let (zero, top) = (lead.constant(0.0), lead.constant(f64::INFINITY));
    let sides = lead.abs().if_below(top, lead.constant(1.0), flip.abs().complement());
    let of_condition =
        lead.abs().if_below(top, lead, zero.if_below(flip.abs(), result.change() / flip, zero));
    [of_condition, share * sides, share.complement() * sides]
}

impl Loop<f32> for Backward<'_, '_> {
    type Output = Option<Reading>;

    #[inline(always)]
    fn run<V: Lanes<Real = f32>>(self, isa: V::Isa) -> Option<Reading> {
        let Self { record, registers, derivatives, change } = self;
        let Instruction { op, target, operands } = record.instruction;
        let (op, target) = (Op::decode(op)?, usize::from(target));
        for (registers, overwritten) in registers.iter_mut().zip(&mut record.overwritten) {
            core::mem::swap(registers.get_mut(target)?, overwritten);
        }
        // A payment adds to its target, and any other instruction replaces it.
        *change = *derivatives.get(target)?;
        if op != Op::Pay {
            derivatives.get_mut(target)?.fill(0.0);
        }
        let ([up, down, between], [a, b, c]) = (&*registers, operands);
        macro_rules! operand {
            ($code:expr, $position:literal) => {
                match $code < FIRST_CONSTANT {
                    true => Operand::Register([
                        up.get(usize::from($code))?,
                        down.get(usize::from($code))?,
                        between.get(usize::from($code))?,
                    ]),
                    false => Operand::Constant(V::splat(isa, record.constants[$position])),
                }
            };
        }
        let (a, b, c) = (operand!(a, 0), operand!(b, 1), operand!(c, 2));
        let (result, one) =
            (Operand::<V>::Register(record.overwritten.each_ref()), V::splat(isa, 1.0));
        macro_rules! slopes {
            ([$($name:ident)*] $slopes:expr) => {
                for at in first_positions::<V>(record.count.into()) {
                    $(let $name = $name.read(isa, at);)*
                    let derivative = V::load(isa, change, at);
                    for (slope, operand) in $slopes.into_iter().zip(operands) {
                        if let Some(sum) = derivatives.get_mut(usize::from(operand)) {
                            (V::load(isa, sum, at) + finite(derivative * slope)).store(sum, at);
                        }
                    }
                }
            };
        }
        match op {
            Op::Spot | Op::Low | Op::High | Op::Level => {
                for at in first_positions::<V>(record.count.into()) {
                    finite(V::load(isa, change, at) * result.read(isa, at).change())
                        .store(change, at);
                }
                return Some(match (op, record.spans_step) {
                    (Op::Level, _) => Reading::Level,
                    (Op::Spot, _) | (_, 0) => Reading::Spot,
                    _ => Reading::Extreme(if op == Op::Low { 1.0 } else { -1.0 }),
                });
            }
            Op::Variance => {}
            Op::Copy | Op::Choice => slopes!([][one]),
            Op::Pay => slopes!([b][b.up]),
            Op::Add => slopes!([] [one, one]),
            Op::Subtract => slopes!([] [one, -one]),
            Op::Multiply => slopes!([a b] [b.mean(), a.mean()]),
            Op::Divide => slopes!([a b] {
                let inverse = one / (b.up * b.down);
                [b.mean() * inverse, -a.mean() * inverse]
            }),
            Op::Min | Op::Max => slopes!([a b] {
                let share = if op == Op::Max { a.minus(b) } else { b.minus(a) }.share_above_zero();
                [share, share.complement()]
            }),
            Op::Sqrt => slopes!([result][one / (result.up + result.down)]),
            Op::Ln => slopes!([a result] {
                let least = one * LEAST_CHANGE;
                [least.if_below(result.change().abs(), result.change() / a.change(), one / a.mean())]
            }),
            Op::Exp => slopes!([a result] {
                let least = one * LEAST_CHANGE;
                [least.if_below(a.change().abs(), result.change() / a.change(), result.mean())]
            }),
            Op::AtLeast | Op::Reaches => slopes!([a b result] {
                let slope = result.change() / a.minus(b).change();
                [slope, -slope]
            }),
            Op::Choose => slopes!([a b c result] choose(a, b, c, result)),
        }
        Some(Reading::Nothing)
    }
}
