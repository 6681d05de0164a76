//! Typed storage carved from the caller's bytes, whatever their alignment.

use crate::error::Error;
use bytemuck::Pod;

/// A cache line, and the widest vector.
const ALIGN: usize = 64;

pub(crate) struct Arena<'a> {
    free: &'a mut [u8],
    padded: bool,
}

impl<'a> Arena<'a> {
    /// What aligning the first piece can cost.
    pub const SLACK: usize = ALIGN - 1;

    /// Every piece starts on a cache line.
    pub fn new(bytes: &'a mut [u8]) -> Self {
        let skip = bytes.as_ptr().addr().wrapping_neg() % ALIGN;
        Self { free: bytes.get_mut(skip..).unwrap_or(&mut []), padded: true }
    }

    /// Pieces follow each other without gaps, so their types must be made of bytes.
    pub fn packed(bytes: &'a mut [u8]) -> Self {
        Self { free: bytes, padded: false }
    }

    /// The bytes that `count` values take.
    pub const fn bytes<T>(count: usize) -> usize {
        size_of::<T>().saturating_mul(count).saturating_add(Self::SLACK) / ALIGN * ALIGN
    }

    /// The next `count` values. They hold whatever the caller left there.
    pub fn take<T: Pod>(&mut self, count: usize) -> Result<&'a mut [T], Error> {
        let used = size_of::<T>().saturating_mul(count);
        let (piece, rest) = core::mem::take(&mut self.free)
            .split_at_mut_checked(if self.padded { Self::bytes::<T>(count) } else { used })
            .ok_or(Error::BufferTooSmall)?;
        self.free = rest;
        let piece = piece.get_mut(..used);
        piece
            .and_then(|bytes| bytemuck::try_cast_slice_mut(bytes).ok())
            .ok_or(Error::BufferTooSmall)
    }

    /// What has not been taken.
    pub fn rest(self) -> &'a mut [u8] {
        self.free
    }

    pub fn one<T: Pod>(&mut self) -> Result<&'a mut T, Error> {
        self.take(1)?.first_mut().ok_or(Error::BufferTooSmall)
    }
}
