//! One step of the variance, by any scheme.
//!
//! A scheme returns the new variance V′, and Z = ∫√V dW over the step, with conditional mean zero.
//!
//! Paths take it in single precision. A factor such as 1 − κτ would then be rounded the same way at
//! every step, and bias V over a long run. So the schemes subtract κτ V instead.

mod aes;
mod euler;
mod lamperti;
mod layer;
pub(crate) mod monotone;
mod qe;

use crate::compat::method::Method;
use crate::dynamics::{Dynamics, Scheme, Solver};
use crate::heston::Heston;
use crate::lanes::{At, Column, Lanes, LivePaths, Real};
use crate::random::{Draws, Stream};
use crate::schemes::SchemeType;

/// The boundary layer is used up to this Feller ratio. Without it, E[V] is 2% off at 1.01.
const LAYER_FELLER_RATIO: f64 = 3.0;
/// The layer is V < this × γ² τ: four standard deviations of a step of L from zero.
const LAYER_DEPTH: f64 = 4.0;

/// The constants of one step.
#[derive(Clone, Copy)]
pub(crate) struct VarianceStep {
    scheme: Scheme,
    solver: Solver,
    pub method: Method,
    /// With γ already mixed.
    pub heston: Heston,
    /// The step's length τ.
    pub tau: f64,
    root_tau: f64,
    /// The constant a in the drift of L = √V, (a / L − κ L) / 2.
    lamperti_drift: f64,
    /// The expansion of Z holds only while L is above its drift, so V counts as at least this there.
    least_divisor: f64,
    /// Below this variance the Lamperti schemes hand over to the boundary layer.
    layer: f64,
    /// Whether so many paths are in the layer that hardly a vector could skip it.
    crowded: bool,
    /// Below this variance the step is QE's, whatever the scheme.
    qe_ceiling: f64,
    /// The truncated scheme's floor on L, and otherwise 0.
    floor: f64,
    /// E[V′ | V].
    pub mean: Affine,
    /// 1 − its slope.
    reversion: f64,
    /// Var[V′ | V] / γ².
    spread: Affine,
}

/// `intercept` + `slope` V.
#[derive(Clone, Copy)]
pub(crate) struct Affine {
    pub intercept: f64,
    pub slope: f64,
}

/// A step of some lanes.
#[derive(Clone, Copy)]
struct Transition<V> {
    variance: V,
    /// Z = ∫√V dW.
    noise: V,
}

impl<V: Lanes> Transition<V> {
    #[inline(always)]
    fn store(self, columns: &mut Columns<'_, V::Real>, at: At) {
        self.variance.store(columns.after, at);
        self.noise.store(columns.noise, at);
    }
}

/// What the dear operations of a Lamperti step, or of the layer's, gave.
#[derive(Clone, Copy)]
struct Roots<V> {
    normal: V,
    first_root: V,
    quotient: V,
    second_root: V,
}

/// Where a step reads the variance and writes its results.
pub(crate) struct Columns<'a, R> {
    /// V. The as-printed truncated scheme lets L go negative, and keeps L |L| here.
    pub before: &'a Column<R>,
    pub after: &'a mut Column<R>,
    pub noise: &'a mut Column<R>,
    pub spare: &'a mut Column<R>,
    pub live: &'a LivePaths,
}

