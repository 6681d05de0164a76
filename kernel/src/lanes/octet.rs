//! Eight lanes on every instruction set: the type that the grid's loops are written over.
//!
//! A grid's memory is laid out in tiles of eight by eight nodes, so neither its size nor its bits
//! depend on the width of the processor's vectors.

use super::float::Float;
use core::ops::{Add, Div, Mul, Sub};
use fearless_simd::prelude::*;
use fearless_simd::{f32x8, f64x8};

/// Eight rows of eight numbers.
pub(crate) type Tile<R> = [[R; 8]; 8];

pub trait Octet:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self>
{
    type Real: Float;
    type Isa: Copy;

    fn splat(isa: Self::Isa, value: Self::Real) -> Self;
    fn read(isa: Self::Isa, lanes: &[Self::Real; 8]) -> Self;
    fn lanes(self) -> [Self::Real; 8];

    #[cfg_attr(not(unoptimised), inline(always))]
    fn transpose(_: Self::Isa, tile: Tile<Self::Real>) -> Tile<Self::Real> {
        one_by_one(tile)
    }
}

#[cfg_attr(not(unoptimised), inline(always))]
fn one_by_one<R: Copy>(tile: Tile<R>) -> Tile<R> {
    let mut turned = tile;
    for (row, values) in tile.iter().enumerate() {
        for (column, &value) in turned.iter_mut().zip(values) {
            if let Some(place) = column.get_mut(row) {
                *place = value;
            }
        }
    }
    turned
}

/// Eight numbers, one at a time.
#[derive(Clone, Copy)]
pub struct Scalars<R>([R; 8]);

macro_rules! unrolled {
    ($left:expr, $right:expr, $method:ident, $($lane:literal)+) => {
        [$($left[$lane].$method($right[$lane])),+]
    };
}

macro_rules! lane_by_lane {
    ($($operator:ident $method:ident),+) => {$(
        impl<R: Float> $operator for Scalars<R> {
            type Output = Self;
            #[cfg_attr(not(unoptimised), inline(always))]
            fn $method(mut self, other: Self) -> Self {
                // A build for size keeps a loop, which is cheap only beside doubles in software.
                if R::SINGLE {
                    return Self(unrolled!(self.0, other.0, $method, 0 1 2 3 4 5 6 7));
                }
                for (own, other) in self.0.iter_mut().zip(other.0) {
                    *own = own.$method(other);
                }
                self
            }
        }
    )+};
}

lane_by_lane!(Add add, Sub sub, Mul mul, Div div);

impl<R: Float> Octet for Scalars<R> {
    type Real = R;
    type Isa = ();

    #[cfg_attr(not(unoptimised), inline(always))]
    fn splat((): (), value: R) -> Self {
        Self([value; 8])
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn read((): (), lanes: &[R; 8]) -> Self {
        Self(*lanes)
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn lanes(self) -> [R; 8] {
        self.0
    }
}

macro_rules! octet {
    ($real:ty, $vector:ident, $avx2:ident) => {
        impl<S: Simd> Octet for $vector<S> {
            type Real = $real;
            type Isa = S;

            inlined!(
                fn splat(isa: S, value: $real) -> Self {
                    SimdBase::splat(isa, value)
                }
                fn read(isa: S, lanes: &[$real; 8]) -> Self {
                    Self::simd_from(isa, *lanes)
                }
                fn lanes(self) -> [$real; 8] {
                    self.into()
                }
                #[cfg(target_arch = "x86_64")]
                fn transpose(isa: S, tile: Tile<$real>) -> Tile<$real> {
                    match isa.level().as_avx2() {
                        Some(avx2) => $avx2(avx2, tile),
                        None => one_by_one(tile),
                    }
                }
            );
        }
    };
}

octet!(f32, f32x8, transpose_singles);
octet!(f64, f64x8, transpose_doubles);

// Each joins halves of two rows as it loads them, which leaves only shuffles within the halves.
#[cfg(target_arch = "x86_64")]
fearless_simd::kernel!(
    #[cfg_attr(not(unoptimised), inline(always))]
    fn transpose_singles(_avx2: Avx2, tile: Tile<f32>) -> Tile<f32> {
        use core::arch::x86_64::*;
        let columns = |[a, b, c, d, e, f, g, h]: [__m128; 8]| {
            let (a, b) = (_mm256_setr_m128(a, e), _mm256_setr_m128(b, f));
            let (c, d) = (_mm256_setr_m128(c, g), _mm256_setr_m128(d, h));
            let (ab_low, ab_high) = (_mm256_unpacklo_ps(a, b), _mm256_unpackhi_ps(a, b));
            let (cd_low, cd_high) = (_mm256_unpacklo_ps(c, d), _mm256_unpackhi_ps(c, d));
            [
                _mm256_shuffle_ps::<0x44>(ab_low, cd_low),
                _mm256_shuffle_ps::<0xee>(ab_low, cd_low),
                _mm256_shuffle_ps::<0x44>(ab_high, cd_high),
                _mm256_shuffle_ps::<0xee>(ab_high, cd_high),
            ]
        };
        let [a, b, c, d, e, f, g, h]: [[__m128; 2]; 8] = bytemuck::must_cast(tile);
        bytemuck::must_cast([
            columns([a[0], b[0], c[0], d[0], e[0], f[0], g[0], h[0]]),
            columns([a[1], b[1], c[1], d[1], e[1], f[1], g[1], h[1]]),
        ])
    }
);

#[cfg(target_arch = "x86_64")]
fearless_simd::kernel!(
    #[cfg_attr(not(unoptimised), inline(always))]
    fn transpose_doubles(_avx2: Avx2, tile: Tile<f64>) -> Tile<f64> {
        use core::arch::x86_64::*;
        let columns = |[a, b, c, d, e, f, g, h]: [__m128d; 8]| {
            let (a, b) = (_mm256_setr_m128d(a, c), _mm256_setr_m128d(b, d));
            let (e, f) = (_mm256_setr_m128d(e, g), _mm256_setr_m128d(f, h));
            [
                _mm256_unpacklo_pd(a, b),
                _mm256_unpacklo_pd(e, f),
                _mm256_unpackhi_pd(a, b),
                _mm256_unpackhi_pd(e, f),
            ]
        };
        let [a, b, c, d, e, f, g, h]: [[__m128d; 4]; 8] = bytemuck::must_cast(tile);
        bytemuck::must_cast([
            columns([a[0], b[0], c[0], d[0], e[0], f[0], g[0], h[0]]),
            columns([a[1], b[1], c[1], d[1], e[1], f[1], g[1], h[1]]),
            columns([a[2], b[2], c[2], d[2], e[2], f[2], g[2], h[2]]),
            columns([a[3], b[3], c[3], d[3], e[3], f[3], g[3], h[3]]),
        ])
    }
);
