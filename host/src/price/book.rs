//! The user's trades as the kernel takes them.

use hslv_kernel as kernel;

use crate::failure::{Failure, Place, Result};
use crate::remedy::Setting;
use crate::trade::contract::Trade;

const MAX_TRADES: usize = 1_000_000;
/// A warning names at most this many trades.
const MOST_NAMED: usize = 5;
const MAX_EXPIRIES: usize = 50_000;

/// Some trades of a book.
pub(super) struct Book<'a> {
    pub trades: &'a [Trade],
    pub lowered: Vec<kernel::Trade<'a>>,
    /// The position in `trades` of each of `lowered`.
    pub origins: &'a [usize],
}

pub(super) fn check_count(trades: &[Trade]) -> Result<()> {
    let is_sound = (1..=MAX_TRADES).contains(&trades.len());
    is_sound.then_some(()).ok_or_else(|| Failure::input("a book has 1 to 1,000,000 trades"))
}

impl<'a> Book<'a> {
    pub fn new(trades: &'a [Trade], chosen: &'a [usize]) -> Self {
        let lowered = chosen.iter().map(|&index| trades[index].lower()).collect();
        Self { trades, lowered, origins: chosen }
    }

    /// Each of the chosen must have a form on the grid.
    pub fn for_grid(trades: &'a [Trade], chosen: &'a [usize]) -> Self {
        let lower = |trade: &'a Trade| trade.grid_form().unwrap_or_else(|| trade.lower());
        Self {
            trades,
            lowered: chosen.iter().map(|&index| lower(&trades[index])).collect(),
            origins: chosen,
        }
    }

    /// Refuses a book that would take hours, since each expiry needs a step and hedges of its own.
    pub fn check_size(&self) -> Result<()> {
        let mut expiries = Vec::from_iter(self.lowered.iter().map(kernel::Trade::expiry));
        expiries.sort_by(f64::total_cmp);
        expiries.dedup();
        match expiries.len() {
            0..=MAX_EXPIRIES => Ok(()),
            count => Err(Failure::input(format!(
                "the book has {count} different expiries, and the most is 50,000; price it in \
                 parts, which changes no result"
            ))),
        }
    }

    /// The name in messages of a trade of `lowered`.
    pub fn place(&self, position: usize) -> Place {
        let index = self.origins[position];
        self.trades[index].place(index)
    }

    /// The names of some, for a warning.
    pub fn names(&self, positions: &[usize]) -> Option<String> {
        let names = positions.iter().take(MOST_NAMED).map(|&at| self.place(at).to_string());
        let names = names.collect::<Vec<_>>().join(", ");
        match positions.len() {
            0 => None,
            1..=MOST_NAMED => Some(names),
            count => Some(format!("{names} and {} more", count - MOST_NAMED)),
        }
    }

    /// The kernel's refusal, with the trade named as the user knows it.
    pub fn explain(&self, error: kernel::Error) -> Failure {
        match error {
            kernel::Error::Trade { index, field, rule, .. } => {
                Failure::input(format!("{field} must {rule}")).at(self.place(index))
            }
            kernel::Error::PastHorizon { index, expiry, horizon, .. } => Failure::about(
                self.place(index),
                format!("ends at {expiry} years, past the model's horizon of {horizon}"),
            )
            .remedy(Setting::Horizon.raise()),
            other => other.into(),
        }
    }
}
