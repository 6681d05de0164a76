//! What a script runs at one moment, cut after each payment so that each can be told apart.

use super::Script;
use super::format::{ENDED, Event, Instruction, PAID, Routine, Watch};
use crate::payoff::Moment;

/// Some instructions of one routine.
pub(crate) struct Part<'a> {
    /// Runs them, and nothing else, at that moment.
    pub script: Script<'a>,
    /// Whether they watch the step that led here.
    pub spans_step: bool,
    /// If the last of them pays, the years until it is paid.
    pub delay: Option<f64>,
    /// Whether any of them can end the trade.
    pub can_end: bool,
}

impl Script<'_> {
    /// Running the parts in turn leaves the registers as observing the whole script does.
    pub(crate) fn each_part(&self, now: &Moment, visit: &mut dyn FnMut(Part<'_>)) {
        for run in self.due(now) {
            for code in run.code.split_inclusive(|instruction| instruction.target == PAID) {
                let length = (code.len() as u32).to_le_bytes();
                let routine = Routine { first: [0; 4], length, constants: [0; 4] };
                let [from, to] = [f64::MIN, f64::MAX].map(f64::to_le_bytes);
                let watch = [Watch { from, to, routine }];
                let event = [Event { time: now.date.until.to_le_bytes(), routine }];
                let (watches, events): (&[_], &[_]) =
                    if run.spans_step { (&watch, &[]) } else { (&[], &event) };
                let payment = code.last().filter(|instruction| instruction.target == PAID);
                visit(Part {
                    script: Script { watches, events, code, constants: run.constants, ..*self },
                    spans_step: run.spans_step,
                    delay: payment
                        .and_then(|&Instruction { operands: [_, b, _], .. }| run.constant(b)),
                    can_end: code.iter().any(|instruction| instruction.target == ENDED),
                });
            }
        }
    }
}
