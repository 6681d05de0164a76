//! a b + c in single precision, rounded once, so that it has the same bits with and without an
//! instruction for it.

/// A product of two `f32` is exact in `f64`. Rounding the sum twice goes wrong only if the first
/// rounding lands halfway between two `f32`. It is then rounded to odd (Boldo and Melquiond, 2008).
#[cfg(not(fpu_fuses))]
#[cfg_attr(not(unoptimised), inline(always))]
pub(super) fn fused_f32(a: f32, b: f32, c: f32) -> f32 {
    /// A halfway point has none of these bits.
    const BELOW_HALF: u64 = (1 << 28) - 1;
    let (product, c) = (f64::from(a) * f64::from(b), f64::from(c));
    let sum = product + c;
    if sum.to_bits() & BELOW_HALF != 0 { sum as f32 } else { round_to_odd(product, c) }
}

#[cfg(not(fpu_fuses))]
#[cold]
#[inline(never)]
fn round_to_odd(a: f64, b: f64) -> f32 {
    // Knuth's exact error of a sum.
    let sum = a + b;
    let part = sum - a;
    let error = (a - (sum - part)) + (b - part);
    let outward = error * sum.signum();
    let step = i64::from(outward > 0.0) - i64::from(outward < 0.0);
    f64::from_bits(sum.to_bits().wrapping_add_signed(step)) as f32
}

/// Without the instruction this would take three operations on `f64`, in software. It is a call
/// because rustc can refuse `sreg` operands on a single-precision FPU, and a call passes them there.
// SAFETY: `build.rs` has found the hard-float ABI and a processor with the instruction. That ABI
// passes the arguments in s0 to s2 and the result in s0, and no other register is touched.
#[cfg(fpu_fuses)]
#[allow(unsafe_code)]
#[unsafe(naked)]
extern "C" fn add_product(c: f32, a: f32, b: f32) -> f32 {
    core::arch::naked_asm!(".fpu fpv4-sp-d16", "vfma.f32 s0, s1, s2", "bx lr")
}

#[cfg(fpu_fuses)]
#[inline(always)]
pub(super) fn fused_f32(a: f32, b: f32, c: f32) -> f32 {
    add_product(c, a, b)
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand_core::Rng;

    /// The product is 2⁻²⁴ (1 − 2⁻⁴⁶), just short of half the spacing at 1. In `f64` the sum rounds
    /// to the halfway point, and then to even.
    #[test]
    fn a_sum_beside_a_halfway_point_is_rounded_once() {
        let (above, below) = (1.0 + f32::EPSILON, 1.0 - f32::EPSILON);
        for sign in [1.0, -1.0] {
            let half = sign * below * f32::EPSILON / 2.0;
            assert_eq!(fused_f32(above, half, sign * above), sign * above);
            assert_eq!(fused_f32(above, -half, sign * above), sign * above);
        }
        assert_eq!(fused_f32(f32::INFINITY, 2.0, 1.0), f32::INFINITY);
        assert!(fused_f32(f32::INFINITY, 0.0, 1.0).is_nan());
    }

    #[test]
    fn it_is_the_standard_librarys() {
        let mut generator = rand_pcg::Pcg32::new(1, 1);
        // Short significands make exact sums and ties common.
        for mask in [u32::MAX, u32::MAX << 11, u32::MAX << 20] {
            for _ in 0..100_000 {
                let [a, b, c] = [(); 3]
                    .map(|()| f32::from_bits(generator.next_u32() & mask & 0x87ff_ffff | 7 << 27));
                assert_eq!(fused_f32(a, b, c).to_bits(), a.mul_add(b, c).to_bits(), "{a} {b} {c}");
            }
        }
    }
}
