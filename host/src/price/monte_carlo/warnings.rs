//! Where a price or its standard error may not mean what it seems to.

use hslv_kernel::Tally;
use hslv_kernel::internals::bump_crosses_a_level;

use super::job::Job;
use crate::price::book::names;
use crate::price::noise::{POINT, is_noise};
use crate::price::results::Price;
use crate::remedy::{Message, Setting};
use crate::trade::choices::Bound;

/// Above this variance of ln S, the asset's mean lies in paths that are too rare to be drawn.
const LARGEST_VARIANCE: f64 = 10.0;

impl Job<'_> {
    pub(super) fn warnings(&self, prices: &[Price], tallies: &[Tally], paths: u64) -> Vec<String> {
        let mut warnings = self.model.warnings(self.options.spot);
        let trades = &self.book.lowered;
        let mut warn = |text: &str, test: &dyn Fn(usize) -> bool| {
            let found = (0..prices.len()).filter(|&at| test(at)).map(|at| self.book.place(at));
            warnings.extend(names(found).map(|names| format!("{names}: {text}")));
        };
        let more_paths = || Setting::PricingPaths.raise();
        let no_bound = |finding: &str| {
            let finding = Message::new(format!("{finding}, so a standard error of 0 is no bound"));
            finding.remedy(more_paths().saying("unless that is certain, use {}")).to_string()
        };
        let counts = |at: usize| trades[at].notional != 0.0;
        let steady = |at: usize| prices[at].std_error <= 1e-8 * prices[at].price.abs();
        warn(&no_bound("no path paid"), &|at| counts(at) && steady(at) && prices[at].price == 0.0);
        warn(&no_bound("every path paid the same"), &|at| steady(at) && prices[at].price != 0.0);
        let is_rare =
            |at: usize| !steady(at) && tallies[self.tallies_of(at).start].rests_on_few_paths();
        let has_grid = |at: usize| self.book.trades[at].on_grid().is_ok();
        let rare = Message::new(
            "a few rare paths carry the price or its noise, so the standard error is no bound",
        )
        .remedy(more_paths());
        warn(&rare.to_string(), &|at| is_rare(at) && !has_grid(at));
        warn(&rare.remedy(Setting::PricingEngine.to("grid")).to_string(), &|at| {
            is_rare(at) && has_grid(at)
        });
        let greeks = match self.options.greeks || self.options.risk {
            true => ", and its sensitivities may miss by a few percent more than their errors say",
            false => "",
        };
        for (bound, meaning) in [
            (Bound::Lower, "is a lower bound"),
            (Bound::Upper, "is an upper bound"),
            (Bound::Neither, "may miss on either side, as both parties choose"),
        ] {
            let finding = format!(
                "its choices follow rules fitted by regression, so its price {meaning}{greeks}"
            );
            let exact = Setting::PricingEngine.to("grid").saying("to decide them exactly, pass {}");
            for on_grid in [false, true] {
                let text =
                    Message::new(&finding).remedy(on_grid.then(|| exact.clone())).to_string();
                warn(&text, &|at| prices[at].bound == Some(bound) && has_grid(at) == on_grid);
            }
        }
        if let Some(recipe) = &self.model.recipe {
            warn(
                "volatility² × years is above 10, where the paths miss the asset's rare highs; the \
                 price can be wrong by many standard errors",
                &|at| recipe.surface.atm_deviation(trades[at].expiry()).powi(2) > LARGEST_VARIANCE,
            );
        }
        if let Some(target) = self.options.target_error {
            let text = format!("the target error {target} is not met at the cap of {paths} paths");
            let text = Message::new(text).remedy(more_paths()).to_string();
            warn(&text, &|at| self.error_bound(at, tallies).is_ok_and(|error| error > target));
        }
        if self.options.greeks {
            let spot = self.options.spot.unwrap_or(self.model.spot());
            warn(
                &Message::new(
                    "a barrier is within 0.01% of the spot, so delta and gamma mix its two sides",
                )
                .remedy(Setting::PricingSpot.give().saying("move {} to the side that you want"))
                .to_string(),
                &|at| bump_crosses_a_level(&trades[at], spot),
            );
            for (position, name) in ["delta", "gamma", "vega"].into_iter().enumerate() {
                let is_noisy = |at: usize| {
                    let Price {
                        delta,
                        delta_std_error,
                        gamma,
                        gamma_std_error,
                        vega,
                        vega_std_error,
                        ..
                    } = prices[at];
                    let (figure, step) = [
                        (delta.zip(delta_std_error), POINT * spot),
                        (gamma.zip(gamma_std_error), (POINT * spot).powi(2)),
                        (vega.zip(vega_std_error), POINT),
                    ][position];
                    figure.is_some_and(|it| {
                        is_noise(it.into(), step, self.book.trades[at].size(spot))
                    })
                };
                let noisy =
                    Message::new(format!("{name} is mostly noise, within three errors of 0"))
                        .remedy(more_paths());
                warn(&noisy.to_string(), &|at| is_noisy(at) && !has_grid(at));
                let noisy = noisy.remedy(Setting::PricingEngine.to("grid"));
                warn(&noisy.to_string(), &|at| is_noisy(at) && has_grid(at));
            }
            warnings.extend(self.model.no_vega().filter(|_| self.options.wants_vega()));
        }
        warnings
    }
}
