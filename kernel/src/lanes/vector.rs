//! The back end of AVX2, AVX-512 and NEON.

use super::real::Layout;
use super::{At, Backend, Column, Lanes, Real};
use core::ops::{Add, Div, Mul, Neg, Sub};
use fearless_simd::SimdFloatElement;
use fearless_simd::prelude::*;

/// Two native vectors. The second one's work fills the wait for the first one's square roots.
#[derive(Clone, Copy)]
pub struct Vector<S: Simd, R: SimdFloatElement>(R::Native<S>, R::Native<S>);

macro_rules! vector {
    ($real:ty, $native:ident) => {
        vector!($real: Add add, Sub sub, Mul mul, Div div);
        scalar_operators!([S: Simd] Vector<S, $real>);

        impl<S: Simd> Neg for Vector<S, $real> {
            type Output = Self;
            #[inline(always)]
            fn neg(self) -> Self {
                Self(-self.0, -self.1)
            }
        }

        impl<S: Simd> Lanes for Vector<S, $real> {}

        impl<S: Simd> Backend for Vector<S, $real> {
            type Real = $real;
            type Isa = S;
            type Mask = [<S::$native as SimdBase<S>>::Mask; 2];
            const WIDTH: usize = 2 * S::$native::LEN;

            #[inline(always)]
            fn isa(self) -> S {
                self.0.token()
            }
            #[inline(always)]
            fn splat(isa: S, value: f64) -> Self {
                let half = S::$native::splat(isa, <$real>::from_f64(value));
                Self(half, half)
            }
            #[inline(always)]
            fn load(isa: S, column: &Column<$real>, at: At) -> Self {
                let lanes = column.get(at.range(Self::WIDTH));
                match lanes.and_then(|lanes| lanes.split_at_checked(S::$native::LEN)) {
                    Some((low, high)) => {
                        Self(S::$native::from_slice(isa, low), S::$native::from_slice(isa, high))
                    }
                    None => Self::splat(isa, 0.0),
                }
            }
            #[inline(always)]
            fn store(self, column: &mut Column<$real>, at: At) {
                let lanes = column.get_mut(at.range(Self::WIDTH));
                if let Some((low, high)) =
                    lanes.and_then(|lanes| lanes.split_at_mut_checked(S::$native::LEN))
                {
                    self.0.store_slice(low);
                    self.1.store_slice(high);
                }
            }
            #[inline(always)]
            fn root(self) -> Self {
                Self(self.0.sqrt(), self.1.sqrt())
            }
            #[inline(always)]
            fn magnitude(self) -> Self {
                Self(self.0.abs(), self.1.abs())
            }
            #[inline(always)]
            fn less(self, other: Self) -> Self::Mask {
                [self.0.simd_lt(other.0), self.1.simd_lt(other.1)]
            }
            #[inline(always)]
            fn select([low, high]: Self::Mask, yes: Self, no: Self) -> Self {
                Self(low.select(yes.0, no.0), high.select(yes.1, no.1))
            }
            #[inline(always)]
            fn lanes_set([low, high]: Self::Mask) -> u64 {
                low.to_bitmask() | high.to_bitmask() << S::$native::LEN
            }
            #[inline(always)]
            fn low_bits_as_exponent(self) -> Self {
                Self(
                    S::$native::from_bits(self.0.to_bits() << <$real>::SIGNIFICAND),
                    S::$native::from_bits(self.1.to_bits() << <$real>::SIGNIFICAND),
                )
            }
            #[inline(always)]
            fn split_exponent(self) -> (Self, Self) {
                #[inline(always)]
                fn split<S: Simd>(half: S::$native) -> (S::$native, S::$native) {
                    let bits = half.to_bits() + <$real>::ROOT_HALF_TO_ONE;
                    let exponent = bits >> <$real>::SIGNIFICAND | <$real>::INTEGERS_BITS;
                    let significand = (bits & <$real>::SIGNIFICAND_MASK) + <$real>::ROOT_HALF;
                    (S::$native::from_bits(exponent), S::$native::from_bits(significand))
                }
                let (low, high) = (split::<S>(self.0), split::<S>(self.1));
                let offset = <$real>::INTEGERS + <$real>::EXPONENT_BIAS;
                (Self(low.0, high.0) - offset, Self(low.1, high.1))
            }
        }
    };
    ($real:ty: $($operator:ident $method:ident),+) => {$(
        impl<S: Simd> $operator for Vector<S, $real> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0.$method(other.0), self.1.$method(other.1))
            }
        }
    )+};
}

vector!(f32, f32s);
vector!(f64, f64s);
