//! Finds the levels that a bump for Greeks should not cross. In `on [0.25, 0.5, 1] { if S >= 103 { end } }`
//! that is 103, from 0.25 on.

use crate::trade::script::program::{Kink, Program};

/// Lists the levels that are still to be compared with the asset.
pub fn list(program: &mut Program) {
    for event in &program.events {
        let levels = event.graph.levels.iter().filter(|_| event.to >= 0.0);
        program.levels.extend(levels.map(|&level| Kink { level, date: event.from.max(0.0) }));
    }
}

/// The level on each side of the spot that asks for the smallest bump, by the rule of the kernel's
/// `price/bump.rs`. `deviation` is the standard deviation of ln S at a time.
pub fn nearest(levels: &[Kink], spot: f64, deviation: impl Fn(f64) -> f64) -> [Kink; 2] {
    let bump = |&Kink { level, date }: &Kink| {
        let clearance = (level / spot - 1.0).abs() - 3.0 * deviation(date);
        (clearance / 2.0).max(deviation(date) / 4.0)
    };
    [false, true].map(|above| {
        let side = levels.iter().filter(|it| it.level > 0.0 && (it.level > spot) == above);
        side.copied().min_by(|a, b| bump(a).total_cmp(&bump(b))).unwrap_or_default()
    })
}
