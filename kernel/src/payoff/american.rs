//! Options that can be exercised early. Only the grid prices them.

use super::terms::{Fault, Needs, StateLayout, Terms, rule};
use super::{European, Monitoring};

/// An option that its holder may exercise before the expiry, and always at it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct American<'a> {
    /// What exercise pays, and the last date for it.
    pub european: European,
    /// When else it can be exercised: at any time, or on dates, which makes it Bermudan.
    pub exercise: Monitoring<'a>,
    /// Exercise at any time begins here. Default 0.
    pub exercisable_from: f64,
}

impl<'a> American<'a> {
    /// The option, and when it can be exercised.
    pub const fn new(european: European, exercise: Monitoring<'a>) -> Self {
        Self { european, exercise, exercisable_from: 0.0 }
    }

    pub(crate) fn last_time(&self) -> f64 {
        self.european.expiry
    }
}

impl Terms for American<'_> {
    fn check(&self) -> Result<(), Fault> {
        self.european.check()?;
        let in_life = (0.0..=self.european.expiry).contains(&self.exercisable_from);
        rule(in_life, "exercisable_from", "be between 0 and the expiry")?;
        self.exercise.check("exercise", self.european.expiry)
    }

    fn needs(&self) -> Needs {
        let grid_only = Some(&("early exercise", "be priced on the grid, not by Monte Carlo"));
        Needs { grid_only, state: StateLayout::NONE, ..Needs::DEFAULT }
    }
}
