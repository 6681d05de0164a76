//! A trade's price, delta and gamma on a grid that is refined until they are right.

use super::backward::Backward;
use super::claim::{Claim, Part};
use super::coefficients::{Coefficients, Discounting};
use super::field::Shape;
use super::planes::solver::Planes;
use super::refine::{ErrorEstimate, PILOT, SECOND_OPINION};
use super::resolution::{AXES, MOST_AMOUNTS, Refined, Resolution};
use super::round::{Round, Solver, Valuation, solve_leg, solve_part};
use crate::arena::Arena;
use crate::date::Date;
use crate::dynamics::Precision;
use crate::error::{Error, require};
use crate::limits::{MAX_GRID_NODES, MAX_GRID_SPOTS, MAX_STEPS};
use crate::model::Model;
use crate::payoff::PrecisionType;
use crate::schemes::{self, ARE_LINKED_ALONE, Any};
use crate::simd::Simd;
use crate::trade::Trade;

/// The default target, as a share of the trade's size.
const BASIS_POINT: f64 = 1e-4;
/// A bound on the loop. Each round multiplies the work, so `most_work` usually ends it sooner.
const MOST_ROUNDS: usize = 8;

/// A script has memory for up to this many planes of `most_nodes` each, or for more of fewer nodes.
/// A TARF with a counter needs about that many at 1 bp.
const FULL_PLANES: usize = 32;

/// The settings of a [`Grid`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct GridOptions {
    /// The error to reach in the price, notional included. Default: 1 bp of the trade's size.
    pub target_error: Option<f64>,
    /// The most nodes of a grid, which sets the memory: 1,280 to 4,194,304. Default 262,144. A
    /// script's planes have up to 32 times as many together.
    pub most_nodes: usize,
    /// No round is begun that would take more nodes × steps than this. Default 2²⁹, a few
    /// seconds.
    pub most_work: u64,
    /// Solve on this grid, and estimate its error, but do not refine it.
    pub resolution: Option<Resolution>,
    /// A time at which a step must end, as where the models of [`Grid::combine`] stop differing.
    pub stop: Option<f64>,
}

impl Default for GridOptions {
    fn default() -> Self {
        Self {
            target_error: None,
            most_nodes: 1 << 18,
            most_work: 1 << 29,
            resolution: None,
            stop: None,
        }
    }
}

/// How a solve ended.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Refinement {
    /// The last base grid. It was also solved with each axis twice as fine.
    pub resolution: Resolution,
    /// The error that was aimed at.
    pub target_error: f64,
    /// Whether every price is within it. If not, the options' limits stopped the refinement, and
    /// the errors say how far it got. A ladder may also have too few rungs.
    pub converged: bool,
    /// Nodes × steps, over all rounds.
    pub work: u64,
}

/// One trade on one model, ready to be solved by finite differences.
#[derive(Clone, Copy)]
pub struct Grid<'a> {
    pub(super) model: Model<'a>,
    pub(super) claim: Claim<'a>,
    pub(super) notional: f64,
    pub(super) discounting: Discounting,
    pays_in_spot: bool,
    options: GridOptions,
    solver: Solver,
}

impl<'a> Grid<'a> {
    /// Whether a trade has a form on the grid. A script has if it was compiled with a plan. The
    /// contracts `Asian`, `Cliquet` and `ForwardStart`, and custom payoffs, do not.
    pub fn takes(trade: &Trade<'_>) -> bool {
        Claim::new(trade).is_ok()
    }

    /// Checks the inputs. An error calls the trade number 0; see [`Error::about_trade`].
    #[inline(never)]
    pub fn new(model: Model<'a>, trade: &Trade<'a>, options: GridOptions) -> Result<Self, Error> {
        let is_single = model.dynamics().precision == Precision::F32;
        Self::with(
            model,
            trade,
            options,
            Claim::on,
            if is_single { solve_part::<f32> } else { solve_part::<f64> },
        )
    }

    /// The same with the model's precision given as a type, so that the other is not linked.
    pub fn new_as<R: PrecisionType>(
        model: Model<'a>,
        trade: &Trade<'a>,
        options: GridOptions,
    ) -> Result<Self, Error> {
        schemes::check::<R, Any>(&model.dynamics())?;
        if ARE_LINKED_ALONE {
            Self::with(model, trade, options, Claim::on, solve_part::<R>)
        } else {
            Self::new(model, trade, options)
        }
    }

    /// The same for all but scripts, snowballs and autocalls, whose code is then not linked either.
    pub fn native_as<R: PrecisionType>(
        model: Model<'a>,
        trade: &Trade<'a>,
        options: GridOptions,
    ) -> Result<Self, Error> {
        schemes::check::<R, Any>(&model.dynamics())?;
        if Claim::native(trade).is_err() {
            let rule = "have no states for `Grid::native_as`; use `Grid::new_as`";
            return Err(Error::Trade { index: 0, field: "type", rule });
        }
        if ARE_LINKED_ALONE {
            Self::with(model, trade, options, |_, trade| Claim::native(trade), solve_leg::<R>)
        } else {
            Self::new(model, trade, options)
        }
    }

