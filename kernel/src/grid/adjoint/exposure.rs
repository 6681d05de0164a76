//! A trade's derivative in ln b, by the exact transpose of its backward solve.
//!
//! The solve is taped. Then the price's derivatives in the values, which are the probabilities of
//! the paths that still live, step forward from the spot and meet the taped values at each step.

use super::leg::{AdjointLeg, taped_fields};
use super::planes::{AdjointPlanes, Aim, Flow, is_taped};
use super::reversal::Table;
use super::tape::Tape;
use crate::arena::Arena;
use crate::error::Error;
use crate::grid::claim::Part;
use crate::grid::coefficients::Coefficients;
use crate::grid::pricer::Grid;
use crate::grid::problem::Problem;
use crate::grid::resolution::{Refined, Resolution};
use crate::grid::round::GAINS;
use crate::simd::Simd;

/// One trade on one grid.
#[derive(Clone, Copy)]
pub struct Exposure<'a> {
    trade: &'a Grid<'a>,
    grid: Refined,
    spot: f64,
    /// For a finer grid: a third of its change from the base is its own error, and Richardson's
    /// extrapolation adds this multiple of that to the base.
    pub gain: f64,
}

impl<'a> Exposure<'a> {
    /// The grids of a round of [`Grid::solve`]: that of `resolution`, and then each axis twice as fine.
    pub fn round(
        trade: &'a Grid<'a>,
        resolution: Resolution,
        spot: f64,
    ) -> Result<impl Iterator<Item = Self>, Error> {
        resolution.validate()?;
        let mut base = resolution.for_trade(trade.claim.has_amount());
        let is_stochastic =
            Coefficients::new(trade.model, trade.claim.expiry, false).spread.widest > 0.0;
        base.variances = if is_stochastic { base.variances } else { 8 };
        let axes = (0..).zip(GAINS).zip([true, is_stochastic, true, base.amounts > 0]);
        let finer =
            axes.filter_map(|((axis, gain), matters)| matters.then_some((Some(axis), gain)));
        let grids = core::iter::once((None, 0.0)).chain(finer);
        Ok(grids.map(move |(axis, gain)| Self {
            trade,
            grid: Refined::along(base, axis),
            spot,
            gain,
        }))
    }

    /// Gives each part to `work`, with its tape.
    fn each(
        &self,
        exposes: bool,
        work: &mut dyn FnMut(&Part<'_>, &Tape<'_>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let (Grid { claim, model, discounting, .. }, grid) = (self.trade, self.grid);
        for part in claim.parts.iter().flatten() {
            let coeffs = &Coefficients::new(*model, claim.expiry, part.is_path_dependent());
            let problem = Problem {
                coeffs,
                sizing: coeffs,
                discounting: *discounting,
                spots: [self.spot; 2],
                grid,
            };
            let fields = &|action| match part {
                Part::Leg(leg) => taped_fields(leg, action),
                Part::Planes(sheet, size) => {
                    usize::from(is_taped(sheet, action, exposes)) * size.planes(grid.amounts())
                }
            };
            match part {
                Part::Leg(leg) => work(part, &Tape { problem, dates: leg, fields })?,
                Part::Planes(sheet, _) => work(part, &Tape { problem, dates: sheet, fields })?,
            }
        }
        Ok(())
    }

    fn bytes(&self, exposes: bool) -> usize {
        let (shape, mut most) = (self.grid.shape(), 0);
        let _ = self.each(exposes, &mut |part, tape| {
            let fields = match part {
                Part::Leg(leg) => AdjointLeg::bytes(shape, leg),
                Part::Planes(_, size) => {
                    AdjointPlanes::bytes(shape, size.planes(self.grid.amounts()), *size)
                }
            };
            most = fields.saturating_add(tape.bytes()).max(most);
            Ok(())
        });
        most.saturating_add(Arena::SLACK)
    }

    /// The working memory of [`Self::add_to`], at any alignment. It grows with nodes × steps.
    pub fn workspace_bytes(&self) -> usize {
        self.bytes(true)
    }

    /// Adds the derivatives, notional included, to a `table` whose columns are at x = `nodes`.
    pub fn add_to(
        &self,
        table: &mut [f64],
        nodes: &[f32],
        simd: Simd,
        workspace: &mut [u8],
        proceed: &mut dyn FnMut() -> bool,
    ) -> Result<(), Error> {
        let (table, notional) = (&mut Table { values: table, nodes }, self.trade.notional);
        self.each(true, &mut |part, tape| {
            let arena = &mut Arena::new(workspace);
            match part {
                Part::Leg(leg) => {
                    let solver = AdjointLeg::new(simd, arena, leg, tape.problem)?;
                    tape.run(arena, &mut (solver, &mut *table), notional, proceed)
                }
                Part::Planes(sheet, size) => {
                    let aim = Aim::Exposure(table);
                    let solver =
                        &mut AdjointPlanes::new(simd, arena, (sheet, *size), tape.problem, aim)?;
                    tape.run(arena, solver, notional, proceed)
                }
            }
        })
    }

    /// The working memory of [`Self::flows`].
    pub fn flows_bytes(&self) -> usize {
        self.bytes(false)
    }

    /// Gives `visit` what a script is expected to do, in the order of time. A native contract has no flows.
    pub fn flows(
        &self,
        visit: &mut dyn FnMut(f64, Flow),
        simd: Simd,
        workspace: &mut [u8],
        proceed: &mut dyn FnMut() -> bool,
    ) -> Result<(), Error> {
        self.each(false, &mut |part, tape| {
            let Part::Planes(sheet, size) = part else { return Ok(()) };
            let arena = &mut Arena::new(workspace);
            let solver = &mut AdjointPlanes::new(
                simd,
                arena,
                (sheet, *size),
                tape.problem,
                Aim::Flows(visit),
            )?;
            tape.run(arena, solver, 1.0, proceed)
        })
    }
}
