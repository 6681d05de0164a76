//! One number for each of several paths: the type that schemes and payoffs are written over.
//!
//! Only operations that IEEE 754 rounds exactly are used, and a multiply and an add are fused on all
//! back ends or on none, so all give the same bits.
//!
//! An unoptimised build gives each temporary of inlined code its own place on the stack, which
//! comes to megabytes for one loop. So there the operations in this folder are calls.

/// Inlines these functions, unless the build is unoptimised.
macro_rules! inlined {
    ($($function:item)+) => { $(#[cfg_attr(not(unoptimised), inline(always))] $function)+ };
}

/// Makes [`Lanes`] of a back end, with operators that work on each of these fields.
macro_rules! lanes {
    ([$($generics:tt)*] $lanes:ty: $($field:tt)+) => {
        lanes!(Add add [$($generics)*] $lanes: $($field)+);
        lanes!(Sub sub [$($generics)*] $lanes: $($field)+);
        lanes!(Mul mul [$($generics)*] $lanes: $($field)+);
        lanes!(Div div [$($generics)*] $lanes: $($field)+);
        impl<$($generics)*> core::ops::Neg for $lanes {
            type Output = Self;
            inlined!(fn neg(self) -> Self { Self($(-self.$field),+) });
        }
        impl<$($generics)*> Lanes for $lanes {}
    };
    ($operator:ident $method:ident [$($generics:tt)*] $lanes:ty: $($field:tt)+) => {
        impl<$($generics)*> core::ops::$operator for $lanes {
            type Output = Self;
            inlined!(fn $method(self, other: Self) -> Self {
                Self($(core::ops::$operator::$method(self.$field, other.$field)),+)
            });
        }
        impl<$($generics)*> core::ops::$operator<f64> for $lanes {
            type Output = Self;
            inlined!(fn $method(self, value: f64) -> Self {
                core::ops::$operator::<Self>::$method(self, Self::splat(self.isa(), value))
            });
        }
    };
}

mod cells;
mod float;
mod fused;
mod live;
mod math;
mod octet;
mod pair;
mod picks;
mod real;
mod scalar;
mod vector;

use cells::Rows;
use core::ops::{Add, Div, Mul, Neg, Sub};
pub(crate) use float::{Float, sqrt_f32};
pub(crate) use live::{LANE_GROUP, LivePaths, first_positions, groups};
pub(crate) use math::{ln, log2, polynomial};
pub(crate) use octet::{Octet, Tile};
pub(crate) use picks::Picks;
pub(crate) use real::Real;
pub(crate) use scalar::Scalar;

/// Paths are simulated this many at a time. A range of paths starts at a multiple of it.
pub const BLOCK: usize = 256;

/// One number for each path of a block.
pub(crate) type Column<R> = [R; BLOCK];

/// Where some lanes are within a block of paths.
#[derive(Clone, Copy, Debug)]
pub struct At(usize);

/// The positions that cover a block.
#[cfg_attr(not(unoptimised), inline(always))]
pub(crate) fn positions<V: Lanes>() -> impl Iterator<Item = At> {
    first_positions::<V>(BLOCK)
}

/// Lanes, or one number for all of them.
pub(crate) trait Operand<V> {
    fn lanes(self, like: V) -> V;
}

impl<V: Lanes> Operand<V> for V {
    inlined!(
        fn lanes(self, _: V) -> V {
            self
        }
    );
}

impl<V: Lanes> Operand<V> for f64 {
    inlined!(
        fn lanes(self, like: V) -> V {
            like.constant(self)
        }
    );
}

/// a b + c. In single precision it is rounded once. In double it is rounded twice, as a
/// microcontroller could fuse that only slowly.
#[cfg_attr(not(unoptimised), inline(always))]
pub(crate) fn fma<V: Lanes>(a: V, b: impl Operand<V>, c: impl Operand<V>) -> V {
    a.multiply_add(b.lanes(a), c.lanes(a))
}

impl At {
    pub(crate) const FIRST: Self = Self(0);

    /// The mask changes nothing, but proves to the compiler that the range is inside the block.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn range(self, width: usize) -> core::ops::Range<usize> {
        let start = self.0 & (BLOCK - width);
        start..start + width
    }

    /// Where the two halves of a pair are, each of this width.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn halves(self, width: usize) -> [Self; 2] {
        let start = self.range(2 * width).start;
        [Self(start), Self(start + width)]
    }
}

