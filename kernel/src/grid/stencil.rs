//! Three-point differences along one axis.

use super::field::zeros;
use crate::arena::Arena;
use crate::error::Error;
use crate::lanes::{Float, Octet};

/// down (u₋ − u) + up (u₊ − u) + sum u. In this form a constant loses nothing to rounding, which
/// single precision needs.
#[derive(Clone, Copy, Default)]
pub(super) struct Weights<T = f64> {
    pub down: T,
    pub up: T,
    pub sum: T,
}

impl Weights {
    /// The first derivative, from the distances to the two neighbours.
    fn slope(below: f64, above: f64) -> Self {
        let scale = 1.0 / (below * above * (below + above));
        Self { down: -above * above * scale, up: below * below * scale, sum: 0.0 }
    }

    /// Half the second derivative.
    pub fn half_curvature(below: f64, above: f64) -> Self {
        let scale = 1.0 / (below * above * (below + above));
        Self { down: above * scale, up: below * scale, sum: 0.0 }
    }

    /// The first and half the second derivative of a node, where a missing neighbour makes the
    /// values linear.
    pub fn derivatives(below: Option<f64>, above: Option<f64>) -> [Self; 2] {
        let none = Self::default();
        match (below, above) {
            (Some(below), Some(above)) => {
                [Self::slope(below, above), Self::half_curvature(below, above)]
            }
            (Some(below), None) => [Self { down: -1.0 / below, ..none }, none],
            (None, Some(above)) => [Self { up: 1.0 / above, ..none }, none],
            (None, None) => [none; 2],
        }
    }

    #[inline(always)]
    pub fn times(self, factor: f64) -> Self {
        Self { down: self.down * factor, up: self.up * factor, sum: self.sum * factor }
    }
}

impl<O: Octet> Weights<O> {
    #[inline(always)]
    pub fn apply(self, below: O, at: O, above: O) -> O {
        self.down * (below - at) + self.up * (above - at) + self.sum * at
    }

    /// `self` × `factor` + `other`.
    #[inline(always)]
    pub fn scaled_onto(self, factor: O, other: Self) -> Self {
        Self {
            down: self.down * factor + other.down,
            up: self.up * factor + other.up,
            sum: self.sum * factor + other.sum,
        }
    }
}

/// The weights at each node of an axis.
pub(super) struct Stencil<'a, R>(Weights<&'a mut [R]>);

impl<'a, R: Float> Stencil<'a, R> {
    pub fn bytes(nodes: usize) -> usize {
        3 * Arena::bytes::<R>(nodes)
    }

    pub fn new(arena: &mut Arena<'a>, nodes: usize) -> Result<Self, Error> {
        let mut line = || zeros(arena, nodes);
        Ok(Self(Weights { down: line()?, up: line()?, sum: line()? }))
    }

    /// Sets the nodes from the first on.
    #[inline(always)]
    pub fn fill(&mut self, weights: impl Iterator<Item = Weights>) {
        let Weights { down, up, sum } = &mut self.0;
        for (((down, up), sum), new) in down.iter_mut().zip(&mut **up).zip(&mut **sum).zip(weights)
        {
            (*down, *up, *sum) = (R::from_f64(new.down), R::from_f64(new.up), R::from_f64(new.sum));
        }
    }

    pub fn set(&mut self, node: usize, weights: Weights) {
        let Weights { down, up, sum } = &mut self.0;
        for (line, new) in [(down, weights.down), (up, weights.up), (sum, weights.sum)] {
            if let Some(place) = line.get_mut(node) {
                *place = R::from_f64(new);
            }
        }
    }

    /// Becomes its own transpose, as a matrix.
    pub fn transpose(&mut self) {
        let Weights { down, up, sum } = &mut self.0;
        let zero = R::from_f64(0.0);
        let mut from_below = zero;
        for (node, (up, sum)) in up.iter_mut().zip(&mut **sum).enumerate() {
            let from_above = down.get(node + 1).copied().unwrap_or(zero);
            let Some(down) = down.get_mut(node) else { break };
            *sum = *sum + (from_below - *down) + (from_above - *up);
            (*down, from_below, *up) = (from_below, *up, from_above);
        }
    }

    /// The first `count` nodes.
    #[inline(always)]
    pub fn nodes(&self, count: usize) -> Option<Weights<&[R]>> {
        let Weights { down, up, sum } = &self.0;
        Some(Weights { down: down.get(..count)?, up: up.get(..count)?, sum: sum.get(..count)? })
    }

    /// The first `count` octets.
    #[inline(always)]
    pub fn octets(&self, count: usize) -> Option<Weights<&[[R; 8]]>> {
        let Weights { down, up, sum } = &self.0;
        Some(Weights {
            down: down.as_chunks().0.get(..count)?,
            up: up.as_chunks().0.get(..count)?,
            sum: sum.as_chunks().0.get(..count)?,
        })
    }
}

impl<R: Float> Weights<&[R]> {
    #[inline(always)]
    pub fn at(self, node: usize) -> Option<Weights<R>> {
        let Self { down, up, sum } = self;
        Some(Weights { down: *down.get(node)?, up: *up.get(node)?, sum: *sum.get(node)? })
    }

    /// One node's weights in every lane.
    #[inline(always)]
    pub fn splat<O: Octet<Real = R>>(self, isa: O::Isa, node: usize) -> Option<Weights<O>> {
        let Weights { down, up, sum } = self.at(node)?;
        Some(Weights { down: O::splat(isa, down), up: O::splat(isa, up), sum: O::splat(isa, sum) })
    }
}

impl<R: Float> Weights<&[[R; 8]]> {
    #[inline(always)]
    pub fn read<O: Octet<Real = R>>(self, isa: O::Isa, octet: usize) -> Option<Weights<O>> {
        Some(Weights {
            down: O::read(isa, self.down.get(octet)?),
            up: O::read(isa, self.up.get(octet)?),
            sum: O::read(isa, self.sum.get(octet)?),
        })
    }
}
