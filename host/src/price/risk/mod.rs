//! A desk's sensitivities, from shifted models that the whole book shares.
//!
//! `docs/risk.md` describes the method.

pub(super) mod buckets;
mod difference;
pub(super) mod field;
mod finish;
mod held;
mod markets;
pub(super) mod results;
mod simulated;
mod solved;

use std::time::Instant;

use hslv_kernel::Resolution;
use hslv_kernel::internals::Method;

use super::book::Book;
use super::live::LiveBook;
use super::options::PricingOptions;
use super::results::Pricing;
use super::rules::Rules;
use crate::failure::{Failure, Result};
use crate::model::Model;
use crate::model::recipe::Recipe;
use crate::remedy::Setting;
use crate::trade::contract::Trade;
use crate::trade::resolved::Resolved;
use buckets::nodes::Nodes;
use difference::{Difference, Sums};
use held::Held;
use markets::Markets;
use results::{Risk, add};

const MAX_TRADES: usize = 10_000;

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

/// The book's prices and Greeks, with the risk of each trade and the totals.
pub(super) fn price(model: &Model, trades: &[Trade], options: &PricingOptions) -> Result<Pricing> {
    let recipe = check(model, trades)?;
    let nodes = &Nodes::new(model, recipe, options)?;
    let options = &PricingOptions { greeks: true, skips_vega: true, ..options.clone() };
    let book = &LiveBook::new(model, trades, options)?;
    let mut pricing = book.price(options, |trades| super::route::price(model, trades, options))?;
    let (start, held) = (Instant::now(), Held::new(model, recipe));
    let simulated = book.live().filter(|trade| pricing.trades[trade.index].resolution.is_none());
    let simulated = Vec::from_iter(simulated);
    let rules = options.machine.install(|| Rules::fit(model, &simulated, options))?;
    let priced = Priced { model, book, pricing: &pricing, options, nodes, rules };
    let mut warnings = Vec::new();
    let risks = options.machine.install(|| priced.risks(recipe, &held, &mut warnings))?;
    for (price, ([vega, error], risk)) in pricing.trades.iter_mut().zip(risks) {
        (price.vega, price.vega_std_error, price.risk) = (Some(vega), Some(error), Some(risk));
    }
    pricing.warnings.extend(warnings);
    pricing.warnings.extend(held.warning());
    finish::finish(&mut pricing, nodes, options);
    pricing.seconds += start.elapsed().as_secs_f64();
    Ok(pricing)
}

fn check<'a>(model: &'a Model, trades: &[Trade]) -> Result<&'a Recipe> {
    let refusal = match &model.recipe {
        None => {
            "risk needs the market, and a model file that the kernel alone made holds none; \
             calibrate with the command or the host library"
        }
        _ if !Method::of(&model.dynamics()).unbiased => {
            let refusal =
                Failure::input("risk recalibrates on the grid, which has no as-printed form");
            return Err(refusal.remedy(Setting::AsPrinted.leave_out()));
        }
        _ if trades.len() > MAX_TRADES => {
            "risk takes at most 10,000 trades; price the book in parts, which changes no result"
        }
        Some(recipe) => return Ok(recipe),
    };
    Err(Failure::input(refusal))
}

impl Priced<'_> {
    /// Each trade's vega with its error, and its risk.
    fn risks(
        &self,
        recipe: &Recipe,
        held: &Held<'_>,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<([f64; 2], Risk)>> {
        let zero = Risk::zero(self.nodes);
        let mut risks = vec![([0.0; 2], zero); self.book.trades.len()];
        let (theta, rho, dividend_rho) =
            (held.theta()?, held.rho([1.0, 0.0])?, held.rho([0.0, 1.0])?);
        for (index, (_, risk)) in risks.iter_mut().enumerate() {
            risk.theta = self.certain(index, &theta)?;
            risk.model_theta = risk.theta;
            (risk.rho, risk.dividend_rho) =
                (self.certain(index, &rho)?, self.certain(index, &dividend_rho)?);
        }
        let open = Vec::from_iter(self.book.live());
        if open.is_empty() {
            return Ok(risks);
        }

        let markets = Markets::new(self.model, recipe, &self.nodes.expiries, &self.options.machine);
        let base = &markets.base()?;
        let (parallel, mixing) = rayon::join(|| markets.parallel(base), || markets.mixing(base));
        let [vega, volga] = parallel?;
        for (index, found) in
            self.evaluate(&open, &[theta, rho, dividend_rho, vega, volga, mixing?])?
        {
            let [theta, rho, dividend_rho, vega, volga, mixing] = found;
            risks[index].0 = vega.price;
            let vanna = vega.delta;
            add(
                risks[index].1.places(),
                [
                    theta.price,
                    theta.price,
                    rho.price,
                    dividend_rho.price,
                    vanna,
                    volga.price,
                    mixing.price,
                ],
            );
        }

        warnings.extend(self.add_buckets(open, &markets, base, &mut risks)?);
        Ok(risks)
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

    /// A difference of the part of a trade that no engine prices.
    fn certain(&self, index: usize, difference: &Difference) -> Result<f64> {
        let (_, position) = &self.book.trades[index];
        let terms = difference.terms.iter().filter(|_| position.certain != 0.0);
        let mut values = terms.map(|it| {
            Ok::<_, Failure>(it.weight * self.book.certain_under(index, &it.model, self.book.spot)?)
        });
        values.try_fold(0.0, |sum, value| Ok(sum + value?))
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
