//! Whether a symmetric matrix can be one of correlations, and the nearest that can. A matrix is
//! square and finite, and is given row by row.

use nalgebra::DMatrix;

/// The projections stop when no entry moves by more,
const SETTLED: f64 = 1e-10;
/// or after so many.
const MOST_ROUNDS: usize = 200;

fn square(matrix: &[f64]) -> DMatrix<f64> {
    let size = matrix.len().isqrt();
    DMatrix::from_row_slice(size, size, matrix)
}

/// It is below 0 if the matrix is not positive semi-definite.
pub(crate) fn least_eigenvalue(matrix: &[f64]) -> f64 {
    square(matrix).symmetric_eigenvalues().min()
}

/// The correlation matrix with the least sum of squared differences, by Higham's alternating
/// projections (2002).
pub(crate) fn nearest(matrix: &[f64]) -> Vec<f64> {
    let mut unit = square(matrix);
    let mut correction = DMatrix::zeros(unit.nrows(), unit.ncols());
    for _ in 0..MOST_ROUNDS {
        let start = &unit - &correction;
        let mut next = semi_definite(start.clone());
        correction = &next - start;
        next.fill_diagonal(1.0);
        let moved = (&next - &unit).amax();
        unit = next;
        if moved <= SETTLED {
            break;
        }
    }
    // Scaling keeps it semi-definite, so it is valid even if the rounds ran out.
    let last = semi_definite(unit);
    let scaled = last.map_with_location(|row, column, entry| match row == column {
        true => 1.0,
        false => entry / (last[(row, row)] * last[(column, column)]).sqrt(),
    });
    scaled.as_slice().into()
}

/// With its negative eigenvalues made 0.
fn semi_definite(matrix: DMatrix<f64>) -> DMatrix<f64> {
    let mut eigen = matrix.symmetric_eigen();
    eigen.eigenvalues.apply(|value| *value = value.max(0.0));
    let matrix = eigen.recompose();
    (&matrix + matrix.transpose()) / 2.0
}
