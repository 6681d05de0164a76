//! Random numbers that depend only on the seed, the purpose, the step and the path.
//!
//! Each block of paths has, at each step, a key that is a hash of those four. Nothing is stored
//! between steps.

pub(crate) mod normal;
pub(crate) mod sobol;
#[cfg(test)]
mod tests;
mod words;

use crate::lanes::{
    BLOCK, Backend, Column, LANE_GROUP, Lanes, LivePaths, Scalar, first_positions, groups,
};
use crate::simd::{Loop, Simd};
use bytemuck::{Pod, Zeroable};
use rand_pcg::Pcg32;
use words::{absorb, word};

pub(crate) const QUARTER: usize = BLOCK / 4;
const BELOW_ONE: f32 = 1.0 - f32::EPSILON / 2.0;

/// What paths are for. Pricing must not replay the calibration's paths, even with its seed.
#[derive(Clone, Copy)]
pub(crate) enum Purpose {
    Calibration = 1,
    Pricing = 2,
}

/// What a stream's key is hashed with, for each of its uses.
#[derive(Clone, Copy)]
enum Use {
    Radius,
    Angle,
    Others,
    Extreme,
    OnePath,
    Scramble,
    Jitter,
    Shuffle,
}

/// The random numbers of one block of paths at one step.
#[derive(Clone, Copy, Default)]
pub(crate) struct Stream {
    key: u64,
    /// Unless its paths are independent, the count of the independent nets in a block.
    nets: Option<u8>,
    /// Whether its Sobol points are asked for in an order of their own, as well as by dropped paths.
    pub is_shuffled: bool,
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

impl Stream {
    pub fn new(seed: u64, purpose: Purpose, block: u64, step: usize) -> Self {
        let key = absorb(absorb(absorb(seed, purpose as u64), block), step as u64);
        Self { key, nets: None, is_shuffled: false }
    }

    /// The same with balanced draws, where path i depends only on those of its net, i mod `nets`.
    ///
    /// The first quarter of the paths draw radii that are evenly spaced in probability within each net.
    /// The paths at the same place in the other quarters, their *partners*, turn the same pair of
    /// normals through one, two and three right angles. So a net's normals and their products sum to
    /// zero, their squares nearly sum to their mean, and only a quarter of them are worked out.
    pub fn balanced(self, nets: usize) -> Self {
        Self { nets: Some(nets as u8), ..self }
    }

    fn key(self, purpose: Use, index: usize) -> u64 {
        absorb(self.key, (index as u64) << 8 | purpose as u64)
    }

    /// A hash of the stream, of an `earlier` hash and of some numbers.
    pub fn hash(self, earlier: u64, numbers: &[f64]) -> u64 {
        numbers.iter().map(|it| it.to_bits()).fold(absorb(self.key, earlier), absorb)
    }

    /// One more uniform for each live path, independent of the step's draws, or 1 less that uniform.
    #[inline(always)]
    pub fn draw_uniforms(self, opposite: bool, live: &LivePaths, uniforms: &mut Column<f32>) {
        let (key, flip) = (self.key(Use::Extreme, 0), if opposite { u32::MAX } else { 0 });
        fill(uniforms, live, live.count, |path| normal::uniform(word(key, path) ^ flip));
    }

    /// A random order of the paths that keeps each in its net. Nets that take their points in
    /// different orders are as good as independent, so they can share Sobol's dimensions.
    pub fn shuffle(self) -> Column<u8> {
        let (bits, key) = (self.nets.unwrap_or(1).trailing_zeros(), self.key(Use::Shuffle, 0));
        // Each round is a bijection of the point's index, which is in the high bits.
        let round = |path: u8, &[factor, shift]: &[u8; 2]| {
            let index =
                (path >> bits).wrapping_mul(factor | 1).wrapping_add(shift) & u8::MAX >> bits;
            (index ^ index >> 3) << bits | path & !(u8::MAX << bits)
        };
        LivePaths::ALL.indices.map(|path| key.to_le_bytes().as_chunks().0.iter().fold(path, round))
    }

    /// A generator for one path alone, for a scheme that needs a varying count of numbers.
    pub fn for_path(self, index: u8) -> Pcg32 {
        /// PCG's reference stream.
        const STREAM: u64 = 0x0a02_bdbf_7bb3_c0a7;
        Pcg32::new(self.key(Use::OnePath, index.into()), STREAM)
    }

    /// The step's numbers for the live paths.
    #[inline(never)]
    pub fn draw(self, simd: Simd, live: &LivePaths, draws: &mut Draws) {
        simd.run((self, live, draws));
    }

    /// A standard normal for each live path, from its Sobol point in one dimension. The scramble is
    /// this stream's, and a point is uniform beyond its eighth bit.
    #[inline(always)]
    pub fn draw_sobol<V: Lanes<Real = f32>>(
        self,
        isa: V::Isa,
        dimension: usize,
        live: &LivePaths,
        normals: &mut Column<f32>,
    ) {
        let points = sobol::points(
            self.key(Use::Scramble, dimension),
            dimension,
            self.nets.unwrap_or(1).into(),
        );
        let (mut own, key) = (points, self.key(Use::Jitter, dimension));
        if live.count < BLOCK || self.is_shuffled {
            fill(&mut own, live, live.count, |path| sure!(points.get(usize::from(path)).copied()));
        }
        let inputs =
            live.indices.as_chunks::<LANE_GROUP>().0.iter().zip(own.as_chunks::<LANE_GROUP>().0);
        for (tails, (paths, points)) in groups(normals, live.count).zip(inputs) {
            for (tail, (&path, &point)) in tails.iter_mut().zip(paths.iter().zip(points)) {
                *tail = normal::tail(u32::from(point) << 24 | word(key, path) >> 8);
            }
        }
        for at in first_positions::<V>(live.count) {
            normal::quantile(V::load(isa, normals, at)).store(normals, at);
        }
    }
}

/// Fills the first `count` places of a column from their paths' indices.
#[inline(always)]
fn fill<T>(column: &mut Column<T>, live: &LivePaths, count: usize, value: impl Fn(u8) -> T) {
    for (places, paths) in groups(column, count).zip(live.indices.as_chunks::<LANE_GROUP>().0) {
        places.iter_mut().zip(paths).for_each(|(place, &path)| *place = value(path));
    }
}

impl Loop<f32> for (Stream, &LivePaths, &mut Draws) {
    type Output = ();

