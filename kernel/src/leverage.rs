//! One step of the leverage table, and its look-up.

use crate::lanes::{BLOCK, Column, Lanes, Real};

/// Maps all of x = ln(S / forward) onto (0, 1), most finely at the centre of the distribution.
/// No path is ever off the table, and the wings need few cells.
#[derive(Clone, Copy, Default)]
pub(crate) struct Axis {
    pub centre: f32,
    /// The middle half of the cells covers `centre` ± this.
    pub width: f32,
}

/// Adding 2²³ to a small positive number rounds it, and leaves it in the low bits.
const ROUNDER: f32 = 8_388_608.0;

impl Axis {
    /// The axis for a distribution of x with roughly this variance.
    pub fn new(variance: f64) -> Self {
        Self { centre: (-variance / 2.0) as f32, width: (2.0 * libm::sqrt(variance)) as f32 }
    }

    /// The cell of x among `cells`, and the offset from that cell's middle, within ±½.
    #[inline(always)]
    pub fn locate(self, x: f32, cells: usize) -> (u32, f32) {
        let z = x - self.centre;
        let half = cells as f32 / 2.0;
        // Just under `half`, so that the largest z still rounds to the last cell.
        let position = z / (z.abs() + self.width) * (half * 0.999_999) + (half - 0.5);
        let rounded = position + (ROUNDER + 1.0);
        let cell = rounded.to_bits().wrapping_sub((ROUNDER + 1.0).to_bits());
        (cell.min((cells as u32).wrapping_sub(1)), position - (rounded - (ROUNDER + 1.0)))
    }

    /// The x at `position` cells from the left. The two ends are taken half a cell inside.
    pub fn x(self, position: f32, cells: usize) -> f32 {
        let half = cells as f32 / 2.0;
        let u = position.max(0.5).min(cells as f32 - 0.5) / half - 1.0;
        self.centre + self.width * u / (1.0 - u.abs())
    }
}

/// The leverage b within one cell.
#[derive(Clone, Copy)]
pub(crate) struct Cell {
    /// b at the middle.
    pub level: f32,
    /// The change in b across the cell.
    pub rise: f32,
    /// b′ / b, over the distance that a path moves in a step.
    pub slope: f32,
    /// b″ / b, likewise.
    pub curvature: f32,
}

/// A [`Cell`] as it lies in the model file, at any alignment.
pub(crate) type PackedCell = [[u8; 4]; 4];

impl Cell {
    pub fn pack(self) -> PackedCell {
        [self.level, self.rise, self.slope, self.curvature].map(f32::to_le_bytes)
    }

    pub fn unpack(packed: &PackedCell) -> Self {
        let [level, rise, slope, curvature] = words(packed);
        Self { level, rise, slope, curvature }
    }
}

#[inline(always)]
fn words(packed: &PackedCell) -> [f32; 4] {
    let [a, b, c, d] = bytemuck::cast::<_, [u32; 4]>(*packed);
    bytemuck::cast([u32::from_le(a), u32::from_le(b), u32::from_le(c), u32::from_le(d)])
}

/// The leverage during one step of the model's grid.
#[derive(Clone, Copy)]
pub(crate) struct Slice<'a> {
    pub axis: Axis,
    pub cells: &'a [PackedCell],
}

/// The leverage at each path of a block.
pub(crate) struct Lookup<'a> {
    pub level: &'a mut Column<f32>,
    pub slope: &'a mut Column<f32>,
    pub curvature: &'a mut Column<f32>,
}

impl Slice<'_> {
    /// The leverage at one point.
    pub fn level(&self, x: f32) -> f32 {
        let (index, offset) = self.axis.locate(x, self.cells.len());
        let cell = self.cells.get(index as usize).map(Cell::unpack);
        cell.map_or(f32::NAN, |cell| cell.level + cell.rise * offset)
    }

    /// Reads the cells of four paths whole and transposes them, which is faster than four gather
    /// instructions.
    #[inline(always)]
    pub fn look_up<V: Lanes>(&self, isa: V::Isa, xs: &Column<V::Real>, found: Lookup<'_>) {
        let mut indices = [0; BLOCK];
        // `level` holds x, and then the offset within the cell, until it is worked out.
        found.level.iter_mut().zip(xs).for_each(|(single, x)| *single = x.to_f32());
        for (x, index) in found.level.iter_mut().zip(&mut indices) {
            (*index, *x) = self.axis.locate(*x, self.cells.len());
        }
        let levels = found.level.as_chunks_mut::<4>().0.iter_mut();
        let slopes = found.slope.as_chunks_mut::<4>().0.iter_mut();
        let curvatures = found.curvature.as_chunks_mut::<4>().0.iter_mut();
        let outputs = levels.zip(slopes).zip(curvatures);
        for (&[a, b, c, d], ((levels, slopes), curvatures)) in
            indices.as_chunks().0.iter().zip(outputs)
        {
            let cell = |index: u32| self.cells.get(index as usize).map(words);
            let (Some(a), Some(b), Some(c), Some(d)) = (cell(a), cell(b), cell(c), cell(d)) else {
                return;
            };
            let (middles, rises);
            [middles, rises, *slopes, *curvatures] = V::transpose(isa, [a, b, c, d]);
            for ((level, middle), rise) in levels.iter_mut().zip(middles).zip(rises) {
                *level = middle + rise * *level;
            }
        }
    }
}
