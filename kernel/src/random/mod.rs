//! Random numbers that depend only on the seed, the purpose, the step and the path.
//!
//! Each block of paths reads, at each step, consecutive outputs of one PCG32 whose seed is a hash
//! of those four. Nothing is stored between steps.

mod normal;
mod pcg;
#[cfg(test)]
mod tests;

use crate::lanes::{BLOCK, Column, Lanes, Scalar, positions};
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
    /// Whether the paths of a block share their normals, as [`Stream::reuse`] describes.
    antithetic: bool,
}

/// Where [`Stream::draw`] puts a step's random numbers. A path's three are independent.
pub(crate) struct Draws<'a> {
    /// The standard normal that drives the variance.
    pub variance: &'a mut Column<f32>,
    /// A uniform in (0, 1), which decides whether a variance near zero leaves it.
    pub uniform: &'a mut Column<f32>,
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
        if self.antithetic {
            self.draw_pairs::<V, { BLOCK / 4 }>(isa, draws);
            self.reuse(draws);
        } else {
            self.draw_pairs::<V, BLOCK>(isa, draws);
        }
    }

    /// Draws both normals for the first `PAIRS` paths, and uniforms for all. A path takes two words:
    /// one for the radius, and one whose high half is the angle and whose low half is the uniform.
    #[inline(always)]
    fn draw_pairs<V: Lanes<Real = f32>, const PAIRS: usize>(
        self,
        isa: V::Isa,
        draws: &mut Draws<'_>,
    ) {
        let mut generator = WidePcg::new(&pcg::seeded(self.key));
        generator.fill(draws.variance.get_mut(..PAIRS).unwrap_or_default(), normal::uniform);
        let words: &mut [u32; BLOCK] = bytemuck::must_cast_mut(draws.asset);
        let words = words.get_mut(..PAIRS).unwrap_or_default();
        generator.fill(words, |word| word);
        // The block shares the uniforms' last 16 bits, and paths that share a word are spread evenly.
        let mut offset = absorb(self.key, 0) as u32 & 0xffff;
        for row in draws.uniform.as_chunks_mut::<PAIRS>().0 {
            for (uniform, &word) in row.iter_mut().zip(&*words) {
                *uniform = normal::uniform((word << 16).wrapping_add(offset));
            }
            offset = offset.wrapping_add(((PAIRS as u64) << 32).wrapping_div(BLOCK as u64) as u32);
        }
        words.iter_mut().for_each(|word| *word = normal::angle(*word).to_bits());
        for at in positions::<V>().take(PAIRS / V::WIDTH) {
            let [first, second] =
                normal::pair(V::load(isa, draws.variance, at), V::load(isa, draws.asset, at));
            first.store(draws.variance, at);
            second.store(draws.asset, at);
        }
    }

    /// Makes a block's normals from a quarter as many. The second half mirrors the first. Each path's
    /// asset borrows the variance's normal of another path, a different one at each step, so its own
    /// two stay independent.
    #[inline(always)]
    fn reuse(self, draws: &mut Draws<'_>) {
        const HALF: usize = BLOCK / 2;
        let second_quarter = draws.variance.iter_mut().take(HALF).skip(HALF / 2);
        second_quarter.zip(&*draws.asset).for_each(|(variance, asset)| *variance = *asset);
        mirror(draws.variance);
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
    let [radius, angle] = [(); 2].map(|()| rand_core::Rng::next_u32(generator));
    let [first, _] = normal::pair(Scalar(normal::uniform(radius)), Scalar(normal::angle(angle)));
    first.0.into()
}

/// One uniform in (0, 1) from a scalar generator.
pub(crate) fn next_uniform(generator: &mut Pcg32) -> f64 {
    (f64::from(rand_core::Rng::next_u32(generator)) + 0.5) / 4_294_967_296.0
}
