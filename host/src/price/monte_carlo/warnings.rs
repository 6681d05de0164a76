//! Where a price or its standard error may not mean what it seems to.

use hslv_kernel::Tally;
use hslv_kernel::internals::bump_crosses_a_level;

use super::job::Job;
use crate::price::results::Price;

/// Above this variance of ln S, the asset's mean lies in paths that are too rare to be drawn.
const LARGEST_VARIANCE: f64 = 10.0;

impl Job<'_> {
    pub(super) fn warnings(&self, prices: &[Price], tallies: &[Tally], paths: u64) -> Vec<String> {
        let mut warnings = self.model.warnings(self.options.spot);
        let trades = &self.book.lowered;
        let mut warn = |text: &str, test: &dyn Fn(usize) -> bool| {
            let found = Vec::from_iter((0..prices.len()).filter(|&position| test(position)));
            warnings.extend(self.book.names(&found).map(|names| format!("{names}: {text}")));
        };
        let no_bound =
            "so a standard error of 0 is no bound; unless that is certain, use more --paths";
        let counts = |at: usize| trades[at].notional != 0.0;
        let steady = |at: usize| prices[at].std_error <= 1e-8 * prices[at].price.abs();
        warn(&format!("no path paid, {no_bound}"), &|at| {
            counts(at) && steady(at) && prices[at].price == 0.0
        });
        warn(&format!("every path paid the same, {no_bound}"), &|at| {
            steady(at) && prices[at].price != 0.0
        });
        warn(
            "a few rare paths carry the price or its noise, so the standard error is no bound; use \
             more --paths, or --engine grid",
            &|at| !steady(at) && tallies[self.tallies_of(at).start].rests_on_few_paths(),
        );
        if let Some(recipe) = &self.model.recipe {
            warn(
                "volatility² × years is above 10, where the paths miss the asset's rare highs; the \
                 price can be wrong by many standard errors",
                &|at| recipe.surface.atm_deviation(trades[at].expiry()).powi(2) > LARGEST_VARIANCE,
            );
        }
        if let Some(target) = self.options.target_error {
            let text = format!(
                "the target error {target} is not met at the cap of {paths} paths; raise --paths"
            );
            warn(&text, &|at| self.error_bound(at, tallies).is_ok_and(|error| error > target));
        }
        if self.options.greeks {
            let spot = self.options.spot.unwrap_or(self.model.spot());
            warn(
                "a barrier is within 0.01% of the spot, so delta and gamma mix its two sides; move \
                 --spot to the side that you want",
                &|at| bump_crosses_a_level(&trades[at], spot),
            );
            warnings.extend(self.model.no_vega().filter(|_| self.options.wants_vega()));
        }
        warnings
    }
}
