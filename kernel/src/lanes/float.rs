//! The arithmetic and the bits of one number, in either precision.

use core::ops::{Add, Div, Mul, Neg, Sub};

pub trait Float:
    bytemuck::Pod
    + Send
    + Sync
    + PartialOrd
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
{
    const SINGLE: bool;
    /// 2 to the number of stored significand bits: from here on, only integers are representable.
    const INTEGERS: f64;
    const EXPONENT_BIAS: f64;

    fn from_f64(value: f64) -> Self;
    fn convert<T: Float>(value: T) -> Self;
    fn to_f64(self) -> f64;
    fn to_f32(self) -> f32;
    fn multiply_add(self, by: Self, plus: Self) -> Self;
    fn root(self) -> Self;
    fn magnitude(self) -> Self;
    fn low_bits_as_exponent(self) -> Self;
    /// The exponent plus `INTEGERS` plus the bias, and the significand in [√½, √2).
    fn split_exponent(self) -> (Self, Self);
}

/// The layout of a floating-point type's bits.
pub(super) trait Layout {
    type Bits;
    const SIGNIFICAND: u32;
    const SIGNIFICAND_MASK: Self::Bits;
    const ROOT_HALF: Self::Bits;
    /// Added to the bits, this carries into the exponent from √2 upward.
    const ROOT_HALF_TO_ONE: Self::Bits;
    const INTEGERS_BITS: Self::Bits;
}

macro_rules! real {
    ($real:ident, $bits:ty, $sqrt:path, $multiply_add:expr) => {
        impl Layout for $real {
            type Bits = $bits;
            const SIGNIFICAND: u32 = $real::MANTISSA_DIGITS - 1;
            const SIGNIFICAND_MASK: $bits = (1 << Self::SIGNIFICAND) - 1;
            const ROOT_HALF: $bits = core::$real::consts::FRAC_1_SQRT_2.to_bits();
            const ROOT_HALF_TO_ONE: $bits = $real::to_bits(1.0) - Self::ROOT_HALF;
            const INTEGERS_BITS: $bits = (Self::INTEGERS as $real).to_bits();
        }

        impl Float for $real {
            const SINGLE: bool = size_of::<$real>() == 4;
            const INTEGERS: f64 = (1u64 << Self::SIGNIFICAND) as f64;
            const EXPONENT_BIAS: f64 = ($real::MAX_EXP - 1) as f64;

            inlined!(
                fn from_f64(value: f64) -> Self {
                    value as $real
                }
                fn convert<T: Float>(value: T) -> Self {
                    if Self::SINGLE { value.to_f32() as $real } else { value.to_f64() as $real }
                }
                fn to_f64(self) -> f64 {
                    self as f64
                }
                fn to_f32(self) -> f32 {
                    self as f32
                }
                fn multiply_add(self, by: Self, plus: Self) -> Self {
                    $multiply_add(self, by, plus)
                }
                fn root(self) -> Self {
                    $sqrt(self)
                }
                fn magnitude(self) -> Self {
                    self.abs()
                }
                fn low_bits_as_exponent(self) -> Self {
                    Self::from_bits(self.to_bits() << Self::SIGNIFICAND)
                }
                fn split_exponent(self) -> (Self, Self) {
                    let bits = self.to_bits().wrapping_add(Self::ROOT_HALF_TO_ONE);
                    (
                        Self::from_bits(bits >> Self::SIGNIFICAND | Self::INTEGERS_BITS),
                        Self::from_bits((bits & Self::SIGNIFICAND_MASK) + Self::ROOT_HALF),
                    )
                }
            );
        }
    };
}

real!(f32, u32, sqrt_f32, super::fused::fused_f32);
real!(f64, u64, libm::sqrt, |a, b, c| a * b + c);

#[cfg(not(all(target_arch = "arm", target_abi = "eabihf")))]
pub(crate) use libm::sqrtf as sqrt_f32;

/// On 32-bit ARM, libm takes the root in software even where there is an FPU. The instruction
/// gives the same bits. With libm's, the firmware prices its book in two thirds more instructions.
#[cfg(all(target_arch = "arm", target_abi = "eabihf"))]
#[allow(unsafe_code)]
#[cfg_attr(not(unoptimised), inline(always))]
pub(crate) fn sqrt_f32(mut value: f32) -> f32 {
    // SAFETY: the hard-float ABI implies the instructions, and they touch only these registers.
    // The value goes through a core register: rustc can refuse `sreg` on a single-precision FPU.
    unsafe {
        core::arch::asm!(
            "vmov s0, {0}",
            "vsqrt.f32 s0, s0",
            "vmov {0}, s0",
            inout(reg) value,
            out("s0") _,
            options(pure, nomem, nostack),
        );
    }
    value
}
