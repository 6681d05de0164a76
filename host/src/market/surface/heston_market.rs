//! A Heston market's local volatility, tabulated once from its exact E[V | x].
//!
//! E[V | x] is close to a hyperbola whose centre and width grow as v0 + κθt. The table holds the
//! logarithm of its ratio to that hyperbola, which is smooth and levels off in both wings.

use std::sync::OnceLock;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::memo::Memo;
use super::moved::Unshifted;
use super::spline::{Spline, lagrange};
use crate::market::heston::{conditional_variance, total_variance};
use hslv_kernel::Heston;

/// The table's step in asinh of the distance from the centre, in widths.
const SPACE_STEP: f64 = 0.16;
/// Its columns either side of the centre, which reach 900 widths.
const COLUMNS: i32 = 47;
/// Its step in ln(1 + time / time scale).
const TIME_STEP: f64 = 0.16;

/// As |ρ| nears 1, x gets a bound, beyond which its volatility is 0. The leverage must be positive.
const LEAST_VOL: f64 = 1e-5;

/// The market whose prices are those of a Heston model.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct HestonMarket {
    pub(super) heston: Heston,
    horizon: f64,
    #[serde(skip)]
    rows: OnceLock<Vec<Spline>>,
    #[serde(skip)]
    pub(super) memo: Memo<Unshifted>,
}

impl HestonMarket {
    pub(super) fn new(heston: Heston, horizon: f64) -> Self {
        let mut market = Self { heston, horizon, rows: OnceLock::new(), memo: Memo::default() };
        // In parallel here, but never inside the lock: a waiting worker could steal a task that needs it.
        let rows = (0..market.row_count()).into_par_iter();
        let rows: Vec<Spline> = rows.map(|index| market.row(index)).collect();
        market.rows = rows.into();
        market
    }

    pub(super) fn is_valid(&self) -> bool {
        let h = &self.heston;
        let sizes = [h.v0, h.kappa, h.theta, h.gamma, self.horizon];
        sizes.iter().all(|size| (0.0..=1e6).contains(size))
            && h.rho.abs() <= 1.0
            && total_variance(h, self.horizon) > 0.0
    }

    pub(super) fn local_vols(&self, time: f64, x: &[f64]) -> Vec<f64> {
        let build = || (0..self.row_count()).map(|index| self.row(index)).collect();
        let rows = self.rows.get_or_init(build);
        let time = time.min(self.horizon);
        let mut row = rows[0].clone();
        row.coefficients.fill(0.0);
        for (index, weight) in lagrange::<4>(self.place(time), 0..rows.len()) {
            for (sum, value) in row.coefficients.iter_mut().zip(&rows[index].coefficients) {
                *sum += weight * value;
            }
        }
        let (centre, width) = self.hyperbola(time);
        let vol = |x: &f64| {
            let y = (x - centre) / width;
            (row.at(y).exp() * (1.0 + y * y).sqrt()).sqrt().max(LEAST_VOL)
        };
        x.iter().map(vol).collect()
    }

    /// The time over which the variance first changes by its own size.
    fn time_scale(&self) -> f64 {
        let h = &self.heston;
        let rate = h.kappa + (h.gamma * h.gamma + h.kappa * h.theta) / h.v0;
        rate.recip().max(1e-6).min(self.horizon)
    }

    /// The row, as a real number, of `time`.
    fn place(&self, time: f64) -> f64 {
        (time / self.time_scale()).ln_1p() / TIME_STEP
    }

    fn row_count(&self) -> usize {
        self.place(self.horizon) as usize + 3
    }

    /// The centre and the width of the hyperbola at `time`.
    fn hyperbola(&self, time: f64) -> (f64, f64) {
        let h = &self.heston;
        // With a tiny γ the true hyperbola lies out of any path's reach.
        let reach = (h.v0 + h.kappa * h.theta * time).max(1e-8) / h.gamma.max(0.02);
        let width = (1.0 - h.rho * h.rho).max(1e-4).sqrt();
        (-h.rho * reach, width * reach)
    }

    fn row(&self, index: usize) -> Spline {
        let time = self.time_scale() * (TIME_STEP * index as f64).exp_m1().max(1e-5);
        let (centre, width) = self.hyperbola(time);
        let columns = (-COLUMNS..=COLUMNS).map(|column| SPACE_STEP * f64::from(column));
        let x: Vec<f64> = columns.clone().map(|u| centre + width * u.sinh()).collect();
        let variances = columns.zip(conditional_variance(&self.heston, time, &x));
        let values: Vec<f64> = variances.map(|(u, v)| (v / u.cosh()).ln()).collect();
        Spline::through(1.0, -SPACE_STEP * f64::from(COLUMNS), SPACE_STEP, &values)
    }
}
