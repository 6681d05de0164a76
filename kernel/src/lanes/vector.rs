//! The back end of AVX2, AVX-512 and NEON.

use super::float::{Float, Layout};
use super::pair::Pair;
use super::{At, Backend, Column, Lanes, Rows, cells};
use fearless_simd::SimdFloatElement;
use fearless_simd::prelude::*;

/// One native vector.
#[derive(Clone, Copy)]
pub struct Vector<S: Simd, R: SimdFloatElement>(R::Native<S>);

/// The most lanes of a native vector.
const MOST_LANES: usize = 16;

macro_rules! vector {
    ($real:ty, $native:ident, $octet:ident) => {
        lanes!([S: Simd] Vector<S, $real>: 0);

        impl<S: Simd> Backend for Vector<S, $real> {
            type Real = $real;
            type Isa = S;
            type Mask = <S::$native as SimdBase<S>>::Mask;
            type Wide = Pair<Pair<Self>>;
            type Single = Pair<Pair<Vector<S, f32>>>;
            type Group = Pair<Vector<S, f32>>;
            type Octet = fearless_simd::$octet<S>;
            const WIDTH: usize = S::$native::LEN;

            inlined!(
                fn isa(self) -> S {
                    self.0.token()
                }
                fn splat(isa: S, value: f64) -> Self {
                    Self(S::$native::splat(isa, <$real>::from_f64(value)))
                }
                fn load(isa: S, column: &Column<$real>, at: At) -> Self {
                    match column.get(at.range(Self::WIDTH)) {
                        Some(lanes) => Self(S::$native::from_slice(isa, lanes)),
                        None => Self::splat(isa, 0.0),
                    }
                }
                fn convert<T: Float>(isa: S, column: &Column<T>, at: At) -> Self {
                    let (mut own, others) = ([0.0; MOST_LANES], column.get(at.range(Self::WIDTH)));
                    for (own, &other) in own.iter_mut().zip(sure!(others)) {
                        *own = <$real>::convert(other);
                    }
                    match own.get(..Self::WIDTH) {
                        Some(lanes) => Self(S::$native::from_slice(isa, lanes)),
                        None => Self::splat(isa, 0.0),
                    }
                }
                fn store(self, column: &mut Column<$real>, at: At) {
                    if let Some(lanes) = column.get_mut(at.range(Self::WIDTH)) {
                        self.0.store_slice(lanes);
                    }
                }
                fn add_to<T: Float>(self, sums: &mut Column<T>, before: &mut Column<T>, at: At) {
                    // Through copies, so that the compiler need not ask whether the columns overlap.
                    let (mut old, range) = ([T::zeroed(); MOST_LANES], at.range(Self::WIDTH));
                    let sums = sure!(sums.get_mut(range.clone()));
                    old.iter_mut().zip(&*sums).for_each(|(old, sum)| *old = *sum);
                    for ((sum, old), &own) in sums.iter_mut().zip(old).zip(self.0.as_slice()) {
                        *sum = old + T::convert(own);
                    }
                    sure!(before.get_mut(range)).iter_mut().zip(old).for_each(|(to, old)| *to = old);
                }
                fn multiply_add(self, by: Self, plus: Self) -> Self {
                    match <$real>::SINGLE {
                        true => Self(self.0.mul_add_precise(by.0, plus.0)),
                        false => self * by + plus,
                    }
                }
                fn root(self) -> Self {
                    Self(self.0.sqrt())
                }
                fn magnitude(self) -> Self {
                    Self(self.0.abs())
                }
                // On a tie or a NaN, x86 returns its second operand, as the portable form does.
                #[cfg(target_arch = "x86_64")]
                fn larger(self, other: Self) -> Self {
                    Self(other.0.max(self.0))
                }
                #[cfg(target_arch = "x86_64")]
                fn smaller(self, other: Self) -> Self {
                    Self(other.0.min(self.0))
                }
                fn less(self, other: Self) -> Self::Mask {
                    self.0.simd_lt(other.0)
                }
                fn select(mask: Self::Mask, yes: Self, no: Self) -> Self {
                    Self(mask.select(yes.0, no.0))
                }
                fn lanes_set(mask: Self::Mask) -> u64 {
                    mask.to_bitmask()
                }
                fn low_bits_as_exponent(self) -> Self {
                    Self(S::$native::from_bits(self.0.to_bits() << <$real>::SIGNIFICAND))
                }
                fn split_exponent(self) -> (Self, Self) {
                    let bits = self.0.to_bits() + <$real>::ROOT_HALF_TO_ONE;
                    let exponent = bits >> <$real>::SIGNIFICAND | <$real>::INTEGERS_BITS;
                    let significand = (bits & <$real>::SIGNIFICAND_MASK) + <$real>::ROOT_HALF;
                    let offset = <$real>::INTEGERS + <$real>::EXPONENT_BIAS;
                    (
                        Self(S::$native::from_bits(exponent)) - offset,
                        Self(S::$native::from_bits(significand)),
                    )
                }
                fn read_cells(isa: S, rows: Rows<'_>, offsets: [f32; 8]) -> [[f32; 8]; 3] {
                    cells::transposed(isa, rows, offsets)
                }
            );
        }
    };
}

vector!(f32, f32s, f32x8);
vector!(f64, f64s, f64x8);

#[cfg(test)]
mod tests {
    use crate::lanes::{BLOCK, Column, Lanes, positions};
    use crate::simd::Loop;
    use crate::simd::{InstructionSet, Simd};

    struct Extremes<'a>(&'a Column<f64>, &'a Column<f64>);

    impl Loop<f64> for Extremes<'_> {
        type Output = [Column<f64>; 2];

        #[cfg_attr(not(unoptimised), inline(always))]
        fn run<V: Lanes<Real = f64>>(self, isa: V::Isa) -> Self::Output {
            let [mut larger, mut smaller] = [[0.0; BLOCK]; 2];
            for at in positions::<V>() {
                V::load(isa, self.0, at).max(V::load(isa, self.1, at)).store(&mut larger, at);
                V::load(isa, self.0, at).min(V::load(isa, self.1, at)).store(&mut smaller, at);
            }
            [larger, smaller]
        }
    }

    #[test]
    fn ties_and_nans_keep_the_left_operand_on_every_instruction_set() {
        let odd = [0.0, -0.0, f64::NAN];
        let left = core::array::from_fn(|lane| odd[lane % 3]);
        let right = core::array::from_fn(|lane| odd[lane / 3 % 3]);
        for simd in InstructionSet::ALL.iter().filter_map(|&set| Simd::new(set)) {
            for column in simd.run(Extremes(&left, &right)) {
                assert_eq!(column.map(f64::to_bits), left.map(f64::to_bits), "{simd:?}");
            }
        }
    }
}
