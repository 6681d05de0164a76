//! From tallies to prices and Greeks.

use hslv_kernel::{Quantity, Tally};

use super::job::Job;
use crate::failure::{Failure, Result};
use crate::price::results::{Estimates, Price, Pricing};

impl Job<'_> {
    pub fn results(&self, tallies: &[Tally], seconds: f64) -> Result<Pricing> {
        let positions = self.book.origins.iter().enumerate();
        let priced =
            positions.map(|(position, &index)| Ok((index, self.price(position, tallies)?)));
        let mut priced = priced.collect::<Result<Vec<_>>>()?;
        priced.sort_by_key(|(index, _)| *index);
        let trades: Vec<Price> = priced.into_iter().map(|(_, price)| price).collect();
        let paths = tallies.first().map_or(0, Tally::paths);
        Ok(Pricing { paths, seconds, warnings: self.warnings(&trades, paths), trades })
    }

    fn price(&self, position: usize, tallies: &[Tally]) -> Result<Price> {
        let trade = &self.book.trades[self.book.origins[position]];
        let estimate = |quantity| {
            let estimate = self.pricer.estimate(position, quantity, tallies);
            estimate.map_err(|error| Failure::from(error).at(self.book.place(position)))
        };
        let greek = |quantity, wanted: bool| wanted.then(|| estimate(quantity)).transpose();
        let greeks = self.options.greeks;
        let estimates = Estimates {
            price: estimate(Quantity::Price)?,
            delta: greek(Quantity::Delta, greeks)?,
            gamma: greek(Quantity::Gamma, greeks)?,
            vega: greek(Quantity::Vega, greeks && self.model.recipe.is_some())?,
        };
        Ok(Price::new(trade, &estimates, &self.view, self.options))
    }
}
