//! The model on a grid: prices backward in time, and the leverage forward, with one operator.
//!
//! `docs/grid.md` describes the method.

mod adi;
pub(crate) mod adjoint;
mod backward;
mod calibration;
mod claim;
mod coefficients;
mod conditional;
pub(crate) mod endings;
mod equation;
mod exercise;
mod field;
mod forward;
mod implicit;
mod interpolate;
mod ladder;
mod layout;
mod leg;
mod marks;
mod mesh;
mod operator;
pub(crate) mod outlook;
mod planes;
mod pricer;
mod problem;
mod quanto;
mod reach;
mod refine;
mod resolution;
mod round;
mod schedule;
mod spacing;
mod stencil;
mod timeline;
mod vanillas;
mod variance;

pub use calibration::GridCalibration;
pub use ladder::{Ladder, NoReading, Reading};
pub use pricer::{Grid, GridOptions, Refinement};
pub use resolution::Resolution;
pub use round::Valuation;
pub use vanillas::Vanillas;
