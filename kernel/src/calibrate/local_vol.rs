//! The local volatility that a calibration must reproduce.

use crate::date::Date;
use crate::error::{Error, require};
use crate::limits::{MAX_HORIZON, MAX_STEPS};

/// Dupire's local volatility, with one row for each step of the calibration's time grid.
///
/// A row is linear between its nodes and flat beyond them. For second-order accuracy it holds
/// the values at the middle of its step.
#[derive(Clone, Copy, Debug)]
pub struct LocalVol<'a> {
    pub(crate) times: &'a [f64],
    nodes: &'a [f32],
    vols: &'a [f32],
    row_length: usize,
}

impl<'a> LocalVol<'a> {
    /// `times` are the ends of the steps, in years. `vols` holds the rows one after another.
    /// `nodes` are increasing values of ln(S / forward): one row that all steps share, or one
    /// for each step.
    pub fn new(times: &'a [f64], nodes: &'a [f32], vols: &'a [f32]) -> Result<Self, Error> {
        require((1..=MAX_STEPS).contains(&times.len()), "steps", "be between 1 and 50,000")?;
        let mut last = 0.0;
        for &time in times {
            require(Date::of(last).is_before(time), "step times", "be positive and increase")?;
            require(time <= MAX_HORIZON, "horizon", "be at most 100 years")?;
            last = time;
        }
        let row_length = vols.len().checked_div(times.len()).unwrap_or(0);
        let whole_rows = row_length > 0 && row_length * times.len() == vols.len();
        require(whole_rows, "local volatilities", "fill one row for each step")?;
        let matching = nodes.len() == row_length || nodes.len() == vols.len();
        require(matching, "nodes", "fill one row, or one row for each step")?;
        let ordered =
            |row: &[f32]| row.is_sorted_by(|a, b| a < b) && row.iter().all(|x| x.is_finite());
        require(nodes.chunks(row_length.max(1)).all(ordered), "nodes", "be finite and increase")?;
        let in_range = vols.iter().all(|vol| (1e-6..=1e4).contains(vol));
        require(in_range, "local volatilities", "be between 1e-6 and 10,000")?;
        Ok(Self { times, nodes, vols, row_length })
    }

    pub(crate) fn row(&self, step: usize) -> Polyline<'a> {
        let row = |table: &'a [f32]| table.get(step * self.row_length..)?.get(..self.row_length);
        Polyline::new(row(self.nodes).unwrap_or(self.nodes), sure!(row(self.vols)))
    }
}

/// Straight lines through points, flat beyond them, to be read from left to right.
#[derive(Clone)]
pub(crate) struct Polyline<'a> {
    xs: &'a [f32],
    ys: &'a [f32],
}

impl<'a> Polyline<'a> {
    pub fn new(xs: &'a [f32], ys: &'a [f32]) -> Self {
        Self { xs, ys }
    }

    /// The value at any `x`, by bisection.
    #[inline(never)]
    pub fn anywhere(&self, x: f32) -> f32 {
        let first = self.xs.partition_point(|&node| node < x).saturating_sub(1);
        let rest = |values: &'a [f32]| sure!(values.get(first..));
        Self::new(rest(self.xs), rest(self.ys)).at(x)
    }

    /// The value at `x`, which must be no less than at the last call.
    pub fn at(&mut self, x: f32) -> f32 {
        while let ([x0, x1, ..], [y0, y1, ..]) = (self.xs, self.ys) {
            if x <= *x1 {
                return if x > *x0 { y0 + (y1 - y0) * ((x - x0) / (x1 - x0)) } else { *y0 };
            }
            self.xs.split_off_first();
            self.ys.split_off_first();
        }
        self.ys.first().copied().unwrap_or(f32::NAN)
    }
}
