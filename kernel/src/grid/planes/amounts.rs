//! The axis of a running amount: its nodes in one state, and values between them.

use crate::grid::interpolate::weights;
use crate::script::format::Range;
use bytemuck::{Pod, Zeroable};

/// Cubics are read between the nodes.
pub(super) const POINTS: usize = 4;
/// The nodes are even within about this share of the likely amounts' width, and then spread as a
/// sinh does. Of 0.04 to 0.3, about this gave an Asian the least error.
const EVEN: f64 = 0.1;
/// The end nodes are this share of that width inside their range, whose own ends are in doubt.
const INSET: f64 = 1e-9;
/// An amount within this share of a cell from a node is on it.
const ON_NODE: f64 = 1e-7;

/// The lowest and the highest amounts between two dates.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Spread {
    pub likely: [f64; 2],
    pub possible: [f64; 2],
}

/// The nodes of one state, at ξ from 0 to 1.
pub(super) struct Axis {
    centre: f64,
    scale: f64,
    pub ends: [f64; 2],
}

fn asinh(z: f64) -> f64 {
    libm::log(z.abs() + libm::sqrt(1.0 + z * z)).copysign(z)
}

impl Spread {
    pub const NONE: Self = Self {
        likely: [f64::INFINITY, f64::NEG_INFINITY],
        possible: [f64::INFINITY, f64::NEG_INFINITY],
    };

    pub fn axis(&self, range: &Range) -> Axis {
        let [low, high] = range.ends();
        let (low, high) = (low.max(self.possible[0]), high.min(self.possible[1]));
        if low >= high {
            let only = if low == high { low } else { range.value() };
            return Axis { centre: only, scale: 1.0, ends: [only; 2] };
        }
        let [least, most] = self.likely;
        // If it is unlikely to move at all, its first moves matter most.
        let width = if most > least { most - least } else { 0.01 * (high - low) };
        let centre = if most >= least { (least + most) / 2.0 } else { low };
        let inset = INSET * width.min(high - low);
        // Where both ends are likely, as under a target, they matter as much as the middle.
        let is_likely = |end: f64| (least - inset..=most + inset).contains(&end);
        let scale = width * if is_likely(low) && is_likely(high) { 2.0 } else { EVEN };
        Axis { centre: centre.max(low).min(high), scale, ends: [low + inset, high - inset] }
    }
}

impl Axis {
    /// `count` nodes, or one if the amount is certain.
    pub fn nodes(&self, count: usize) -> impl Iterator<Item = f64> + use<> {
        let Self { centre, scale, ends: [low, high] } = *self;
        let [from, to] = [low, high].map(|end| asinh((end - centre) / scale));
        (0..if low < high { count } else { 1 }).map(move |node| match node {
            0 => low,
            _ if node + 1 == count => high,
            _ => centre + scale * libm::sinh(from + (to - from) * node as f64 / (count - 1) as f64),
        })
    }
}

/// The first of the nodes from which an amount is read, and their weights. Beyond the ends the
/// value is linear.
pub(super) fn stencil(nodes: &[f64], amount: f64) -> (usize, [f64; POINTS]) {
    let cell = nodes
        .partition_point(|&node| node <= amount)
        .min(nodes.len().saturating_sub(1))
        .saturating_sub(1);
    let first = cell.saturating_sub(1).min(nodes.len().saturating_sub(POINTS));
    let Some((&[low, high], points)) = nodes
        .get(cell..)
        .and_then(<[f64]>::first_chunk)
        .zip(nodes.get(first..).and_then(<[f64]>::first_chunk::<POINTS>))
    else {
        return (0, [1.0, 0.0, 0.0, 0.0]);
    };
    let share = (amount - low) / (high - low);
    if (ON_NODE..1.0 - ON_NODE).contains(&share) {
        return (first, weights(points, amount));
    }
    let nearest = f64::from(u8::from(share > 0.5));
    let share = if (share - nearest).abs() <= ON_NODE { nearest } else { share };
    let weight = |point: usize| match (first + point).wrapping_sub(cell) {
        0 => 1.0 - share,
        1 => share,
        _ => 0.0,
    };
    (first, core::array::from_fn(weight))
}
