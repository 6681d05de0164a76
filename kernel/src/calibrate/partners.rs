//! Makes partners of paths that are alike.
//!
//! The paths at one place in each quarter of a block take the same normals, turned through right
//! angles. What they add to E[V | x] then cancels to first order if their x and V are close, as in
//! array-RQMC (L'Ecuyer, Lécot and Tuffin, 2008). That takes off more than half of its variance.

use crate::lanes::{BLOCK, Real};
use crate::leverage::Axis;
use crate::random::QUARTER;
use crate::step::State;

/// Partners drift apart, so they are chosen afresh once in this many steps. Each choice is a sort.
pub(super) const STEPS_TOGETHER: usize = 8;
/// The classes of x, and within each those of V: two paths for each of the 128, on average.
const LEVELS: usize = 16;
const VARIANCES: usize = 8;

/// Sorts a block by its classes, and deals it out to the quarters in the order of reversed bits. So
/// each run of neighbours also gets evenly spread radii. V's `mean` lies between the
/// middle two. `spare` is scratch.
#[inline(always)]
pub(super) fn choose<R: Real>(
    state: &mut State<'_, R>,
    axis: Axis,
    mean: f32,
    spare: State<'_, R>,
) {
    (*spare.x, *spare.variance) = (*state.x, *state.variance);
    let (xs, vs, State { x: new_xs, variance: new_vs }) = (&*spare.x, &*spare.variance, state);
    let (mut classes, variances) = ([0_u8; BLOCK], Axis { centre: 0.0, width: mean });
    for ((class, x), v) in classes.iter_mut().zip(xs).zip(vs) {
        let level = axis.cell(x.to_f32(), LEVELS);
        // V runs up and down in turn, so that each class borders on the next.
        let variance = variances.cell(*v, 2 * VARIANCES) ^ (level & 1).wrapping_neg();
        *class = (level << VARIANCES.ilog2() | (variance % VARIANCES as u32)) as u8;
    }
    // A block has 256 paths, so bytes that wrap count them.
    let next_rank = |ranks: &mut [u8; LEVELS * VARIANCES], class: u8| {
        let rank = ranks.get_mut(usize::from(class) % (LEVELS * VARIANCES));
        rank.map_or(0, |rank| core::mem::replace(rank, rank.wrapping_add(1)))
    };
    let (mut starts, mut before) = ([0; LEVELS * VARIANCES], 0_u8);
    let ranks = classes.map(|class| next_rank(&mut starts, class));
    for start in &mut starts {
        before = before.wrapping_add(core::mem::replace(start, before));
    }
    for ((class, rank), (x, v)) in classes.iter().zip(ranks).zip(xs.iter().zip(vs)) {
        let start = starts.get(usize::from(*class) % (LEVELS * VARIANCES)).unwrap_or(&0);
        let place = usize::from(start.wrapping_add(rank).reverse_bits());
        if let Some(places) = new_xs.get_mut(place).zip(new_vs.get_mut(place)) {
            (*places.0, *places.1) = (*x, *v);
        }
    }
}

const _: () = assert!(BLOCK == 256 && QUARTER == 64);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_path_is_lost_and_partners_are_alike() {
        let kinds = [(-1.0, 0.1), (-1.0, 3.0), (0.3, 0.5), (f64::MAX, f32::INFINITY)];
        for count in [1, 4] {
            let kind = |path: usize| kinds[path * 7 % 256 / 64 % count];
            let x = core::array::from_fn(|path| kind(path).0 + 1e-9 * path as f64);
            let before = (x, core::array::from_fn(|path| kind(path).1));
            let (mut after, axis) = (before, Axis { centre: 0.0, width: 1.0 });
            let spare = State { x: &mut [0.0; BLOCK], variance: &mut [0.0; BLOCK] };
            choose(&mut State { x: &mut after.0, variance: &mut after.1 }, axis, 1.0, spare);
            let paths = |(xs, vs): ([f64; BLOCK], [f32; BLOCK])| {
                let mut all = std::vec::Vec::from_iter(xs.into_iter().zip(vs));
                all.sort_by(|a, b| a.partial_cmp(b).unwrap());
                all
            };
            assert_eq!(paths(after), paths(before));
            let quarters = after.1.as_chunks::<QUARTER>().0;
            assert!(quarters.iter().all(|quarter| *quarter == quarters[0]));
        }
    }
}
