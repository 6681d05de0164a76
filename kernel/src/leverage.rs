//! One step of the leverage table, and its look-up.

use crate::lanes::{BLOCK, Column, Real};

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

    #[inline(always)]
    pub fn unpack(&[level, rise, slope, curvature]: &PackedCell) -> Self {
        Self {
            level: f32::from_le_bytes(level),
            rise: f32::from_le_bytes(rise),
            slope: f32::from_le_bytes(slope),
            curvature: f32::from_le_bytes(curvature),
        }
    }
}

/// The leverage during one step of the model's grid.
#[derive(Clone, Copy)]
pub(crate) struct Slice<'a> {
    pub axis: Axis,
    pub cells: &'a [PackedCell],
}

/// The leverage at each path of a block.
pub(crate) struct Lookup<'a, R> {
    pub level: &'a mut Column<R>,
    pub slope: &'a mut Column<R>,
    pub curvature: &'a mut Column<R>,
}

/// Paths looked up at a time, which bounds the stack.
const BATCH: usize = BLOCK / 4;

impl Slice<'_> {
    /// The leverage at one point.
    pub fn level(&self, x: f32) -> f32 {
        let (index, offset) = self.axis.locate(x, self.cells.len());
        let cell = self.cells.get(index as usize).map(Cell::unpack);
        cell.map_or(f32::NAN, |cell| cell.level + cell.rise * offset)
    }

    /// Three passes, of which the compiler vectorises the first and last. The middle one copies
    /// each path's cell whole, which is faster than four gather instructions.
    #[inline(always)]
    pub fn look_up<R: Real>(&self, xs: &Column<R>, found: &mut Lookup<'_, R>) {
        let batches = xs.as_chunks::<BATCH>().0.iter();
        let levels = found.level.as_chunks_mut::<BATCH>().0.iter_mut();
        let slopes = found.slope.as_chunks_mut::<BATCH>().0.iter_mut();
        let curvatures = found.curvature.as_chunks_mut::<BATCH>().0.iter_mut();
        let (mut indices, mut offsets) = ([0; BATCH], [0.0; BATCH]);
        let mut cells = [PackedCell::default(); BATCH];
        for (((xs, levels), slopes), curvatures) in batches.zip(levels).zip(slopes).zip(curvatures)
        {
            for ((x, index), offset) in xs.iter().zip(&mut indices).zip(&mut offsets) {
                (*index, *offset) = self.axis.locate(x.to_f32(), self.cells.len());
            }
            for (cell, &index) in cells.iter_mut().zip(&indices) {
                if let Some(packed) = self.cells.get(index as usize) {
                    *cell = *packed;
                }
            }
            let outputs = levels.iter_mut().zip(slopes).zip(curvatures);
            for ((cell, offset), ((level, slope), curvature)) in
                cells.iter().zip(offsets).zip(outputs)
            {
                let cell = Cell::unpack(cell);
                *level = R::from_f32(cell.level + cell.rise * offset);
                *slope = R::from_f32(cell.slope);
                *curvature = R::from_f32(cell.curvature);
            }
        }
    }
}
