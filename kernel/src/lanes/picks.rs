//! A list of some of a block's paths, built from masks without a branch.

use super::{At, BLOCK, Lanes};

/// For each value of four bits, the positions of those that are set, a byte each, lowest first.
const SET_BITS: [u32; 16] = [
    0,
    0,
    0x01,
    0x0100,
    0x02,
    0x0200,
    0x0201,
    0x02_0100,
    0x03,
    0x0300,
    0x0301,
    0x03_0100,
    0x0302,
    0x03_0200,
    0x03_0201,
    0x0302_0100,
];

pub(crate) struct Picks {
    /// Four bytes are written at a time, however many count.
    lanes: [u8; BLOCK + 4],
    count: usize,
}

impl Default for Picks {
    #[cfg_attr(not(unoptimised), inline(always))]
    fn default() -> Self {
        Self { lanes: [0; BLOCK + 4], count: 0 }
    }
}

impl Picks {
    /// Appends the lanes at `at` whose bits are set.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn add<V: Lanes>(&mut self, at: At, bits: u64) {
        let mut count = self.count;
        for first in (0..V::WIDTH).step_by(4) {
            let nibble = (bits >> first) as usize % 16;
            let offsets = sure!(SET_BITS.get(nibble).copied());
            let lanes = offsets.wrapping_add(((at.0 + first) as u32).wrapping_mul(0x0101_0101));
            let place = self.lanes.get_mut(count % BLOCK..).and_then(<[u8]>::first_chunk_mut);
            place.into_iter().for_each(|place| *place = lanes.to_le_bytes());
            count += nibble.count_ones() as usize;
        }
        self.count = count;
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn lanes(&self) -> &[u8] {
        sure!(self.lanes.get(..self.count))
    }
}
