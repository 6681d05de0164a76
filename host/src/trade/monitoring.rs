//! When a level is watched.

/// When a level is compared with the asset.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Monitoring {
    /// At all times, the start included.
    #[default]
    Continuous,
    /// At these times, in years.
    Dates(Vec<f64>),
    /// At 1/n, 2/n and so on, and on the last date.
    PerYear(u32),
    /// On the trade's last date alone.
    AtExpiry,
}
