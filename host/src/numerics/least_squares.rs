//! Levenberg-Marquardt minimisation of a sum of squares, on plain slices.

use levenberg_marquardt::{LeastSquaresProblem, LevenbergMarquardt};
use nalgebra::{DMatrix, DVector, Dyn, Owned};

/// Residuals as a function of parameters.
pub(crate) trait Residuals {
    /// The residuals at `parameters`.
    fn values(&self, parameters: &[f64]) -> Vec<f64>;

    /// Their derivatives: a row for each residual and a column for each parameter.
    fn jacobian(&self, parameters: &[f64]) -> DMatrix<f64>;
}

/// The best parameters found from `start` in about `evaluations` steps. The search also ends once a
/// step changes the sum of squares by less than the fraction `tolerance`.
pub(crate) fn minimize(
    residuals: &impl Residuals,
    start: &[f64],
    tolerance: f64,
    evaluations: usize,
) -> Vec<f64> {
    let search = Search { residuals, start, change: DVector::zeros(start.len()) };
    // Callers' parameters are logarithms and the like, so a first step of about 1 suits them all.
    let (search, _) = LevenbergMarquardt::new()
        .with_ftol(tolerance)
        .with_scale_diag(false)
        .with_stepbound(1.0)
        .with_patience(evaluations.div_ceil(start.len() + 1))
        .minimize(search);
    search.parameters()
}

struct Search<'a, R> {
    residuals: &'a R,
    start: &'a [f64],
    change: DVector<f64>,
}

impl<R> Search<'_, R> {
    fn parameters(&self) -> Vec<f64> {
        let changes = self.start.iter().zip(&self.change);
        changes.map(|(start, change)| start + change).collect()
    }
}

impl<R: Residuals> LeastSquaresProblem<f64, Dyn, Dyn> for Search<'_, R> {
    type ResidualStorage = Owned<f64, Dyn>;
    type JacobianStorage = Owned<f64, Dyn, Dyn>;
    type ParameterStorage = Owned<f64, Dyn>;

    fn set_params(&mut self, change: &DVector<f64>) {
        self.change.copy_from(change);
    }

    fn params(&self) -> DVector<f64> {
        self.change.clone()
    }

    fn residuals(&self) -> Option<DVector<f64>> {
        Some(self.residuals.values(&self.parameters()).into())
    }

    fn jacobian(&self) -> Option<DMatrix<f64>> {
        Some(self.residuals.jacobian(&self.parameters()))
    }
}
