//! The moved models that a cache is solved under, each calibrated once for all its trades.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::failure::{Failure, Result};
use crate::machine::Machine;
use crate::market::date::DAYS_A_YEAR;
use crate::model::Model;
use crate::price::scenarios::results::describe;

/// Days that pass, and then shifts of the volatility, the skew and the smile.
#[derive(Clone, Copy)]
pub(super) struct Move {
    pub days: f64,
    pub shifts: [f64; 3],
    /// The model is needed only up to this time, in years from the valuation.
    pub reach: f64,
}

impl Move {
    pub const NONE: Self = Self { days: 0.0, shifts: [0.0; 3], reach: f64::INFINITY };

    fn key(&self) -> [u64; 5] {
        let [a, b, c] = self.shifts;
        [self.days, a, b, c, self.reach].map(|it| (it + 0.0).to_bits())
    }
}

pub(super) struct Models<'a> {
    pub own: &'a Model,
    machine: &'a Machine,
    found: Mutex<BTreeMap<[u64; 5], Arc<Model>>>,
}

impl<'a> Models<'a> {
    pub fn new(own: &'a Model, machine: &'a Machine) -> Self {
        Self { own, machine, found: Mutex::default() }
    }

    fn found(&self) -> MutexGuard<'_, BTreeMap<[u64; 5], Arc<Model>>> {
        self.found.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Drops the models of earlier times than `days`, but for today's as it is.
    pub fn forget_before(&self, days: f64) {
        self.found().retain(|key, _| f64::from_bits(key[0]) >= days || *key == Move::NONE.key());
    }

    /// A thread never waits for another's calibration, which could be waiting for that thread's
    /// own share of the pool. So two may make the same model, with the same bits.
    pub fn get(&self, to: Move) -> Result<Arc<Model>> {
        if let Some(known) = self.found().get(&to.key()) {
            return Ok(known.clone());
        }
        let Move { days, shifts: shifts @ [a, b, c], reach } = to;
        let model = match to {
            _ if shifts != [0.0; 3] => {
                self.get(Move { shifts: [0.0; 3], ..to })?.with_smile(shifts, self.machine)
            }
            _ if to.key() == Move::NONE.key() => self.own.unmoved(self.machine),
            _ => self.own.later_until(days / DAYS_A_YEAR, reach, self.machine),
        };
        let blame = |error: Failure| match error.is_cancelled() {
            true => error,
            false => error.in_part(format!("the market with {}", describe([0.0, a, b, c, days]))),
        };
        let model = Arc::new(model.map_err(blame)?);
        Ok(self.found().entry(to.key()).or_insert(model).clone())
    }
}
