//! One lane: the back end of processors without vectors.

use super::{At, Backend, Column, Float, Lanes, Real};
use core::ops::{Add, Div, Mul, Neg, Sub};

#[derive(Clone, Copy)]
pub struct Scalar<R>(pub R);

macro_rules! operators {
    ($($operator:ident $method:ident),+) => {$(
        impl<R: Real> $operator for Scalar<R> {
            type Output = Self;
            #[cfg_attr(not(unoptimised), inline(always))]
            fn $method(self, other: Self) -> Self {
                Self(self.0.$method(other.0))
            }
        }
    )+};
}
operators!(Add add, Sub sub, Mul mul, Div div);
scalar_operators!([R: Real] Scalar<R>);

impl<R: Real> Neg for Scalar<R> {
    type Output = Self;
    #[cfg_attr(not(unoptimised), inline(always))]
    fn neg(self) -> Self {
        Self(-self.0)
    }
}

impl<R: Real> Lanes for Scalar<R> {}

impl<R: Real> Backend for Scalar<R> {
    type Real = R;
    type Isa = ();
    type Mask = bool;
    type Wide = Self;
    type Single = Scalar<f32>;
    type Octet = super::octet::Scalars<R>;
    const WIDTH: usize = 1;

    #[cfg_attr(not(unoptimised), inline(always))]
    fn isa(self) {}
    #[cfg_attr(not(unoptimised), inline(always))]
    fn splat((): (), value: f64) -> Self {
        Self(R::from_f64(value))
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn load((): (), column: &Column<R>, at: At) -> Self {
        Self(column.get(at.range(1).start).copied().unwrap_or(R::zeroed()))
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn convert<T: Float>((): (), column: &Column<T>, at: At) -> Self {
        Self(column.get(at.range(1).start).map_or(R::from_f64(0.0), |&other| R::convert(other)))
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn store(self, column: &mut Column<R>, at: At) {
        if let Some(place) = column.get_mut(at.range(1).start) {
            *place = self.0;
        }
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn root(self) -> Self {
        Self(self.0.root())
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn magnitude(self) -> Self {
        Self(self.0.magnitude())
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn less(self, other: Self) -> bool {
        self.0 < other.0
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn select(mask: bool, yes: Self, no: Self) -> Self {
        if mask { yes } else { no }
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn lanes_set(mask: bool) -> u64 {
        mask.into()
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn low_bits_as_exponent(self) -> Self {
        Self(self.0.low_bits_as_exponent())
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn split_exponent(self) -> (Self, Self) {
        let (exponent, significand) = self.0.split_exponent();
        (Self(exponent) - (R::INTEGERS + R::EXPONENT_BIAS), Self(significand))
    }
}
