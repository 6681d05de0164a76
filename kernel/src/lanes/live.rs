//! Which paths of a block are still stepped, and where each is kept.

use super::{At, BLOCK, Lanes};

/// Paths are dropped this many at a time. No loop that changes a path's state is wider, so every
/// instruction set moves the same ones. A wider loop fills only scratch, whose extra lanes nothing reads.
pub(crate) const LANE_GROUP: usize = 32;

/// The paths that have ended are swapped to the back of every column, where no loop reaches them.
#[derive(Clone, Copy)]
pub(crate) struct LivePaths {
    /// For each place in a column, its path's index in the block, which picks its random numbers.
    pub indices: [u8; BLOCK],
    /// The first so many places are stepped. It is a multiple of [`LANE_GROUP`].
    pub count: usize,
}

impl LivePaths {
    /// Every path, in order.
    #[allow(clippy::indexing_slicing, reason = "evaluated at compile time")]
    pub const ALL: &Self = &{
        let (mut indices, mut place) = ([0; BLOCK], 0);
        while place < BLOCK {
            indices[place] = place as u8;
            place += 1;
        }
        Self { indices, count: BLOCK }
    };
}

/// The positions that cover the first `count` places of a block.
#[cfg_attr(not(unoptimised), inline(always))]
pub(crate) fn first_positions<V: Lanes>(count: usize) -> impl Iterator<Item = At> + use<V> {
    (0..count.min(BLOCK).div_ceil(V::WIDTH)).map(|index| At(index * V::WIDTH))
}

/// The first `count` places of a column, in groups over which the compiler vectorises a loop.
#[cfg_attr(not(unoptimised), inline(always))]
pub(crate) fn groups<T>(
    column: &mut [T],
    count: usize,
) -> impl Iterator<Item = &mut [T; LANE_GROUP]> {
    column.as_chunks_mut().0.iter_mut().take(count / LANE_GROUP)
}
