//! Dividends that are amounts of cash.

use serde::{Deserialize, Serialize};

use crate::error;
use crate::failure::Failure;
use crate::trade::time::ONE_DATE;

/// Monthly for 80 years.
const MAX_DIVIDENDS: usize = 1000;

/// Cash dividends to come, as (years to the ex-date, amount) pairs.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Vec<(f64, f64)>")]
pub struct Dividends(Vec<(f64, f64)>);

impl Dividends {
    /// From pairs in any order. Amounts on one ex-date add up.
    pub fn new(payments: &[(f64, f64)]) -> error::Result<Self> {
        if payments.len() > MAX_DIVIDENDS {
            return Err(Failure::input("there are more than 1,000 cash dividends").into());
        }
        let sound = |&(time, amount): &(f64, f64)| {
            time > 0.0 && time <= 1000.0 && amount >= 0.0 && amount.is_finite()
        };
        if let Some((time, amount)) = payments.iter().find(|payment| !sound(payment)) {
            return Err(Failure::input(format!(
                "the dividend {amount} at {time} years: the time must be positive and at most \
                 1,000, and the amount finite and not negative"
            ))
            .into());
        }
        let mut payments = payments.to_vec();
        payments.retain(|payment| payment.1 > 0.0);
        payments.sort_by(|a, b| a.0.total_cmp(&b.0));
        let total = |same: &[(f64, f64)]| (same[0].0, same.iter().map(|payment| payment.1).sum());
        Ok(Self(payments.chunk_by(|a, b| a.0 == b.0).map(total).collect()))
    }

    /// The pairs, with rising times and positive amounts.
    pub fn payments(&self) -> &[(f64, f64)] {
        &self.0
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Those that go ex as `years` pass, on the last date too.
    pub(crate) fn within(&self, years: f64) -> &[(f64, f64)] {
        self.split(years + ONE_DATE)[0]
    }

    /// The others, as they are seen then.
    pub(crate) fn later(&self, years: f64) -> Self {
        let ahead = &self.0[self.within(years).len()..];
        Self(ahead.iter().map(|&(time, amount)| (time - years, amount)).collect())
    }

    /// Those that have gone ex by `time`, and those still to come.
    pub(crate) fn split(&self, time: f64) -> [&[(f64, f64)]; 2] {
        self.0.split_at(self.0.partition_point(|payment| payment.0 <= time)).into()
    }
}

impl TryFrom<Vec<(f64, f64)>> for Dividends {
    type Error = error::Error;

    fn try_from(payments: Vec<(f64, f64)>) -> error::Result<Self> {
        Self::new(&payments)
    }
}
