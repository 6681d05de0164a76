//! A local volatility that is constant in time within each slice, and the prices that it gives.

use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

use super::forward_pde::{Grid, Prices};
use super::memo::Memo;
use super::moved::Unshifted;
use super::spline::Spline;

/// Limits on a stored surface, which bound the memory and time of solving it.
pub(super) const MOST_EXPIRIES: usize = 1000;
const MOST_PULLS: usize = 1000;
pub(super) const EXPIRIES: std::ops::RangeInclusive<f64> = 1e-9..=1e3;
pub(super) const LOG_VOLS: std::ops::RangeInclusive<f64> = -12.0..=5.0;

/// The local volatility from the end of the slice before up to `expiry`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Slice {
    pub expiry: f64,
    pub log_vol: Spline,
    /// Whether it is the smooth first part of the time to a quoted expiry, and so ends before that.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_lead_in: bool,
    /// How its fit held it to the quotes: some moneynesses, each with the weight of a miss in the
    /// volatility there against the penalties. Older files have none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub pulls: Vec<[f32; 2]>,
}

/// The market fitted to quotes. The last slice goes on for ever.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Slices {
    slices: Vec<Slice>,
    /// The prices at the start of each slice, and at the end of the last.
    #[serde(skip)]
    solution: OnceLock<(Grid, Vec<Prices>)>,
    #[serde(skip)]
    pub(super) memo: Memo<Unshifted>,
}

/// Time steps enough to carry prices from `start` to `end`: most while the payoff is still sharp.
pub(super) fn time_steps(start: f64, end: f64) -> u32 {
    4 + (14.0 * (1.0 - start / end)) as u32
}

impl Slices {
    pub(super) fn new(slices: Vec<Slice>) -> Self {
        Self { slices, solution: OnceLock::new(), memo: Memo::default() }
    }

    pub(super) fn is_valid(&self) -> bool {
        let is_valid = |Slice { expiry, log_vol, pulls, .. }: &Slice| {
            EXPIRIES.contains(expiry)
                && pulls.len() <= MOST_PULLS
                && (pulls.is_empty() || (3..=MOST_PULLS).contains(&log_vol.coefficients.len()))
                && log_vol.scale > 0.0
                && log_vol.step > 0.0
                && (log_vol.scale + log_vol.start + log_vol.step).is_finite()
                && !log_vol.coefficients.is_empty()
                && log_vol.coefficients.iter().all(|c| LOG_VOLS.contains(c))
        };
        self.slices.last().is_some_and(|last| !last.is_lead_in)
            && self.slices.len() <= 2 * MOST_EXPIRIES
            && self.slices.iter().all(is_valid)
            && self.slices.is_sorted_by(|a, b| a.expiry < b.expiry)
    }

    pub(super) fn breaks(&self) -> Vec<f64> {
        let inner = &self.slices[..self.slices.len() - 1];
        inner.iter().map(|slice| slice.expiry).collect()
    }

    /// The slice that ends at a time.
    pub(super) fn ending(&self, time: f64) -> &Slice {
        self.slice(self.expiries_before(time))
    }

    /// The quoted ones.
    pub(super) fn expiries(&self) -> Vec<f64> {
        self.slices.iter().filter(|slice| !slice.is_lead_in).map(|slice| slice.expiry).collect()
    }

    pub(super) fn local_vols(&self, time: f64, x: &[f64]) -> Vec<f64> {
        let log_vol = &self.slice(self.expiries_before(time)).log_vol;
        x.iter().map(|&x| log_vol.at(x).exp()).collect()
    }

    pub(super) fn atm_deviation(&self, time: f64) -> f64 {
        self.deviation(time, |log_vol| log_vol.at(0.0))
    }

    pub(super) fn prices(&self, expiry: f64, moneyness: &[f64]) -> Vec<f64> {
        let read = |grid: &Grid, prices: Prices| {
            let price = |&k: &f64| grid.read(&prices, k)[0].max(0.0);
            moneyness.iter().map(price).collect()
        };
        let index = self.expiries_before(expiry);
        let (start, slice) = (self.start(index), self.slice(index));
        let end = if expiry > slice.expiry { expiry } else { slice.expiry };
        let advance = |grid: &Grid, prices: &Prices| {
            grid.advance(prices, &slice.log_vol, expiry - start, time_steps(start, end))
        };
        if index == 0 {
            // However short the expiry, a grid of its own resolves it.
            let grid = self.grid(expiry, expiry);
            return read(&grid, advance(&grid, &grid.payoff()));
        }
        let (grid, starts) = self.solution.get_or_init(|| self.solve());
        read(grid, advance(grid, &starts[index]))
    }

    fn expiries_before(&self, time: f64) -> usize {
        self.slices.partition_point(|slice| slice.expiry < time)
    }

    fn slice(&self, index: usize) -> &Slice {
        &self.slices[index.min(self.slices.len() - 1)]
    }

    fn start(&self, index: usize) -> f64 {
        let before = index.checked_sub(1);
        before.map_or(0.0, |before| self.slices[before].expiry)
    }

    /// The root of the variance up to `time`, at the log-volatility that `level` picks in each slice.
    fn deviation(&self, time: f64, level: impl Fn(&Spline) -> f64) -> f64 {
        let last = self.expiries_before(time);
        let variance = |index| {
            let end = if index == last { time } else { self.start(index + 1) };
            (end - self.start(index)) * (2.0 * level(&self.slice(index).log_vol)).exp()
        };
        (0..=last).map(variance).sum::<f64>().sqrt()
    }

    /// A grid for the times from `first` to `last`.
    fn grid(&self, first: f64, last: f64) -> Grid {
        let highest =
            |log_vol: &Spline| log_vol.coefficients.iter().fold(f64::MIN, |a, &b| a.max(b));
        Grid::new(self.atm_deviation(first), 10.0 * self.deviation(last, highest))
    }

    fn solve(&self) -> (Grid, Vec<Prices>) {
        // Wide enough for a horizon far past the last expiry, which costs few nodes.
        let horizon = self.start(self.slices.len()).max(100.0);
        let grid = self.grid(self.start(1), horizon);
        let mut starts = vec![grid.payoff()];
        for (index, Slice { expiry, log_vol, .. }) in self.slices.iter().enumerate() {
            let start = self.start(index);
            let steps = time_steps(start, *expiry);
            starts.push(grid.advance(&starts[index], log_vol, expiry - start, steps));
        }
        (grid, starts)
    }
}
