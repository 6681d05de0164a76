//! Where a price or its standard error may not mean what it seems to.

use hslv_kernel::Tally;
use hslv_kernel::internals::bump_crosses_a_level;

use super::target::error_bound;
use crate::price::book::names;
use crate::price::noise::{POINT, is_noise};
use crate::price::options::PricingOptions;
use crate::price::results::Price;
use crate::price::several::results::AssetRisk;
use crate::remedy::{Message, Setting};
use crate::trade::choices::Bound;
use crate::trade::resolved::Resolved;

/// Above this variance of ln S, the asset's mean lies in paths that are too rare to be drawn.
const LARGEST_VARIANCE: f64 = 10.0;

/// A trade that was simulated.
pub(in crate::price) struct Simulated<'a> {
    pub trade: &'a Resolved,
    pub price: &'a Price,
    /// Its price's.
    pub tally: &'a Tally,
    pub size: f64,
    /// Of ln S at its expiry.
    pub variance: f64,
    /// Where its asset stands, and if that is a basket, where each underlying does.
    pub spot: f64,
    pub spots: Vec<f64>,
}

impl Simulated<'_> {
    /// Whether its delta (0), gamma (1) or vega (2) is mostly noise, in any asset.
    fn is_noisy(&self, greek: usize) -> bool {
        let Price { delta, delta_std_error, gamma, gamma_std_error, vega, vega_std_error, .. } =
            *self.price;
        let own =
            [delta.zip(delta_std_error), gamma.zip(gamma_std_error), vega.zip(vega_std_error)];
        let assets = self.price.joint.iter().flat_map(|it| &it.assets).map(AssetRisk::greeks);
        let mut all =
            assets.zip(&self.spots).chain([(own.map(|it| it.map(Into::into)), &self.spot)]);
        all.any(|(greeks, spot)| {
            let step = [POINT * spot, (POINT * spot).powi(2), POINT][greek];
            greeks[greek].is_some_and(|it| is_noise(it, step, self.size))
        })
    }
}

/// `paths` are the most that any took.
pub(in crate::price) fn of_trades(
    all: &[Simulated<'_>],
    options: &PricingOptions,
    paths: u64,
) -> Vec<String> {
    let (mut warnings, prices) = (Vec::new(), Vec::from_iter(all.iter().map(|it| it.price)));
    let mut warn = |text: &str, test: &dyn Fn(usize) -> bool| {
        let found = (0..all.len()).filter(|&at| test(at)).map(|at| all[at].trade.place());
        warnings.extend(names(found).map(|names| format!("{names}: {text}")));
    };
    let more_paths = || Setting::PricingPaths.raise();
    let no_bound = |finding: &str| {
        let finding = Message::new(format!("{finding}, so a standard error of 0 is no bound"));
        finding.remedy(more_paths().saying("unless that is certain, use {}")).to_string()
    };
    let counts = |at: usize| all[at].trade.notional != 0.0;
    let steady = |at: usize| prices[at].std_error <= 1e-8 * prices[at].price.abs();
    warn(&no_bound("no path paid"), &|at| counts(at) && steady(at) && prices[at].price == 0.0);
    warn(&no_bound("every path paid the same"), &|at| steady(at) && prices[at].price != 0.0);
    let is_rare = |at: usize| !steady(at) && all[at].tally.rests_on_few_paths();
    let has_grid = |at: usize| all[at].trade.on_grid().is_ok();
    let rare = Message::new(
        "a few rare paths carry the price or its noise, so the standard error is no bound",
    )
    .remedy(more_paths());
    warn(&rare.to_string(), &|at| is_rare(at) && !has_grid(at));
    warn(&rare.remedy(Setting::PricingEngine.to("grid")).to_string(), &|at| {
        is_rare(at) && has_grid(at)
    });
    let greeks = match options.greeks || options.risk {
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
            let text = Message::new(&finding).remedy(on_grid.then(|| exact.clone())).to_string();
            warn(&text, &|at| prices[at].bound == Some(bound) && has_grid(at) == on_grid);
        }
    }
    warn(
        "volatility² × years is above 10, where the paths miss the asset's rare highs; the \
                 price can be wrong by many standard errors",
        &|at| all[at].variance > LARGEST_VARIANCE,
    );
    if let Some(target) = options.target_error {
        let text = format!("the target error {target} is not met at the cap of {paths} paths");
        let text = Message::new(text).remedy(more_paths()).to_string();
        warn(&text, &|at| error_bound(prices[at].std_error, all[at].tally, all[at].size) > target);
    }
    if options.greeks {
        warn(
            &Message::new(
                "a barrier is within 0.01% of the spot, so delta and gamma mix its two sides",
            )
            .remedy(Setting::PricingSpot.give().saying("move {} to the side that you want"))
            .to_string(),
            &|at| bump_crosses_a_level(&all[at].trade.on_paths(), all[at].spot),
        );
        for (position, name) in ["delta", "gamma", "vega"].into_iter().enumerate() {
            let is_noisy = |at: usize| all[at].is_noisy(position);
            let noisy = Message::new(format!("{name} is mostly noise, within three errors of 0"))
                .remedy(more_paths());
            warn(&noisy.to_string(), &|at| is_noisy(at) && !has_grid(at));
            let noisy = noisy.remedy(Setting::PricingEngine.to("grid"));
            warn(&noisy.to_string(), &|at| is_noisy(at) && has_grid(at));
        }
    }
    warnings
}
