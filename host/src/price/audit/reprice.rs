//! Prices trades under an audit's models, where one that fails does not stop the others.

use rayon::prelude::*;

use crate::error::Error;
use crate::failure::{Failure, Result};
use crate::model::Model;
use crate::price::options::{DEFAULT_PATHS, Engine, PricingOptions};
use crate::price::results::Price;
use crate::price::{monte_carlo, route};
use crate::trade::resolved::Resolved;

/// A result, or why there is none.
pub(super) type Outcome<T = Price> = std::result::Result<T, String>;

/// Only a cancellation stops an audit.
pub(super) fn attempt<T>(result: Result<T>) -> Result<Outcome<T>> {
    match result {
        Err(error) if error.is_cancelled() => Err(error),
        result => Ok(result.map_err(|error| Error::from(Failure::of_no_trade(error)).to_string())),
    }
}

/// How one trade is priced.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Way {
    /// To this error, or to that of the options.
    Grid(Option<f64>),
    Paths,
    /// On paths too, as a check of the grid, whose target error would take them far too long.
    SecondOpinion,
}

impl Way {
    /// The grid, if it can take the trade.
    pub fn best(trade: &Resolved) -> Self {
        if Engine::Grid.solves(trade) { Self::Grid(None) } else { Self::Paths }
    }
}

/// One outcome for each job. Those without a way have none.
pub(super) fn reprice(
    model: &Outcome<Model>,
    jobs: &[(&Resolved, Option<Way>)],
    options: &PricingOptions,
) -> Result<Vec<Option<Outcome>>> {
    let model = match model {
        Ok(model) => model,
        Err(why) => return Ok(jobs.iter().map(|job| job.1.map(|_| Err(why.clone()))).collect()),
    };
    let solve = |&(trade, way): &(&Resolved, Option<Way>)| {
        let Some(Way::Grid(target)) = way else { return Ok(None) };
        let (engine, target_error) = (Some(Engine::Grid), target.or(options.target_error));
        let options = PricingOptions { engine, target_error, ..options.clone() };
        let pricing = route::price(model, &[trade], &options);
        attempt(pricing.map(|mut it| it.trades.remove(0))).map(Some)
    };
    let mut outcomes = jobs.par_iter().map(solve).collect::<Result<Vec<_>>>()?;
    let most = options.target_error.map_or(u64::MAX, |_| DEFAULT_PATHS);
    let paths = Some(options.most_paths()?.min(most));
    let untargeted = &PricingOptions { paths, target_error: None, ..options.clone() };
    for (way, options) in [(Way::Paths, options), (Way::SecondOpinion, untargeted)] {
        let own = jobs.iter().zip(&mut outcomes).filter(|(job, _)| job.1 == Some(way));
        let (trades, places): (Vec<_>, Vec<_>) = own.map(|(job, place)| (job.0, place)).unzip();
        let found = simulate(model, &trades, options)?;
        places.into_iter().zip(found).for_each(|(place, found)| *place = Some(found));
    }
    Ok(outcomes)
}

/// The trades share their paths, unless one of them fails.
fn simulate(model: &Model, trades: &[&Resolved], options: &PricingOptions) -> Result<Vec<Outcome>> {
    let pricing = model.price_groups(trades, options, |group| {
        monte_carlo::price_with_bounds(group.model, &group.trades, &group.options)
    });
    match (attempt(pricing)?, trades.split_at(trades.len() / 2)) {
        (Ok(pricing), _) => Ok(pricing.trades.into_iter().map(Ok).collect()),
        (Err(why), ([], _)) => Ok(vec![Err(why)]),
        (Err(_), (first, second)) => {
            Ok([simulate(model, first, options)?, simulate(model, second, options)?].concat())
        }
    }
}
