//! Which engine prices which trade, and Monte Carlo's check of the grid.

use super::book::Book;
use super::options::{Engine, PricingOptions};
use super::results::{CrossCheck, Price, Pricing};
use super::{grid, monte_carlo};
use crate::failure::Result;
use crate::model::Model;
use crate::remedy::{Message, Setting};
use crate::trade::contract::Trade;

/// The engines may differ by this many combined errors, plus this share of the price for Monte
/// Carlo's time steps, which is at least this share of the trade's size.
const ERRORS: f64 = 4.0;
const PRICE_SHARE: f64 = 0.005;
const LEAST_SHARE: f64 = 1e-4;

impl Engine {
    /// Whether it sends a trade to the grid.
    pub(super) fn solves(self, trade: &Trade) -> bool {
        trade.needs_grid() || (self != Self::MonteCarlo && trade.grid_form().is_some())
    }
}

/// Prices the trades at the `chosen` positions, which increase. The results are in their order.
pub(super) fn price(
    model: &Model,
    trades: &[Trade],
    chosen: &[usize],
    options: &PricingOptions,
) -> Result<Pricing> {
    options.most_paths()?;
    let engine = options.engine.unwrap_or_default();
    let (solved, simulated): (Vec<usize>, Vec<usize>) =
        chosen.iter().partition(|&&index| engine.solves(&trades[index]));
    let unchecked =
        (engine == Engine::Both).then(|| one_opinion(trades, chosen)).into_iter().flatten();
    if solved.is_empty() {
        let mut pricing = monte_carlo::price(model, trades, chosen, options)?;
        pricing.warnings.extend(unchecked);
        return Ok(pricing);
    }
    let mut pricing = grid::price(model, trades, &solved, options)?;
    let mut prices =
        Vec::from_iter(solved.iter().copied().zip(std::mem::take(&mut pricing.trades)));
    let mut simulate = |chosen: &[usize], options| -> Result<Vec<Price>> {
        if chosen.is_empty() {
            return Ok(Vec::new());
        }
        let part = monte_carlo::price(model, trades, chosen, options)?;
        (pricing.paths, pricing.seconds) =
            (pricing.paths.max(part.paths), pricing.seconds + part.seconds);
        let new = part.warnings.into_iter().filter(|text| !pricing.warnings.contains(text));
        pricing.warnings.extend(Vec::from_iter(new));
        Ok(part.trades)
    };
    let plain = PricingOptions { greeks: false, ..options.clone() };
    let mut disagreements = Vec::new();
    if engine == Engine::Both {
        let mut checked =
            Vec::from_iter(prices.iter_mut().filter(|(index, _)| !trades[*index].needs_grid()));
        let positions = Vec::from_iter(checked.iter().map(|(index, _)| *index));
        for ((index, price), other) in checked.iter_mut().zip(simulate(&positions, &plain)?) {
            let trade = &trades[*index];
            let size = trade.size(options.spot.unwrap_or(model.spot()));
            let doubt = doubt(price, &other, size, options);
            let agrees = doubt.is_none();
            let check = CrossCheck { price: other.price, std_error: other.std_error, agrees };
            disagreements.extend(doubt.map(|doubt| format!("{}: {doubt}", trade.place(*index))));
            price.cross_check = Some(check);
        }
    }
    prices.extend(simulated.iter().copied().zip(simulate(&simulated, options)?));
    prices.sort_by_key(|(index, _)| *index);
    pricing.trades = prices.into_iter().map(|(_, price)| price).collect();
    pricing.warnings.extend(disagreements.into_iter().chain(unchecked));
    Ok(pricing)
}

/// Warnings that name the trades which only one engine can price.
fn one_opinion(trades: &[Trade], chosen: &[usize]) -> Vec<String> {
    let book = Book::new(trades, chosen);
    let warning = |engine: &str, is_alone: fn(&Trade) -> bool| {
        let alone = Vec::from_iter((0..chosen.len()).filter(|&at| is_alone(&trades[chosen[at]])));
        Some(format!("{}: no second opinion, as only {engine} can price it", book.names(&alone)?))
    };
    let simulated = warning("Monte Carlo", |trade| trade.grid_form().is_none());
    simulated.into_iter().chain(warning("the grid", Trade::needs_grid)).collect()
}

/// Why the two prices are no evidence for each other, if they are not.
fn doubt(
    solved: &Price,
    simulated: &Price,
    size: f64,
    options: &PricingOptions,
) -> Option<Message> {
    let both = format!(
        "{} ± {} on the grid, and {} ± {} by Monte Carlo",
        solved.price, solved.std_error, simulated.price, simulated.std_error
    );
    // A large enough error would make any two prices agree.
    let is_noisy = options.target_error.is_some_and(|target| simulated.std_error > target);
    if solved.is_unconverged || is_noisy {
        let finding = format!("the engines cannot agree, as an error is above its target: {both}");
        return Some(Message::new(finding).remedy(is_noisy.then(|| Setting::PricingPaths.raise())));
    }
    let bias = (PRICE_SHARE * solved.price.abs()).max(LEAST_SHARE * size);
    let tolerance = ERRORS * solved.std_error.hypot(simulated.std_error) + bias;
    let agrees = (solved.price - simulated.price).abs() <= tolerance;
    (!agrees).then(|| {
        Message::new(format!("the engines disagree: {both}")).remedy(Setting::StepsPerYear.raise())
    })
}
