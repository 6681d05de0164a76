//! Prepares the fixed levels for Greeks. In `on [0.25, 0.5, 1] { if S >= 103 { end } }` the level
//! is smoothed least on the first date, and 103 at 0.25 is a kink that a bump should not cross.

use hslv_kernel::internals::script::Op;

use crate::trade::script::graph::constant;
use crate::trade::script::program::{Kink, Program};

/// Times the kernel's usual width, on a block's next date and the one after. The next date shapes
/// gamma, so smoothing it biases most; later ones mostly add noise. These give the half-widths in
/// `docs/scripts.md`, whose bias `tests/model/scripts.rs` bounds. No finer tuning is on record.
const NEXT_DATES: [f64; 2] = [0.75, 1.1];
/// The same on later dates, in a monitoring and in a watch.
const LATER_DATES: f64 = 1.4;

/// Also lists the levels that are still to be compared with the asset.
pub fn widen(program: &mut Program) {
    for event in &mut program.events {
        let factor = event.dates_before.and_then(|at| NEXT_DATES.get(at)).unwrap_or(&LATER_DATES);
        for node in event.graph.nodes.iter_mut().filter(|node| node.op == Op::Reaches) {
            let [_, _, size] = &mut node.operands;
            *size = size.value().map_or(*size, |size| constant(size * factor));
        }
        let levels = event.graph.levels.iter().filter(|_| event.to >= 0.0);
        program.levels.extend(levels.map(|&level| Kink { level, date: event.from.max(0.0) }));
    }
}

/// The level on each side of the spot that asks for the smallest bump, by the rule of the kernel's
/// `price/scenario.rs`. `deviation` is the standard deviation of ln S at a time.
pub fn kinks(levels: &[Kink], spot: f64, deviation: impl Fn(f64) -> f64) -> [Kink; 2] {
    let bump = |&Kink { level, date }: &Kink| {
        let clearance = (level / spot - 1.0).abs() - 3.0 * deviation(date);
        (clearance / 2.0).max(deviation(date) / 4.0)
    };
    [false, true].map(|above| {
        let side = levels.iter().filter(|it| it.level > 0.0 && (it.level > spot) == above);
        side.copied().min_by(|a, b| bump(a).total_cmp(&bump(b))).unwrap_or_default()
    })
}
