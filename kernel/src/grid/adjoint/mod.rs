//! A price's derivative in the local volatility at every step and level, for the cost of a few solves.
//!
//! An [`Exposure`] gives the derivative in the leverage. A [`Response`] turns that into the one in
//! the local volatility, which also moves E\[V | x\]. Both work on a table with a row for each of the
//! model's steps, and a column for each of the response's nodes. `docs/risk-method.md` has more.

mod exposure;
mod leg;
mod planes;
mod products;
mod response;
mod reversal;
mod tape;

pub use exposure::Exposure;
pub use planes::Flow;
pub use response::Response;

use super::field::Field;

/// Sets each value of `field` from itself and the same node's of `other`.
fn update(field: &mut Field<'_, f64>, other: &Field<'_, f64>, new: impl Fn(f64, f64) -> f64) {
    let others = other.whole().as_flattened();
    let pairs = field.whole_mut().as_flattened_mut().iter_mut().zip(others);
    pairs.for_each(|(own, &other)| *own = new(*own, other));
}

/// Tapes are in single precision, which halves what is by far the most memory.
fn store(field: &Field<'_, f64>, frame: &mut [f32]) {
    frame.iter_mut().zip(field.whole().as_flattened()).for_each(|(kept, &it)| *kept = it as f32);
}

fn load(field: &mut Field<'_, f64>, frame: &[f32]) {
    let values = field.whole_mut().as_flattened_mut();
    values.iter_mut().zip(frame).for_each(|(value, &kept)| *value = kept.into());
}
