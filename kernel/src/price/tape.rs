//! The drives of a block's steps, kept so that later runs of the block need only move x.

use crate::arena::Arena;
use crate::error::Error;
use crate::lanes::Real;
use crate::random::Stream;
use crate::step::Drive;

/// A drive is used again only if its key, a hash of all that made it, is the one wanted. So the
/// results are the same with any tape, or none.
pub(super) struct Tape<'a, R> {
    keys: &'a mut [u64],
    drives: &'a mut [Drive<R>],
    /// The keys of the last even step and of the last odd one. A step may be taken twice.
    chain: [u64; 2],
}

impl<'a, R: Real> Tape<'a, R> {
    const STEP_BYTES: usize = size_of::<(u64, Drive<R>)>();

    pub fn bytes(steps: usize) -> usize {
        steps.saturating_mul(Self::STEP_BYTES).saturating_add(2 * Arena::SLACK)
    }

    pub fn none() -> Self {
        Self { keys: &mut [], drives: &mut [], chain: [0; 2] }
    }

    /// The bytes are zeros, or as another tape of this precision left them.
    pub fn new(bytes: &'a mut [u8]) -> Result<Self, Error> {
        let steps = bytes.len().saturating_sub(2 * Arena::SLACK) / Self::STEP_BYTES;
        if steps == 0 {
            return Ok(Self::none());
        }
        let arena = &mut Arena::new(bytes);
        Ok(Self { keys: arena.take(steps)?, drives: arena.take(steps)?, chain: [0; 2] })
    }

    /// The place of the step with this index, from 1, if it has one, and whether that is filled
    /// already. If not, the caller must fill it. `numbers` are the step's length and dynamics.
    pub fn claim(
        &mut self,
        index: usize,
        stream: Stream,
        numbers: &[f64],
    ) -> Option<(&mut Drive<R>, bool)> {
        let (kept, drive) =
            (self.keys.get_mut(index.checked_sub(1)?)?, self.drives.get_mut(index - 1)?);
        let earlier = if index == 1 { 0 } else { *self.chain.get((index - 1) % 2)? };
        let key = stream.hash(earlier, numbers);
        *self.chain.get_mut(index % 2)? = key;
        Some((drive, core::mem::replace(kept, key) == key))
    }
}
