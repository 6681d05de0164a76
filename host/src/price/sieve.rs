//! Sets a book's refused trades aside, so that the others can be priced.
//!
//! Each gives way to a trade that is worth nothing, so the others keep their numbers in messages.
//! No trade's results depend on the rest of the book, so they keep their bits too.

use std::borrow::Cow;
use std::collections::BTreeMap;

use super::book::names;
use super::live::LiveBook;
use super::options::PricingOptions;
use crate::error::Error;
use crate::failure::{Failure, Result};
use crate::model::Model;
use crate::trade::contract::Trade;

pub(super) struct Sieve<'a> {
    model: &'a Model,
    options: &'a PricingOptions,
    pub trades: Cow<'a, [Trade]>,
    /// By the position of each trade that was refused.
    pub errors: BTreeMap<usize, String>,
}

impl<'a> Sieve<'a> {
    pub fn new(model: &'a Model, trades: &'a [Trade], options: &'a PricingOptions) -> Self {
        Self { model, options, trades: trades.into(), errors: BTreeMap::new() }
    }

    /// Sets the trade at fault aside. The error stands if it is the whole job's, or if the options
    /// do not keep going.
    pub fn refuse(&mut self, error: Failure) -> Result<()> {
        let is_new = |index: &usize| self.options.keep_going && !self.errors.contains_key(index);
        let Some(index) = error.trade().filter(is_new).filter(|_| !error.is_cancelled()) else {
            return Err(error);
        };
        self.trades.to_mut()[index] = self.trades[index].stand_in();
        self.errors.insert(index, Error::from(error).to_string());
        Ok(())
    }

    /// Runs a job on the trades that it does not refuse.
    ///
    /// A job stops at its first refusal, and to repeat it for each would take the square of the time.
    /// So after one failure the book is searched for terms that are refused, and after a second for
    /// trades that fail as they are priced.
    pub fn run<T>(&mut self, job: impl Fn(&[Trade], &PricingOptions) -> Result<T>) -> Result<T> {
        let (model, options) = (self.model, self.options);
        let mut failures = 0;
        loop {
            match job(&self.trades, options) {
                Ok(found) => return Ok(found),
                Err(error) => self.refuse(error)?,
            }
            failures += 1;
            let plain = &PricingOptions { greeks: false, risk: false, ..options.clone() };
            let is_too_long = |trades: &[Trade]| {
                let book = LiveBook::new(model, trades, options)?;
                Ok::<_, Failure>(!book.is_within_horizon())
            };
            match failures {
                1 => {
                    self.search(
                        |it| if is_too_long(it)? { job(it, plain).map(drop) } else { Ok(()) },
                    )?
                }
                2 => self.search(|trades| job(trades, plain).map(drop))?,
                _ => {}
            }
        }
    }

    /// Checks the book in runs of trades, which grow while they pass and shrink when one does not.
    fn search(&mut self, check: impl Fn(&[Trade]) -> Result<()>) -> Result<()> {
        let (mut start, mut count) = (0, 1);
        while start < self.trades.len() {
            let end = self.trades.len().min(start + count);
            match check(&self.trades[start..end]) {
                Ok(()) => (start, count) = (end, 2 * count),
                Err(error) => {
                    self.refuse(error.after_trades(start))?;
                    count = count.div_ceil(4);
                }
            }
        }
        Ok(())
    }

    /// Names the trades that were refused, if any was.
    pub fn warning(&self, has_totals: bool) -> Option<String> {
        let names = names(self.errors.keys().map(|&index| self.trades[index].place(index)))?;
        let totals = if has_totals { ", and left out of the totals" } else { "" };
        Some(format!("{names}: refused{totals}"))
    }
}
