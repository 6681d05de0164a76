//! One step of the leverage table, and its look-up.

use crate::lanes::{Column, Lanes, Real, first_positions, groups};
use bytemuck::{Pod, Zeroable};

/// Maps all of x = ln(S / forward) onto (0, 1), most finely at the centre of the distribution.
/// No path is ever off the table, and the wings need few cells.
#[derive(Clone, Copy, Default)]
pub(crate) struct Axis {
    pub centre: f32,
    /// The middle half of the cells covers `centre` ± this.
    pub width: f32,
}

/// Adding 1.5 × 2²³ to a small number rounds it, and leaves it in the low bits.
const ROUNDER: f32 = 12_582_912.0;

/// The position among `cells` of a number between −1 and 1.
#[inline(always)]
fn scaled(unit: f32, cells: usize) -> f32 {
    let half = cells as f32 / 2.0;
    // Just under `half`, so that 1 still rounds to the last cell.
    unit * (half * 0.999_999) + (half - 0.5)
}

/// The cell at any position, and the offset from its middle.
#[inline(always)]
fn split(position: f32, cells: usize) -> (u32, f32) {
    let rounded = position + ROUNDER;
    let cell = rounded.to_bits().wrapping_sub(ROUNDER.to_bits());
    (cell.min((cells as u32).wrapping_sub(1)), position - (rounded - ROUNDER))
}

impl Axis {
    /// The axis for a distribution of x with roughly this variance.
    pub fn new(variance: f64) -> Self {
        Self { centre: (-variance / 2.0) as f32, width: (2.0 * libm::sqrt(variance)) as f32 }
    }

    /// Where x is among `cells`, whose middles are at the whole numbers.
    #[inline(always)]
    fn position(self, x: f32, cells: usize) -> f32 {
        let z = x - self.centre;
        scaled(z / (z.abs() + self.width), cells)
    }

    /// The cell of a finite x.
    #[inline(always)]
    pub fn cell(self, x: f32, cells: usize) -> u32 {
        (self.position(x, cells) + ROUNDER).to_bits().wrapping_sub(ROUNDER.to_bits())
    }

    /// The cell of any x, and the offset from that cell's middle, within ±½.
    #[inline(always)]
    pub fn locate(self, x: f32, cells: usize) -> (u32, f32) {
        split(self.position(x, cells), cells)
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
        let [level, rise, slope, curvature] = packed.map(f32::from_le_bytes);
        Self { level, rise, slope, curvature }
    }
}

/// The leverage during one step of the model's grid.
#[derive(Clone, Copy)]
pub(crate) struct Slice<'a> {
    pub axis: Axis,
    pub cells: &'a [PackedCell],
}

/// The leverage at each path of a block.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Lookup {
    pub level: Column<f32>,
    pub slope: Column<f32>,
    pub curvature: Column<f32>,
}

impl Slice<'_> {
    /// The leverage at one point.
    pub fn level(&self, x: f32) -> f32 {
        let (index, offset) = self.axis.locate(x, self.cells.len());
        let cell = self.cells.get(index as usize).map(Cell::unpack);
        cell.map_or(f32::NAN, |cell| cell.level + cell.rise * offset)
    }

    /// Each path's offset within its cell, and the cell's place in bytes.
    #[inline(always)]
    fn locate<V: Lanes<Real = f32>, R: Real>(
        &self,
        isa: V::Isa,
        (xs, count): (&Column<R>, usize),
        found: &mut Lookup,
    ) {
        // Two columns of the result are lent to this stage. Its division has a loop of its own, so
        // that nothing waits for it.
        let (Axis { centre, width }, cells) = (self.axis, self.cells.len());
        for at in first_positions::<V>(count) {
            let z = V::convert(isa, xs, at) - f64::from(centre);
            (z / (z.abs() + f64::from(width))).store(&mut found.level, at);
        }
        let places: &mut Column<u32> = bytemuck::must_cast_mut(&mut found.slope);
        for (offsets, places) in groups(&mut found.level, count).zip(groups(places, count)) {
            for (offset, place) in offsets.iter_mut().zip(places) {
                let (index, within) = split(scaled(*offset, cells), cells);
                (*place, *offset) = (index * size_of::<PackedCell>() as u32, within);
            }
        }
    }

    /// For the first `count` paths. It reads the cells of eight paths whole and transposes them,
    /// which is faster than gather instructions.
    #[inline(always)]
    pub fn look_up<V: Lanes<Real = f32>, R: Real>(
        &self,
        isa: V::Isa,
        (xs, count): (&Column<R>, usize),
        found: &mut Lookup,
    ) -> Option<()> {
        self.locate::<V, R>(isa, (xs, count), found);
        let bytes = self.cells.as_flattened().as_flattened();
        let last = bytes.len().checked_sub(size_of::<PackedCell>())?;
        let levels = found.level.as_chunks_mut::<8>().0.iter_mut().take(count / 8);
        let slopes = found.slope.as_chunks_mut::<8>().0.iter_mut();
        let curvatures = found.curvature.as_chunks_mut::<8>().0.iter_mut();
        for ((levels, slopes), curvatures) in levels.zip(slopes).zip(curvatures) {
            let (offsets, places): (_, &[u32; 8]) = (*levels, bytemuck::must_cast_ref(slopes));
            let mut cells = [&[0; 16]; 8];
            for (cell, &place) in cells.iter_mut().zip(places) {
                let place = Some(place as usize).filter(|&place| place <= last)?;
                *cell = bytes.get(place..)?.first_chunk()?;
            }
            [*levels, *slopes, *curvatures] = V::read_cells(isa, cells, offsets);
        }
        Some(())
    }
}
