//! One lane: the back end of processors without vectors.

use super::{At, Backend, Column, Float, Lanes, Real};

#[derive(Clone, Copy)]
pub struct Scalar<R>(pub R);

lanes!([R: Real] Scalar<R>: 0);

impl<R: Real> Backend for Scalar<R> {
    type Real = R;
    type Isa = ();
    type Mask = bool;
    type Wide = Self;
    type Single = Scalar<f32>;
    type Group = Scalar<f32>;
    type Octet = super::octet::Scalars<R>;
    const WIDTH: usize = 1;

    inlined!(
        fn isa(self) {}
        fn splat((): (), value: f64) -> Self {
            Self(R::from_f64(value))
        }
        fn load((): (), column: &Column<R>, at: At) -> Self {
            Self(column.get(at.range(1).start).copied().unwrap_or(R::zeroed()))
        }
        fn convert<T: Float>((): (), column: &Column<T>, at: At) -> Self {
            Self(column.get(at.range(1).start).map_or(R::from_f64(0.0), |&other| R::convert(other)))
        }
        fn store(self, column: &mut Column<R>, at: At) {
            if let Some(place) = column.get_mut(at.range(1).start) {
                *place = self.0;
            }
        }
        fn add_to<T: Float>(self, sums: &mut Column<T>, before: &mut Column<T>, at: At) {
            let place = at.range(1).start;
            if let Some((sum, before)) = sums.get_mut(place).zip(before.get_mut(place)) {
                (*before, *sum) = (*sum, *sum + T::convert(self.0));
            }
        }
        fn multiply_add(self, by: Self, plus: Self) -> Self {
            Self(self.0.multiply_add(by.0, plus.0))
        }
        fn root(self) -> Self {
            Self(self.0.root())
        }
        fn magnitude(self) -> Self {
            Self(self.0.magnitude())
        }
        fn less(self, other: Self) -> bool {
            self.0 < other.0
        }
        fn select(mask: bool, yes: Self, no: Self) -> Self {
            if mask { yes } else { no }
        }
        fn lanes_set(mask: bool) -> u64 {
            mask.into()
        }
        fn low_bits_as_exponent(self) -> Self {
            Self(self.0.low_bits_as_exponent())
        }
        fn split_exponent(self) -> (Self, Self) {
            let (exponent, significand) = self.0.split_exponent();
            (Self(exponent) - (R::INTEGERS + R::EXPONENT_BIAS), Self(significand))
        }
    );
}
