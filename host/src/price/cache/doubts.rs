//! Warnings about the trades whose readings are not what a user would expect.

use super::patch::Patch;
use super::trade::Plan;
use crate::price::book::names;
use crate::remedy::{Message, Remedy, Setting};
use crate::trade::contract::Trade;

/// A reading is to state at most this multiple of the target error.
const PROMISE: f64 = 2.0;

type Test = fn(&Plan, &[Patch]) -> bool;

fn is_rough(plan: &Plan, patches: &[Patch]) -> bool {
    patches.iter().any(|it| plan.leeway(&it.period) == 1.0 && it.error() > PROMISE * plan.target)
}

pub(super) fn warnings(trades: &[Trade], built: &[(&Plan, Vec<Patch>)]) -> Vec<String> {
    let rows: [(Test, &str, Option<Remedy>); 4] = [
        (
            is_rough,
            "some readings state more than twice the target error",
            Some(Remedy::words("cover smaller shifts, fewer days or a narrower range")),
        ),
        (
            |plan, _| plan.range.is_none(),
            "the whole range is beyond a level that is watched continuously, so there is no figure",
            None,
        ),
        (
            |plan, _| plan.is_hit,
            "the spot is at or beyond a level that is watched continuously, so it reads as hit \
             there, and as touched elsewhere",
            Some(Remedy::words("give it `touched`, to have what is left of it priced")),
        ),
        (
            |plan, _| plan.next_date == 0.0,
            "its next date is the valuation, so it is stale as soon as any time passes",
            Some(Setting::History.give().saying("once it is fixed, add today's row to {}")),
        ),
    ];
    let warning = |(applies, finding, remedy): (Test, &str, Option<Remedy>)| {
        let found = built.iter().filter(|(plan, patches)| applies(plan, patches));
        let names = names(found.map(|(plan, _)| trades[plan.index].place(plan.index)))?;
        Some(Message::new(format!("{names}: {finding}")).remedy(remedy).into())
    };
    rows.into_iter().filter_map(warning).collect()
}
