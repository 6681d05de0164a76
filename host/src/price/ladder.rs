//! A book's prices at evenly spaced spots.

use hslv_kernel::Valuation;
use hslv_kernel::limits::MAX_GRID_SPOTS;
use rayon::prelude::*;
use serde::{Serialize, Serializer};
use serde_json::json;

use super::book::{Book, once_each};
use super::grid;
use super::live::{Certain, LiveBook};
use super::moves::anchored;
use super::options::{Engine, PricingOptions};
use super::results::{CrossCheck, Price, Written};
use super::sieve::Sieve;
use super::sticky::Sticky;
use crate::error;
use crate::failure::{Failure, Result};
use crate::model::Model;
use crate::remedy::Setting;
use crate::run::Run;
use crate::trade::contract::Trade;
use crate::trade::resolved::Resolved;

/// The most trades × points.
const MAX_VALUES: usize = 10_000_000;
/// Under a sticky rule each point takes up to three calibrations.
pub(super) const MAX_STICKY_SPOTS: usize = 201;

/// The ladders of a book.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Ladders {
    /// One for each trade, in the book's order.
    #[serde(serialize_with = "ladders")]
    pub trades: Vec<Ladder>,
    /// What a user of the prices should know.
    pub warnings: Vec<String>,
    /// What made it.
    pub run: Run,
}

/// One trade's values at each spot, notional included.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Ladder {
    /// The trade's.
    pub id: Option<String>,
    /// The engine that priced it.
    pub engine: Engine,
    /// Levels of the asset today.
    pub spots: Vec<f64>,
    /// The present values.
    pub price: Vec<f64>,
    /// Their standard errors, or estimates of the grid's error.
    pub std_error: Vec<f64>,
    /// The derivatives in the spot.
    pub delta: Vec<f64>,
    /// The second derivatives.
    pub gamma: Vec<f64>,
    /// Under [`Engine::Both`], Monte Carlo's prices.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub cross_check: Vec<CrossCheck>,
    /// With [`PricingOptions::keep_going`], why it was refused. It then has no spots.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
}

fn ladders<S: Serializer>(ladders: &[Ladder], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(ladders.iter().map(|it| Written::new(it, &it.id, &it.error)))
}

impl Ladder {
    /// With no rungs yet.
    pub(super) fn new(id: Option<String>, engine: Engine) -> Self {
        let [spots, price, std_error, delta, gamma] = Default::default();
        Self {
            id,
            engine,
            spots,
            price,
            std_error,
            delta,
            gamma,
            cross_check: Vec::new(),
            error: None,
        }
    }

    /// A rung that was priced with its Greeks.
    pub(super) fn add(&mut self, spot: f64, price: &Price) {
        let mut rung = Valuation::at(spot);
        (rung.price.value, rung.price.std_error) = (price.price, price.std_error);
        (rung.delta.value, rung.gamma.value) =
            price.delta.zip(price.gamma).expect("Greeks were asked for");
        self.push(rung);
        self.cross_check.extend(price.cross_check);
        self.engine = price.engine;
    }

    fn push(&mut self, Valuation { spot, price, delta, gamma, .. }: Valuation) {
        self.spots.push(spot);
        self.price.push(price.value);
        self.std_error.push(price.std_error);
        self.delta.push(delta.value);
        self.gamma.push(gamma.value);
    }
}

impl Model {
    /// Prices a book at `points` evenly spaced spots, both ends included. By default one solve
    /// on the grid gives all of a trade's. The options' spot is not used.
    pub fn ladder(
        &self,
        trades: &[Trade],
        [from, to]: [f64; 2],
        points: usize,
        options: &PricingOptions,
    ) -> error::Result<Ladders> {
        Ok(self.ladder_book(trades, &spots([from, to], points)?, options)?)
    }

    pub(crate) fn ladder_book(
        &self,
        trades: &[Trade],
        spots: &[f64],
        options: &PricingOptions,
    ) -> Result<Ladders> {
        options.check_only_prices("ladders", true)?;
        let mut sieve = Sieve::new(self, trades, options);
        let mut ladders = sieve.run(|trades, options| self.ladders(trades, spots, options))?;
        ladders.warnings.extend(sieve.warning(false));
        once_each(&mut ladders.warnings);
        for (index, error) in sieve.errors {
            let Ladder { id, engine, .. } = &ladders.trades[index];
            ladders.trades[index] =
                Ladder { error: Some(error), ..Ladder::new(id.clone(), *engine) };
        }
        // A ladder has spots of its own, and always has delta and gamma.
        let engine = options.engine.or(Some(Engine::Grid));
        let in_effect = PricingOptions { engine, spot: None, greeks: false, ..options.clone() };
        ladders.run = self.pricing_run(trades, &in_effect);
        ladders
            .run
            .set_all(json!({"from": spots.first(), "to": spots.last(), "points": spots.len()}));
        Ok(ladders)
    }

