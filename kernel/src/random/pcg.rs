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

/// Jumping i steps ahead is state × `multipliers[i]` + `increments[i]`. Each is kept as its low
/// and its high word, because AVX2 and NEON multiply only 32 bits.
struct Jumps {
    multipliers: [[u32; WIDTH]; 2],
    increments: [[u32; WIDTH]; 2],
    /// The jump of `WIDTH` steps.
    stride: (u64, u64),
}

#[allow(clippy::indexing_slicing, reason = "evaluated at compile time")]
const JUMPS: Jumps = {
    let zeros = [[0; WIDTH]; 2];
    let mut jumps = Jumps { multipliers: zeros, increments: zeros, stride: (1, 0) };
    let mut lane = 0;
    while lane < WIDTH {
        let (multiplier, increment) = jumps.stride;
        [jumps.multipliers[0][lane], jumps.multipliers[1][lane]] = words(multiplier);
        [jumps.increments[0][lane], jumps.increments[1][lane]] = words(increment);
        jumps.stride = (
            multiplier.wrapping_mul(MULTIPLIER),
            increment.wrapping_mul(MULTIPLIER).wrapping_add(INCREMENT),
        );
        lane += 1;
    }
    jumps
};

#[inline(always)]
const fn words(value: u64) -> [u32; 2] {
    [value as u32, (value >> 32) as u32]
}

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
            let ([state_low, state_high], Jumps { multipliers, increments, .. }) =
                (words(self.0), &JUMPS);
            let (mut lows, mut carries) = ([0; WIDTH], [0; WIDTH]);
            let jumps = multipliers[0].iter().zip(&increments[0]);
            for ((low, carry), (&multiplier, &increment)) in
                lows.iter_mut().zip(&mut carries).zip(jumps)
            {
                [*low, *carry] =
                    words(u64::from(state_low) * u64::from(multiplier) + u64::from(increment));
            }
            let jumps = multipliers[0].iter().zip(&multipliers[1]).zip(&increments[1]);
            for ((output, (&low, &carry)), ((&by_high, &by_low), &increment)) in
                row.iter_mut().zip(lows.iter().zip(&carries)).zip(jumps)
            {
                let high =
                    state_high.wrapping_mul(by_high).wrapping_add(state_low.wrapping_mul(by_low));
                let high = high.wrapping_add(increment).wrapping_add(carry);
                *output = convert((high >> 13 ^ (high << 5 | low >> 27)).rotate_right(high >> 27));
            }
            self.0 = self.0.wrapping_mul(JUMPS.stride.0).wrapping_add(JUMPS.stride.1);
        }
    }
}
