//! Vega by expiry and by strike. `docs/risk-method.md` describes the method.

mod adjoint;
mod bumps;
mod check;
pub(in crate::price) mod given;
pub(super) mod nodes;
mod paths;
mod projection;
pub(super) mod several;
mod shifts;

use super::Priced;
use super::markets::Markets;
use super::results::Risk;
use crate::failure::Result;
use crate::model::Model;

use crate::price::grid;
use crate::trade::resolved::Resolved;
use crate::trade::time::precedes;
use adjoint::Adjoint;
use shifts::Shifts;

impl Priced<'_> {
    /// Adds the buckets of the trades that live to `risks`, and returns warnings.
    pub(super) fn add_buckets(
        &self,
        mut open: Vec<&Resolved>,
        markets: &Markets<'_>,
        base: &Model,
        risks: &mut [([f64; 2], Risk)],
    ) -> Result<Vec<String>> {
        let (expiries, finer) = (&markets.expiries, markets.finer(self.model, self.nodes)?);
        let (markets, base) =
            finer.as_ref().map_or((markets, base), |(markets, base)| (markets, base));
        let mut warnings = self.nodes.warnings.clone();
        let last = open.iter().map(|trade| trade.expiry()).fold(0.0, f64::max);
        let shifts = &Shifts::new(markets, self.nodes, last);
        if let Some(adjoint) = Adjoint::new(shifts, base, last, self.options.machine.backend()?)? {
            open = self.add_by_adjoint(open, &adjoint, base, risks, &mut warnings)?;
        }
        for (bucket, &expiry) in expiries.iter().enumerate() {
            if open.is_empty() {
                break;
            }
            let mut found = vec![Vec::new(); risks.len()];
            for difference in shifts.differences(base, bucket)? {
                for (index, [sums]) in self.evaluate(&open, &[difference])? {
                    found[index].push(sums.price);
                }
            }
            risks.iter_mut().zip(found).for_each(|((_, risk), it)| risk.add_to_bucket(bucket, it));
            open.retain(|trade| precedes(expiry, trade.expiry()));
        }
        Ok(warnings)
    }

    /// Adds the buckets of the trades whose adjoint can be had and trusted. Returns the rest.
    fn add_by_adjoint<'r>(
        &self,
        mut open: Vec<&'r Resolved>,
        adjoint: &Adjoint<'_>,
        base: &Model,
        risks: &mut [([f64; 2], Risk)],
        warnings: &mut Vec<String>,
    ) -> Result<Vec<&'r Resolved>> {
        let (book, resolutions) = self.solved(&open);
        let solved = grid::each(base, &book, self.options, |solver| {
            let (resolution, trade) = (resolutions[solver.position], book.lowered[solver.position]);
            adjoint.buckets(solver, resolution, [self.book.spot, trade.expiry()])
        })?;
        let simulated = open.iter().copied().filter(|it| self.resolution(it).is_none());
        let simulated = Vec::from_iter(simulated);
        let found = solved.into_iter().chain(self.along_paths(adjoint, base, &simulated)?);
        let (mut done, shapes) = (vec![false; risks.len()], self.nodes.shapes());
        let mut doubtful = Vec::new();
        for (trade, found) in book.trades.iter().chain(&simulated).zip(found) {
            let (vega, risk) = &mut risks[trade.index];
            let vega = self.resolution(trade).map(|_| *vega);
            let size = self.book.size(trade.index);
            if found.as_ref().is_some_and(|it| check::rests_on_spreads(it, self.nodes, size)) {
                doubtful.push(trade);
            }
            let Some(found) = found.and_then(|it| check::checked(it, self.nodes, vega, size))
            else {
                continue;
            };
            found
                .chunks(shapes)
                .enumerate()
                .for_each(|(bucket, it)| risk.add_to_bucket(bucket, it.to_vec()));
            done[trade.index] = true;
        }
        doubtful.sort_by_key(|trade| trade.index);
        warnings.extend(check::spread_warning(doubtful.iter().map(|trade| trade.place())));
        open.retain(|trade| !done[trade.index]);
        Ok(open)
    }
}
