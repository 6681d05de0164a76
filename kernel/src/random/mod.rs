//! Random numbers that depend only on the seed, the purpose, the step and the path.
//!
//! Each block of paths reads, at each step, consecutive outputs of one PCG32 whose seed is a hash
//! of those four. Nothing is stored between steps.

mod normal;
mod pcg;
#[cfg(test)]
mod tests;

use crate::lanes::{BLOCK, Column, Lanes, Scalar, positions};
use bytemuck::{Pod, Zeroable};
use pcg::WidePcg;
use rand_pcg::Pcg32;

pub(crate) const QUARTER: usize = BLOCK / 4;

/// What paths are for. Pricing must not replay the calibration's paths, even with its seed.
#[derive(Clone, Copy)]
pub(crate) enum Purpose {
    Calibration = 1,
    Pricing = 2,
}

/// The random numbers of one block of paths at one step.
#[derive(Clone, Copy, Default)]
pub(crate) struct Stream {
    key: u64,
    /// Whether the paths of a block share their normals, as [`Stream::reuse`] describes.
    shared: bool,
}

/// Where [`Stream::draw`] puts a step's random numbers. A path's three are independent.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Draws {
    /// The standard normal that drives the variance.
    pub variance: Column<f32>,
    /// The standard normal that drives the asset alone.
    pub asset: Column<f32>,
    /// A uniform in (0, 1), which decides whether a variance near zero leaves it.
    pub uniform: Column<f32>,
}

/// Absorbs a word with the finaliser of SplitMix64 (Steele, Lea and Flood), a bijection.
fn absorb(key: u64, word: u64) -> u64 {
    let z = key.wrapping_add(word.wrapping_mul(0x9e37_79b9_7f4a_7c15));
    let z = (z ^ z >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let z = (z ^ z >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    z ^ z >> 31
}

impl Stream {
    #[cfg_attr(target_os = "none", inline(never))] // To save flash.
    pub fn new(seed: u64, purpose: Purpose, block: u64, step: usize) -> Self {
        Self {
            key: absorb(absorb(absorb(seed, purpose as u64), block), step as u64),
            // Pricing paths are independent: their hedges remove the odd part of the noise already.
            shared: matches!(purpose, Purpose::Calibration),
        }
    }

    /// A hash of the stream, of an `earlier` hash and of some numbers.
    pub fn hash(self, earlier: u64, numbers: &[f64]) -> u64 {
        numbers.iter().map(|it| it.to_bits()).fold(absorb(self.key, earlier), absorb)
    }

    /// One more uniform for each path, independent of the step's draws, or 1 less that uniform.
    #[inline(always)]
    pub fn draw_uniforms(self, opposite: bool, uniforms: &mut Column<f32>) {
        let flip = if opposite { u32::MAX } else { 0 };
        let mut generator = WidePcg::new(&pcg::seeded(absorb(self.key, u64::MAX)));
        generator.fill(uniforms, |word| normal::uniform(word ^ flip));
    }

    /// A generator for one path alone, for a scheme that needs a varying count of numbers.
    pub fn for_path(self, lane: usize) -> Pcg32 {
        pcg::seeded(absorb(self.key, lane as u64 + 1))
    }

    #[inline(always)]
    pub fn draw<V: Lanes<Real = f32>>(self, isa: V::Isa, draws: &mut Draws) {
        if V::WIDTH == 1 { self.draw_scalar(draws) } else { self.draw_lanes::<V>(isa, draws) }
    }

    /// Both precisions share this one copy, which saves a microcontroller's flash.
    #[inline(never)]
    fn draw_scalar(self, draws: &mut Draws) {
        self.draw_lanes::<Scalar<f32>>((), draws);
    }

    #[inline(always)]
    fn draw_lanes<V: Lanes<Real = f32>>(self, isa: V::Isa, draws: &mut Draws) {
        if self.shared {
            self.draw_pairs::<V, QUARTER>(isa, draws);
            Self::reuse(draws);
        } else {
            self.draw_pairs::<V, BLOCK>(isa, draws);
        }
    }

    /// Draws both normals for the first `PAIRS` paths, and uniforms for all. A path takes two words:
    /// one for the radius, and one whose high half is the angle and whose low half is the uniform.
    #[inline(always)]
    fn draw_pairs<V: Lanes<Real = f32>, const PAIRS: usize>(self, isa: V::Isa, draws: &mut Draws) {
        let mut generator = WidePcg::new(&pcg::seeded(self.key));
        generator.fill(sure!(draws.variance.get_mut(..PAIRS)), normal::uniform);
        let words: &mut [u32; BLOCK] = bytemuck::must_cast_mut(&mut draws.asset);
        let words = sure!(words.get_mut(..PAIRS));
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
                normal::pair(V::load(isa, &draws.variance, at), V::load(isa, &draws.asset, at));
            first.store(&mut draws.variance, at);
            second.store(&mut draws.asset, at);
        }
    }

    /// Turns the first quarter's pairs through one, two and three right angles for the other quarters,
    /// so that the normals and their products sum to zero over each four partners.
    #[inline(always)]
    fn reuse(draws: &mut Draws) {
        let ([xs, variances @ ..], [ys, assets @ ..]) = (
            bytemuck::must_cast_mut::<_, [[f32; QUARTER]; 4]>(&mut draws.variance),
            bytemuck::must_cast_mut::<_, [[f32; QUARTER]; 4]>(&mut draws.asset),
        );
        let (mut xs, mut ys) = (&*xs, &*ys);
        for (variance, asset) in variances.iter_mut().zip(assets) {
            variance.iter_mut().zip(ys).for_each(|(normal, y)| *normal = -y);
            *asset = *xs;
            (xs, ys) = (variance, asset);
        }
    }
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
