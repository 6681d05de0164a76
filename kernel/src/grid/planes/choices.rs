//! The rights that the holder and the issuer have on one date, and the order of deciding them.

use crate::limits::MAX_GRID_CHOICES;
use heapless::Vec;

/// For each choice in turn, 1 if it is the holder's and −1 if it is the issuer's.
#[derive(Default)]
pub(in crate::grid) struct Choices(pub Vec<f64, MAX_GRID_CHOICES>);

/// A step towards the best answers, which works on numbered candidates and ends in the first.
#[derive(Clone, Copy)]
pub(in crate::grid) enum Decision {
    /// Sets a candidate to the value under these answers.
    Try { candidate: usize, answers: u8 },
    /// Replaces a candidate by the next where that is larger, times `side`.
    Keep { candidate: usize, side: f64 },
}

impl Choices {
    /// Every set of answers, as the machine takes them.
    pub fn answers(&self) -> impl Iterator<Item = u8> + use<> {
        let count = self.0.len() as u32;
        (0..1_u32.wrapping_shl(count)).map(move |answers| (answers << 8).wrapping_shr(count) as u8)
    }

    /// Whoever chooses knows how the later choices will go, so the last is settled first.
    pub fn decisions(&self) -> impl Iterator<Item = Decision> {
        self.answers().zip(0_u32..).flat_map(|(answers, count)| {
            let candidate = count.count_ones() as usize;
            let settled = self.0.iter().rev().take(count.trailing_ones() as usize).enumerate();
            let keeps = settled
                .map(move |(done, &side)| Decision::Keep { candidate: candidate - done - 1, side });
            core::iter::once(Decision::Try { candidate, answers }).chain(keeps)
        })
    }
}
