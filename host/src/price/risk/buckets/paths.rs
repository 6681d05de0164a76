//! The buckets of simulated trades.

use super::adjoint::Adjoint;
use crate::failure::Result;
use crate::model::Model;
use crate::price::risk::Priced;
use crate::trade::resolved::Resolved;

impl Priced<'_> {
    /// For each trade, a value and its error for each shift of [`Adjoint::project`], or `None` if it
    /// must be bumped.
    pub(super) fn along_paths(
        &self,
        _: &Adjoint<'_>,
        _: &Model,
        trades: &[&Resolved],
    ) -> Result<Vec<Option<Vec<[f64; 2]>>>> {
        Ok(vec![None; trades.len()])
    }
}
