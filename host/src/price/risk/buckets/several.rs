//! The buckets of one asset of a market, for the trades on baskets that hold it.

use std::cell::RefCell;

use hslv_kernel::internals::BasketAdjoint;

use super::adjoint::Adjoint;
use super::check;
use super::nodes::Nodes;
use super::paths::{WayBack, along};
use super::shifts::Shifts;
use crate::failure::{Place, Result};
use crate::model::Model;
use crate::price::options::PricingOptions;
use crate::price::risk::difference::Difference;
use crate::price::risk::markets::Markets;
use crate::trade::resolved::Resolved;
use crate::trade::time::precedes;

pub(in crate::price::risk) struct AssetBuckets<'a> {
    /// The model that the shifts start from.
    pub base: &'a Model,
    shifts: &'a Shifts<'a>,
    adjoint: Option<Adjoint<'a>>,
    options: &'a PricingOptions,
    doubtful: RefCell<Vec<Place>>,
}

impl AssetBuckets<'_> {
    /// Calls `work` with those for trades that end by `last`, and returns warnings.
    pub fn with(
        (model, nodes): (&Model, &Nodes),
        (markets, base): (&Markets<'_>, &Model),
        last: f64,
        options: &PricingOptions,
        work: impl FnOnce(&AssetBuckets<'_>) -> Result<()>,
    ) -> Result<Vec<String>> {
        let finer = markets.finer(model, nodes)?;
        let (markets, base) =
            finer.as_ref().map_or((markets, base), |(markets, base)| (markets, base));
        let shifts = &Shifts::new(markets, nodes, last);
        let adjoint = Adjoint::new(shifts, base, last, options.machine.backend()?)?;
        let buckets = AssetBuckets { base, shifts, adjoint, options, doubtful: RefCell::default() };
        work(&buckets)?;
        let doubtful = buckets.doubtful.into_inner();
        Ok(nodes
            .warnings
            .iter()
            .cloned()
            .chain(check::spread_warning(doubtful.into_iter()))
            .collect())
    }

    /// A value and its error for each shift, on so many `paths`. `None` if the trade must be bumped.
    pub fn by_adjoint(
        &self,
        paths_back: &BasketAdjoint<'_>,
        trade: &Resolved,
        paths: u64,
        size: f64,
    ) -> Result<Option<Vec<[f64; 2]>>> {
        let Some(adjoint) = &self.adjoint else { return Ok(None) };
        let way: WayBack<'_> =
            (paths_back.workspace_bytes(), &|table, paths, width, simd, workspace| {
                paths_back.add_to(table, paths, width, simd, workspace)
            });
        let (found, nodes) = (
            along(adjoint, way, (trade.expiry(), paths), &self.options.machine)?,
            self.shifts.nodes,
        );
        if found.as_ref().is_some_and(|it| check::rests_on_spreads(it, nodes, size)) {
            self.doubtful.borrow_mut().push(trade.place());
        }
        Ok(found.and_then(|it| check::checked(it, nodes, None, size)))
    }

    /// The same from shifted models, whose differences `evaluate` finds.
    pub fn by_bumps(
        &self,
        expiry: f64,
        evaluate: impl Fn(&[Difference]) -> Result<Vec<[f64; 2]>>,
    ) -> Result<Vec<[f64; 2]>> {
        let expiries = &self.shifts.nodes.expiries;
        let count = expiries.len().min(1 + expiries.partition_point(|&it| precedes(it, expiry)));
        let rows = (0..count).map(|bucket| evaluate(&self.shifts.differences(self.base, bucket)?));
        Ok(rows.collect::<Result<Vec<_>>>()?.concat())
    }
}
