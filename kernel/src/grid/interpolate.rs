//! Values between the nodes.

/// A polynomial through this many nodes is read. Its error in gamma is of a higher order than the
/// grid's, so it does not upset the estimate of that.
pub(super) const POINTS: usize = 6;

/// The value and two derivatives at `y` of the polynomial through `points`, by Neville's scheme.
pub(super) fn jet(points: &[(f64, f64)], y: f64) -> [f64; 3] {
    let mut jets = [[0.0; 3]; POINTS];
    jets.iter_mut().zip(points).for_each(|(jet, point)| jet[0] = point.1);
    for span in 1..points.len() {
        for (index, (low, high)) in points.iter().zip(points.iter().skip(span)).enumerate() {
            let Some([own, next]) = jets.get_mut(index..).and_then(<[_]>::first_chunk_mut) else {
                break;
            };
            let (scale, offset) = (1.0 / (high.0 - low.0), y - low.0);
            let rise =
                [next[0] - own[0], next[1] - own[1], next[2] - own[2]].map(|rise| rise * scale);
            own[0] += offset * rise[0];
            own[1] += offset * rise[1] + rise[0];
            own[2] += offset * rise[2] + 2.0 * rise[1];
        }
    }
    jets[0]
}

/// The weight of each of up to `N` points in the polynomial through them, at `y`.
#[inline(always)]
pub(super) fn weights<const N: usize>(points: &[f64], y: f64) -> [f64; N] {
    let mut weights = [0.0; N];
    for (index, (weight, own)) in weights.iter_mut().zip(points).enumerate() {
        let others = points.iter().enumerate().filter(|&(other, _)| other != index);
        let [above, below] = others.fold([1.0; 2], |[above, below], (_, other)| {
            [above * (y - other), below * (own - other)]
        });
        *weight = above / below;
    }
    weights
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_quintic_and_its_derivatives_are_exact() {
        let points = [0.0, 0.3, 0.5, 1.1, 1.2, 2.0].map(|y: f64| (y, y.powi(5) - y));
        let y: f64 = 0.8;
        let exact = [y.powi(5) - y, 5.0 * y.powi(4) - 1.0, 20.0 * y.powi(3)];
        for (found, exact) in super::jet(&points, y).into_iter().zip(exact) {
            assert!((found - exact).abs() < 1e-12);
        }
    }
}