    fn ladders(
        &self,
        trades: &[Trade],
        spots: &[f64],
        options: &PricingOptions,
    ) -> Result<Ladders> {
        if trades.len() * spots.len() > MAX_VALUES {
            return Err(Failure::input("trades × points must be at most 10,000,000")
                .remedy(Setting::Points.lower()));
        }
        options.most_paths()?;
        if self.joint.is_some() {
            let of_one =
                |model: &Self, own: &[Trade], options: &_| model.ladders(own, spots, options);
            return self.market_ladders((trades, spots), options, of_one);
        }
        let engine = options.engine.unwrap_or(Engine::Grid);
        let options = &PricingOptions { spot: None, ..options.clone() };
        let moving = &PricingOptions { greeks: true, ..options.clone() };
        let live = LiveBook::new(self, trades, moving)?;
        if options.sticky != Sticky::Model {
            return self.sticky_ladders(
                trades,
                spots,
                &PricingOptions { engine: Some(engine), ..moving.clone() },
            );
        }
        let solves = |trade: &&Resolved| engine != Engine::Both && engine.solves(trade);
        let (solved, others): (Vec<_>, Vec<_>) = live.live().partition(solves);
        let mut ladders =
            Vec::from_iter(trades.iter().map(|it| Ladder::new(it.id.clone(), Engine::Grid)));
        let ends = [spots.first(), spots.last()].into_iter().flatten();
        let mut warnings = Vec::from_iter(ends.flat_map(|&spot| self.warnings(Some(spot))));

        let book = Book::on_grid(solved);
        let found = options
            .machine
            .install(|| grid::each(self, &book, options, |solver| solver.solve(spots)))?;
        warnings.extend(grid::unconverged(
            &book,
            options,
            found.iter().map(|(_, refinement)| refinement),
        ));
        for (trade, (values, _)) in book.trades.iter().zip(found) {
            values.into_iter().for_each(|rung| ladders[trade.index].push(rung));
        }

        for &spot in spots.iter().filter(|_| !others.is_empty()) {
            let options = PricingOptions {
                spot: Some(spot),
                greeks: true,
                skips_vega: true,
                engine: Some(engine),
                ..options.clone()
            };
            let pricing = super::route::price(self, &others, &options)?;
            let about_spot = self.warnings(Some(spot));
            warnings.extend(pricing.warnings.into_iter().filter(|text| !about_spot.contains(text)));
            for (trade, price) in others.iter().zip(pricing.trades) {
                ladders[trade.index].add(spot, &price);
            }
        }
        for (index, ladder) in ladders.iter_mut().enumerate() {
            if ladder.spots.is_empty() {
                ladder.engine = engine.of_what_is_certain();
                spots.iter().for_each(|&spot| ladder.push(Valuation::at(spot)));
            }
            for (point, &spot) in spots.iter().enumerate() {
                let Certain { value, delta, gamma } = live.certain(index, spot)?;
                ladder.price[point] += value;
                ladder.delta[point] += delta;
                ladder.gamma[point] += gamma;
                ladder
                    .cross_check
                    .get_mut(point)
                    .into_iter()
                    .for_each(|check| check.price += value);
            }
        }
        warnings.extend(live.warnings());
        Ok(Ladders { trades: ladders, warnings, run: Run::default() })
    }

    /// Each spot has a model of its own, so each rung is a run of its own.
    fn sticky_ladders(
        &self,
        trades: &[Trade],
        spots: &[f64],
        options: &PricingOptions,
    ) -> Result<Ladders> {
        if spots.len() > MAX_STICKY_SPOTS {
            return Err(Failure::input("under a sticky rule a ladder has at most 201 points")
                .remedy(Setting::Points.lower())
                .remedy(Setting::Sticky.leave_out()));
        }
        let inner =
            &PricingOptions { skips_vega: true, risk: false, only: None, ..options.within_pool() };
        let (rungs, anchors) = options.machine.install(|| {
            let base = match self.keeps_leverage(options.sticky) {
                true => None,
                false => Some(self.unmoved(&inner.machine)?),
            };
            let rung = |&spot: &f64| {
                let options = &PricingOptions { spot: Some(spot), ..inner.clone() };
                base.as_ref().unwrap_or(self).under(options)?.price_as_given(trades, options)
            };
            let rungs: Vec<_> = spots.par_iter().map(rung).collect();
            let plain = &PricingOptions { greeks: false, ..inner.clone() };
            let anchors = base.filter(|_| !self.is_from_grid()).map(|base| -> Result<_> {
                Ok([self.price_as_given(trades, plain)?, base.price_as_given(trades, plain)?])
            });
            Ok((rungs.into_iter().collect::<Result<Vec<_>>>()?, anchors.transpose()?))
        })?;
        let mut ladders =
            Vec::from_iter(trades.iter().map(|it| Ladder::new(it.id.clone(), Engine::Grid)));
        let mut warnings = Vec::new();
        for (&spot, pricing) in spots.iter().zip(rungs) {
            warnings.extend(pricing.warnings);
            for (index, mut price) in pricing.trades.into_iter().enumerate() {
                // What is certain has no error, and does not depend on the leverage.
                if let Some([own, grid]) = anchors.as_ref().filter(|_| price.std_error > 0.0) {
                    price.price =
                        anchored(price.price, own.trades[index].price, grid.trades[index].price);
                }
                ladders[index].add(spot, &price);
            }
        }
        Ok(Ladders { trades: ladders, warnings, run: Run::default() })
    }
}

/// Evenly spaced, with both ends.
pub(crate) fn spots([from, to]: [f64; 2], points: usize) -> Result<Vec<f64>> {
    if !(from > 0.0 && from < to && to.is_finite()) {
        return Err(Failure::input("a ladder's from and to must be positive, and from the lower"));
    } else if !(2..=MAX_GRID_SPOTS).contains(&points) {
        return Err(Failure::input("points must be between 2 and 10,000"));
    }
    let inner =
        (0..points - 1).map(|point| from + (to - from) * point as f64 / (points - 1) as f64);
    Ok(inner.chain([to]).collect())
}
