//! Reads eight cells of the leverage table: from rows (level, rise, slope, curvature) and an offset
//! each, the columns level + rise × offset, slope and curvature.

use fearless_simd::prelude::*;
use fearless_simd::{f32x4, f32x8};

/// Each is four little-endian `f32`.
pub(super) type Rows<'a> = [&'a [u8; 16]; 8];

#[cfg_attr(not(unoptimised), inline(always))]
fn unpack(row: &[u8; 16]) -> [f32; 4] {
    let [a, b, c, d]: [u32; 4] = bytemuck::must_cast(*row);
    bytemuck::must_cast([u32::from_le(a), u32::from_le(b), u32::from_le(c), u32::from_le(d)])
}

#[cfg_attr(not(unoptimised), inline(always))]
pub(super) fn one_by_one(rows: Rows<'_>, mut offsets: [f32; 8]) -> [[f32; 8]; 3] {
    let [mut slopes, mut curvatures] = [[0.0; 8]; 2];
    let outputs = offsets.iter_mut().zip(&mut slopes).zip(&mut curvatures);
    for (row, ((offset, slope), curvature)) in rows.into_iter().zip(outputs) {
        let (level, rise);
        [level, rise, *slope, *curvature] = unpack(row);
        *offset = level + rise * *offset;
    }
    [offsets, slopes, curvatures]
}

#[cfg_attr(not(unoptimised), inline(always))]
pub(super) fn transposed<S: Simd>(isa: S, rows: Rows<'_>, offsets: [f32; 8]) -> [[f32; 8]; 3] {
    let [levels, rises, slopes, curvatures] = transpose(isa, rows);
    let levels = levels + rises * f32x8::simd_from(isa, offsets);
    [levels.into(), slopes.into(), curvatures.into()]
}

#[cfg_attr(not(unoptimised), inline(always))]
fn transpose<S: Simd>(isa: S, rows: Rows<'_>) -> [f32x8<S>; 4] {
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = isa.level().as_avx2() {
        let [a, b, c, d] = by_halves(avx2, rows);
        return [a.simd_into(isa), b.simd_into(isa), c.simd_into(isa), d.simd_into(isa)];
    }
    let [a, b, c, d, e, f, g, h] = rows;
    let low = [unpack(a), unpack(b), unpack(c), unpack(d)];
    let high = [unpack(e), unpack(f), unpack(g), unpack(h)];
    let [a, b, c, d] = f32x4::load_four_interleaved(isa, low.as_flattened());
    let [e, f, g, h] = f32x4::load_four_interleaved(isa, high.as_flattened());
    [a.combine(e), b.combine(f), c.combine(g), d.combine(h)]
}

// fearless_simd has no shuffle within the halves of a vector, which takes half the instructions.
#[cfg(target_arch = "x86_64")]
fearless_simd::kernel!(
    #[cfg_attr(not(unoptimised), inline(always))]
    fn by_halves(_avx2: Avx2, rows: Rows<'_>) -> [[f32; 8]; 4] {
        use core::arch::x86_64::*;
        let join = |low: &[u8; 16], high: &[u8; 16]| {
            _mm256_setr_m128(bytemuck::must_cast(*low), bytemuck::must_cast(*high))
        };
        let [a, b, c, d, e, f, g, h] = rows;
        let (a, b, c, d) = (join(a, e), join(b, f), join(c, g), join(d, h));
        let (ab_low, ab_high) = (_mm256_unpacklo_ps(a, b), _mm256_unpackhi_ps(a, b));
        let (cd_low, cd_high) = (_mm256_unpacklo_ps(c, d), _mm256_unpackhi_ps(c, d));
        bytemuck::must_cast([
            _mm256_shuffle_ps::<0x44>(ab_low, cd_low),
            _mm256_shuffle_ps::<0xee>(ab_low, cd_low),
            _mm256_shuffle_ps::<0x44>(ab_high, cd_high),
            _mm256_shuffle_ps::<0xee>(ab_high, cd_high),
        ])
    }
);
