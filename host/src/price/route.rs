//! Which engine prices which trade, and Monte Carlo's check of the grid.

use super::book::{Book, names};
use super::options::{Engine, PricingOptions};
use super::results::{CrossCheck, Price, Pricing};
use super::{grid, monte_carlo};
use crate::failure::Result;
use crate::model::Model;
use crate::remedy::{Message, Setting};
use crate::trade::resolved::Resolved;

/// The engines may differ by this many combined errors, plus this share of the price for Monte
/// Carlo's time steps, which is at least this share of the trade's size. Noise alone fails one
/// trade in 16,000, and the two shares are those that `hslv validate` allows a reference price.
const ERRORS: f64 = 4.0;
const PRICE_SHARE: f64 = 0.005;
const LEAST_SHARE: f64 = 1e-4;

impl Engine {
    /// Whether it sends a trade to the grid.
    pub(super) fn solves(self, trade: &Resolved) -> bool {
        trade.needs_grid() || (self != Self::MonteCarlo && trade.on_grid().is_ok())
    }
}

/// The results are in the order of the trades, which is the book's.
pub(crate) fn price(
    model: &Model,
    trades: &[&Resolved],
    options: &PricingOptions,
) -> Result<Pricing> {
    model.price_groups(trades, options, |it| price_group(it.model, &it.trades, &it.options))
}

fn price_group(model: &Model, trades: &[&Resolved], options: &PricingOptions) -> Result<Pricing> {
    options.most_paths()?;
    let engine = options.engine.unwrap_or(Engine::MonteCarlo);
    let (solved, simulated): (Vec<&Resolved>, Vec<_>) =
        trades.iter().partition(|it| engine.solves(it));
    let mut pricing = Pricing::default();
    let mut prices_of = |part: Pricing| {
        (pricing.paths, pricing.seconds) =
            (pricing.paths.max(part.paths), pricing.seconds + part.seconds);
        let new = part.warnings.into_iter().filter(|text| !pricing.warnings.contains(text));
        pricing.warnings.extend(Vec::from_iter(new));
        part.trades
    };
    let simulate = |trades: &[&Resolved], options| match trades {
        [] => Ok(Pricing::default()),
        _ => monte_carlo::price(model, trades, options),
    };
    let mut prices = Vec::new();
    if !solved.is_empty() {
        let book = Book::on_grid(solved.iter().copied());
        prices.extend(solved.iter().copied().zip(prices_of(grid::price(model, &book, options)?)));
    }
    let (plain, mut doubts) = (PricingOptions { greeks: false, ..options.clone() }, Vec::new());
    if engine == Engine::Both {
        let checked = Vec::from_iter(prices.iter_mut().filter(|(trade, _)| !trade.needs_grid()));
        let others = prices_of(simulate(&Vec::from_iter(checked.iter().map(|it| it.0)), &plain)?);
        for ((trade, price), other) in checked.into_iter().zip(others) {
            let doubt =
                doubt(price, &other, trade.size(options.spot.unwrap_or(model.spot())), options);
            let agrees = doubt.is_none();
            price.cross_check =
                Some(CrossCheck { price: other.price, std_error: other.std_error, agrees });
            doubts.extend(doubt.map(|doubt| format!("{}: {doubt}", trade.place())));
        }
        let only_solved = Vec::from_iter(solved.iter().copied().filter(|trade| trade.needs_grid()));
        for (alone, engine) in [(&simulated, "Monte Carlo"), (&only_solved, "the grid")] {
            let names = names(alone.iter().map(|trade| trade.place()));
            doubts.extend(
                names.map(|it| format!("{it}: no second opinion, as only {engine} can price it")),
            );
        }
    }
    prices.extend(simulated.iter().copied().zip(prices_of(simulate(&simulated, options)?)));
    prices.sort_by_key(|(trade, _)| trade.index);
    pricing.trades = prices.into_iter().map(|(_, price)| price).collect();
    pricing.warnings.extend(doubts);
    Ok(pricing)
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
