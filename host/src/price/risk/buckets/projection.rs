//! From a table of derivatives in ln σ to the derivatives along the buckets' shifts.

use std::ops::Range;

use rayon::prelude::*;

use super::shifts::{Rates, Shifts};
use crate::price::risk::markets::span;

pub(super) struct Projection {
    /// The shifts, and a parallel one.
    pub count: usize,
    columns: usize,
    bands: Vec<Band>,
    /// The first rows of some pairs that lie between the same two expiries, each with its share of
    /// the pair's time.
    pairs: Vec<(usize, f64)>,
}

/// Rows of the table on which some shifts do not change, so that they can be summed first.
struct Band {
    rows: Range<usize>,
    parts: Vec<Part>,
}

/// The derivatives of ln σ along a shift, from the first column to the last that it reaches.
struct Part {
    shift: usize,
    first: usize,
    rates: Vec<f64>,
}

impl Part {
    fn new((shift, of_variance): Rates) -> Option<Self> {
        let first = of_variance.iter().position(|&rate| rate != 0.0)?;
        let last = of_variance.iter().rposition(|&rate| rate != 0.0)?;
        Some(Self {
            shift,
            first,
            rates: of_variance[first..=last].iter().map(|it| it / 2.0).collect(),
        })
    }
}

impl Projection {
    /// For tables of up to so many `rows`, whose columns are at x = `nodes`.
    pub fn new(shifts: &Shifts<'_>, nodes: &[f32], rows: usize) -> Self {
        let xs = &Vec::from_iter(nodes.iter().map(|&x| f64::from(x)));
        let band = |rows, rates: Vec<Rates>| Band {
            rows,
            parts: rates.into_iter().filter_map(Part::new).collect(),
        };
        let steps = Vec::from_iter(0..rows);
        let alike = steps.par_chunk_by(|&step, &next| shifts.are_alike(step, next));
        let own =
            alike.map(|steps| band(steps[0]..steps[0] + steps.len(), shifts.during(steps[0], xs)));
        let parallel = steps
            .par_iter()
            .map(|&step| band(step..step + 1, vec![(shifts.count(), shifts.parallel(step, xs))]));
        let length = |step: usize| {
            span(&shifts.markets.times, step)[1] - span(&shifts.markets.times, step)[0]
        };
        let all = Vec::from_iter(0..shifts.markets.times.len());
        let gaps =
            all.chunk_by(|&step, &next| shifts.bucket_ahead(step) == shifts.bucket_ahead(next));
        let pairs = gaps.flat_map(|steps| steps.rchunks_exact(2));
        let pairs =
            pairs.map(|it| (it[0], length(it[0]) / (length(it[0]) + length(it[1])))).collect();
        Self {
            count: shifts.count() + 1,
            columns: xs.len(),
            bands: own.chain(parallel).collect(),
            pairs,
        }
    }

    /// What cells twice as large each way would have kept of a table.
    pub fn blurred(&self, table: &[f64]) -> Vec<f64> {
        let (mut blurred, columns) = (table.to_vec(), self.columns);
        for (new, row) in blurred.chunks_mut(columns).zip(table.chunks(columns)) {
            for (at, pair) in row.windows(2).enumerate() {
                new[at] += (pair[1] - pair[0]) / 4.0;
                new[at + 1] -= (pair[1] - pair[0]) / 4.0;
            }
        }
        for &(row, share) in &self.pairs {
            let Some(pair) = blurred.get_mut(row * columns..(row + 2) * columns) else { continue };
            let (earlier, later) = pair.split_at_mut(columns);
            for (earlier, later) in earlier.iter_mut().zip(later) {
                let sum = *earlier + *later;
                (*earlier, *later) = (share * sum, (1.0 - share) * sum);
            }
        }
        blurred
    }

    pub fn of(&self, table: &[f64]) -> Vec<f64> {
        let (mut found, mut sums) = (vec![0.0; self.count], vec![0.0; self.columns]);
        for Band { rows, parts } in
            self.bands.iter().filter(|it| it.rows.start * self.columns < table.len())
        {
            sums.fill(0.0);
            for row in table.chunks(self.columns).skip(rows.start).take(rows.len()) {
                sums.iter_mut().zip(row).for_each(|(sum, term)| *sum += term);
            }
            for Part { shift, first, rates } in parts {
                found[*shift] += rates.iter().zip(&sums[*first..]).map(|(a, b)| a * b).sum::<f64>();
            }
        }
        found
    }
}
