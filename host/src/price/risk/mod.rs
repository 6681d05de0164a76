//! A desk's sensitivities, from shifted models that the whole book shares.
//!
//! `docs/risk-method.md` describes the method.

pub(super) mod buckets;
mod difference;
pub(super) mod field;
mod finish;
mod markets;
pub(super) mod results;
mod several;
mod simulated;
mod solved;
mod spot;
mod theta;
pub(super) mod totals;

use std::time::Instant;

use hslv_kernel::Resolution;

use super::book::Book;
use super::live::LiveBook;
use super::options::PricingOptions;
use super::results::Pricing;
use super::rules::Rules;
use super::sticky::Sticky;
use crate::failure::{Failure, Result};
use crate::model::Model;
use crate::model::recipe::Recipe;
use crate::trade::contract::Trade;
use crate::trade::resolved::Resolved;
use buckets::nodes::Nodes;
use difference::{Difference, Sums, Term};
use field::RiskField;
use markets::Markets;
use results::{Risk, add};

const MAX_TRADES: usize = 10_000;

/// The leverage is stored in single precision.
const ROUNDING: f64 = f32::EPSILON as f64 / 2.0;

/// A book that has been priced.
struct Priced<'a> {
    model: &'a Model,
    book: &'a LiveBook<'a>,
    pricing: &'a Pricing,
    options: &'a PricingOptions,
    nodes: &'a Nodes,
    /// Those of the price, which stay the same under every shift.
    rules: Rules<'a>,
}

/// The book's prices and Greeks under its sticky rule. With `risk`, also each trade's risk and the totals.
pub(super) fn price(model: &Model, trades: &[Trade], given: &PricingOptions) -> Result<Pricing> {
    if model.joint.is_some() {
        return several::price(model, trades, given, price);
    }
    let recipe = model.market(if given.risk { "risk" } else { "a sticky rule" })?;
    if given.risk && trades.len() > MAX_TRADES {
        return Err(Failure::input(
            "risk takes at most 10,000 trades; price the book in parts, which changes no result",
        ));
    }
    let nodes = &Nodes::new(model, recipe, given)?;
    let skips_vega = given.skips_vega || given.risk;
    let options = &PricingOptions { greeks: true, skips_vega, ..given.clone() };
    let book = &LiveBook::new(model, trades, options)?;
    let wants_slopes = options.wants(RiskField::Delta) || options.wants(RiskField::Gamma);
    let is_sticky = options.sticky != Sticky::Model;
    let greeks = wants_slopes && !is_sticky || options.wants_vega();
    let engines = &PricingOptions { greeks, ..options.clone() };
    let mut pricing = book.price(options, |trades| super::route::price(model, trades, engines))?;
    let start = Instant::now();
    let simulated = book.live().filter(|trade| pricing.trades[trade.index].resolution.is_none());
    let simulated = Vec::from_iter(simulated);
    let rules = options.machine.install(|| Rules::fit(model, &simulated, options))?;
    let priced = Priced { model, book, pricing: &pricing, options, nodes, rules };
    let mut warnings = Vec::new();
    let (risks, sticky) = options.machine.install(|| {
        let risks = options.risk.then(|| priced.risks(recipe, &mut warnings)).transpose()?;
        Ok((risks, is_sticky.then(|| priced.sticky_greeks()).transpose()?))
    })?;
    for (price, ([vega, error], risk)) in pricing.trades.iter_mut().zip(risks.into_iter().flatten())
    {
        (price.vega, price.vega_std_error, price.risk) = (Some(vega), Some(error), Some(risk));
    }
    for (index, [delta, gamma, vanna]) in sticky.into_iter().flatten() {
        let price = &mut pricing.trades[index];
        [price.delta, price.delta_std_error] = delta.map(Some);
        [price.gamma, price.gamma_std_error] = gamma.map(Some);
        price.risk.iter_mut().for_each(|risk| [risk.vanna, risk.vanna_std_error] = vanna);
    }
    pricing.warnings.extend(warnings);
    if options.risk {
        finish::finish(&mut pricing, nodes, options);
    }
    pricing.seconds += start.elapsed().as_secs_f64();
    Ok(pricing)
}

