//! Two sets of lanes side by side. The second one's work fills the wait for the first one's.

use super::{At, Backend, Column, Float, Lanes, Rows};
use core::ops::{Add, Div, Mul, Neg, Sub};

#[derive(Clone, Copy)]
pub struct Pair<V>(V, V);

macro_rules! operators {
    ($($operator:ident $method:ident),+) => {$(
        impl<V: Lanes> $operator for Pair<V> {
            type Output = Self;
            #[cfg_attr(not(unoptimised), inline(always))]
            fn $method(self, other: Self) -> Self {
                Self(self.0.$method(other.0), self.1.$method(other.1))
            }
        }
    )+};
}
operators!(Add add, Sub sub, Mul mul, Div div);
scalar_operators!([V: Lanes] Pair<V>);

impl<V: Lanes> Neg for Pair<V> {
    type Output = Self;
    #[cfg_attr(not(unoptimised), inline(always))]
    fn neg(self) -> Self {
        Self(-self.0, -self.1)
    }
}

impl<V: Lanes> Lanes for Pair<V> {}

impl<V: Lanes> Backend for Pair<V> {
    type Real = V::Real;
    type Isa = V::Isa;
    type Mask = [V::Mask; 2];
    type Wide = V::Wide;
    type Single = V::Single;
    type Octet = V::Octet;
    const WIDTH: usize = 2 * V::WIDTH;

    #[cfg_attr(not(unoptimised), inline(always))]
    fn isa(self) -> V::Isa {
        self.0.isa()
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn splat(isa: V::Isa, value: f64) -> Self {
        let half = V::splat(isa, value);
        Self(half, half)
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn load(isa: V::Isa, column: &Column<V::Real>, at: At) -> Self {
        let [low, high] = at.halves(V::WIDTH);
        Self(V::load(isa, column, low), V::load(isa, column, high))
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn convert<T: Float>(isa: V::Isa, column: &Column<T>, at: At) -> Self {
        let [low, high] = at.halves(V::WIDTH);
        Self(V::convert(isa, column, low), V::convert(isa, column, high))
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn store(self, column: &mut Column<V::Real>, at: At) {
        let [low, high] = at.halves(V::WIDTH);
        self.0.store(column, low);
        self.1.store(column, high);
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn root(self) -> Self {
        Self(self.0.root(), self.1.root())
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn magnitude(self) -> Self {
        Self(self.0.magnitude(), self.1.magnitude())
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn larger(self, other: Self) -> Self {
        Self(self.0.larger(other.0), self.1.larger(other.1))
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn smaller(self, other: Self) -> Self {
        Self(self.0.smaller(other.0), self.1.smaller(other.1))
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn less(self, other: Self) -> Self::Mask {
        [self.0.less(other.0), self.1.less(other.1)]
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn select([low, high]: Self::Mask, yes: Self, no: Self) -> Self {
        Self(V::select(low, yes.0, no.0), V::select(high, yes.1, no.1))
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn lanes_set([low, high]: Self::Mask) -> u64 {
        V::lanes_set(low) | V::lanes_set(high) << V::WIDTH
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn low_bits_as_exponent(self) -> Self {
        Self(self.0.low_bits_as_exponent(), self.1.low_bits_as_exponent())
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn split_exponent(self) -> (Self, Self) {
        let (low, high) = (self.0.split_exponent(), self.1.split_exponent());
        (Self(low.0, high.0), Self(low.1, high.1))
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn read_cells(isa: V::Isa, rows: Rows<'_>, offsets: [f32; 8]) -> [[f32; 8]; 3] {
        V::read_cells(isa, rows, offsets)
    }
}
