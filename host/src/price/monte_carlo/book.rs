//! The user's trades as the kernel takes them.

use hslv_kernel as kernel;

use crate::failure::{Failure, Place};
use crate::trade::contract::{Contract, Trade};

/// A book in the order that is cheapest to price.
pub(super) struct Book<'a> {
    pub trades: &'a [Trade],
    pub sorted: Vec<kernel::Trade<'a>>,
    /// The position in `trades` of each of `sorted`.
    pub origins: Vec<usize>,
}

impl<'a> Book<'a> {
    pub fn new(trades: &'a [Trade], chosen: &[usize]) -> Self {
        // Neighbouring European options share their hedges.
        let key = |&index: &usize| match trades[index].contract {
            Contract::European { strike, expiry, .. } => (expiry, strike),
            _ => (f64::INFINITY, 0.0),
        };
        let mut origins = chosen.to_vec();
        origins.sort_by(|a, b| key(a).0.total_cmp(&key(b).0).then(key(a).1.total_cmp(&key(b).1)));
        let lower = |&index: &usize| trades[index].lower();
        Self { trades, sorted: origins.iter().map(lower).collect(), origins }
    }

    /// The name in messages of a trade of `sorted`.
    pub fn place(&self, position: usize) -> Place {
        let index = self.origins[position];
        self.trades[index].place(index)
    }

    /// The kernel's refusal, with the trade named as the user knows it.
    pub fn explain(&self, error: kernel::Error) -> Failure {
        match error {
            kernel::Error::Trade { index, field, rule, .. } => {
                Failure::input(format!("{field} must {rule}")).at(self.place(index))
            }
            kernel::Error::PastHorizon { index, expiry, horizon, .. } => Failure::about(
                self.place(index),
                format!(
                    "ends at {expiry} years, past the model's horizon of {horizon}; calibrate with a \
                 longer --horizon"
                ),
            ),
            other => other.into(),
        }
    }
}