impl Priced<'_> {
    /// Each trade's vega with its error, and its risk. What is not wanted stays 0.
    fn risks(&self, recipe: &Recipe, warnings: &mut Vec<String>) -> Result<Vec<([f64; 2], Risk)>> {
        use RiskField as F;
        let (options, open) = (self.options, Vec::from_iter(self.book.live()));
        let mut risks = vec![([0.0; 2], Risk::zero(self.nodes)); self.book.trades.len()];
        let [thetas, model_thetas] =
            self.thetas([F::Theta, F::ModelTheta].map(|it| options.wants(it)))?;
        let rho = self.rho(F::Rho, [1.0, 0.0])?;
        let dividend_rho = self.rho(F::DividendRho, [0.0, 1.0])?;
        for (index, (_, risk)) in risks.iter_mut().enumerate() {
            [risk.theta, risk.theta_std_error] = thetas[index];
            [risk.model_theta, risk.model_theta_std_error] = model_thetas[index];
            [risk.rho, risk.rho_std_error] = self.certain(index, &rho)?;
            [risk.dividend_rho, risk.dividend_rho_std_error] =
                self.certain(index, &dividend_rho)?;
        }

        let wants_market = [F::Vega, F::Vanna, F::Volga, F::MixingSensitivity, F::Buckets]
            .map(|it| options.wants(it));
        let markets = (!open.is_empty() && wants_market.contains(&true))
            .then(|| Markets::new(self.model, recipe, &self.nodes.expiries, &options.machine));
        let shifted = markets.map(|it| it.base().map(|base| (it, base))).transpose()?;
        let [vega, volga, mixing] = match &shifted {
            Some((markets, base)) => self.recalibrated(markets, base)?,
            None => [(); 3].map(|()| Difference::around(self.model, [])),
        };
        // The leverage's rounding is a shift of the volatility, which the weights of volga magnify.
        let vol = recipe.surface.atm_deviation(self.model.horizon()) / self.model.horizon().sqrt();
        let rounding = 4.0 * ROUNDING * vol / self.model.vega_shift(recipe).powi(2);
        for (index, found) in self.evaluate(&open, &[rho, dividend_rho, vega, volga, mixing])? {
            let [rho, dividend_rho, vega, mut volga, mixing] = found;
            volga.price[1] += vega.price[0].abs() * rounding;
            risks[index].0 = vega.price;
            let [_, _, others @ ..] = risks[index].1.places();
            add(others, [rho.price, dividend_rho.price, vega.delta, volga.price, mixing.price]);
        }
        if let Some((markets, base)) = shifted.filter(|_| options.wants(F::Buckets)) {
            warnings.extend(self.add_buckets(open, &markets, &base, &mut risks)?);
        }
        Ok(risks)
    }

    /// Vega, whose delta is the model's vanna, volga and the mixing's sensitivity. The buckets' check
    /// and volga's error need vega too.
    fn recalibrated(&self, markets: &Markets<'_>, base: &Model) -> Result<[Difference; 3]> {
        use RiskField as F;
        let (wants, nothing) = (|field| self.options.wants(field), || Difference::around(base, []));
        let wants_delta = wants(F::Vanna) && self.options.sticky == Sticky::Model;
        let wants_vega = wants_delta || [F::Vega, F::Volga, F::Buckets].into_iter().any(wants);
        let (parallel, mixing) = rayon::join(
            || if wants_vega { markets.parallel(base) } else { Ok([nothing(), nothing()]) },
            || if wants(F::MixingSensitivity) { markets.mixing(base) } else { Ok(nothing()) },
        );
        let [vega, volga] = parallel?;
        let volga = if wants(F::Volga) { volga } else { nothing() };
        Ok([Difference { wants_delta, ..vega }, volga, mixing?])
    }

    /// Along a `direction` of the rate and the yield, if that `field` is wanted.
    fn rho(&self, field: RiskField, direction: [f64; 2]) -> Result<Difference> {
        if !self.options.wants(field) {
            return Ok(Difference::around(self.model, []));
        }
        // What is certain does not depend on the leverage.
        let sticky = self.book.live().next().map_or(Sticky::Model, |_| self.options.sticky);
        markets::rho(self.model, direction, sticky, &self.options.machine)
    }

    /// The grid for a trade's risk, if the grid priced it.
    fn resolution(&self, trade: &Resolved) -> Option<Resolution> {
        self.pricing.trades[trade.index].resolution.map(solved::resolution)
    }

    /// The trades that the grid priced, each with its resolution.
    fn solved<'r>(&self, trades: &[&'r Resolved]) -> (Book<'r>, Vec<Resolution>) {
        let solved = trades.iter().filter_map(|&trade| Some((trade, self.resolution(trade)?)));
        let (trades, resolutions): (Vec<_>, _) = solved.unzip();
        (Book::on_grid(trades), resolutions)
    }

    /// A difference of the part of a trade that no engine prices, with its error.
    fn certain(&self, index: usize, difference: &Difference) -> Result<[f64; 2]> {
        let (_, position) = &self.book.trades[index];
        let sum = |terms: &[Term]| {
            let mut terms = terms.iter().filter(|_| position.certain != 0.0);
            terms.try_fold(0.0, |sum, it| {
                Ok::<_, Failure>(
                    sum + it.weight * self.book.certain_under(index, &it.model, self.book.spot)?,
                )
            })
        };
        Ok(super::grid::unbiased([sum(&difference.terms)?, 0.0], [sum(&difference.bias)?, 0.0]))
    }

    /// The differences for some trades, by their position in the book. Each takes the engine that priced it.
    fn evaluate<const N: usize>(
        &self,
        trades: &[&Resolved],
        differences: &[Difference; N],
    ) -> Result<Vec<(usize, [Sums; N])>> {
        let (solved, resolutions) = self.solved(trades);
        let mut found =
            solved::differences(&solved, &resolutions, differences, self.book.spot, self.options)?;
        let simulated =
            self.rules.book(trades.iter().copied().filter(|it| self.resolution(it).is_none()))?;
        if !simulated.trades.is_empty() {
            found.extend(simulated::differences(
                &simulated,
                self.pricing.paths,
                differences,
                self.options,
            )?);
        }
        let trades = solved.trades.iter().chain(&simulated.trades).zip(found);
        Ok(trades
            .map(|(trade, found)| (trade.index, std::array::from_fn(|at| found[at])))
            .collect())
    }
}