    /// A path takes two words: one for the radius, and one whose high half is the angle and whose
    /// low half is the uniform.
    #[inline(always)]
    fn run<V: Lanes<Real = f32>>(self, isa: V::Isa) {
        let (stream, live, draws) = self;
        let is_in_order = live.count == BLOCK;
        let count = if stream.nets.is_some() && is_in_order { QUARTER } else { live.count };
        let [radius, angle, others] =
            [Use::Radius, Use::Angle, Use::Others].map(|it| stream.key(it, 0));
        // The bits of an index that pick its angle, and those that pick its own random radius. The
        // rest step that radius round the circle of probabilities, by a random odd count of strata.
        let (of_angle, of_radius) = stream.nets.map_or((u8::MAX, u8::MAX), |it| (63, it - 1));
        let strata = of_angle & !of_radius;
        let stride = ((others >> 32) as u32 | 1) << (u32::BITS - QUARTER.ilog2());
        let outputs = groups(&mut draws.variance, count)
            .zip(groups(&mut draws.asset, count).zip(groups(&mut draws.uniform, count)));
        for ((radii, (angles, uniforms)), paths) in
            outputs.zip(live.indices.as_chunks::<LANE_GROUP>().0)
        {
            let outputs = radii.iter_mut().zip(angles.iter_mut().zip(uniforms));
            for ((to_radius, (to_angle, uniform)), &path) in outputs.zip(paths) {
                let second = word(angle, path & of_angle);
                let shift = u32::from(path & strata).wrapping_mul(stride);
                *to_radius = normal::uniform(word(radius, path & of_radius).wrapping_add(shift));
                *to_angle = normal::angle(second);
                // The block shares the uniforms' last 16 bits.
                *uniform = normal::uniform(second << 16 | others as u32 & 0xffff);
            }
        }
        // The root ends a loop, so that nothing waits for it.
        for at in first_positions::<V::Single>(count) {
            normal::diameter(V::Single::load(isa, &draws.variance, at))
                .store(&mut draws.variance, at);
        }
        for at in first_positions::<V::Single>(count) {
            let load = V::Single::load;
            let [first, second] =
                normal::pair(load(isa, &draws.variance, at), load(isa, &draws.asset, at));
            first.store(&mut draws.variance, at);
            second.store(&mut draws.asset, at);
        }
        match stream.nets {
            Some(_) if is_in_order => share(draws),
            Some(_) => turn(live, draws),
            None => {}
        }
    }
}

/// A path's draws, given those of its partner in the first quarter. Their uniforms are evenly spread.
#[inline(always)]
fn turned([variance, asset, uniform]: [f32; 3], quarter: u8) -> [f32; 3] {
    let (first, second) = if quarter & 1 == 0 { (variance, asset) } else { (-asset, variance) };
    let (sign, turn) = (if quarter & 2 == 0 { 1.0 } else { -1.0 }, f32::from(quarter) / 4.0);
    let uniform = if uniform > 1.0 - turn { uniform - (1.0 - turn) } else { uniform + turn };
    // The sum can round up to 1.
    [first * sign, second * sign, if uniform < BELOW_ONE { uniform } else { BELOW_ONE }]
}

/// Fills the other quarters from the first.
#[inline(always)]
fn share(draws: &mut Draws) {
    let [[xs, variances @ ..], [ys, assets @ ..], [zs, uniforms @ ..]] =
        bytemuck::must_cast_mut::<_, [[[f32; QUARTER]; 4]; 3]>(draws);
    let quarters = variances.iter_mut().zip(assets).zip(uniforms);
    for (((variances, assets), uniforms), quarter) in quarters.zip(1..) {
        let outputs = variances.iter_mut().zip(assets).zip(uniforms);
        let inputs = xs.iter().zip(&*ys).zip(&*zs);
        for (((variance, asset), uniform), ((&x, &y), &z)) in outputs.zip(inputs) {
            [*variance, *asset, *uniform] = turned([x, y, z], quarter);
        }
    }
}

/// Turns each live path's draws, which are its partner's, into its own.
#[inline(always)]
fn turn(live: &LivePaths, Draws { variance, asset, uniform }: &mut Draws) {
    let outputs = variance.iter_mut().zip(asset).zip(uniform);
    for (((variance, asset), uniform), &path) in outputs.zip(&live.indices).take(live.count) {
        [*variance, *asset, *uniform] = turned([*variance, *asset, *uniform], path / QUARTER as u8);
    }
}

/// One standard normal from a scalar generator.
pub(crate) fn next_normal(generator: &mut Pcg32) -> f64 {
    let [radius, angle] = [(); 2].map(|()| rand_core::Rng::next_u32(generator));
    let diameter = normal::diameter(Scalar(normal::uniform(radius)));
    let [first, _] = normal::pair(diameter, Scalar(normal::angle(angle)));
    first.0.into()
}

/// One uniform in (0, 1) from a scalar generator.
pub(crate) fn next_uniform(generator: &mut Pcg32) -> f64 {
    (f64::from(rand_core::Rng::next_u32(generator)) + 0.5) / 4_294_967_296.0
}