    fn with(
        model: Model<'a>,
        trade: &Trade<'a>,
        options: GridOptions,
        claim: fn(&Model<'_>, &Trade<'a>) -> Result<Claim<'a>, Error>,
        solver: Solver,
    ) -> Result<Self, Error> {
        let fault = |(field, rule)| Error::Trade { index: 0, field, rule };
        trade.check().map_err(fault)?;
        let (expiry, horizon) = (trade.expiry(), model.horizon());
        let claim = claim(&model, trade)?;
        if Date::of(horizon).is_before(expiry) {
            return Err(Error::PastHorizon { index: 0, expiry, horizon });
        }
        let is_positive = options.target_error.is_none_or(|error| error > 0.0);
        require(is_positive, "target error", "be positive")?;
        let nodes = 2 * PILOT.nodes()..=MAX_GRID_NODES;
        require(
            nodes.contains(&options.most_nodes),
            "most nodes",
            "be between 1,280 and 4,194,304",
        )?;
        options.resolution.map_or(Ok(()), Resolution::validate)?;
        let (notional, pays_in_spot) = (trade.notional, trade.needs().pays_in_spot);
        let discounting = Discounting { lag: trade.payment_lag(), spread: trade.funding_spread() };
        Ok(Self { model, claim, notional, discounting, pays_in_spot, options, solver })
    }

    /// The working memory for this many spots, at any alignment.
    pub fn workspace_bytes(&self, spots: usize) -> usize {
        let samples = Round::bytes(spots.min(MAX_GRID_SPOTS), self.claim.has_amount());
        self.room().saturating_add(Arena::SLACK + samples)
    }

    /// The memory for one solve.
    fn room(&self) -> usize {
        if let Some(base) = self.options.resolution {
            return self.round_bytes(base);
        }
        // Of the shapes that are allowed, those with the fewest and the most rows are the largest.
        let other = |count: usize| (self.options.most_nodes / count.max(1)).next_multiple_of(8);
        let Resolution { assets, variances, .. } = PILOT;
        let shapes = [
            Shape { assets: other(variances), variances },
            Shape { assets, variances: other(assets) },
        ];
        let bytes = |shape| match self
            .claim
            .planes()
            .map(|(sheet, size)| (sheet.note_has_memory(), size))
        {
            // Programs have buffers of the size that release 0.2 asked for these, which was one leg's.
            Some((Some(memory), _)) => self.leg_bytes(shape, memory),
            planes => self.bytes(
                shape,
                planes.map_or(0, |(_, size)| size.planes(FULL_PLANES).min(FULL_PLANES)),
            ),
        };
        shapes.into_iter().map(bytes).fold(self.round_bytes(PILOT), usize::max)
    }

    /// What the largest solve of a round takes.
    fn round_bytes(&self, base: Resolution) -> usize {
        let base = base.for_trade(self.claim.has_amount());
        let planes =
            |grid: Refined| self.claim.planes().map_or(0, |(_, size)| size.planes(grid.amounts()));
        let grids = (0..AXES).map(|axis| Refined::along(base, Some(axis)));
        grids.map(|grid| self.bytes(grid.shape(), planes(grid))).fold(0, usize::max)
    }

