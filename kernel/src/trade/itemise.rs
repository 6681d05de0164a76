//! Shows a contract the paths, and says which of its registers hold an ending or a payment.

use super::contract::Contract;
use crate::lanes::Column;
use crate::payoff::{Action, Block, Moment, PrecisionType, Rebated, Visit};
use crate::posting::Event;
use crate::script::format::{ENDED, PAID};
use crate::simd::Simd;

/// Something that a contract may just have done.
pub(crate) struct Item<'a, R> {
    pub event: Event,
    /// Whether it happened during the step that led here, rather than on its last date.
    pub spans_step: bool,
    /// For each path, the sum of all such events so far.
    pub so_far: &'a Column<R>,
}

impl Contract<'_> {
    /// Observes as [`Action::Observe`] does. The items do not depend on the paths. A contract that
    /// is neither a script nor a barrier has none: what it pays counts at its expiry.
    pub(crate) fn itemise<R: PrecisionType>(
        &self,
        simd: Simd,
        (now, block): (&Moment, Block<'_, R>),
        registers: &mut [Column<R>],
        report: &mut dyn FnMut(Item<'_, R>),
    ) {
        let mut observe =
            |contract: &Contract<'_>, spans_step, events: [Option<(Event, u8)>; 2]| {
                contract.visit(simd, Visit { now, block, registers, action: Action::Observe });
                for (event, register) in events.into_iter().flatten() {
                    let so_far = sure!(registers.get(usize::from(register)), continue);
                    report(Item { event, spans_step, so_far });
                }
            };
        let (needs, plain) = (self.needs(), now.elapsed > 0.0 && self.needs().is_continuous);
        let ends = needs.state.ended.map(|register| (Event::Ends, register));
        match self {
            Self::Script(script) => script.each_part(now, &mut |part| {
                let pays =
                    |delay| Event::Pays { delay, discount: block.discount(now.time + delay) };
                let events = [
                    part.delay.map(|delay| (pays(delay), PAID)),
                    part.can_end.then_some((Event::Ends, ENDED)),
                ];
                observe(&Contract::Script(part.script), part.spans_step, events);
            }),
            Self::Barrier(_) | Self::Touch(_) => observe(self, plain, [ends, None]),
            Self::Rebated(terms) if terms.is_due(now) => {
                let spans_step = plain && !now.date.holds(terms.window[0]);
                let hit = now.time + if spans_step { terms.delay_of_hit(now) } else { 0.0 };
                let pays = Event::Pays { delay: 0.0, discount: block.discount(hit) };
                let has_rebate = terms.pays_at_hit() && terms.rebate != 0.0;
                let rebate = has_rebate.then_some((pays, Rebated::PAID as u8));
                observe(self, spans_step, [ends, rebate]);
            }
            _ => observe(self, false, [None; 2]),
        }
    }

    /// Whether it can pay more at its expiry than its items say.
    pub(crate) fn pays_at_expiry(&self) -> bool {
        match self {
            Self::Script(_) => false,
            Self::Rebated(it) => it.european.is_some() || it.cash != 0.0 || !it.pays_at_hit(),
            _ => true,
        }
    }
}
