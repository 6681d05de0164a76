//! The pricing grid: the model's steps, cut at the book's dates and refined where a trade needs it.

use crate::error::{Error, require};
use crate::limits::{MAX_STEPS, SAME_DATE};
use crate::model::Model;
use crate::model::format::GridStep;
use crate::payoff::Trade;
use crate::variance::VarianceStep;
use bytemuck::{Pod, Zeroable};

/// The life of a continuously watched trade has at least this many steps.
const CONTINUOUS_STEPS: f64 = 64.0;

/// A date of the pricing grid, and the step that leads to it. The first is the valuation date.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Node {
    pub time: f64,
    pub tau: f64,
    /// 1 − exp(−κτ).
    pub reversion: f64,
    /// The forward from the model's spot.
    pub origin: f64,
    /// The logarithm of `origin`, less that of the previous node's.
    pub carry: f64,
    pub discount: f64,
    /// A rough variance of x.
    pub variance: f64,
    /// E[V].
    pub mean_variance: f64,
    /// The model's step, whose leverage applies.
    pub slice: u64,
}

/// Calls `visit` with each time after 0 and the model's step that holds it.
pub(super) fn walk(
    model: &Model<'_>,
    book: &[Trade<'_>],
    mut visit: impl FnMut(f64, usize),
) -> Result<(), Error> {
    let (mut time, mut slice) = (0.0, 0);
    let last_slice = model.times().len().saturating_sub(1);
    for _ in 0..=MAX_STEPS {
        let seen = time + SAME_DATE;
        let (mut next, mut longest) = (f64::INFINITY, f64::INFINITY);
        for trade in book {
            let payoff = trade.payoff();
            let expiry = payoff.last_date();
            if expiry > seen {
                next = next.min(expiry).min(payoff.date_after(seen).unwrap_or(expiry));
                if payoff.watches_every_step() {
                    longest = longest
                        .min(expiry / CONTINUOUS_STEPS)
                        .min(1.0 / trade.terms().steps_per_year());
                }
            }
        }
        if next == f64::INFINITY {
            return Ok(());
        }
        while model.grid_step(slice).is_some_and(|step| step.end <= seen) {
            slice += 1;
        }
        next = model.grid_step(slice).map_or(next, |step| next.min(step.end));
        let pieces = libm::ceil((next - time) / longest.max(16.0 * SAME_DATE) - 1e-6);
        time = if pieces > 1.0 { time + (next - time) / pieces } else { next };
        visit(time, slice.min(last_slice));
    }
    require(false, "the model's steps and the trades' dates", "be at most 50,000 together")
}

/// Fills in the nodes, of which there is one more than [`walk`] visits.
pub(super) fn build(
    model: &Model<'_>,
    book: &[Trade<'_>],
    nodes: &mut [Node],
) -> Result<(), Error> {
    let dynamics = model.dynamics();
    let (first, rest) = nodes.split_first_mut().ok_or(Error::BufferTooSmall)?;
    *first = Node {
        origin: model.spot(),
        discount: 1.0,
        mean_variance: dynamics.heston.v0,
        ..Node::default()
    };
    let (mut last_time, mut last_growth) = (0.0, 0.0);
    let mut rest = rest.iter_mut();
    walk(model, book, |time, slice| {
        let (rate, dividend) = model.carry_integrals(time);
        let [left, right]: [GridStep; 2] =
            [slice.wrapping_sub(1), slice].map(|step| model.grid_step(step).unwrap_or_default());
        let share = (time - left.end) / (right.end - left.end);
        if let Some(node) = rest.next() {
            *node = Node {
                time,
                tau: time - last_time,
                reversion: VarianceStep::reversion(&dynamics, time - last_time),
                origin: model.forward(time),
                carry: rate - dividend - last_growth,
                discount: model.discount(time),
                variance: left.variance + share * (right.variance - left.variance),
                mean_variance: dynamics.heston.mean_variance(time),
                slice: slice as u64,
            };
        }
        (last_time, last_growth) = (time, rate - dividend);
    })
}

/// The node that stands for a date.
pub(super) fn node_of(nodes: &[Node], date: f64) -> Node {
    let index = nodes.partition_point(|node| node.time + SAME_DATE < date);
    nodes.get(index).copied().unwrap_or_default()
}