    fn bytes(&self, shape: Shape, planes: usize) -> usize {
        let is_single = self.model.dynamics().precision == Precision::F32;
        let bytes = |part: &Part<'_>| match part {
            Part::Leg(leg) => self.leg_bytes(shape, leg.american().is_some()),
            Part::Planes(_, size) if is_single => Planes::<f32>::bytes(shape, planes, *size),
            Part::Planes(_, size) => Planes::<f64>::bytes(shape, planes, *size),
        };
        self.claim.parts.iter().flatten().map(bytes).fold(0, usize::max)
    }

    fn leg_bytes(&self, shape: Shape, has_premium: bool) -> usize {
        match self.model.dynamics().precision {
            Precision::F32 => Backward::<f32>::bytes(shape, has_premium),
            Precision::F64 => Backward::<f64>::bytes(shape, has_premium),
        }
    }

    /// The value at one spot.
    pub fn price(
        &self,
        spot: f64,
        simd: Simd,
        workspace: &mut [u8],
    ) -> Result<(Valuation, Refinement), Error> {
        let mut valuation = [Valuation::at(spot)];
        let refinement = self.solve(&mut valuation, simd, workspace, &mut || true)?;
        Ok((valuation[0], refinement))
    }

    /// Fills in the values at several spots, all from one grid. `proceed` is asked before each time
    /// step, and cancels by returning false.
    pub fn solve(
        &self,
        valuations: &mut [Valuation],
        simd: Simd,
        workspace: &mut [u8],
        proceed: &mut dyn FnMut() -> bool,
    ) -> Result<Refinement, Error> {
        let models = [(1.0, self.model)];
        let (mut round, workspace) = self.begin(&models, valuations, simd, workspace, proceed)?;
        let unit =
            if self.pays_in_spot { libm::sqrt(round.spots[0] * round.spots[1]) } else { 1.0 };
        let target_error =
            self.options.target_error.unwrap_or(BASIS_POINT * self.notional.abs() * unit);
        let own = |resolution: Resolution| resolution.for_trade(self.claim.has_amount());
        let (mut resolution, mut rounds) = (own(self.options.resolution.unwrap_or(PILOT)), 0);
        let second_opinion = own(SECOND_OPINION);
        loop {
            let before = round.work;
            round.run(resolution, valuations, workspace)?;
            let converged = valuations.iter().all(|value| value.price.std_error <= target_error);
            let cost = (round.work - before) as f64 / resolution.work();
            let fits = |next: Resolution| {
                next.nodes().saturating_mul(2) <= self.options.most_nodes
                    && (next.steps <= MAX_STEPS && next.amounts <= MOST_AMOUNTS)
                    && cost * next.work() <= self.options.most_work as f64
                    && self.round_bytes(next) <= self.room()
            };
            rounds += 1;
            let next = match (converged, rounds) {
                _ if self.options.resolution.is_some() || rounds == MOST_ROUNDS => None,
                (true, 1) => Some(second_opinion).filter(|&next| fits(next)),
                (true, _) => None,
                (false, _) => {
                    round.axis_errors[0].finer(resolution, target_error, &fits).map(|next| {
                        Some(next.max(second_opinion)).filter(|&next| fits(next)).unwrap_or(next)
                    })
                }
            };
            let Some(next) = next else {
                return Ok(Refinement { resolution, target_error, converged, work: round.work });
            };
            resolution = next;
        }
    }

    /// Fills in Σ weight × the values under each of `models`, all on the nodes and steps that this
    /// grid has at `resolution`. A difference between shifted models then has little of the grid's
    /// error, and its own is estimated. The models must reach the expiry.
    pub fn combine(
        &self,
        models: &[(f64, Model<'_>)],
        resolution: Resolution,
        valuations: &mut [Valuation],
        simd: Simd,
        workspace: &mut [u8],
        proceed: &mut dyn FnMut() -> bool,
    ) -> Result<(), Error> {
        resolution.validate()?;
        let (resolution, expiry) =
            (resolution.for_trade(self.claim.has_amount()), self.claim.expiry);
        let reach = models.iter().all(|(_, model)| Date::of(model.horizon()).has_reached(expiry));
        require(reach, "each model's horizon", "reach the trade's expiry")?;
        let (mut round, workspace) = self.begin(models, valuations, simd, workspace, proceed)?;
        round.run(resolution, valuations, workspace)
    }

    fn begin<'r, 'w>(
        &'r self,
        models: &'r [(f64, Model<'r>)],
        valuations: &[Valuation],
        simd: Simd,
        workspace: &'w mut [u8],
        proceed: &'r mut dyn FnMut() -> bool,
    ) -> Result<(Round<'r>, &'w mut [u8]), Error> {
        let spots = self.check_spots(valuations)?;
        let workspace = workspace.get_mut(..self.workspace_bytes(valuations.len()));
        let stop = self.options.stop.unwrap_or(0.0);
        let sizings = self.claim.parts.each_ref().map(|part| {
            Some(Coefficients {
                stop,
                ..Coefficients::new(
                    self.model,
                    self.claim.expiry,
                    part.as_ref()?.is_path_dependent(),
                )
            })
        });
        let (claim, notional, discounting) = (&self.claim, self.notional, self.discounting);
        let round = Round {
            claim,
            sizings,
            models,
            notional,
            discounting,
            spots,
            simd,
            solver: self.solver,
            proceed,
            work: 0,
            last: None,
            axis_errors: [ErrorEstimate::NONE; 3],
        };
        Ok((round, workspace.ok_or(Error::BufferTooSmall)?))
    }

    /// The lowest and the highest.
    fn check_spots(&self, valuations: &[Valuation]) -> Result<[f64; 2], Error> {
        require(
            (1..=MAX_GRID_SPOTS).contains(&valuations.len()),
            "spots",
            "be 1 to 10,000 in number",
        )?;
        let map = self.model.asset_map(0.0);
        valuations.iter().try_fold([f64::INFINITY, 0.0], |[low, high], &Valuation { spot, .. }| {
            let rule = "be within a factor of 100 of the model's spot, less its cash dividends";
            require((0.01..=100.0).contains(&map.growth(spot)), "spot", rule)?;
            Ok([low.min(spot), high.max(spot)])
        })
    }
}
