//! Values on the nodes: a row for each variance, with the asset along it.

use crate::arena::Arena;
use crate::error::Error;
use crate::lanes::Float;

/// The counts of nodes. Each is a multiple of 8.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Shape {
    pub assets: usize,
    pub variances: usize,
}

impl Shape {
    /// The octets of a row.
    #[inline(always)]
    pub fn octets(self) -> usize {
        self.assets / 8
    }

    /// From one row to the next, in octets. It is odd, so that rows do not evict each other from
    /// the cache.
    #[inline(always)]
    fn stride(self) -> usize {
        self.octets() | 1
    }

    /// The numbers in a field, with its padding.
    pub fn values(self) -> usize {
        8 * self.padded()
    }

    /// One octet lies before the first row and one after the last.
    fn padded(self) -> usize {
        self.stride() * self.variances + 2
    }
}

/// `count` zeros.
pub(super) fn zeros<'a, T: bytemuck::Pod>(
    arena: &mut Arena<'a>,
    count: usize,
) -> Result<&'a mut [T], Error> {
    let values = arena.take(count)?;
    bytemuck::fill_zeroes(values);
    Ok(values)
}

/// A row, and the same row shifted by one node each way. What a shift brings in at an end is
/// finite, and every stencil gives it no weight.
#[derive(Clone, Copy)]
pub(super) struct Neighbours<'a, R> {
    pub below: &'a [[R; 8]],
    pub at: &'a [[R; 8]],
    pub above: &'a [[R; 8]],
}

pub(super) struct Field<'a, R> {
    shape: Shape,
    octets: &'a mut [[R; 8]],
}

impl<'a, R: Float> Field<'a, R> {
    pub fn bytes(shape: Shape) -> usize {
        Arena::bytes::<[R; 8]>(shape.padded())
    }

    pub fn new(arena: &mut Arena<'a>, shape: Shape) -> Result<Self, Error> {
        Ok(Self { shape, octets: zeros(arena, shape.padded())? })
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> Option<&[[R; 8]]> {
        self.octets.get(1 + row * self.shape.stride()..)?.get(..self.shape.octets())
    }

    #[inline(always)]
    pub fn row_mut(&mut self, row: usize) -> Option<&mut [[R; 8]]> {
        self.octets.get_mut(1 + row * self.shape.stride()..)?.get_mut(..self.shape.octets())
    }

    #[inline(always)]
    pub fn neighbours(&self, row: usize) -> Option<Neighbours<'_, R>> {
        let count = self.shape.octets();
        let values = self.octets.get(row * self.shape.stride()..)?.as_flattened();
        Some(Neighbours {
            below: values.get(7..)?.as_chunks().0.get(..count)?,
            at: values.get(8..)?.as_chunks().0.get(..count)?,
            above: values.get(9..)?.as_chunks().0.get(..count)?,
        })
    }

    /// Every row, in order.
    #[inline(always)]
    pub fn rows(&self) -> impl DoubleEndedIterator<Item = &[[R; 8]]> + ExactSizeIterator {
        let Shape { variances, .. } = self.shape;
        (0..variances).map(|row| sure!(self.row(row)))
    }

    #[inline(always)]
    pub fn rows_mut(
        &mut self,
    ) -> impl DoubleEndedIterator<Item = &mut [[R; 8]]> + ExactSizeIterator {
        let (count, stride) = (self.shape.octets(), self.shape.stride());
        let rows = sure!(self.octets.get_mut(1..1 + stride * self.shape.variances));
        rows.chunks_exact_mut(stride).map(move |row| sure!(row.get_mut(..count)))
    }

    /// Eight rows, from row `8 × band`.
    #[inline(always)]
    pub fn band_mut(&mut self, band: usize) -> Option<[&mut [[R; 8]]; 8]> {
        let (count, stride) = (self.shape.octets(), self.shape.stride());
        let mut rest = self.octets.get_mut(1 + 8 * band * stride..)?;
        let mut rows: [&mut [[R; 8]]; 8] = Default::default();
        for row in &mut rows {
            *row = rest.split_off_mut(..stride)?.get_mut(..count)?;
        }
        Some(rows)
    }

    /// All the octets, with the padding, for work that treats every node alike.
    #[inline(always)]
    pub fn whole(&self) -> &[[R; 8]] {
        self.octets
    }

    #[inline(always)]
    pub fn whole_mut(&mut self) -> &mut [[R; 8]] {
        self.octets
    }
}

/// Fields of one shape, side by side.
pub(super) struct Stack<'a, R> {
    shape: Shape,
    octets: &'a mut [[R; 8]],
}

impl<'a, R: Float> Stack<'a, R> {
    pub fn bytes(shape: Shape, fields: usize) -> usize {
        Arena::bytes::<[R; 8]>(shape.padded().saturating_mul(fields))
    }

    pub fn new(arena: &mut Arena<'a>, shape: Shape, fields: usize) -> Result<Self, Error> {
        Ok(Self { shape, octets: zeros(arena, shape.padded().saturating_mul(fields))? })
    }

    pub fn field(&mut self, index: usize) -> Result<Field<'_, R>, Error> {
        let (shape, length) = (self.shape, self.shape.padded());
        let octets = self.octets.get_mut(index * length..).and_then(|it| it.get_mut(..length));
        Ok(Field { shape, octets: octets.ok_or(Error::BufferTooSmall)? })
    }

    /// Two different fields.
    pub fn pair(&mut self, indices: [usize; 2]) -> Result<[Field<'_, R>; 2], Error> {
        let (shape, length) = (self.shape, self.shape.padded());
        let spans = indices.map(|index| index * length..(index + 1) * length);
        let pair = self.octets.get_disjoint_mut(spans).map_err(|_| Error::BufferTooSmall)?;
        Ok(pair.map(|octets| Field { shape, octets }))
    }

    /// One row of one field, from a node on.
    #[inline(always)]
    pub fn nodes(&self, index: usize, row: usize, first: usize) -> &[R] {
        let start = index * self.shape.padded() + 1 + row * self.shape.stride();
        sure!(self.octets.as_flattened().get(8 * start + first..8 * start + self.shape.assets))
    }

    pub fn all_mut(&mut self) -> &mut [R] {
        self.octets.as_flattened_mut()
    }

    /// The numbers of the first few fields, with their padding.
    pub fn first_mut(&mut self, fields: usize) -> &mut [R] {
        sure!(self.octets.get_mut(..fields * self.shape.padded())).as_flattened_mut()
    }
}
