//! The drives of a block's steps, kept so that later runs of the block need only move x.

use super::bridge::Remainders;
use crate::arena::Arena;
use crate::error::Error;
use crate::random::Stream;
use crate::step::Drive;
use bytemuck::{Pod, Zeroable};

/// One step, with what its bridge left for the next.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Frame {
    pub drive: Drive,
    pub remainders: Remainders,
}

/// A drive is used again only if its key, a hash of all that made it, is the one wanted. So the
/// results are the same with any tape, or none.
pub(super) struct Tape<'a> {
    keys: &'a mut [u64],
    frames: &'a mut [Frame],
    /// The keys of the last even step and of the last odd one. A step may be taken twice.
    chain: [u64; 2],
}

impl<'a> Tape<'a> {
    const STEP_BYTES: usize = size_of::<(u64, Frame)>();

    pub fn bytes(steps: usize) -> usize {
        steps.saturating_mul(Self::STEP_BYTES).saturating_add(2 * Arena::SLACK)
    }

    pub fn none() -> Self {
        Self { keys: &mut [], frames: &mut [], chain: [0; 2] }
    }

    /// The bytes are zeros, or as another tape left them.
    pub fn new(bytes: &'a mut [u8]) -> Result<Self, Error> {
        let steps = bytes.len().saturating_sub(2 * Arena::SLACK) / Self::STEP_BYTES;
        if steps == 0 {
            return Ok(Self::none());
        }
        let arena = &mut Arena::new(bytes);
        Ok(Self { keys: arena.take(steps)?, frames: arena.take(steps)?, chain: [0; 2] })
    }

    /// The place of the step with this index, from 1, if it has one, and whether that is filled
    /// already. If not, the caller must fill it. `numbers` are all else that it depends on.
    pub fn claim(
        &mut self,
        index: usize,
        stream: Stream,
        numbers: &[f64],
    ) -> Option<(&mut Frame, bool)> {
        let (kept, frame) =
            (self.keys.get_mut(index.checked_sub(1)?)?, self.frames.get_mut(index - 1)?);
        let earlier = if index == 1 { 0 } else { *self.chain.get((index - 1) % 2)? };
        let key = stream.hash(earlier, numbers);
        *self.chain.get_mut(index % 2)? = key;
        Some((frame, core::mem::replace(kept, key) == key))
    }

    pub fn drive(&self, index: usize) -> Option<&Drive> {
        self.frames.get(index.checked_sub(1)?).map(|frame| &frame.drive)
    }
}
