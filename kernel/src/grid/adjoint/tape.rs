//! A solve from the expiry back to today, whose values are kept, and then its transpose from today on.

use crate::arena::Arena;
use crate::error::Error;
use crate::grid::problem::{Move, Problem};
use crate::grid::timeline::Dated;

/// A solver and its transpose. A frame holds the values that a move starts from.
pub(super) trait Taped {
    /// Fills the frame, and takes the move.
    fn record(&mut self, action: Move, frame: &mut [f32]) -> Result<(), Error>;
    /// Starts the masses as the weights with which the price is read from the nodes.
    fn seed(&mut self, spot: f64, notional: f64) -> Result<(), Error>;
    /// Takes the masses through the move, forward in time.
    fn replay(&mut self, action: Move, frame: &[f32]) -> Result<(), Error>;
}

pub(super) struct Tape<'a> {
    pub problem: Problem<'a>,
    pub dates: &'a dyn Dated,
    /// The fields in a move's frame.
    pub fields: &'a dyn Fn(Move) -> usize,
}

impl Tape<'_> {
    fn length(&self, action: Move) -> usize {
        (self.fields)(action).saturating_mul(self.problem.grid.shape().values())
    }

    /// The counts of moves and of numbers.
    fn size(&self) -> [usize; 2] {
        let lengths = self.problem.moves(self.dates).map(|action| self.length(action));
        lengths.fold([0_usize; 2], |[moves, numbers], own| [moves + 1, numbers.saturating_add(own)])
    }

    pub fn bytes(&self) -> usize {
        let [moves, numbers] = self.size();
        Arena::bytes::<f32>(numbers).saturating_add(Arena::bytes::<[f64; 3]>(moves))
    }

    pub fn run(
        &self,
        arena: &mut Arena<'_>,
        solver: &mut dyn Taped,
        notional: f64,
        proceed: &mut dyn FnMut() -> bool,
    ) -> Result<(), Error> {
        let [moves, numbers] = self.size();
        let (moves, tape) = (arena.take::<[f64; 3]>(moves)?, arena.take::<f32>(numbers)?);
        let mut rest = &mut *tape;
        for (kept, action) in moves.iter_mut().zip(self.problem.moves(self.dates)) {
            proceed().then_some(()).ok_or(Error::Cancelled)?;
            solver.record(
                action,
                rest.split_off_mut(..self.length(action)).ok_or(Error::BufferTooSmall)?,
            )?;
            *kept = match action {
                Move::Date(time) => [time, time, 0.0],
                Move::Step([start, end], weight) => [start, end, weight],
            };
        }
        solver.seed(self.problem.spots[0], notional)?;
        let mut rest = &*tape;
        for &[start, end, weight] in moves.iter().rev() {
            proceed().then_some(()).ok_or(Error::Cancelled)?;
            let action =
                if weight == 0.0 { Move::Date(end) } else { Move::Step([start, end], weight) };
            let frame = rest.split_off(rest.len().wrapping_sub(self.length(action))..);
            solver.replay(action, frame.ok_or(Error::BufferTooSmall)?)?;
        }
        Ok(())
    }
}
