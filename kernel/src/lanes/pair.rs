//! Two sets of lanes side by side. The second one's work fills the wait for the first one's.

use super::{At, Backend, Column, Float, Lanes, Rows};

#[derive(Clone, Copy)]
pub struct Pair<V>(V, V);

lanes!([V: Lanes] Pair<V>: 0 1);

impl<V: Lanes> Backend for Pair<V> {
    type Real = V::Real;
    type Isa = V::Isa;
    type Mask = [V::Mask; 2];
    type Wide = V::Wide;
    type Single = V::Single;
    type Group = V::Group;
    type Octet = V::Octet;
    const WIDTH: usize = 2 * V::WIDTH;

    inlined!(
        fn isa(self) -> V::Isa {
            self.0.isa()
        }
        fn splat(isa: V::Isa, value: f64) -> Self {
            let half = V::splat(isa, value);
            Self(half, half)
        }
        fn load(isa: V::Isa, column: &Column<V::Real>, at: At) -> Self {
            let [low, high] = at.halves(V::WIDTH);
            Self(V::load(isa, column, low), V::load(isa, column, high))
        }
        fn convert<T: Float>(isa: V::Isa, column: &Column<T>, at: At) -> Self {
            let [low, high] = at.halves(V::WIDTH);
            Self(V::convert(isa, column, low), V::convert(isa, column, high))
        }
        fn store(self, column: &mut Column<V::Real>, at: At) {
            let [low, high] = at.halves(V::WIDTH);
            self.0.store(column, low);
            self.1.store(column, high);
        }
        fn add_to<T: Float>(self, sums: &mut Column<T>, before: &mut Column<T>, at: At) {
            let [low, high] = at.halves(V::WIDTH);
            self.0.add_to(sums, before, low);
            self.1.add_to(sums, before, high);
        }
        fn multiply_add(self, by: Self, plus: Self) -> Self {
            Self(self.0.multiply_add(by.0, plus.0), self.1.multiply_add(by.1, plus.1))
        }
        fn root(self) -> Self {
            Self(self.0.root(), self.1.root())
        }
        fn magnitude(self) -> Self {
            Self(self.0.magnitude(), self.1.magnitude())
        }
        fn larger(self, other: Self) -> Self {
            Self(self.0.larger(other.0), self.1.larger(other.1))
        }
        fn smaller(self, other: Self) -> Self {
            Self(self.0.smaller(other.0), self.1.smaller(other.1))
        }
        fn less(self, other: Self) -> Self::Mask {
            [self.0.less(other.0), self.1.less(other.1)]
        }
        fn select([low, high]: Self::Mask, yes: Self, no: Self) -> Self {
            Self(V::select(low, yes.0, no.0), V::select(high, yes.1, no.1))
        }
        fn lanes_set([low, high]: Self::Mask) -> u64 {
            V::lanes_set(low) | V::lanes_set(high) << V::WIDTH
        }
        fn low_bits_as_exponent(self) -> Self {
            Self(self.0.low_bits_as_exponent(), self.1.low_bits_as_exponent())
        }
        fn split_exponent(self) -> (Self, Self) {
            let (low, high) = (self.0.split_exponent(), self.1.split_exponent());
            (Self(low.0, high.0), Self(low.1, high.1))
        }
        fn read_cells(isa: V::Isa, rows: Rows<'_>, offsets: [f32; 8]) -> [[f32; 8]; 3] {
            V::read_cells(isa, rows, offsets)
        }
    );
}
