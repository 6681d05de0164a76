//! Scrambled Sobol points for the paths of a block.
//!
//! A block holds a few *nets*: the first 32, 64 or 128 points of Sobol's sequence, each under its own
//! random scramble. Every point is uniform, and the nets are independent, so their scatter gives the
//! standard error whatever the slices in which blocks are run.

use super::words::absorb;
use crate::lanes::BLOCK;

/// The first seven direction numbers of each dimension, to eight bits and the first in the lowest
/// byte. They are Joe and Kuo's (2008), from their table new-joe-kuo-6.21201 as SciPy 1.17 has it.
#[allow(clippy::unreadable_literal)]
const DIRECTIONS: [u64; DIMENSIONS] = [
    0x02040810204080,
    0xaacc88f0a0c080,
    0x8e5ce89060c080,
    0xa274f85020c080,
    0x7adcf8b0204080,
    0x5624c830604080,
    0x3e9458d0a0c080,
    0x12248850a04080,
    0x6ad42850a04080,
    0x8a9498b0e04080,
    0x9e6c0810a04080,
    0x96ac5830204080,
    0xe28cf850a0c080,
    0x42c4389060c080,
    0x9a54a8f0204080,
    0x46c4d8d020c080,
    0xf61438f0204080,
    0x366468f020c080,
    0xaef49850a04080,
    0xce3cb8b0e0c080,
    0x8a3c68d0e0c080,
    0x7e8c38d0604080,
    0x6a640890a0c080,
    0xd68c48d020c080,
    0x3ef4d85020c080,
    0x7aa498b0a04080,
    0x8a341830a0c080,
    0x024c08d0e04080,
    0x764c6850e0c080,
    0x5274c890604080,
    0x6e04b8d0a0c080,
    0x22ec6830e0c080,
    0x8ad4283020c080,
    0x1a84b850a04080,
    0xf6f40870e04080,
    0x62f46890e04080,
    0x42dc185060c080,
    0x6234f8f020c080,
    0x7eecf8f0a0c080,
    0x9a2c58b020c080,
    0x8eacd8b020c080,
    0xa22ca8f0e04080,
    0x827cc830e0c080,
    0x062c981020c080,
    0x3a549890a04080,
    0xb28408b0e0c080,
    0x9e24783060c080,
    0xee9c78b0e0c080,
];
pub(crate) const DIMENSIONS: usize = 48;

/// The nets in a block, of which path i is in net i mod that count. Larger nets leave less noise, and
/// the first blocks have small ones so that a short run has enough of them to measure it.
pub(crate) fn nets(block: u64) -> usize {
    match block {
        0..8 => 8,
        8..16 => 4,
        _ => 2,
    }
}

/// The first eight bits of each path's point in one dimension.
pub(super) fn points(key: u64, dimension: usize, nets: usize) -> [u8; BLOCK] {
    let directions = sure!(DIRECTIONS.get(dimension).copied());
    let (mut points, mut scrambled) = ([0; BLOCK], [0; 8]);
    for (net, (first, own)) in points.iter_mut().zip(&mut scrambled).take(nets).enumerate() {
        let random = absorb(key, net as u64);
        // The first point is the digital shift, from a byte that the matrix does not read.
        (*first, *own) = (random as u8, scramble(directions, random));
    }
    // Points 2ᵏ to 2ᵏ⁺¹ − 1 are the earlier ones with direction k added, bit by bit. A word holds
    // the points of eight paths in a row, each with the directions of its own net.
    let (mut known, mut shift) = (nets, 0);
    while let Some((earlier, later)) = points.split_at_mut_checked(known).filter(|_| known < BLOCK)
    {
        let own =
            |path: usize| scrambled.get(path & (nets - 1)).map_or(0, |it| (it >> shift) as u8);
        let row: [u8; 8] = core::array::from_fn(own);
        for (later, earlier) in later.chunks_mut(8).zip(earlier.chunks(8)) {
            later.iter_mut().zip(earlier).zip(row).for_each(|((to, from), row)| *to = from ^ row);
        }
        (known, shift) = (2 * known, shift + 8);
    }
    points
}

/// Multiplies each byte by a random triangular matrix of bits with a unit diagonal (Matoušek, 1998):
/// a bit that is set flips a random choice of the less significant ones.
fn scramble(directions: u64, random: u64) -> u64 {
    let flips = |bit: u32| {
        let column = 1 << bit | random >> (8 * bit) & ((1 << bit) - 1);
        (directions >> bit & 0x0101_0101_0101_0101) * column
    };
    (0..8).map(flips).fold(0, core::ops::BitXor::bitxor)
}
