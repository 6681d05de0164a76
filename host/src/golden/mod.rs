//! Golden files: a book's exact figures with all that they rest on, and what has moved since.

mod basis;
mod causes;
mod changes;
mod check;
mod figures;
pub(crate) mod file;
mod settings;

use std::path::Path;

use crate::error;
use crate::failure::{Failure, Place, Result};
use crate::model::Model;
use crate::output::Staged;
use crate::price::golden::GoldenCheck;
use crate::price::{Pricing, PricingOptions};
use crate::remedy::{Remedy, Setting};
use crate::trade::contract::Trade;
use file::Golden;

impl Model {
    /// Writes a golden file. `pricing` is what [`Model::price`] gave for these `trades` and `options`.
    /// On failure, a file already at `path` is left as it was.
    pub fn save_golden(
        &self,
        trades: &[Trade],
        options: &PricingOptions,
        pricing: &Pricing,
        path: impl AsRef<Path>,
    ) -> error::Result<()> {
        let file = Staged::new(path.as_ref())?;
        if let Some(index) = pricing.trades.iter().position(|price| price.error.is_some()) {
            let finding = "was refused, so the golden file is not saved".into();
            let place = Place::Trade(index, pricing.trades[index].id.clone());
            return Err(Failure::about(place, finding).into());
        }
        Ok(file.write(&Golden::new(self, trades, options, pricing)?.to_bytes())?.commit()?)
    }

    /// Prices a book, and gives in [`Pricing::golden`] what has moved since the `golden` file was saved.
    /// The `options` are as a rule [`Golden::options`], with the history. A `tolerance` lets moves of
    /// up to so many combined standard errors pass.
    ///
    /// ```no_run
    /// use hslv::{Golden, Model, Trade, TradeOptions};
    ///
    /// let model = Model::load("model.hslv")?;
    /// let trades = Trade::read_all("trades.json", &TradeOptions::default())?;
    /// let golden = Golden::load("book.golden.json")?;
    /// let pricing = model.check_golden(&trades, &golden.options(), &golden, Some(3.0))?;
    /// assert!(pricing.golden.is_some_and(|check| check.moved.is_empty()));
    /// # Ok::<(), hslv::Error>(())
    /// ```
    pub fn check_golden(
        &self,
        trades: &[Trade],
        options: &PricingOptions,
        golden: &Golden,
        tolerance: Option<f64>,
    ) -> error::Result<Pricing> {
        Ok(self.price_against(trades, options, golden, tolerance)?)
    }

    pub(crate) fn price_against(
        &self,
        trades: &[Trade],
        options: &PricingOptions,
        golden: &Golden,
        tolerance: Option<f64>,
    ) -> Result<Pricing> {
        if let Some(tolerance) = tolerance.filter(|it| !(*it >= 0.0 && it.is_finite())) {
            let remedy = Remedy::words("give a number of standard errors, 0 or more");
            return Err(
                Failure::input(format!("{} is {tolerance}", Setting::Tolerance)).remedy(remedy)
            );
        }
        settings::check(options)?;
        let mut pricing = self.price_book(trades, options)?;
        let now = Golden::new(self, trades, options, &pricing)?;
        pricing.golden = Some(GoldenCheck::between(golden, &now, tolerance));
        pricing.run.set("tolerance", tolerance);
        golden.digest.iter().for_each(|digest| pricing.run.add("golden", digest));
        Ok(pricing)
    }
}
