//! The errors of an adjoint that neither finer grids nor batches of paths show.

use super::nodes::Nodes;
use crate::failure::Place;
use crate::price::book::names;

/// Beyond their errors, the adjoint's vega may miss that of bumps by this share of the buckets'
/// sizes, plus this share of the trade's.
const MOST_MISS: f64 = 0.03;
const LEAST_VEGA: f64 = 1e-3;
/// The calibration's adjoint has one grid. On the real markets it sends up to three times this share
/// of an option's vega to other strikes, and this share to other expiries.
const ACROSS_STRIKES: f64 = 0.003;
const ACROSS_EXPIRIES: f64 = 0.001;
/// A refit also moves its knots, and with them its small misses of the quotes. On the sample and on
/// Euro Stoxx that changes a digital's vega by up to twice this share of its skew.
const OF_KNOTS: f64 = 0.003;
/// A looser fit can leave one figure alone by chance, so each takes at least this share of the change
/// in the bucket's vega or skew. A shift by z is about twice one by 1 where the quotes end.
const OF_OTHER_GAPS: f64 = 0.5;

/// Whether a looser fit would move one of the buckets' vegas by a share that matters. A refit then
/// often lies beyond their errors, since a linear fit misses some of what a refit changes.
pub(super) fn rests_on_spreads(found: &[[f64; 2]], nodes: &Nodes, size: f64) -> bool {
    let vegas = Vec::from_iter(found.chunks_exact(nodes.shapes()).map(|figures| figures[0]));
    let (likely, looser) = vegas.split_at(nodes.expiries.len());
    let gross: f64 = likely.iter().map(|[vega, _]| vega.abs()).sum();
    let allowed = MOST_MISS * gross + LEAST_VEGA * size;
    likely
        .iter()
        .zip(looser)
        .any(|([vega, error], [other, _])| (vega - other).abs() > allowed + error)
}

/// Names the trades for which that is so.
pub(super) fn spread_warning(trades: impl Iterator<Item = Place>) -> Option<String> {
    names(trades).map(|names| {
        format!(
            "{names}: the buckets depend on how closely the fit follows the quotes, so moving \
             those can give figures beyond their errors; list the buckets' expiries, to shift \
             the surface itself"
        )
    })
}

/// The buckets' figures, from those of [`Adjoint::project`](super::adjoint::Adjoint::project).
/// `None` if they are no numbers, or if the last, which is vega, is far from the `bumped` one. A smaller
/// miss is a sign of errors that the grids do not show, so each figure's error takes its share of it.
pub(super) fn checked(
    mut found: Vec<[f64; 2]>,
    nodes: &Nodes,
    bumped: Option<[f64; 2]>,
    size: f64,
) -> Option<Vec<[f64; 2]>> {
    let ([vega, error], shapes) = (found.pop()?, nodes.shapes());
    let looser = found.split_off(nodes.expiries.len() * shapes);
    let gross: f64 = found.iter().step_by(shapes).map(|[vega, _]| vega.abs()).sum();
    let [miss, known] = bumped.map_or([0.0; 2], |it| [(it[0] - vega).abs(), it[1] + error]);
    let share = miss / gross.max(miss).max(f64::MIN_POSITIVE);
    let largest = |is_alike: &dyn Fn(usize) -> bool| {
        let alike = found.iter().enumerate().filter(|(at, _)| is_alike(at % shapes));
        alike.fold(0.0, |most, (_, [value, _])| value.abs().max(most))
    };
    let floors =
        [0, 1, 2].map(|power| ACROSS_EXPIRIES * largest(&|shape| shape == power || shape == 0));
    let of_strikes = ACROSS_STRIKES * largest(&|shape| shape >= floors.len());
    for (bucket, figures) in found.chunks_mut(shapes).enumerate() {
        let of_knots =
            OF_KNOTS * figures.iter().fold(0.0, |most, [value, _]| value.abs().max(most));
        let loose = looser.iter().skip(bucket * shapes);
        let gaps = Vec::from_iter(figures.iter().zip(loose).map(|(a, b)| (a[0] - b[0]).abs()));
        let least_gap = OF_OTHER_GAPS * gaps.iter().take(2).fold(0.0, |most, gap| gap.max(most));
        for (shape, [value, error]) in figures.iter_mut().enumerate().filter(|(_, it)| it[0] != 0.0)
        {
            // A refit mostly lies between the likely fit and the loose one.
            if let Some(gap) = gaps.get(shape) {
                *error = error.hypot(gap.max(least_gap) / 2.0).hypot(of_knots);
            }
            *error += share * value.abs() + floors.get(shape).unwrap_or(&of_strikes);
        }
    }
    let is_near = miss <= MOST_MISS * gross + known + LEAST_VEGA * size;
    (is_near && found.as_flattened().iter().all(|it| it.is_finite())).then_some(found)
}
