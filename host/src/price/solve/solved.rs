//! What solving returns.

use serde::Serialize;

/// The value of a field at which a trade's price is the target.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Solved {
    /// The field or parameter.
    pub field: String,
    /// Its value. A date is in years.
    pub value: f64,
    /// The price's error over its slope in the field.
    pub std_error: f64,
    /// Whether the level was written as a percentage. The value is then a share: 0.7 for 70%.
    pub relative: bool,
    /// Such a level in the asset's units, if the initial one is known.
    pub level: Option<f64>,
    /// How many values were priced to find it.
    pub pricings: usize,
}
