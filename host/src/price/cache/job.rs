//! Spreads the fits of a book over threads, one period at a time.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering};

use hslv_kernel::internals::cache::Jet;
use rayon::prelude::*;

use super::models::Models;
use super::options::CacheOptions;
use super::patch::Patch;
use super::trade::Plan;
use super::write::check_length;
use crate::failure::Result;
use crate::model::Model;
use crate::price::options::PricingOptions;
use crate::trade::contract::Trade;

/// A plan, and its patches so far or why it has none.
type Work<'a> = (&'a Plan, Result<Vec<Patch>>);

/// Each plan's patches, or why it has none. Only a failure that ends the job is returned as one.
pub(super) fn patches(
    model: &Model,
    trades: &[Trade],
    plans: &[Plan],
    cover: &CacheOptions,
    options: &PricingOptions,
) -> Result<Vec<Result<Vec<Patch>>>> {
    let mut groups = BTreeMap::<_, Vec<Work<'_>>>::new();
    plans
        .iter()
        .for_each(|plan| groups.entry(plan.key()).or_default().push((plan, Ok(Vec::new()))));
    let (done, bytes) = (AtomicUsize::new(0), AtomicUsize::new(0));
    let all: usize = plans.iter().map(|plan| plan.periods.len()).sum();
    for group in groups.values_mut() {
        let (models, periods) = (&Models::new(model, &options.machine), &group[0].0.periods);
        for (at, period) in periods.iter().enumerate() {
            let add = |workspace: &mut Vec<u8>, (plan, found): &mut Work<'_>| {
                let Ok(patches) = found else { return Ok(()) };
                let (trade, share) =
                    (&trades[plan.index], done.fetch_add(1, Ordering::Relaxed) as f64 / all as f64);
                match plan.patch(
                    plan.periods[at],
                    (trade, models),
                    cover,
                    options,
                    (share, workspace),
                ) {
                    Ok(patch) => {
                        let size = patch.nodes.len() * patch.rows.len() * size_of::<Jet>();
                        patches.push(patch);
                        check_length(bytes.fetch_add(size, Ordering::Relaxed) + size)
                    }
                    Err(error) if error.is_cancelled() => Err(error),
                    Err(error) => {
                        let error = error.of_no_trade().at(trade.place(plan.index));
                        *found = if options.keep_going { Err(error) } else { return Err(error) };
                        Ok(())
                    }
                }
            };
            models.forget_before(period.first);
            // The first trade makes most of the models that the others need.
            let (first, others) = group.split_at_mut(1);
            add(&mut Vec::new(), &mut first[0])?;
            others.par_iter_mut().try_for_each_init(Vec::new, add)?;
        }
    }
    let found = groups.into_values().flatten().map(|(plan, found)| (plan.index, found));
    Ok(BTreeMap::from_iter(found).into_values().collect())
}
