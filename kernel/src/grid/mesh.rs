//! The asset's nodes, and the operator's stencils along them.

use super::field::zeros;
use super::interpolate::POINTS;
use super::operator::Operator;
use super::spacing::Spacing;
use super::stencil::Weights;
use crate::arena::Arena;
use crate::error::Error;
use crate::lanes::Float;
use core::ops::Range;

/// A node nearer to a wall than this many cells gives way to it, since a sliver of a cell is stiff.
const CLEARANCE: f64 = 0.3;

/// Cells in Y, with a node in the middle of each.
#[derive(Clone, Copy)]
pub(super) struct Mesh<'a> {
    pub edges: &'a [f64],
    pub nodes: &'a [f64],
    /// ln Y at every edge and node in turn, where the leverage is read.
    pub samples: &'a [f32],
    /// The weights down and up of Y ∂_Y, and then of ½ Y² ∂_YY.
    weights: &'a [[f64; 4]],
}

/// The nodes that the asset can reach. The next one on each side, if any, stands on the barrier.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Walls {
    pub first: usize,
    /// One past the last.
    pub end: usize,
    pub lower: f64,
    pub upper: f64,
}

/// The coefficients along the asset, integrated over a step.
pub(super) struct AssetTerms<'a> {
    /// B = ∫ b² E\[V\] dt and M = ρ ∫ γ b dt, at each sample of the mesh.
    pub leverage: &'a [[f32; 2]],
    /// ∫ μ dt.
    pub drift: f64,
    pub walls: Walls,
    /// The logarithm of the factor by which the value beyond the walls grows.
    pub growth: f64,
}

fn weights(y: f64, below: f64, above: f64) -> [f64; 4] {
    let (below, above) = (1.0 - below / y, above / y - 1.0);
    let (slope, curvature) = (1.0 / (below + above), Weights::half_curvature(below, above));
    // The chord's slope gives the node itself no weight, so a drift cannot make it grow.
    [-slope, slope, curvature.down, curvature.up]
}

impl<'a> Mesh<'a> {
    pub fn bytes(nodes: usize) -> usize {
        2 * Arena::bytes::<f64>(nodes + 1)
            + Arena::bytes::<f32>(2 * nodes + 1)
            + Arena::bytes::<[f64; 4]>(nodes)
    }

    /// `count` nodes, which refine the mesh of `cells` cells.
    pub fn new(
        arena: &mut Arena<'a>,
        spacing: &Spacing,
        cells: usize,
        count: usize,
    ) -> Result<Self, Error> {
        let (edges, nodes) = (zeros(arena, count + 1)?, zeros::<f64>(arena, count)?);
        let (samples, all) = (zeros(arena, 2 * count + 1)?, zeros(arena, count)?);
        spacing.fill(cells, edges);
        let middles = edges.iter().zip(edges.iter().skip(1)).map(|(low, high)| (low + high) / 2.0);
        for ((pair, edge), middle) in samples.as_chunks_mut().0.iter_mut().zip(&*edges).zip(middles)
        {
            *pair = [*edge as f32, middle as f32];
        }
        samples.last_mut().into_iter().zip(edges.last()).for_each(|(last, &y)| *last = y as f32);
        edges.iter_mut().for_each(|edge| *edge = libm::exp(*edge));
        for ((node, low), high) in nodes.iter_mut().zip(&*edges).zip(edges.iter().skip(1)) {
            *node = libm::sqrt(low * high);
        }
        let triples = nodes.iter().zip(nodes.iter().skip(1)).zip(nodes.iter().skip(2));
        for (place, ((&below, &y), &above)) in all.iter_mut().skip(1).zip(triples) {
            *place = weights(y, below, above);
        }
        Ok(Self { edges, nodes, samples, weights: all })
    }

    /// The walls for barriers at these Y. One that is off the mesh is never reached.
    pub fn walls(&self, lower: f64, upper: f64) -> Walls {
        let cells = || self.edges.iter().zip(self.edges.iter().skip(1));
        let within = |low: f64, high: f64, share: f64| low + (high - low) * share;
        let first = cells().take_while(|&(&low, &high)| within(low, high, 0.5 - CLEARANCE) < lower);
        let beyond =
            cells().rev().take_while(|&(&low, &high)| within(low, high, 0.5 + CLEARANCE) > upper);
        let first = first.count();
        Walls { first, end: (self.nodes.len() - beyond.count()).max(first), lower, upper }
    }

