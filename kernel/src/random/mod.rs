//! Random numbers that depend only on the seed, the purpose, the step and the path.
//!
//! Each block of paths reads, at each step, consecutive outputs of one PCG32 whose seed is a hash
//! of those four. Nothing is stored between steps.

mod normal;
mod pcg;
#[cfg(test)]
mod tests;

use crate::lanes::{BLOCK, Column, Lanes, positions};
use pcg::WidePcg;
use rand_pcg::Pcg32;

/// What paths are for. Pricing must not replay the calibration's paths, even with its seed.
#[derive(Clone, Copy)]
pub(crate) enum Purpose {
    Calibration = 1,
    Pricing = 2,
}

/// The random numbers of one block of paths at one step.
#[derive(Clone, Copy)]
pub(crate) struct Stream {
    key: u64,
    /// The second half of the block mirrors the first, and the asset reuses the variance's normals.
    antithetic: bool,
}

/// Where [`Stream::draw`] puts a step's random numbers.
pub(crate) struct Draws<'a> {
    /// The standard normal that drives the variance.
    pub variance: &'a mut Column<f32>,
    /// The probability of a normal further out than `variance`, with the sign of `variance`.
    pub tail: &'a mut Column<f32>,
    /// The standard normal that drives the asset alone.
    pub asset: &'a mut Column<f32>,
}

/// Absorbs a word with the finaliser of SplitMix64 (Steele, Lea and Flood), a bijection.
fn absorb(key: u64, word: u64) -> u64 {
    let z = key.wrapping_add(word.wrapping_mul(0x9e37_79b9_7f4a_7c15));
    let z = (z ^ z >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let z = (z ^ z >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    z ^ z >> 31
}

impl Stream {
    pub fn new(seed: u64, purpose: Purpose, block: u64, step: usize) -> Self {
        Self {
            key: absorb(absorb(absorb(seed, purpose as u64), block), step as u64),
            // Pricing paths are independent: their hedges remove the odd part of the noise already.
            antithetic: matches!(purpose, Purpose::Calibration),
        }
    }

    /// A generator for one path alone, for a scheme that needs a varying count of numbers.
    pub fn for_path(self, lane: usize) -> Pcg32 {
        pcg::seeded(absorb(self.key, lane as u64 + 1))
    }

    #[inline(always)]
    pub fn draw<V: Lanes<Real = f32>>(self, isa: V::Isa, draws: &mut Draws<'_>) {
        let fresh = if self.antithetic { BLOCK / 2 } else { BLOCK };
        let mut generator = WidePcg::new(&pcg::seeded(self.key));
        generator.fill(draws.tail.get_mut(..fresh).unwrap_or_default(), normal::signed_tail);
        for at in positions::<V>().take(fresh / V::WIDTH) {
            normal::quantile(V::load(isa, draws.tail, at)).store(draws.variance, at);
        }
        if self.antithetic {
            return self.reuse(draws);
        }
        generator.fill(draws.asset, normal::signed_tail);
        for at in positions::<V>() {
            normal::quantile(V::load(isa, draws.asset, at)).store(draws.asset, at);
        }
    }

    /// Makes a block's numbers from half a column. Each path's asset borrows the variance's normal
    /// of another path, a different one at each step, so its own two stay independent.
    #[inline(always)]
    fn reuse(self, draws: &mut Draws<'_>) {
        const HALF: usize = BLOCK / 2;
        for column in [&mut *draws.variance, &mut *draws.tail] {
            mirror(column);
        }
        let distance = 1 + (absorb(self.key, 0) >> 32) as usize % (HALF - 1);
        let lenders = draws.variance.get(distance..).and_then(<[f32]>::first_chunk::<HALF>);
        if let (Some(assets), Some(lenders)) = (draws.asset.first_chunk_mut(), lenders) {
            *assets = *lenders;
        }
        mirror(draws.asset);
    }
}

#[inline(always)]
fn mirror(column: &mut Column<f32>) {
    let (first, second) = column.split_at_mut(BLOCK / 2);
    second.iter_mut().zip(&*first).for_each(|(image, value)| *image = -value);
}

/// One standard normal from a scalar generator.
pub(crate) fn next_normal(generator: &mut Pcg32) -> f64 {
    normal::from_bits(rand_core::Rng::next_u32(generator)).into()
}

/// One uniform in (0, 1) from a scalar generator.
pub(crate) fn next_uniform(generator: &mut Pcg32) -> f64 {
    (f64::from(rand_core::Rng::next_u32(generator)) + 0.5) / 4_294_967_296.0
}
