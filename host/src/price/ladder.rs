//! A book's prices at evenly spaced spots.

use hslv_kernel::Valuation;
use hslv_kernel::limits::MAX_GRID_SPOTS;
use serde::Serialize;

use super::book::Book;
use super::grid;
use super::live::LiveBook;
use super::options::{Engine, PricingOptions};
use super::results::CrossCheck;
use crate::error;
use crate::failure::{Failure, Result};
use crate::model::Model;
use crate::remedy::Setting;
use crate::trade::contract::Trade;

/// The most trades × points.
const MAX_VALUES: usize = 10_000_000;

/// The ladders of a book.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Ladders {
    /// One for each trade, in the book's order.
    pub trades: Vec<Ladder>,
    /// What a user of the prices should know.
    pub warnings: Vec<String>,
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
}

impl Ladder {
    fn new(trade: &Trade, engine: Engine) -> Self {
        let [spots, price, std_error, delta, gamma] = Default::default();
        Self {
            id: trade.id.clone(),
            engine,
            spots,
            price,
            std_error,
            delta,
            gamma,
            cross_check: Vec::new(),
        }
    }

    fn push(&mut self, values: [f64; 5]) {
        let Self { spots, price, std_error, delta, gamma, .. } = self;
        [spots, price, std_error, delta, gamma]
            .into_iter()
            .zip(values)
            .for_each(|(list, value)| list.push(value));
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
        super::book::check_count(trades)?;
        if trades.len() * spots.len() > MAX_VALUES {
            return Err(Failure::input("trades × points must be at most 10,000,000")
                .remedy(Setting::Points.lower()));
        }
        options.most_paths()?;
        let engine = options.engine.unwrap_or(Engine::Grid);
        let options = &PricingOptions { spot: None, ..options.clone() };
        let moving = &PricingOptions { greeks: true, ..options.clone() };
        let live = LiveBook::new(self, trades, moving)?;
        let trades = &live.trades[..];
        let solves = |&index: &usize| engine != Engine::Both && engine.solves(&trades[index]);
        let (solved, others): (Vec<usize>, Vec<usize>) =
            live.chosen.iter().copied().partition(solves);
        let mut ladders =
            Vec::from_iter(trades.iter().map(|trade| Ladder::new(trade, Engine::Grid)));
        let ends = [spots.first(), spots.last()].into_iter().flatten();
        let mut warnings = Vec::from_iter(ends.flat_map(|&spot| self.warnings(Some(spot))));

        let book = Book::for_grid(trades, &solved);
        let found = options
            .machine
            .install(|| grid::each(self, &book, options, |solver| solver.solve(spots)))?;
        warnings.extend(grid::unconverged(
            &book,
            options,
            found.iter().map(|(_, refinement)| refinement),
        ));
        for (&index, (values, _)) in solved.iter().zip(found) {
            for Valuation { spot, price, delta, gamma, .. } in values {
                ladders[index].push([spot, price.value, price.std_error, delta.value, gamma.value]);
            }
        }

        for &spot in spots.iter().filter(|_| !others.is_empty()) {
            let options = PricingOptions {
                spot: Some(spot),
                greeks: true,
                skips_vega: true,
                engine: Some(engine),
                ..options.clone()
            };
            let pricing = super::route::price(self, trades, &others, &options)?;
            let about_spot = self.warnings(Some(spot));
            warnings.extend(pricing.warnings.into_iter().filter(|text| !about_spot.contains(text)));
            for (&index, price) in others.iter().zip(pricing.trades) {
                let [delta, gamma] = [price.delta, price.gamma].map(Option::unwrap_or_default);
                ladders[index].cross_check.extend(price.cross_check);
                ladders[index].engine = price.engine;
                ladders[index].push([spot, price.price, price.std_error, delta, gamma]);
            }
        }
        for (index, ladder) in ladders.iter_mut().enumerate() {
            if ladder.spots.is_empty() {
                ladder.engine = engine.of_what_is_certain();
                spots.iter().for_each(|&spot| ladder.push([spot, 0.0, 0.0, 0.0, 0.0]));
            }
            for (point, &spot) in spots.iter().enumerate() {
                let [value, delta, gamma] = live.certain(index, spot)?;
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
        let mut seen = std::collections::BTreeSet::new();
        warnings.retain(|text| seen.insert(text.clone()));
        Ok(Ladders { trades: ladders, warnings })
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
