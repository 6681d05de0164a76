//! From tallies to prices and Greeks.

use std::ops::Range;

use hslv_kernel::{self as kernel, Estimate, Quantity, Tally};

use super::job::Job;
use super::run::Run;
use super::target;
use super::warnings::{Simulated, of_trades};
use crate::failure::{Failure, Result};
use crate::price::results::{Estimates, Price, Pricing};
use crate::remedy::{Remedy, Setting};

impl Run for Job<'_> {
    fn trades(&self) -> usize {
        self.book.lowered.len()
    }

    fn empty_tallies(&self) -> Vec<Tally> {
        vec![Tally::default(); self.pricer.tallies()]
    }

    fn run_some(
        &self,
        positions: &[usize],
        paths: Range<u64>,
        tallies: &mut [Tally],
    ) -> Result<()> {
        self.run_on(positions, paths, tallies)
    }

    fn error_bound(&self, position: usize, tallies: &[Tally]) -> Result<f64> {
        let std_error = self.estimate(position, Quantity::Price, tallies)?.std_error;
        let size = self.book.trades[position].size(self.spot());
        Ok(target::error_bound(std_error, &tallies[self.tallies_of(position).start], size))
    }

    fn results(&self, tallies: &[Tally], seconds: f64) -> Result<Pricing> {
        let prices = (0..self.book.lowered.len()).map(|position| self.price(position, tallies));
        let trades = prices.collect::<Result<Vec<_>>>()?;
        let paths = tallies.iter().map(Tally::paths).max().unwrap_or(0);
        let simulated =
            self.book.trades.iter().zip(&trades).enumerate().map(|(at, (&trade, price))| {
                let surface = self.model.recipe.as_ref().map(|recipe| &recipe.surface);
                Simulated {
                    trade,
                    price,
                    tally: &tallies[self.tallies_of(at).start],
                    size: trade.size(self.spot()),
                    variance: surface.map_or(0.0, |it| it.atm_deviation(trade.expiry()).powi(2)),
                    spot: self.spot(),
                    spots: Vec::new(),
                }
            });
        let mut warnings = self.model.warnings(self.options.spot);
        warnings.extend(of_trades(&Vec::from_iter(simulated), self.options, paths));
        warnings.extend(self.model.no_vega().filter(|_| self.options.wants_vega()));
        Ok(Pricing { paths, seconds, warnings, trades, ..Pricing::default() })
    }
}

impl Job<'_> {
    fn spot(&self) -> f64 {
        self.options.spot.unwrap_or(self.model.spot())
    }

    pub fn estimate(
        &self,
        position: usize,
        quantity: Quantity,
        tallies: &[Tally],
    ) -> Result<Estimate> {
        let is_script = matches!(self.book.lowered[position].contract, kernel::Contract::Script(_));
        let explain = |error| match error {
            kernel::Error::NotFinite if is_script => Failure::input(
                "on some paths the script gives no number, or one too large to add up; look for a \
                 division by 0, or the root or logarithm of a number that is not positive",
            ),
            kernel::Error::NotFinite => Failure::input(format!(
                "the simulation overflowed by the expiry, {:.4} years",
                self.book.lowered[position].expiry()
            ))
            .remedy(self.model.less_mixing())
            .remedy(Setting::StepsPerYear.raise())
            .remedy(Remedy::words("use smaller amounts")),
            other => other.into(),
        };
        let estimate = self.pricer.estimate(position, quantity, tallies);
        estimate.map_err(|error| explain(error).at(self.book.place(position)))
    }

    fn price(&self, position: usize, tallies: &[Tally]) -> Result<Price> {
        let trade = self.book.trades[position];
        let estimate = |quantity| self.estimate(position, quantity, tallies);
        let greek = |quantity, wanted: bool| wanted.then(|| estimate(quantity)).transpose();
        let greeks = self.options.greeks;
        let estimates = Estimates {
            price: estimate(Quantity::Price)?,
            delta: greek(Quantity::Delta, greeks)?,
            gamma: greek(Quantity::Gamma, greeks)?,
            vega: greek(Quantity::Vega, self.options.wants_vega() && self.model.recipe.is_some())?,
        };
        let (paths, bound) = (tallies[self.tallies_of(position).start].paths(), trade.bound());
        Ok(Price { paths, bound, ..Price::new(trade, &estimates, &self.view, self.options) })
    }
}
