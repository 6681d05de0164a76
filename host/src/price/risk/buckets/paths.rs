//! The buckets of simulated trades, from the adjoint of their paths.

use std::ops::Range;

use hslv_kernel::internals::{PathAdjoint, beyond_noise};
use hslv_kernel::{self as kernel, Pricer, Simd};
use rayon::prelude::*;

use super::adjoint::Adjoint;
use crate::failure::{Failure, Result};
use crate::machine::Machine;
use crate::model::Model;
use crate::price::monte_carlo::batches::{self, BATCHES, CHECKED_BATCHES, mean_and_error};
use crate::price::risk::Priced;
use crate::trade::resolved::Resolved;

/// The most working memory of a thread.
const MOST_BYTES: usize = 1 << 29;
/// The script's two runs are this many standard deviations of ln S from the path. A jump's noise
/// falls as the root of this, and it biases a call's vega by a sixth of its square.
const WIDTH: f64 = 0.1;
/// The bias is measured by the change at this many times the width,
const WIDER: f64 = 3.0;
/// of which it is an eighth, as it grows with the width's square. Twice that allows for counters and
/// running extremes, which add a part that grows as the width does.
const SHARE_OF_CHANGE: f64 = 0.25;

/// A kernel's adjoint: the bytes of its workspace, and what adds a range of paths to a table.
pub(super) type WayBack<'a> = (usize, &'a AddTo<'a>);
type AddTo<'a> = dyn Fn((&mut [f64], &[f32]), Range<u64>, f64, Simd, &mut [u8]) -> Result<(), kernel::Error>
    + Sync
    + 'a;

/// What one batch of paths gave.
struct Batch {
    /// The derivatives in ln b, summed over its paths.
    table: Vec<f64>,
    /// Their mean along each shift, and in a checked batch what the wider runs add to that.
    direct: Vec<f64>,
    change: Vec<f64>,
}

impl Priced<'_> {
    /// For each trade, a value and its error for each shift of [`Adjoint::project`], or `None` if it
    /// must be bumped.
    pub(super) fn along_paths(
        &self,
        adjoint: &Adjoint<'_>,
        base: &Model,
        trades: &[&Resolved],
    ) -> Result<Vec<Option<Vec<[f64; 2]>>>> {
        let book = self.rules.book(trades.iter().copied())?;
        let buckets = |(trade, &lowered): (&&Resolved, &kernel::Trade<'_>)| {
            let restated = trade.restated();
            let script = match lowered.contract {
                kernel::Contract::Script(_) => Some(lowered),
                _ => trade.as_script(restated.as_deref()),
            };
            let found = script.map_or(Ok(None), |script| self.of_script(adjoint, base, script));
            found.map_err(|it| if it.is_cancelled() { it } else { it.at(trade.place()) })
        };
        trades.par_iter().zip(&book.lowered).map(buckets).collect()
    }

    fn of_script(
        &self,
        adjoint: &Adjoint<'_>,
        base: &Model,
        trade: kernel::Trade<'_>,
    ) -> Result<Option<Vec<[f64; 2]>>> {
        let (book, model, machine) = (&[trade], base.view(), &self.options.machine);
        let mut settings = self.options.for_kernel();
        (settings.greeks, settings.variance_reduction) = (false, false);
        let plan = &mut vec![0; Pricer::plan_bytes(&model, book)?];
        let pricer = &Pricer::new(model, book, settings, plan)?;
        let it = PathAdjoint::new(pricer)?;
        let way: WayBack<'_> = (it.workspace_bytes(), &|table, paths, width, simd, workspace| {
            it.add_to(table, paths, width, simd, workspace)
        });
        along(adjoint, way, (trade.expiry(), self.pricing.paths), machine)
    }
}

/// A value and its error for each shift of [`Adjoint::project`], from so many `paths` of a trade.
/// `None` if it is too large to tape, or single precision cannot hold what it pays.
pub(super) fn along(
    adjoint: &Adjoint<'_>,
    (bytes, add_to): WayBack<'_>,
    (expiry, paths): (f64, u64),
    machine: &Machine,
) -> Result<Option<Vec<[f64; 2]>>> {
    let simd = machine.backend()?;
    if bytes > MOST_BYTES {
        return Ok(None);
    }
    let length = adjoint.rows(expiry) * adjoint.nodes.len();
    let count = batches::paths_of(paths, 0).end as f64;
    let batch = |workspace: &mut Vec<u8>, batch: usize| {
        if machine.report("shifting", batch as f64 / BATCHES as f64).is_break() {
            return Err(kernel::Error::Cancelled);
        }
        let mut run = |width: f64| {
            let (mut table, range) = (vec![0.0; length], batches::paths_of(paths, batch));
            add_to((&mut table, &adjoint.nodes), range, width, simd, workspace)?;
            let direct = Vec::from_iter(adjoint.project(&table).into_iter().map(|it| it / count));
            Ok::<_, kernel::Error>((table, direct))
        };
        let (table, direct) = run(WIDTH)?;
        let wider = if batch < CHECKED_BATCHES { run(WIDER * WIDTH)?.1 } else { Vec::new() };
        let change = wider.iter().zip(&direct).map(|(wide, narrow)| wide - narrow).collect();
        Ok(Batch { table, direct, change })
    };

    // The tables are added in the order of the batches, whichever threads made them.
    let (mut table, mut found) = (vec![0.0; length], Vec::new());
    for group in Vec::from_iter(0..BATCHES).chunks(4 * rayon::current_num_threads()) {
        let group = group.par_iter().copied().map_init(|| vec![0; bytes], batch);
        let group: Vec<Batch> = match group.collect() {
            Err(kernel::Error::NotFinite) => return Ok(None),
            group => group.map_err(Failure::from)?,
        };
        for mut batch in group {
            let parts = table.iter_mut().zip(std::mem::take(&mut batch.table));
            parts.for_each(|(sum, part)| *sum += part / (count * BATCHES as f64));
            found.push(batch);
        }
    }
    if !adjoint.respond(&mut table, &mut || machine.report("shifting", 1.0).is_continue())? {
        return Ok(None);
    }
    // The calibration answers a table's noise as little as it does its mean, so the errors leave it out.
    let estimate = |(shift, value): (usize, f64)| {
        let [_, noise] = mean_and_error(&Vec::from_iter(found.iter().map(|it| it.direct[shift])));
        let changes = found.iter().filter_map(|it| it.change.get(shift).copied());
        let change = beyond_noise(mean_and_error(&Vec::from_iter(changes)));
        [value, noise.hypot(SHARE_OF_CHANGE * change)]
    };
    Ok(Some(adjoint.project(&table).into_iter().enumerate().map(estimate).collect()))
}
