//! Every way in which Cai and Li's paper, as printed, differs from the corrected method.
//! `docs/study.md` has the effect of each.

use super::wing_fit::WingFit;
use crate::dynamics::{Dynamics, Scheme};

/// The choices that discretise a model. The paper's are all false.
#[derive(Clone, Copy, Debug)]
pub struct Method {
    /// The drift of L = √V has Itô's term, −γ² / 8L.
    pub(crate) ito_term: bool,
    /// Near V = 0 a Lamperti scheme hands over to a step with the exact moments, and the truncated
    /// scheme's floor is under L itself. The paper floors only what the drift and the asset see.
    pub(crate) boundary_layer: bool,
    /// Z = ∫√V dW comes from the scheme. The paper recovers it from V′ − V, dividing by γ.
    pub(crate) own_noise: bool,
    /// ∫V dt is by the trapezoid rule, and not V τ. Under Euler's scheme V τ is Var Z, so it stays.
    pub(crate) trapezoid: bool,
    /// The step of ln S has the leverage's derivatives, and the local volatility of its middle.
    pub second_order: bool,
    /// E[V | x] has bins at normal quantiles, is smoothed, and has inferred wings. The paper's has
    /// bins of equal counts.
    pub(crate) refined_bins: bool,
    /// The paths follow the model's equation: the asset is a martingale, so hedges have no mean
    /// gain, and the grid solves the same model.
    pub unbiased: bool,
}

impl Method {
    /// The method that these dynamics ask for.
    pub fn of(dynamics: &Dynamics) -> Self {
        let corrected = !dynamics.as_printed;
        Self {
            ito_term: corrected,
            boundary_layer: corrected,
            own_noise: corrected,
            trapezoid: corrected && dynamics.scheme != Scheme::Euler,
            second_order: corrected,
            refined_bins: corrected,
            unbiased: corrected,
        }
    }

    pub(crate) fn wing_fit(self) -> WingFit {
        if self.refined_bins { WingFit::Inferred } else { WingFit::Flat }
    }
}
