//! Weighted linear least squares, summed over parts of the rows.

use super::columns::dot;

/// A column is left out if those before it explain all but this share of its sum of squares. The
/// coefficients then cancel to at most three digits, which single precision can bear.
const LEAST_NEW: f64 = 1e-6;

/// The lower triangle of the weighted products of the columns, and last of the target.
pub(crate) struct NormalEquations(Vec<Vec<f64>>);

impl NormalEquations {
    pub fn new(columns: &[Vec<f64>], target: &[f64]) -> Self {
        let all = Vec::from_iter(columns.iter().map(Vec::as_slice).chain([target]));
        let row = |at: usize| all[..=at].iter().map(|other| dot(all[at], other)).collect();
        Self((0..all.len()).map(row).collect())
    }

    /// Those of several parts with the same columns, each with a weight.
    pub fn sum<'a>(columns: usize, parts: impl Iterator<Item = (&'a Self, f64)>) -> Self {
        let mut total = Self((1..=columns + 1).map(|length| vec![0.0; length]).collect());
        for (part, weight) in parts {
            let pairs = total.0.iter_mut().flatten().zip(part.0.iter().flatten());
            pairs.for_each(|(sum, part)| *sum += weight * part);
        }
        total
    }

    /// By Cholesky's method. A column that adds nothing to those before it gets 0.
    pub fn solve(self) -> Vec<f64> {
        let Self(mut lower) = self;
        let count = lower.len() - 1;
        for column in 0..count {
            let (pivot, below) = lower[column..].split_first_mut().expect("the target is last");
            let new = pivot[column] - dot(&pivot[..column], &pivot[..column]);
            pivot[column] =
                if new > LEAST_NEW * pivot[column] { new.sqrt() } else { f64::INFINITY };
            for row in below {
                row[column] = (row[column] - dot(&row[..column], pivot)) / pivot[column];
            }
        }
        let mut solution = vec![0.0; count];
        for column in (0..count).rev() {
            let known: f64 =
                (column + 1..count).map(|row| lower[row][column] * solution[row]).sum();
            solution[column] = (lower[count][column] - known) / lower[column][column];
        }
        solution
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_parabola_is_recovered_past_a_repeated_column_and_errors_that_their_weights_cancel() {
        let part = |xs: &[f64], error: f64| {
            let of = |function: fn(f64) -> f64| Vec::from_iter(xs.iter().map(|&x| function(x)));
            let columns = [of(|_| 1.0), of(|x| x), of(|x| 2.0 * x + 1.0), of(|x| x * x)];
            let target = xs.iter().map(|x| 5.0 - x + 0.5 * x * x + error);
            NormalEquations::new(&columns, &Vec::from_iter(target))
        };
        let xs = [-2.0, 0.0, 1.0, 3.0, 4.0];
        let parts = [part(&xs, 3.0), part(&xs, -1.0), part(&[2.0], 1000.0)];
        let equations = NormalEquations::sum(4, parts.iter().zip([1.0, 3.0, 0.0]));
        for (found, expected) in equations.solve().into_iter().zip([5.0, -1.0, 0.0, 0.5]) {
            assert!((found - expected).abs() < 1e-12, "{found} is not {expected}");
        }
    }
}
