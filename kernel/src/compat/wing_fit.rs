//! Whether a model's leverage is sound beyond the calibration's paths.
//!
//! Release 0.1's was not, and the model format has no field that says so. Later releases mark
//! theirs by an axis that is an eighth wider, which also gives the wings more cells.

use crate::leverage::Axis;

const WIDENING: f32 = 1.125;

/// How a calibration carries E[V | x] beyond its paths.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum WingFit {
    /// As a constant: release 0.1, and the paper.
    Flat,
    /// As `calibrate::wings` infers it.
    Inferred,
}

impl WingFit {
    /// The axis of a step at whose end x has roughly this variance.
    pub fn axis(self, variance: f64) -> Axis {
        let axis = Axis::new(variance);
        if self == Self::Flat { axis } else { Axis { width: axis.width * WIDENING, ..axis } }
    }

    /// The inverse of [`Self::axis`].
    pub fn of(axis: Axis, variance: f64) -> Self {
        let halfway = Axis::new(variance).width * ((1.0 + WIDENING) / 2.0);
        if axis.width > halfway { Self::Inferred } else { Self::Flat }
    }
}
