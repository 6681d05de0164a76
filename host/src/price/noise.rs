//! When a sensitivity is mostly noise.

/// A figure within this many errors of 0 is mostly noise, since even its sign is in doubt,
pub(super) const ERRORS: f64 = 3.0;
/// unless its error, over a move that a desk would call one step, is under this share of the trade's
/// size. That is half of what the grid allows a price.
pub(super) const NEGLIGIBLE: f64 = 5e-5;
/// Such a move: a point of volatility, a percent of the spot or a percent of the rates.
pub(super) const POINT: f64 = 0.01;

pub(super) fn is_noise([value, error]: [f64; 2], step: f64, size: f64) -> bool {
    value.abs() < ERRORS * error && error * step > NEGLIGIBLE * size
}
