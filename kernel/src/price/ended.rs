//! Stops stepping the paths on which every trade has ended.
//!
//! Such a path pays nothing more, and holds no hedge. Its random numbers are its own, and the sums are
//! taken in the order of the paths' indices. So dropping it changes no bit, and whether it is dropped
//! may depend on the book. The adjoint, whose book is one script, drops paths too.

use super::simulation::{Simulation, swap};
use crate::lanes::{BLOCK, Column, LANE_GROUP, Lanes, LivePaths, Real};
use crate::payoff::hedge::Account;
use crate::simd::Loop;
use bytemuck::{Pod, Zeroable};

/// 1 at each place whose path has ended for all the trades seen so far.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub(super) struct Ended(Column<u8>);

impl Ended {
    pub const ALL: Self = Self([1; BLOCK]);

    /// The places that would then be stepped, if that is fewer than now and than the `most`.
    pub fn leaves(&self, live: &LivePaths, most: Option<usize>) -> Option<usize> {
        let ended: u16 = sure!(self.0.get(..live.count)).iter().map(|&flag| u16::from(flag)).sum();
        (usize::from(ended) >= LANE_GROUP)
            .then(|| (live.count - usize::from(ended)).next_multiple_of(LANE_GROUP))
            .filter(|&count| Some(count) <= most)
    }

    /// The exchanges that move the paths which go on, from the first `before` places into the first
    /// `after`. No place is in two, so they undo themselves.
    pub fn swaps(&self, [before, after]: [usize; 2]) -> impl Iterator<Item = [usize; 2]> {
        let has_ended = |place: &usize| self.0.get(*place) == Some(&1);
        let going_on = (after..before).filter(move |place| !has_ended(place));
        (0..after).filter(has_ended).zip(going_on).map(Into::into)
    }

    /// Leaves so many places to be stepped.
    pub fn drop_to<R: Real>(
        &self,
        count: usize,
        paths: &mut Simulation<'_, R>,
        registers: &mut [Column<R>],
        accounts: &mut [Account],
    ) {
        for places in self.swaps([paths.live.count, count]) {
            paths.swap(places);
            registers.iter_mut().for_each(|column| swap(column, places));
            let holdings: &mut [Column<f32>] = sure!(bytemuck::try_cast_slice_mut(accounts).ok());
            holdings.iter_mut().for_each(|column| swap(column, places));
        }
        paths.live.count = count;
    }

    /// Keeps the paths that have ended in one more run without hedges.
    pub fn keep(&mut self, ended: &Column<f32>) {
        self.0.iter_mut().zip(ended).for_each(|(flag, &ended)| *flag &= u8::from(ended == 1.0));
    }
}

/// Keeps the paths on which one more trade has ended and has closed its hedge.
impl<R: Real> Loop<R> for (&mut Ended, &Column<R>, &Account) {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes<Real = R>>(self, _: V::Isa) {
        let (Ended(flags), ended, Account { asset, variance }) = self;
        let units = asset.units.iter().zip(&variance.units);
        for ((flag, &ended), (&asset, &variance)) in flags.iter_mut().zip(ended).zip(units) {
            *flag &= u8::from((ended == R::from_f64(1.0)) & (asset == 0.0) & (variance == 0.0));
        }
    }
}

/// A column in the order of the paths' indices.
#[inline(always)]
pub(super) fn in_order<T: Real>(column: &Column<T>, live: &LivePaths) -> Column<T> {
    let mut ordered = *column;
    for (&index, &value) in live.indices.iter().zip(column) {
        ordered.get_mut(usize::from(index)).into_iter().for_each(|place| *place = value);
    }
    ordered
}
