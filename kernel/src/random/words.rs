//! Random words for the paths of a block, from 32-bit operations that every vector unit has.
//!
//! Path i gets mix(a + b i), where a and b are a fresh 64-bit key and mix is a bijection. So each
//! word is exactly uniform, words under different keys are independent, and so are the words of any
//! two paths but for a few low bits (Carter and Wegman, 1979). That is all that a mean and its standard error rest on.
//! The mixing breaks up the lattice that three or more paths would form.

/// 2³² over the golden ratio, which is odd.
const MULTIPLIER: u32 = 0x9e37_79b9;

#[inline(always)]
pub(super) fn word(key: u64, path: u8) -> u32 {
    let linear = (key as u32).wrapping_add(((key >> 32) as u32).wrapping_mul(path.into()));
    (linear ^ linear >> 15).wrapping_mul(MULTIPLIER)
}

/// Absorbs a word with the finaliser of SplitMix64 (Steele, Lea and Flood), a bijection.
#[cfg_attr(target_os = "none", inline(never))] // To save flash.
pub(super) fn absorb(key: u64, word: u64) -> u64 {
    let z = key.wrapping_add(word.wrapping_mul(0x9e37_79b9_7f4a_7c15));
    let z = (z ^ z >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let z = (z ^ z >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    z ^ z >> 31
}
