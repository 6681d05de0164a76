//! Vega by expiry and by strike.

mod adjoint;
pub(in crate::price) mod given;
pub(super) mod nodes;
mod paths;
mod shifts;

use super::Priced;
use super::markets::Markets;
use super::results::{Risk, add};
use crate::failure::Result;
use crate::model::Model;
use crate::price::grid;
use crate::trade::resolved::Resolved;
use crate::trade::time::precedes;
use adjoint::Adjoint;

impl Priced<'_> {
    /// Adds the buckets of the trades that live to `risks`, and returns warnings.
    pub(super) fn add_buckets(
        &self,
        mut open: Vec<&Resolved>,
        markets: &Markets<'_>,
        base: &Model,
        risks: &mut [([f64; 2], Risk)],
    ) -> Result<Vec<String>> {
        open = self.add_by_adjoint(open, markets, base, risks)?;
        for (bucket, &expiry) in markets.expiries.iter().enumerate() {
            if open.is_empty() {
                break;
            }
            for (index, found) in self.evaluate(&open, &markets.bucket(base, bucket)?)? {
                add(risks[index].1.buckets[bucket].places(), found.map(|sums| sums.price));
            }
            open.retain(|trade| precedes(expiry, trade.expiry()));
        }
        Ok(Vec::new())
    }

    /// Adds the buckets of the trades that are not too large to tape. Returns the rest.
    fn add_by_adjoint<'r>(
        &self,
        mut open: Vec<&'r Resolved>,
        markets: &Markets<'_>,
        base: &Model,
        risks: &mut [([f64; 2], Risk)],
    ) -> Result<Vec<&'r Resolved>> {
        let ((book, resolutions), simd) = (self.solved(&open), self.options.machine.backend()?);
        let last = open.iter().map(|trade| trade.expiry()).reduce(f64::max);
        let Some(adjoint) =
            last.map_or(Ok(None), |last| Adjoint::new(markets, base, last, simd))?
        else {
            return Ok(open);
        };
        let found = grid::each(base, &book, self.options, |solver| {
            let (resolution, trade) = (resolutions[solver.position], book.lowered[solver.position]);
            adjoint.buckets(solver, resolution, [self.book.spot, trade.expiry()])
        })?;
        let mut done = vec![false; risks.len()];
        for (trade, buckets) in book.trades.iter().zip(found) {
            let (vega, risk) = &mut risks[trade.index];
            let buckets =
                buckets.and_then(|it| adjoint::checked(it, *vega, self.book.size(trade.index)));
            done[trade.index] = buckets.is_some();
            risk.buckets
                .iter_mut()
                .zip(buckets.into_iter().flatten())
                .for_each(|(it, found)| add(it.places(), found));
        }
        let simulated = open.iter().copied().filter(|it| self.resolution(it).is_none());
        let simulated = Vec::from_iter(simulated);
        for (trade, found) in simulated.iter().zip(self.along_paths(&adjoint, base, &simulated)?) {
            done[trade.index] = found.is_some();
            let buckets = risks[trade.index].1.buckets.iter_mut();
            let found = found.iter().flat_map(|it| it.as_chunks().0);
            buckets.zip(found).for_each(|(it, &found)| add(it.places(), found));
        }
        open.retain(|trade| !done[trade.index]);
        Ok(open)
    }
}
