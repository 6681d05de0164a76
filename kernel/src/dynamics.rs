//! The model's dynamics, and the choices that discretise them.

use crate::error::{Error, require};
use crate::heston::Heston;

/// How the variance is stepped.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum Scheme {
    /// Backward Euler on L = √V.
    #[default]
    Backward,
    /// Truncated Euler on L = √V.
    Truncated,
    /// Euler on V, floored at 0. It is biased where Feller's condition fails.
    Euler,
    /// The exact noncentral chi-squared transition ("almost exact simulation").
    Aes,
    /// Andersen's quadratic-exponential scheme.
    Qe,
}

/// How [`Scheme::Backward`] solves its implicit equation.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum Solver {
    /// The quadratic's root.
    #[default]
    ClosedForm,
    /// Newton's method, falling back on the root where it does not converge.
    Newton,
}

/// The floating-point type of the paths.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum Precision {
    /// Double precision.
    #[default]
    F64,
    /// Single precision.
    F32,
}

/// Gives a choice its names. A variant's position in `ALL` is its code in the model file.
macro_rules! named {
    ($choice:ident { $($variant:ident = $name:literal),+ }) => {
        impl $choice {
            /// Every variant.
            pub const ALL: &[Self] = &[$(Self::$variant),+];

            /// The name on the command line.
            pub const fn name(self) -> &'static str {
                match self { $(Self::$variant => $name),+ }
            }
        }
    };
}
pub(crate) use named;

named!(Scheme { Backward = "backward", Truncated = "truncated", Euler = "euler", Aes = "aes", Qe = "qe" });
named!(Solver { ClosedForm = "closed-form", Newton = "newton" });
named!(Precision { F64 = "f64", F32 = "f32" });

/// Everything that defines a path, besides the leverage and the time grid.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Dynamics {
    /// The variance process, before mixing.
    pub heston: Heston,
    /// Multiplies γ: 1 is Heston as given, 0 is pure local volatility.
    pub mixing: f64,
    /// The variance scheme.
    pub scheme: Scheme,
    /// The solver of the backward scheme.
    pub solver: Solver,
    /// The precision of the paths.
    pub precision: Precision,
    /// Follow Cai and Li's paper to the letter, errors included. The results are biased.
    pub as_printed: bool,
}

impl Dynamics {
    /// Full mixing, the backward scheme in closed form, double precision.
    pub fn new(heston: Heston) -> Self {
        Self {
            heston,
            mixing: 1.0,
            scheme: Scheme::default(),
            solver: Solver::default(),
            precision: Precision::default(),
            as_printed: false,
        }
    }

    /// The variance process that is simulated: γ is multiplied by the mixing.
    pub fn mixed(&self) -> Heston {
        Heston { gamma: self.heston.gamma * self.mixing, ..self.heston }
    }

    /// Checks that every parameter is in range.
    pub fn validate(&self) -> Result<(), Error> {
        self.heston.validate()?;
        require((0.0..=1.0).contains(&self.mixing), "mixing", "be between 0 and 1")?;
        require(
            !self.as_printed || self.mixed().gamma >= 1e-4,
            "gamma × mixing",
            "be at least 0.0001 in the as-printed form, which divides by it",
        )
    }
}
