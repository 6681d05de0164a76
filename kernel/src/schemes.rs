//! The variance schemes as types, for [`Calibration::run_as`](crate::Calibration::run_as) and
//! [`Pricer::run_as`](crate::Pricer::run_as). A firmware that names one links no other.

use crate::dynamics::{Dynamics, Precision, Scheme, Solver};
use crate::error::{Error, require};
use crate::lanes::Real;

/// Whether an entry point with types has code of its own. That is compiled in the caller's crate,
/// where vector loops would overflow the stack if it is unoptimised. Where there are vectors and an
/// operating system, flash is no concern, so there the types are only checked.
pub(crate) const ARE_LINKED_ALONE: bool =
    cfg!(any(target_os = "none", not(any(target_arch = "x86_64", target_arch = "aarch64"))));

/// One of this module's types, as the scheme of an entry point.
pub trait SchemeType: sealed::Linked {}

mod sealed {
    pub trait Linked {
        /// The one scheme that is linked, or `None` for all.
        const ONLY: Option<(super::Scheme, super::Solver)>;
    }
}

macro_rules! scheme_types {
    ($($(#[$doc:meta])* $name:ident = $only:expr;)+) => {$(
        $(#[$doc])*
        #[derive(Debug)]
        pub enum $name {}
        impl SchemeType for $name {}
        impl sealed::Linked for $name {
            const ONLY: Option<(Scheme, Solver)> = $only;
        }
    )+};
}

scheme_types! {
    /// Whichever scheme the model has.
    Any = None;
    /// [`Scheme::Backward`] with [`Solver::ClosedForm`], the default.
    Backward = Some((Scheme::Backward, Solver::ClosedForm));
    /// [`Scheme::Backward`] with [`Solver::Newton`].
    Newton = Some((Scheme::Backward, Solver::Newton));
    /// [`Scheme::Truncated`].
    Truncated = Some((Scheme::Truncated, Solver::ClosedForm));
    /// [`Scheme::Euler`].
    Euler = Some((Scheme::Euler, Solver::ClosedForm));
    /// [`Scheme::Aes`].
    Aes = Some((Scheme::Aes, Solver::ClosedForm));
    /// [`Scheme::Qe`].
    Qe = Some((Scheme::Qe, Solver::ClosedForm));
}

/// Refuses dynamics that an entry point's types would run differently.
pub(crate) fn check<R: Real, S: SchemeType>(dynamics: &Dynamics) -> Result<(), Error> {
    let precision = if R::SINGLE { Precision::F32 } else { Precision::F64 };
    let same = |(scheme, solver)| {
        scheme == dynamics.scheme && (scheme != Scheme::Backward || solver == dynamics.solver)
    };
    let linked = precision == dynamics.precision && S::ONLY.is_none_or(same);
    require(linked, "the model's precision and scheme", "be those that this program names as types")
}
