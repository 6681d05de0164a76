//! O'Neill's PCG32 (XSH RR), many consecutive outputs at a time.

use rand_pcg::Pcg32;

/// The multiplier of PCG's 64-bit congruential generator.
const MULTIPLIER: u64 = 6_364_136_223_846_793_005;
/// PCG's reference stream.
const STREAM: u64 = 0x0a02_bdbf_7bb3_c0a7;
const INCREMENT: u64 = STREAM << 1 | 1;
const WIDTH: usize = 32;

pub(super) fn seeded(key: u64) -> Pcg32 {
    Pcg32::new(key, STREAM)
}

/// Jumping i steps ahead is state × `multipliers[i]` + `increments[i]`.
struct Jumps {
    multipliers: [u64; WIDTH],
    increments: [u64; WIDTH],
    /// The jump of `WIDTH` steps.
    stride: (u64, u64),
}

#[allow(clippy::indexing_slicing, reason = "evaluated at compile time")]
const JUMPS: Jumps = {
    let mut jumps = Jumps { multipliers: [0; WIDTH], increments: [0; WIDTH], stride: (1, 0) };
    let mut lane = 0;
    while lane < WIDTH {
        let (multiplier, increment) = jumps.stride;
        jumps.multipliers[lane] = multiplier;
        jumps.increments[lane] = increment;
        jumps.stride = (
            multiplier.wrapping_mul(MULTIPLIER),
            increment.wrapping_mul(MULTIPLIER).wrapping_add(INCREMENT),
        );
        lane += 1;
    }
    jumps
};

/// Continues a generator made by [`seeded`].
pub(super) struct WidePcg(u64);

impl WidePcg {
    #[inline(always)]
    pub fn new(generator: &Pcg32) -> Self {
        Self(generator.state())
    }

    /// The next outputs, converted, for a length that is a multiple of 32. The compiler vectorises it.
    #[inline(always)]
    pub fn fill<T>(&mut self, outputs: &mut [T], convert: impl Fn(u32) -> T) {
        for row in outputs.as_chunks_mut::<WIDTH>().0 {
            let jumps = JUMPS.multipliers.iter().zip(&JUMPS.increments);
            for (output, (&multiplier, &increment)) in row.iter_mut().zip(jumps) {
                let state = self.0.wrapping_mul(multiplier).wrapping_add(increment);
                let (high, low) = ((state >> 32) as u32, state as u32);
                *output = convert((high >> 13 ^ (high << 5 | low >> 27)).rotate_right(high >> 27));
            }
            self.0 = self.0.wrapping_mul(JUMPS.stride.0).wrapping_add(JUMPS.stride.1);
        }
    }
}