impl VarianceStep {
    pub fn new(dynamics: &Dynamics, tau: f64) -> Self {
        let (heston, method) = (dynamics.mixed(), Method::of(dynamics));
        let Heston { v0, kappa, theta, gamma, .. } = heston;
        let root_tau = libm::sqrt(tau);
        let breaks_feller = 2.0 * kappa * theta <= LAYER_FELLER_RATIO * gamma * gamma;
        let is_lamperti = matches!(dynamics.scheme, Scheme::Backward | Scheme::Truncated);
        let (layer, qe_ceiling) = match () {
            () if !method.boundary_layer || !is_lamperti => (0.0, 0.0),
            () if breaks_feller => (LAYER_DEPTH * gamma * gamma * tau, 0.0),
            // A start so near zero that the drift a / L is stiff. Unlike the layer, QE allows γ = 0.
            () if v0 < LAYER_DEPTH * kappa * theta * tau => {
                (0.0, LAYER_DEPTH * kappa * theta * tau)
            }
            () => (0.0, 0.0),
        };
        let floor = match dynamics.scheme {
            Scheme::Truncated if !method.boundary_layer => libm::sqrt(v0 * root_tau) / 4.0,
            // The floor must stay under the long-run level, and inside the layer.
            Scheme::Truncated => {
                let edge = layer + qe_ceiling;
                let ceiling = if edge > 0.0 { edge / 4.0 } else { f64::MAX };
                libm::sqrt((v0.min(theta) * root_tau / 16.0).min(ceiling))
            }
            _ => 0.0,
        };
        let ito_term = if method.ito_term { gamma * gamma / 4.0 } else { 0.0 };
        let lamperti_drift = kappa * theta - ito_term;
        let least_divisor = match dynamics.scheme {
            Scheme::Truncated => floor * floor,
            _ => (lamperti_drift * tau / 2.0).abs(),
        };
        let reversion = -libm::expm1(-kappa * tau);
        let duration = reversion / kappa;
        Self {
            scheme: dynamics.scheme,
            solver: dynamics.solver,
            method,
            heston,
            tau,
            root_tau,
            lamperti_drift,
            least_divisor: least_divisor.max(1e-24),
            layer,
            crowded: layer > 0.0 && 2.0 * kappa * theta < gamma * gamma,
            qe_ceiling,
            floor,
            mean: Affine { intercept: theta * reversion, slope: 1.0 - reversion },
            reversion,
            spread: Affine {
                intercept: theta * reversion * duration / 2.0,
                slope: (1.0 - reversion) * duration,
            },
        }
    }

    /// The variance that the asset sees is the stored one, but at least this.
    pub fn least_variance(&self) -> f64 {
        if self.method.boundary_layer { 0.0 } else { self.floor * self.floor }
    }

    /// Z = (V′ − E[V′ | V]) / γ × this, when ∫V dt is taken by the trapezoid rule.
    fn noise_per_surprise(&self) -> f64 {
        1.0 + self.heston.kappa * self.tau / 2.0
    }

    /// Steps a block, and returns how often Newton's method fell back on the closed form.
    #[inline(always)]
    pub fn advance<V: Lanes, S: SchemeType>(
        &self,
        isa: V::Isa,
        stream: Stream,
        draws: &Draws,
        columns: &mut Columns<'_, V::Real>,
    ) -> u64 {
        // A copy, so that the compiler knows that no store changes the constants.
        let (constants, mut newton) = (&{ *self }, lamperti::Newton::default());
        let mut qe_ceiling = self.qe_ceiling;
        match S::ONLY.unwrap_or((self.scheme, self.solver)) {
            (Scheme::Backward, Solver::ClosedForm) => {
                lamperti::advance::<V, _>(
                    isa,
                    constants,
                    &mut lamperti::ClosedForm,
                    draws,
                    columns,
                );
            }
            (Scheme::Backward, Solver::Newton) => {
                lamperti::advance::<V, _>(isa, constants, &mut newton, draws, columns);
            }
            (Scheme::Truncated, _) => {
                lamperti::advance::<V, _>(isa, constants, &mut lamperti::Truncated, draws, columns);
            }
            (Scheme::Euler, _) => euler::advance::<V>(isa, constants, draws, columns),
            (Scheme::Aes, _) if aes::resolves(self) => aes::advance(self, stream, draws, columns),
            (Scheme::Aes | Scheme::Qe, _) => qe_ceiling = f64::INFINITY,
        }
        if qe_ceiling > 0.0 {
            qe::advance_below::<V::Wide>(isa, constants, qe_ceiling, draws, columns);
        }
        newton.fallbacks
    }
}

/// The smallest variance that is divided by: its cube is still a normal number.
fn tiny<R: Real>() -> f64 {
    if R::SINGLE { 1e-12 } else { 1e-100 }
}
