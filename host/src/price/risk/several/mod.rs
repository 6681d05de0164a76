//! Risk in a market of several assets. `docs/several-assets-method.md` describes the method.
//!
//! A trade on one asset has the risk that it has under that asset's model. A trade on a basket has its
//! `figures` from one run over the paths, and its buckets from an adjoint for each asset.

mod correlation;
mod figures;
mod shifts;
mod totals;

use std::time::Instant;

use super::MAX_TRADES;
use super::buckets::nodes::Nodes;
use crate::failure::{Failure, Result};
use crate::model::Model;
use crate::price::live::LiveBook;
use crate::price::options::PricingOptions;
use crate::price::results::{Price, Pricing};
use crate::price::route;
use crate::trade::contract::Trade;
use shifts::ShiftedMarket;

/// As [`super::price`], which is `of_one`.
pub(super) fn price(
    market: &Model,
    trades: &[Trade],
    options: &PricingOptions,
    of_one: impl Fn(&Model, &[Trade], &PricingOptions) -> Result<Pricing>,
) -> Result<Pricing> {
    if options.risk && trades.len() > MAX_TRADES {
        return Err(Failure::input("risk takes at most 10,000 trades; price the book in parts"));
    }
    // The whole book is checked before any of it is priced.
    LiveBook::new(market, trades, options)?;
    let mut nodes = Vec::new();
    for (asset, model) in market.parts_in_use() {
        let own = model.market(if options.risk { "risk" } else { "a sticky rule" });
        let own = own.and_then(|recipe| Nodes::new(model, recipe, options));
        nodes.push((asset, own.map_err(|error| market.blame(asset, error))?));
    }
    let on_baskets =
        |it: &Trade| if it.underlyings.is_empty() { it.stand_in() } else { it.clone() };
    let baskets = &Vec::from_iter(trades.iter().map(on_baskets));
    let (market, whole) = (&market.for_trades(baskets), market);
    let inner = &PricingOptions { greeks: !options.risk, ..options.clone() };
    let book = &LiveBook::new(market, baskets, options)?;
    let mut pricing = book.price(inner, |trades| route::price(market, trades, inner))?;
    if options.risk {
        let start = Instant::now();
        options.machine.install(|| {
            let shifted = ShiftedMarket::new(market, book, &nodes, options)?;
            figures::add(&shifted, &mut pricing)
        })?;
        pricing.seconds += start.elapsed().as_secs_f64();
    }
    let mut sums = totals::Sums::new(whole, &nodes, options);
    if options.risk {
        let warnings = sums.add_baskets(&mut pricing.trades, book);
        pricing.warnings.extend(warnings);
    }
    for (asset, model) in whole.parts().into_iter().enumerate() {
        let Some(own) = whole.book_of(asset, trades) else { continue };
        if own.iter().all(|it| it.origin.is_stand_in) {
            continue;
        }
        let part = of_one(model, &own, &whole.options_of(asset, options));
        let mut part = part.map_err(|error| whole.blame(asset, error))?;
        part.total.iter().for_each(|total| sums.add_asset(asset, total));
        let found = std::mem::take(&mut part.trades).into_iter().zip(&own);
        let pairs = pricing.trades.iter_mut().zip(found).filter(|(_, it)| !it.1.origin.is_stand_in);
        pairs.for_each(|(to, (from, _)): (&mut Price, _)| {
            *to = Price { underlying: whole.name_of(asset), ..from }
        });
        whole.add_part(&mut pricing, part, Some(asset));
    }
    pricing.total = options.risk.then(|| sums.totals());
    Ok(pricing)
}
