//! Options that can be exercised early. Only the grid prices them.

use super::terms::{Fault, Terms, rule};
use super::trade::{Contract, Link, link_to};
use super::{European, Moment, Monitoring, Paths, Payoff};
use crate::lanes::{At, Lanes};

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
    pub(super) link: Link,
}

impl<'a> American<'a> {
    /// The option, and when it can be exercised.
    pub const fn new(european: European, exercise: Monitoring<'a>) -> Self {
        Self { european, exercise, exercisable_from: 0.0, link: link_to!(American) }
    }
}

/// Its last date alone: [`Terms::can_be_simulated`] keeps paths away from it.
impl Payoff for American<'_> {
    fn expiry(&self) -> f64 {
        self.european.expiry
    }

    fn pay<V: Lanes>(&self, _: &Moment, paths: &Paths<'_, V>, at: At) -> V {
        paths.spot(at).constant(f64::NAN)
    }
}

impl Terms for American<'_> {
    fn check(&self) -> Result<(), Fault> {
        self.european.check()?;
        let in_life = (0.0..=self.european.expiry).contains(&self.exercisable_from);
        rule(in_life, "exercisable_from", "be between 0 and the expiry")?;
        self.exercise.check("exercise", self.european.expiry)
    }

    fn can_be_simulated(&self) -> Result<(), Fault> {
        Err(("early exercise", "be priced on the grid, not by Monte Carlo"))
    }
}
