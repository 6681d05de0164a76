//! The cash flows of a native contract on the grid.

use hslv_kernel::internals::Endings;
use hslv_kernel::{Contract, Knock, Monitoring, Resolution, Simd};

use super::flows::{Figure, Flows};
use super::round::{self, MOST_BYTES, Run};
use crate::failure::{Failure, Result};
use crate::model::Model;
use crate::price::book::Book;
use crate::price::grid::{self, Solver};
use crate::price::options::PricingOptions;
use crate::trade::resolved::Resolved;

/// The base grid, and each axis twice as fine.
const GRIDS: [[usize; 3]; 4] = [[1, 1, 1], [2, 1, 1], [1, 2, 1], [1, 1, 2]];
/// Richardson's, for a scheme of second order.
const GAIN: f64 = 4.0;
/// A price can be right on a grid that is too coarse for a probability, so none is coarser than
/// this. It puts a month's touches within 2 bp of Black and Scholes's.
const LEAST: Resolution = Resolution::new(160, 24, 48);
/// Exercise at any time takes more steps, which put a month's within 0.2% of a tree's.
const EXERCISE_STEPS: usize = 192;
/// Nor is any finer than this, where the tape of exercise takes about 100 MB.
const MOST: Resolution = Resolution::new(640, 64, 512);
/// Any grid tells a trade's dates.
const COARSEST: Resolution = Resolution::new(40, 8, 4);

/// `None` if the trade is no native contract. The `price` was found at this `resolution`.
pub(super) fn flows(
    model: &Model,
    trade: &Resolved,
    (price, resolution): (Figure, Resolution),
    options: &PricingOptions,
) -> Result<Option<Flows>> {
    let book = Book::on_grid([trade]);
    // Whether it can end early, and whether it pays at its expiry what the pass does not post.
    let (ends_early, pays_the_rest) = match book.lowered[0].contract {
        Contract::European(_) | Contract::Digital(_) | Contract::Step(_) => (false, true),
        Contract::Barrier(it) => (it.knock == Knock::Out, true),
        Contract::Touch(_) => (true, true),
        Contract::Rebated(it) => (
            it.knock == Knock::Out || it.european.is_none(),
            it.european.is_some() || it.cash != 0.0 || !it.pays_at_hit(),
        ),
        Contract::American(_) => (true, false),
        _ => return Ok(None),
    };
    let flows = if ends_early {
        let (spot, simd) = (options.spot.unwrap_or(model.spot()), options.machine.backend()?);
        let resolution = bounded(resolution, &book.lowered[0].contract);
        let pass =
            |solver: &mut Solver<'_>| forward(solver, resolution, [spot, trade.notional], simd);
        grid::each(model, &book, options, pass)?.remove(0)
    } else {
        Flows::ending_at(trade.expiry())
    };
    Ok(Some(if pays_the_rest { flows.paying_the_rest(price, 0.0) } else { flows }))
}

fn bounded(price: Resolution, contract: &Contract<'_>) -> Resolution {
    let steps = match contract {
        Contract::American(option) if option.exercise == Monitoring::Continuous => EXERCISE_STEPS,
        _ => LEAST.steps,
    };
    Resolution::new(
        price.assets.clamp(LEAST.assets, MOST.assets),
        price.variances.clamp(LEAST.variances, MOST.variances),
        price.steps.clamp(steps, MOST.steps),
    )
}

fn forward(
    solver: &mut Solver<'_>,
    resolution: Resolution,
    [spot, notional]: [f64; 2],
    simd: Simd,
) -> Result<Flows> {
    let mut run = |grid, cuts: &[f64]| -> Result<Run> {
        let (endings, mut postings) = (Endings::new(solver.grid, grid, spot, cuts)?, Vec::new());
        if endings.workspace_bytes() > MOST_BYTES {
            return Err(Failure::input(
                "its cash flows need more than 512 MiB on this grid; allow a larger error, or give \
                 fewer dates",
            ));
        }
        let workspace = &mut vec![0; endings.workspace_bytes()];
        let post = &mut |posting, value| postings.push((posting, value));
        endings.run(simd, workspace, solver.proceed, post)?;
        Ok(Run { gain: GAIN, postings })
    };
    let dates = round::ledger(&[run((COARSEST, GRIDS[0]), &[])?], &[]);
    let runs = GRIDS.iter().map(|&parts| run((resolution, parts), dates.times()));
    round::flows(&runs.collect::<Result<Vec<_>>>()?, &[], notional)
}