/// What a back end supplies. It cannot be named outside the crate, which seals [`Lanes`].
pub trait Backend: Copy {
    type Real: Real;
    /// The proof that the processor has the instructions.
    type Isa: Copy;
    type Mask: Copy;
    /// The lanes for a short loop with a long chain of square roots: four vectors in flight.
    type Wide: Lanes<Real = Self::Real, Isa = Self::Isa>;
    /// The same in single precision, which random numbers and the leverage table always have.
    type Single: Lanes<Real = f32, Isa = Self::Isa>;
    /// Single precision for a loop that changes a path's state: at most [`LANE_GROUP`] lanes.
    type Group: Lanes<Real = f32, Isa = Self::Isa>;
    /// Exactly eight lanes, for the grid.
    type Octet: Octet<Real = Self::Real, Isa = Self::Isa>;
    const WIDTH: usize;
    /// The value of `lanes_set` when every lane is true.
    const EVERY_LANE: u64 = u64::MAX >> (64 - Self::WIDTH);

    fn isa(self) -> Self::Isa;
    fn splat(isa: Self::Isa, value: f64) -> Self;
    fn load(isa: Self::Isa, column: &Column<Self::Real>, at: At) -> Self;
    /// Loads from a column of either precision.
    fn convert<T: Float>(isa: Self::Isa, column: &Column<T>, at: At) -> Self;
    fn store(self, column: &mut Column<Self::Real>, at: At);
    /// Adds to a column of either precision, and keeps what was there in `before`.
    fn add_to<T: Float>(self, sums: &mut Column<T>, before: &mut Column<T>, at: At);
    /// See [`fma`].
    fn multiply_add(self, by: Self, plus: Self) -> Self;
    fn root(self) -> Self;
    fn magnitude(self) -> Self;
    fn less(self, other: Self) -> Self::Mask;
    fn select(mask: Self::Mask, yes: Self, no: Self) -> Self;
    /// Bit i is set where lane i is true.
    fn lanes_set(mask: Self::Mask) -> u64;
    /// Moves the lowest bits of the significand into the exponent field.
    fn low_bits_as_exponent(self) -> Self;
    /// (e, m) with self = 2ᵉ m and m in [√½, √2), for a positive normal number.
    fn split_exponent(self) -> (Self, Self);

    inlined!(
        /// Reads eight cells of the leverage table.
        fn read_cells(_: Self::Isa, rows: Rows<'_>, offsets: [f32; 8]) -> [[f32; 8]; 3] {
            cells::one_by_one(rows, offsets)
        }

        fn larger(self, other: Self) -> Self {
            Self::select(self.less(other), other, self)
        }

        fn smaller(self, other: Self) -> Self {
            Self::select(other.less(self), other, self)
        }

        fn any(mask: Self::Mask) -> bool {
            Self::lanes_set(mask) != 0
        }

        fn all(mask: Self::Mask) -> bool {
            Self::lanes_set(mask) == Self::EVERY_LANE
        }
    );
}

/// One number for each of several paths, in the model's precision.
///
/// Arithmetic works lane by lane; `+`, `-` and `*` also take an `f64` on the right. Functions generic
/// over `Lanes` should be `#[inline(always)]`, or they run without vector instructions.
pub trait Lanes:
    Backend
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
    + Add<f64, Output = Self>
    + Sub<f64, Output = Self>
    + Mul<f64, Output = Self>
{
    inlined!(
        /// `value` in every lane.
        fn constant(self, value: f64) -> Self {
            Self::splat(self.isa(), value)
        }

        /// `yes` where `self < bound`, else `no`.
        fn if_below(self, bound: Self, yes: Self, no: Self) -> Self {
            Self::select(self.less(bound), yes, no)
        }

        /// 1 where `self < bound`, else 0.
        fn is_below(self, bound: Self) -> Self {
            self.if_below(bound, self.constant(1.0), self.constant(0.0))
        }

        /// The larger. It keeps a NaN in `self`, on every instruction set.
        fn max(self, other: Self) -> Self {
            self.larger(other)
        }

        /// The smaller. It keeps a NaN in `self`, on every instruction set.
        fn min(self, other: Self) -> Self {
            self.smaller(other)
        }

        /// The larger of `self` and `floor`.
        fn at_least(self, floor: f64) -> Self {
            self.max(self.constant(floor))
        }

        /// The smaller of `self` and `cap`.
        fn at_most(self, cap: f64) -> Self {
            self.min(self.constant(cap))
        }

        /// 1 − `self`.
        fn complement(self) -> Self {
            self.constant(1.0) - self
        }

        /// The absolute value.
        fn abs(self) -> Self {
            self.magnitude()
        }

        /// The square root.
        fn sqrt(self) -> Self {
            self.root()
        }

        /// The exponential, for arguments from −80 to 80. Beyond them it is constant.
        fn exp(self) -> Self {
            math::exp(self)
        }
    );
}
