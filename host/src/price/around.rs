//! What a desk does around a price: it solves for a term, lists the cash flows, and keeps going
//! past a trade that is refused.

use std::cell::Cell;
use std::time::Instant;

use super::options::PricingOptions;
use super::results::{Price, Pricing};
use super::sieve::Sieve;
use super::{cash_flows, solve};
use crate::failure::Result;
use crate::model::Model;
use crate::trade::contract::Trade;
use crate::trade::field::Field;

pub(super) fn price(model: &Model, trades: &[Trade], options: &PricingOptions) -> Result<Pricing> {
    let (start, mut sieve) = (Instant::now(), Sieve::new(model, trades, options));
    let (mut solved, mut last_trial) = (Vec::new(), None);
    for (index, solution) in solve::each(model, trades, options)?.into_iter().enumerate() {
        match solution {
            Ok(solution) => {
                sieve.trades.to_mut()[index] = solution.trade;
                solved.push((index, solution.solved));
                last_trial = solution.pricing.filter(|_| trades.len() == 1);
            }
            Err(error) => sieve.refuse(error)?,
        }
    }
    let solving = options.solve.as_ref().map_or(0.0, |_| start.elapsed().as_secs_f64());
    let last_trial = Cell::new(last_trial.map(|pricing| Pricing { seconds: 0.0, ..pricing }));
    let mut pricing = sieve.run(|trades, options| {
        let mut pricing =
            last_trial.take().map_or_else(|| model.price_as_given(trades, options), Ok)?;
        if options.cash_flows {
            cash_flows::add(model, trades, options, &mut pricing)?;
        }
        Ok(pricing)
    })?;
    pricing.seconds += solving;
    solved.into_iter().for_each(|(index, solved)| pricing.trades[index].solved = Some(solved));
    pricing.warnings.extend(sieve.warning(pricing.total.is_some()));
    pricing.total.iter_mut().for_each(|total| total.refused = sieve.errors.len());
    for (index, error) in sieve.errors {
        pricing.trades[index] = Price::refused(&pricing.trades[index], error);
    }
    Ok(pricing)
}

/// The trades as the `prices` are of them: at their solved values, and with none that was refused.
pub(crate) fn as_priced(trades: &[Trade], prices: &[Price]) -> Result<Vec<Trade>> {
    let trade = |(trade, price): (&Trade, &Price)| match (&price.error, &price.solved) {
        (Some(_), _) => Ok(trade.stand_in()),
        (_, Some(solved)) => Ok(Field::find(trade, &solved.field)?.at(solved.value)),
        _ => Ok(trade.clone()),
    };
    trades.iter().zip(prices).map(trade).collect()
}
