//! The errors of an adjoint that neither finer grids nor batches of paths show.

/// Beyond their errors, the adjoint's vega may miss that of bumps by this share of the buckets'
/// sizes, plus this share of the trade's.
const MOST_MISS: f64 = 0.03;
const LEAST_VEGA: f64 = 1e-3;

/// The buckets' figures, `shapes` to each, from those of [`Adjoint::project`](super::adjoint::Adjoint::project).
/// `None` if they are no numbers, or if the last, which is vega, is far from the `bumped` one. A smaller
/// miss is a sign of errors that the grids do not show, so each figure's error takes its share of it.
pub(super) fn checked(
    mut found: Vec<[f64; 2]>,
    shapes: usize,
    bumped: Option<[f64; 2]>,
    size: f64,
) -> Option<Vec<[f64; 2]>> {
    let [vega, error] = found.pop()?;
    let gross: f64 = found.iter().step_by(shapes).map(|[vega, _]| vega.abs()).sum();
    let [miss, known] = bumped.map_or([0.0; 2], |it| [(it[0] - vega).abs(), it[1] + error]);
    let share = miss / gross.max(miss).max(f64::MIN_POSITIVE);
    found.iter_mut().for_each(|[value, error]| *error += (share * *value).abs());
    let is_near = miss <= MOST_MISS * gross + known + LEAST_VEGA * size;
    (is_near && found.as_flattened().iter().all(|it| it.is_finite())).then_some(found)
}