    pub fn no_walls(&self) -> Walls {
        Walls { first: 0, end: self.nodes.len(), lower: 0.0, upper: f64::INFINITY }
    }

    /// Y at a node, which for the first beyond a wall is the wall's.
    pub fn position(&self, walls: Walls, node: usize) -> f64 {
        match node {
            _ if node < walls.first => walls.lower,
            _ if node >= walls.end => walls.upper,
            _ => self.nodes.get(node).copied().unwrap_or(f64::NAN),
        }
    }

    /// The nodes from which the value at `y` is interpolated.
    pub fn around(&self, walls: Walls, y: f64) -> Range<usize> {
        let (lowest, beyond) =
            (walls.first.saturating_sub(1), (walls.end + 1).min(self.nodes.len()));
        let centred = self.nodes.partition_point(|&node| node < y).saturating_sub(POINTS / 2);
        let from = centred.min(beyond.saturating_sub(POINTS)).max(lowest);
        from..beyond.min(from + POINTS)
    }

    /// Sets the operator's stencils along the asset. `decay` gives ∫ k dt at a node and its Y.
    pub fn discretise<R: Float>(
        &self,
        operator: &mut Operator<'_, R>,
        AssetTerms { leverage, drift, walls, growth }: AssetTerms<'_>,
        decay: impl Fn(usize, f64) -> f64,
    ) {
        let count = self.nodes.len();
        for (node, &regular) in self.weights.iter().enumerate() {
            let none = Weights::default();
            let mut stencils = [none, Weights { sum: growth, ..none }, none];
            let samples = leverage.get(2 * node..).and_then(<[_]>::first_chunk);
            if let Some(samples) = samples.filter(|_| (walls.first..walls.end).contains(&node)) {
                let is_inner = node != 0 && node + 1 != count;
                let by_wall = is_inner && (node == walls.first || node + 1 == walls.end);
                let at = |node| self.position(walls, node);
                let [down, up, curve_down, curve_up] =
                    if by_wall { weights(at(node), at(node - 1), at(node + 1)) } else { regular };
                let slope = Weights { down, up, ..none };
                let [diffusion, cross] = effective(samples);
                // At an end of the mesh or next to a wall, a drift inward brings the value from the
                // inner side alone. At an end the value is linear, and nothing else moves it.
                let toward = |other: usize| drift * at(node) / (at(other) - at(node));
                let drift = match (node == walls.first, node + 1 == walls.end) {
                    (true, false) if drift > 0.0 => Weights { up: toward(node + 1), ..none },
                    (false, true) if drift < 0.0 => Weights { down: toward(node - 1), ..none },
                    _ => slope.times(drift),
                };
                stencils = [
                    Weights { down: curve_down, up: curve_up, ..none }.times(diffusion),
                    Weights { sum: -decay(node, at(node)), ..drift },
                    slope.times(cross),
                ];
            }
            let [diffusion, drift, cross] = stencils;
            operator.diffusion.set(node, diffusion);
            operator.drift.set(node, drift);
            operator.cross.set(node, cross);
        }
    }
}

/// B and M at a node, from its own and those of its edges. A diffusion that varies within a cell
/// acts through its harmonic mean.
#[inline(always)]
fn effective(&[low, middle, high]: &[[f32; 2]; 3]) -> [f64; 2] {
    let [low, middle, high] = [low, middle, high].map(|sample| sample.map(f64::from));
    let weights = [middle[0] * high[0], 2.0 * low[0] * high[0], low[0] * middle[0]];
    let scale = 1.0 / (weights[0] + weights[1] + weights[2]).max(f64::MIN_POSITIVE);
    let cross = weights[0] * low[1] + weights[1] * middle[1] + weights[2] * high[1];
    [4.0 * weights[0] * low[0] * scale, cross * scale]
}
