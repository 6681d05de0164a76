//! Where a price or its standard error may not mean what it seems to.

use hslv_kernel::internals::bump_crosses_a_level;

use super::job::Job;
use crate::price::results::Price;
use crate::trade::contract::Trade;

/// A warning names at most this many trades.
const MOST_NAMED: usize = 5;
/// Above this variance of ln S, the asset's mean lies in paths that are too rare to be drawn.
const LARGEST_VARIANCE: f64 = 10.0;

impl Job<'_> {
    pub(super) fn warnings(&self, prices: &[Price], paths: u64) -> Vec<String> {
        let mut warnings = self.model.warnings(self.options.spot);
        let mut order = self.book.origins.clone();
        order.sort_unstable();
        let price = |index: usize| &prices[order.partition_point(|&other| other < index)];
        let mut warn = |text: &str, test: &dyn Fn(&Trade, &Price, f64) -> bool| {
            let positions = self.book.origins.iter().zip(&self.book.sorted);
            let found = positions.filter(|&(&index, lowered)| {
                test(&self.book.trades[index], price(index), lowered.expiry())
            });
            let names = self.names(found.map(|(&index, _)| index).collect());
            warnings.extend(names.map(|names| format!("{names}: {text}")));
        };
        let no_bound =
            "so a standard error of 0 is no bound; unless that is certain, use more --paths";
        let steady =
            |trade: &Trade, p: &Price| trade.notional != 0.0 && p.std_error <= 1e-8 * p.price.abs();
        warn(&format!("no path paid, {no_bound}"), &|trade, p, _| {
            steady(trade, p) && p.price == 0.0
        });
        warn(&format!("every path paid the same, {no_bound}"), &|trade, p, _| {
            steady(trade, p) && p.price != 0.0
        });
        if let Some(recipe) = &self.model.recipe {
            warn(
                "volatility² × years is above 10, where the paths miss the asset's rare highs; the \
                 price can be wrong by many standard errors",
                &|_, _, expiry| recipe.surface.atm_deviation(expiry).powi(2) > LARGEST_VARIANCE,
            );
        }
        if let Some(target) = self.options.target_error {
            let text = format!(
                "the target error {target} is not met at the cap of {paths} paths; raise --paths"
            );
            warn(&text, &|_, price, _| price.std_error > target);
        }
        if self.options.greeks {
            let spot = self.options.spot.unwrap_or(self.model.spot());
            warn(
                "a barrier is within 0.01% of the spot, so delta and gamma mix its two sides; move \
                 --spot to the side that you want",
                &|trade, _, _| bump_crosses_a_level(&trade.lower(), spot),
            );
            if self.model.recipe.is_none() {
                warnings.push(
                    "no vega: the model file holds no surface; make it with `hslv calibrate`"
                        .into(),
                );
            }
        }
        warnings
    }

    fn names(&self, mut indices: Vec<usize>) -> Option<String> {
        indices.sort_unstable();
        let names = indices
            .iter()
            .take(MOST_NAMED)
            .map(|&index| self.book.trades[index].place(index).to_string());
        let names = names.collect::<Vec<_>>().join(", ");
        match indices.len() {
            0 => None,
            1..=MOST_NAMED => Some(names),
            count => Some(format!("{names} and {} more", count - MOST_NAMED)),
        }
    }
}
