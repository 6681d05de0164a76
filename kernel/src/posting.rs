//! What a pass for cash flows reports, from either engine.

/// A time at which a trade can end or pay. Times are years from the valuation date.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Posting {
    /// It happens between these times, or on a date if they are equal.
    pub span: [f64; 2],
    /// What happens.
    pub event: Event,
}

/// What the number that comes with a [`Posting`] measures.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Event {
    /// The share of the paths that end.
    Ends,
    /// The present value of what one unit pays.
    Pays {
        /// The years until it is paid, before the trade's own lag.
        delay: f64,
        /// The factor that made the amount a present value.
        discount: f64,
    },
}
