//! Loops over columns of numbers. They count by hand, since an incremental build inlines no
//! iterator, and is then several times slower.

/// The values at the positions from 0 to `length`.
#[inline(always)]
pub(crate) fn column<T: Copy + Default>(length: usize, value: impl Fn(usize) -> T) -> Vec<T> {
    let mut column = vec![T::default(); length];
    let (places, mut at) = (&mut column[..], 0);
    while at < places.len() {
        places[at] = value(at);
        at += 1;
    }
    column
}

/// The values at some positions.
#[inline(always)]
pub(crate) fn gathered<T: Copy + Default>(values: &[T], positions: &[usize]) -> Vec<T> {
    column(positions.len(), |at| values[positions[at]])
}

/// The sum of the columns, each of this length, times their coefficients.
pub(crate) fn combined(length: usize, columns: &[Vec<f64>], coefficients: &[f64]) -> Vec<f64> {
    let mut total = vec![0.0; length];
    for (column, &coefficient) in columns.iter().zip(coefficients) {
        let (sums, column, mut at) = (&mut total[..], &column[..length], 0);
        while at < sums.len() {
            sums[at] += coefficient * column[at];
            at += 1;
        }
    }
    total
}

/// Its order of summing is fixed, so any processor gives the same bits.
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((fours, rest), (others, more)) = (a.as_chunks::<4>(), b[..a.len()].as_chunks::<4>());
    let ([mut w, mut x, mut y, mut z], mut at) = ([0.0; 4], 0);
    while at < fours.len() {
        let (a, b) = (&fours[at], &others[at]);
        (w, x, y, z) = (w + a[0] * b[0], x + a[1] * b[1], y + a[2] * b[2], z + a[3] * b[3]);
        at += 1;
    }
    rest.iter().zip(more).fold((w + x) + (y + z), |sum, (a, b)| sum + a * b)
}
