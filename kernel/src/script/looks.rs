//! When a script first uses the asset in a way that its kinks do not describe.

use super::format::{FIRST_CONSTANT, Instruction, Op, double};
use super::{Code, Script};
use crate::payoff::Payoff;
use crate::payoff::terms::first_step;

pub(super) fn is_condition(instruction: &Instruction) -> bool {
    instruction.op == Op::AtLeast as u8 || instruction.op == Op::Reaches as u8
}

/// Whether a routine does more with the asset than compare it with fixed levels.
fn keeps_the_asset((code, _): Code<'_>, kept: u8) -> bool {
    let bit = |operand: u8| if operand < FIRST_CONSTANT { 1_u64 << operand } else { 0 };
    let mut holding = 0;
    for instruction in code {
        let op = sure!(Op::decode(instruction.op), continue);
        let mut operands = instruction.operands.iter().take(op.arity());
        let reads = matches!(op, Op::Spot | Op::Low | Op::High | Op::Level);
        if op != Op::Reaches && operands.any(|&it| holding & bit(it) != 0)
            || reads && instruction.target < kept
        {
            return true;
        }
        let target = bit(instruction.target);
        holding = if reads { holding | target } else { holding & !target };
    }
    false
}

/// The first time later than `after` at which such a routine runs.
#[inline(never)]
pub(super) fn first(script: &Script<'_>, after: f64) -> Option<f64> {
    let keeps =
        |routine| script.routine(routine).is_some_and(|it| keeps_the_asset(it, script.header.kept));
    let event = script.events.iter().skip(script.passed(after)).find(|it| keeps(&it.routine));
    let watches = script.watches.iter().filter(|it| double(it.to) > after && keeps(&it.routine));
    let watches = watches.map(|it| double(it.from).max(first_step(after, script.expiry())));
    watches.chain(event.map(|it| double(it.time))).reduce(f64::min)
}
