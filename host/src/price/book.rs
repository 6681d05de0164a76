//! Some resolved trades, as one engine's part of the kernel takes them.

use std::collections::BTreeSet;

use hslv_kernel as kernel;

use crate::failure::{Failure, Place, Result};
use crate::remedy::Setting;
use crate::trade::resolved::Resolved;

/// A warning names at most this many trades, which fit on a line.
const MOST_NAMED: usize = 5;
/// As many as a model has steps.
const MAX_EXPIRIES: usize = kernel::limits::MAX_STEPS;

pub(super) struct Book<'a> {
    pub trades: Vec<&'a Resolved>,
    /// One for each of `trades`.
    pub lowered: Vec<kernel::Trade<'a>>,
}

/// The names of some trades, for a warning.
pub(super) fn names(mut places: impl Iterator<Item = Place>) -> Option<String> {
    let names =
        Vec::from_iter(places.by_ref().take(MOST_NAMED).map(|place| place.to_string())).join(", ");
    match places.count() {
        0 => Some(names).filter(|names| !names.is_empty()),
        more => Some(format!("{names} and {more} more")),
    }
}

/// Keeps the first of each warning, in their order.
pub(super) fn once_each(warnings: &mut Vec<String>) {
    let mut seen = BTreeSet::new();
    warnings.retain(|text| seen.insert(text.clone()));
}

impl<'a> Book<'a> {
    pub fn on_paths(trades: impl IntoIterator<Item = &'a Resolved>) -> Self {
        let (trades, lowered) = trades.into_iter().map(|trade| (trade, trade.on_paths())).unzip();
        Self { trades, lowered }
    }

    /// Those of the trades that the grid can take.
    pub fn on_grid(trades: impl IntoIterator<Item = &'a Resolved>) -> Self {
        let (trades, lowered) =
            trades.into_iter().filter_map(|it| Some((it, it.on_grid().ok()?))).unzip();
        Self { trades, lowered }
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

    /// The name in messages of the trade at a position.
    pub fn place(&self, position: usize) -> Place {
        self.trades[position].place()
    }

    /// The kernel's refusal, with the trade named as the user knows it.
    pub fn explain(&self, error: kernel::Error) -> Failure {
        match error {
            kernel::Error::Trade { index, field, rule, .. } => {
                Failure::input(format!("{field} must {rule}")).at(self.place(index))
            }
            kernel::Error::PastHorizon { index, expiry, horizon, .. } => {
                let finding =
                    format!("ends at {expiry} years, past the model's horizon of {horizon}");
                Failure::about(self.place(index), finding).remedy(Setting::Horizon.raise())
            }
            other => other.into(),
        }
    }
}
