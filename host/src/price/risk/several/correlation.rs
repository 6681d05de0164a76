//! A basket trade's derivatives in correlations, from runs with other matrices.

use crate::failure::Result;
use crate::numerics::correlation::least_eigenvalue;
use crate::price::several::differences::{Case, Differences, Figure};

/// A correlation moves by the first of these that leaves room. A jump's noise falls as its root.
const BUMPS: [f64; 4] = [0.04, 0.02, 0.01, 0.005];
/// The room is this many bumps. A price goes as the root of the distance to the edge of the matrices,
/// so a central difference is then biased by an eighth over this squared, which its error includes.
const ROOM: f64 = 4.0;
/// At the edge the difference is one-sided. Twice the bump changes it by its bias where the price is
/// smooth, and by less where it is not.
const SHARE_OF_CHANGE: f64 = 2.0;
/// As in reading a market.
const ROUNDING: f64 = -1e-9;

/// The derivative as the entries of some `pairs` rise together, in the assets' `matrix` (0) or in the
/// variances' (1), with the share of it that may be bias. `None` if no change leaves a valid matrix.
pub(super) fn derivative<'a>(
    all: &mut Differences<'a>,
    base: &Case<'a>,
    matrix: usize,
    pairs: &[[usize; 2]],
) -> Result<Option<(Figure, f64)>> {
    let setting = all.settings[base.setting].clone();
    let (size, own) = (setting.models.len(), &setting.matrices[matrix]);
    let shifted = |shift: f64| {
        let mut entries = own.clone();
        pairs
            .iter()
            .flat_map(|&[i, j]| [i * size + j, j * size + i])
            .for_each(|at| entries[at] += shift);
        entries
    };
    let allows = |shift: f64| least_eigenvalue(&shifted(shift)) >= ROUNDING;
    let mut case = |shift: f64| {
        let mut moved = setting.clone();
        moved.matrices[matrix] = shifted(shift);
        all.within(moved)
    };
    if pairs.is_empty() {
        return Ok(Some((all.figure(Vec::new(), Vec::new()), 0.0)));
    } else if let Some(bump) = BUMPS.into_iter().find(|it| allows(ROOM * it) && allows(-ROOM * it))
    {
        let terms = vec![(0.5 / bump, case(bump)?), (-0.5 / bump, case(-bump)?)];
        return Ok(Some((all.figure(terms, Vec::new()), 1.0 / (8.0 * ROOM * ROOM))));
    }
    let least = BUMPS[BUMPS.len() - 1];
    let Some(bump) = [-least, least].into_iter().find(|it| allows(2.0 * it)) else {
        return Ok(None);
    };
    let (near, far, share) = (case(bump)?, case(2.0 * bump)?, SHARE_OF_CHANGE / bump);
    let bias = vec![(share / 2.0, far), (-share, near.clone()), (share / 2.0, base.clone())];
    Ok(Some((all.figure(vec![(1.0 / bump, near), (-1.0 / bump, base.clone())], bias), 0.0)))
}
