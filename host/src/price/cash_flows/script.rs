//! The cash flows of a script on the grid.

use hslv_kernel::Resolution;
use hslv_kernel::internals::{Event, Exposure, Flow, Posting};

use super::flows::{Figure, Flows};
use super::rehearsal::Rehearsal;
use super::round::{self, MOST_BYTES, Run};
use crate::failure::Result;
use crate::model::Model;
use crate::price::book::Book;
use crate::price::grid;
use crate::price::options::PricingOptions;
use crate::trade::resolved::Resolved;

/// A price can be right on a grid that is too coarse for a probability. So a script has at least
/// this many nodes along the asset, which is what its risk has, unless a running amount multiplies them.
const LEAST_ASSETS: usize = 96;
/// If a watch can end it, each period has about four steps.
const LEAST_WATCHED_STEPS: usize = 48;
/// The pass reports on every date. A smaller figure is no sign that anything can happen there.
const NOTHING: f64 = 1e-12;

/// `None` if the pass would take too much memory. The `price` was found at this `resolution`.
pub(super) fn flows(
    model: &Model,
    trade: &Resolved,
    (price, mut resolution): (Figure, Resolution),
    options: &PricingOptions,
) -> Result<Option<Flows>> {
    let (spot, simd) = (options.spot.unwrap_or(model.spot()), options.machine.backend()?);
    // It gives the rows that paths would, even those that no probability reaches.
    let rehearsal = Rehearsal::of(model.view(), trade.on_paths(), simd)?;
    if let Some(flows) = rehearsal.only_payment(price) {
        return Ok(Some(flows));
    }
    let watched = Vec::from_iter(rehearsal.postings.iter().filter(|it| it.span[0] < it.span[1]));
    if !watched.is_empty() {
        resolution.steps = resolution.steps.max(LEAST_WATCHED_STEPS);
    }
    if resolution.amounts == 0 {
        resolution.assets = resolution.assets.max(LEAST_ASSETS);
    }
    let watch_delay = watched.iter().find_map(|posting| match posting.event {
        Event::Pays { delay, .. } => Some(delay),
        Event::Ends => None,
    });
    let pays = |time: f64, delay: f64| Event::Pays {
        delay,
        discount: super::discount(model, trade.funding_spread, time + delay + trade.payment_lag),
    };

    let found = grid::each(model, &Book::on_grid([trade]), options, |solver| {
        let grids = Vec::from_iter(Exposure::round(solver.grid, resolution, spot)?);
        let bytes = grids.iter().map(Exposure::flows_bytes).max().unwrap_or(0);
        if bytes > MOST_BYTES {
            return Ok(None);
        }
        let (workspace, mut runs) = (&mut vec![0; bytes], Vec::new());
        for grid in grids {
            let (mut postings, mut step, mut alive) = (Vec::new(), [0.0; 2], 1.0);
            let visit = &mut |time: f64, flow| {
                let (span, event, value) = match flow {
                    Flow::Lives(_) => return,
                    Flow::StepsTo(end) => return step = [time, end],
                    Flow::Ends(value) => ([time; 2], Event::Ends, value),
                    Flow::Pays { delay, value } => ([time; 2], pays(time, delay), value),
                    Flow::EndsBetween(value) => (step, Event::Ends, value),
                    Flow::PaysBetween(value) => {
                        (step, pays(time, watch_delay.unwrap_or(0.0)), value)
                    }
                };
                if value.abs() > NOTHING || value.is_nan() {
                    alive -= if event == Event::Ends { value } else { 0.0 };
                    postings.push((Posting { span, event }, value));
                }
            };
            grid.flows(visit, simd, workspace, solver.proceed)?;
            postings.push((Posting { span: [trade.expiry(); 2], event: Event::Ends }, alive));
            runs.push(Run { gain: grid.gain, postings });
        }
        round::flows(&runs, &rehearsal.postings, trade.notional).map(Some)
    });
    Ok(found?.remove(0))
}
