//! A desk's sensitivities, from shifted models that the whole book shares.
//!
//! `docs/risk.md` describes the method.

mod adjoint;
mod difference;
mod held;
mod markets;
pub(super) mod results;
mod simulated;
mod solved;

use std::collections::{BTreeMap, BTreeSet};
use std::time::Instant;

use hslv_kernel::internals::Method;
use hslv_kernel::limits::SAME_DATE;

use super::book::Book;
use super::grid;
use super::live::LiveBook;
use super::options::PricingOptions;
use super::results::Pricing;
use crate::failure::{Failure, Result};
use crate::model::Model;
use crate::model::recipe::Recipe;
use crate::remedy::Setting;
use crate::trade::contract::Trade;
use adjoint::{Adjoint, Estimates};
use difference::{Difference, Sums};
use held::Held;
use markets::Markets;
use results::{Risk, Totals, add};

const MAX_TRADES: usize = 10_000;

/// A book that has been priced.
struct Priced<'a> {
    model: &'a Model,
    given: &'a [Trade],
    book: &'a LiveBook<'a>,
    pricing: &'a Pricing,
    options: &'a PricingOptions,
    spot: f64,
}

/// The book's prices and Greeks, with the risk of each trade and the totals.
pub(super) fn price(model: &Model, trades: &[Trade], options: &PricingOptions) -> Result<Pricing> {
    let recipe = check(model, trades)?;
    let options = &PricingOptions { greeks: true, skips_vega: true, ..options.clone() };
    let book = &LiveBook::new(model, trades, options)?;
    let mut pricing =
        book.price(options, |trades, chosen| super::route::price(model, trades, chosen, options))?;
    let (start, spot) = (Instant::now(), options.spot.unwrap_or(model.spot()));
    let held = Held::new(model, recipe);
    let priced = Priced { model, given: trades, book, pricing: &pricing, options, spot };
    let risks = options.machine.install(|| priced.risks(recipe, &held))?;
    for (price, ([vega, error], risk)) in pricing.trades.iter_mut().zip(risks) {
        (price.vega, price.vega_std_error, price.risk) = (Some(vega), Some(error), Some(risk));
    }
    pricing.total = Some(Totals::of(&pricing.trades, &recipe.surface.buckets(model.horizon())));
    pricing.warnings.extend(held.warning());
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
    fn risks(&self, recipe: &Recipe, held: &Held<'_>) -> Result<Vec<([f64; 2], Risk)>> {
        let zero = Risk::zero(&recipe.surface.buckets(self.model.horizon()));
        let (mut risks, live) = (vec![([0.0; 2], zero); self.given.len()], &self.book.chosen);
        let carried = [held.theta()?, held.rho([1.0, 0.0])?, held.rho([0.0, 1.0])?];
        for (place, difference) in carried.iter().enumerate() {
            for ((_, risk), change) in risks.iter_mut().zip(self.certain(difference)?) {
                *risk.places()[place][0] += change;
            }
        }
        if live.is_empty() {
            return Ok(risks);
        }

        let markets = Markets::new(self.model, recipe, &self.options.machine);
        let base = &markets.base()?;
        let (parallel, mixing) = rayon::join(|| markets.parallel(base), || markets.mixing(base));
        let all = Vec::from_iter(carried.into_iter().chain(parallel?).chain([mixing?]));
        for (index, found) in self.evaluate(live, &all)? {
            let value = |place: usize| found[place][0];
            risks[index].0 = value(3);
            add(
                risks[index].1.places(),
                [value(0), value(1), value(2), found[3][1], value(4), value(5)],
            );
        }

        let mut open = BTreeSet::from_iter(live.iter().copied());
        for (index, buckets) in self.by_adjoint(&markets, base)? {
            let (vega, risk) = &mut risks[index];
            if let Some(buckets) =
                adjoint::checked(buckets, *vega, self.book.trades[index].size(self.spot))
            {
                risk.buckets
                    .iter_mut()
                    .zip(buckets)
                    .for_each(|(it, found)| add(it.places(), found));
                open.remove(&index);
            }
        }

        let mut open = Vec::from_iter(open);
        for (bucket, expiry) in markets.expiries.iter().enumerate() {
            if open.is_empty() {
                break;
            }
            for (index, found) in self.evaluate(&open, &markets.bucket(base, bucket)?)? {
                add(
                    risks[index].1.buckets[bucket].places(),
                    [0, 1, 2].map(|power| found[power][0]),
                );
            }
            open.retain(|&index| self.book.trades[index].lower().expiry() > expiry + SAME_DATE);
        }
        Ok(risks)
    }

    /// The buckets of the grid's trades, but for any that are too large to tape.
    fn by_adjoint(
        &self,
        markets: &Markets<'_>,
        base: &Model,
    ) -> Result<Vec<(usize, Vec<Estimates>)>> {
        let resolution = |&index: &usize| Some((index, self.pricing.trades[index].resolution?));
        let (chosen, resolutions): (Vec<_>, Vec<_>) =
            self.book.chosen.iter().filter_map(resolution).unzip();
        let book = &Book::for_grid(&self.book.trades, &chosen);
        let Some(last) = book.lowered.iter().map(|trade| trade.expiry()).reduce(f64::max) else {
            return Ok(Vec::new());
        };
        let Some(adjoint) = Adjoint::new(markets, base, last, self.options.machine.backend()?)?
        else {
            return Ok(Vec::new());
        };
        let found = grid::each(base, book, self.options, |solver| {
            let (resolution, trade) = (resolutions[solver.position], book.lowered[solver.position]);
            adjoint.buckets(solver, solved::resolution(resolution), [self.spot, trade.expiry()])
        })?;
        Ok(chosen.iter().zip(found).filter_map(|(&index, found)| Some((index, found?))).collect())
    }

    /// A difference of the part of each trade that no engine prices.
    fn certain(&self, difference: &Difference) -> Result<Vec<f64>> {
        let mut sums = vec![0.0; self.given.len()];
        let is_worthless = |index| self.book.certain(index, self.spot).is_ok_and(|it| it[0] == 0.0);
        if (0..sums.len()).all(is_worthless) {
            return Ok(sums);
        }
        for term in &difference.terms {
            let book = LiveBook::new(&term.model, self.given, self.options)?;
            for (index, sum) in sums.iter_mut().enumerate() {
                *sum += term.weight * book.certain(index, self.spot)?[0];
            }
        }
        Ok(sums)
    }

    /// The differences for the trades at some positions, each by the engine that priced it.
    fn evaluate(
        &self,
        chosen: &[usize],
        differences: &[Difference],
    ) -> Result<Vec<(usize, Vec<Sums>)>> {
        let (trades, options) = (&self.book.trades, self.options);
        let (mut solved, mut resolutions) = (Vec::new(), Vec::new());
        let mut simulated = BTreeMap::<u64, Vec<usize>>::new();
        for &index in chosen {
            match self.pricing.trades[index].resolution {
                Some(resolution) => {
                    solved.push(index);
                    resolutions.push(solved::resolution(resolution));
                }
                None => simulated.entry(self.pricing.paths).or_default().push(index),
            }
        }
        let book = &Book::for_grid(trades, &solved);
        let found = solved::differences(book, &resolutions, differences, self.spot, options)?;
        let mut all = Vec::from_iter(solved.iter().copied().zip(found));
        for (paths, chosen) in simulated {
            let book = &Book::new(trades, &chosen);
            let found = simulated::differences(book, paths, differences, options)?;
            all.extend(chosen.iter().copied().zip(found));
        }
        Ok(all)
    }
}
