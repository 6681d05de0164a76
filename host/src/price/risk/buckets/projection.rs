//! From a table of derivatives in ln σ to the derivatives along the buckets' shifts.

use std::ops::Range;

use rayon::prelude::*;

use super::shifts::{Rates, Shifts};

pub(super) struct Projection {
    /// The buckets' shifts, and a parallel one.
    pub count: usize,
    columns: usize,
    bands: Vec<Band>,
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
        Self { count: shifts.count() + 1, columns: xs.len(), bands: own.chain(parallel).collect() }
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
