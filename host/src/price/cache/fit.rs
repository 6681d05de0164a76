//! Fits a trade's price over one period, and measures what the fit may miss.
//!
//! The price with no shift is solved on a fine grid at a few times. What a shift adds to it is the
//! difference of two solves on a coarser one, whose errors mostly cancel.

use std::collections::BTreeMap;
use std::sync::Arc;

use hslv_kernel::Resolution;
use hslv_kernel::internals::cache::POWERS;
use hslv_kernel::internals::rough_variance;
use rayon::prelude::*;

use super::models::Move;
use super::periods::Period;
use super::profile::{self, BESIDE, Profile, largest, nearby};
use super::solves::{Day, Solves};
use super::sparse::{Degrees, Interpolant, SHIFT_NODES, TIME_NODES};
use crate::failure::Result;
use crate::market::date::DAYS_A_YEAR;
use crate::model::Model;

/// Shares of the target error. They add up to 1.5 at most, and half a target is then allowed for a
/// fresh price's own error, so that a reading states at most two.
const GRID: f64 = 0.6;
const COARSE_GRID: f64 = 0.3;
const POLYNOMIAL: f64 = 0.4;
pub(super) const SPOTS: f64 = 0.2;
/// A term is solved for if all those just below it add the first of these shares of the target, or
/// the second if the checks ask for more. Calibrations are noisy by about that much, and a polynomial
/// that follows their noise only gains degrees.
const WORTH_A_SOLVE: [f64; 2] = [0.8, 0.3];
/// With these a polynomial has at most as many rows as a patch can hold.
const MOST_TERMS: usize = hslv_kernel::limits::MAX_CACHE_ROWS;

/// The coarse grid has the first of these shares of the fine one's nodes and steps that is enough.
const COARSENESS: [f64; 3] = [0.45, 0.7, 1.0];
/// A grid that is not refined states 1.5 e as its error, and one that is states at least 0.4 e.
const LEAST_SHARE: f64 = 0.4 / 1.5;
/// Each pass makes the gaps that are in doubt six times smaller, which takes a jump to 1e-8.
const MOST_PASSES: usize = 8;
const MOST_SPOTS: usize = 5_000;

/// Where the polynomial is checked: a node in time, and the three shifts. Any two shifts have all
/// four pairs of signs among the corners. The first has the least volatility, where prices bend most.
const CHECKS: [(u8, [f64; 3]); 5] = [
    (1, [-1.0, -1.0, -1.0]),
    (0, [-1.0, 1.0, 1.0]),
    (1, [1.0, -1.0, 1.0]),
    (0, [1.0, 1.0, -1.0]),
    (2, [-0.45, 0.5, -0.5]),
];
/// What is seen at a few points is multiplied by this to stand for all.
const MARGIN: f64 = 1.5;

/// What one trade asks of the fit, in every period.
pub(super) struct Scope<'a> {
    /// The spots to cover.
    pub range: [f64; 2],
    /// Where its price may bend sharply.
    pub levels: &'a [f64],
    pub fixes_today: bool,
    /// See [`Move::reach`].
    pub reach: f64,
    /// The shifts at which the variables are 1, or 0 for one that is not covered.
    pub shifts: [f64; 3],
}

/// A price over a period, at each of some spots.
pub(super) struct Fit {
    pub spots: Vec<f64>,
    /// The coefficient of each product of powers.
    pub monomials: BTreeMap<Degrees, Profile>,
    /// The same polynomial in Newton's form.
    pub surpluses: Vec<Profile>,
    /// For a model from particles, its gap today from the grid's model, and the price under that.
    pub offset: Option<[Profile; 2]>,
    pub errors: Vec<f64>,
    /// What those gain once the price is held.
    pub late_errors: Vec<f64>,
}

/// The solves of one node in time.
struct Node {
    day: Day,
    fine: Profile,
    /// The same on the coarse grid, once that is needed.
    coarse: Option<Profile>,
}

struct Fitter<'f, 's> {
    solves: &'f mut Solves<'s>,
    scope: &'f Scope<'f>,
    period: Period,
    target: f64,
    spots: Vec<f64>,
    /// Of ln S, from the period's end to the next date.
    deviation: f64,
    fine: Resolution,
    coarse: Resolution,
    nodes: BTreeMap<u8, Node>,
    /// The fine grid's largest at each spot.
    grid_errors: Vec<f64>,
    /// The largest that the refinement left.
    refined_error: f64,
}

pub(super) fn fit(
    solves: &mut Solves<'_>,
    scope: &Scope<'_>,
    period: Period,
    target: f64,
) -> Result<Fit> {
    let mut fitter = Fitter::new(solves, scope, period, target)?;
    let coarse = fitter.choose_coarse_grid()?;
    let (interpolant, polynomial) = fitter.interpolate()?;
    let cut_short = fitter.miss_of_short_models()?;
    let (offset, of_offset) = fitter.offset()?.unzip();
    let late_errors = fitter.late_errors()?;

    let Fitter { spots, deviation, mut grid_errors, .. } = fitter;
    for errors in [coarse, polynomial, cut_short].iter().chain(&of_offset) {
        let errors = nearby(&spots, errors, deviation / 2.0);
        grid_errors.iter_mut().zip(errors).for_each(|(sum, error)| *sum += error);
    }
    let (monomials, surpluses) = (interpolant.monomials(), interpolant.surpluses());
    Ok(Fit { spots, monomials, surpluses, offset, errors: grid_errors, late_errors })
}

fn widen(errors: &mut [f64], others: impl IntoIterator<Item = f64>) {
    errors.iter_mut().zip(others).for_each(|(error, other)| *error = error.max(other));
}

/// A grid with a share of the nodes and steps along each axis.
fn coarser(mut grid: Resolution, share: f64) -> Resolution {
    let scaled = |count: usize, unit: usize, least: usize| {
        ((count as f64 * share / unit as f64).round() as usize * unit).max(least).min(count)
    };
    (grid.assets, grid.variances) = (scaled(grid.assets, 8, 24), scaled(grid.variances, 8, 8));
    (grid.steps, grid.amounts) = (scaled(grid.steps, 1, 6), scaled(grid.amounts, 1, 12));
    grid
}

impl<'f, 's> Fitter<'f, 's> {
    /// Finds the spots and the fine grid at the period's end, where the price is sharpest.
    fn new(
        solves: &'f mut Solves<'s>,
        scope: &'f Scope<'f>,
        period: Period,
        target: f64,
    ) -> Result<Self> {
        let day = solves.day(period.end, scope.reach)?;
        let left = ((period.date - period.end) / DAYS_A_YEAR).min(day.model.horizon());
        let deviation = rough_variance(&day.model.view(), left).sqrt();
        let mut spots = profile::spots(scope.range, scope.levels, deviation, scope.fixes_today);
        if day.position.moves {
            // No grid says where a payoff of today turns, so it is searched for.
            spots = profile::divided(&profile::divided(&spots, |_| true), |_| true);
        }
        let ((mut values, mut errors), mut fine) = solves.refined(&day, &spots, GRID * target)?;
        let first_count = spots.len();
        for _ in 0..MOST_PASSES {
            let more = profile::divided(&spots, |at| values.doubt(&spots, at) > SPOTS * target);
            if more.len() == spots.len() || more.len() > MOST_SPOTS {
                break;
            }
            (values, spots) = (solves.under(&day, &[(1.0, &day.model)], fine, &more)?.0, more);
        }
        if spots.len() > first_count {
            ((values, errors), fine) = solves.refined(&day, &spots, GRID * target)?;
        }
        let node = (u8::from(!period.is_instant()), Node { day, fine: values, coarse: None });
        Ok(Self {
            solves,
            scope,
            period,
            target,
            spots,
            deviation,
            fine,
            coarse: fine,
            nodes: [node].into(),
            refined_error: largest(&errors),
            grid_errors: errors,
        })
    }

    fn days(&self, node: u8) -> f64 {
        let Period { first, end, .. } = self.period;
        if node == 1 { end } else { first + (end - first) * TIME_NODES[usize::from(node)] }
    }

    /// An instant has one node, which stands for all.
    fn own_node(&self, node: u8) -> u8 {
        if self.period.is_instant() { 0 } else { node }
    }

    fn last(&self) -> &Node {
        &self.nodes[&self.own_node(1)]
    }

    fn has_engine(&self) -> bool {
        self.last().day.position.live.is_some()
    }

    fn move_to(&self, node: u8, variables: [f64; 3]) -> Move {
        let shifts = [0, 1, 2].map(|it| variables[it] * self.scope.shifts[it]);
        Move { days: self.days(node), shifts, reach: self.scope.reach }
    }

    /// Calibrates the models of some points side by side.
    fn models(&self, points: &[(u8, [f64; 3])]) -> Result<Vec<Arc<Model>>> {
        let moves = Vec::from_iter(points.iter().map(|&(node, it)| self.move_to(node, it)));
        let models = self.solves.models;
        // A shift is made of its day's model, which two threads should not both be making.
        moves.iter().try_for_each(|&it| models.get(Move { shifts: [0.0; 3], ..it }).map(drop))?;
        moves.into_par_iter().map(|it| models.get(it)).collect::<Vec<_>>().into_iter().collect()
    }

    /// Solves a node in time on the fine grid, unless that is done.
    fn reach(&mut self, node: u8) -> Result<()> {
        if self.nodes.contains_key(&node) {
            return Ok(());
        }
        let day = self.solves.day(self.days(node), self.scope.reach)?;
        let (fine, errors) =
            self.solves.under(&day, &[(1.0, &day.model)], self.fine, &self.spots)?;
        // The refinement at the end has shown how much of such errors is left.
        let share = match largest(&errors) {
            most if most > self.refined_error => (self.refined_error / most).max(LEAST_SHARE),
            _ => 1.0,
        };
        widen(&mut self.grid_errors, errors.iter().map(|error| share * error));
        self.nodes.insert(node, Node { day, fine, coarse: None });
        Ok(())
    }

    /// The price at a node in time under a model: the fine grid's, and what the model adds on the coarse.
    fn shifted(&mut self, node: u8, model: &Model) -> Result<Profile> {
        self.reach(node)?;
        let Self { solves, spots, nodes, coarse: grid, .. } = self;
        let Node { day, fine, coarse } = nodes.get_mut(&node).expect("it has been reached");
        if std::ptr::eq(model, &*day.model) {
            return Ok(fine.clone());
        }
        let mut solve = |model| solves.under(day, &[(1.0, model)], *grid, spots).map(|it| it.0);
        let unshifted = match coarse {
            Some(known) => known,
            None => coarse.insert(solve(&day.model)?),
        };
        let mut price = solve(model)?.less(unshifted);
        price.add(1.0, fine);
        Ok(price)
    }

    /// Takes the coarsest grid whose difference at a corner is the fine grid's, and gives its miss.
    fn choose_coarse_grid(&mut self) -> Result<Vec<f64>> {
        let mut misses = vec![0.0; self.spots.len()];
        if !self.has_engine() {
            return Ok(misses);
        }
        let node = self.own_node(1);
        let corner = self.solves.models.get(self.move_to(node, CHECKS[0].1))?;
        let day = &self.nodes[&node].day;
        let (exact, _) = self.solves.under(day, &[(1.0, &corner)], self.fine, &self.spots)?;
        for share in COARSENESS {
            self.coarse = coarser(self.fine, share);
            self.nodes.values_mut().for_each(|it| it.coarse = None);
            misses =
                self.shifted(node, &corner)?.less(&exact).sizes().map(|it| MARGIN * it).collect();
            if largest(&misses) <= COARSE_GRID * self.target {
                break;
            }
        }
        Ok(misses)
    }

    /// Adds terms until the checks are met or no more can be added. Gives the error at each spot too.
    fn interpolate(&mut self) -> Result<(Interpolant, Vec<f64>)> {
        let times = std::array::from_fn(|node| self.period.variable(self.days(node as u8)));
        let [vol, skew, smile] = self.scope.shifts.map(|it| it > 0.0 && self.has_engine());
        let mut fit = Interpolant::new(times, [!self.period.is_instant(), vol, skew, smile]);
        let checks = CHECKS.iter().filter(|_| self.has_engine());
        let checks = Vec::from_iter(checks.map(|&(node, it)| (self.own_node(node), it)));
        let solved = self.solve_all(&checks)?;
        let (mut wanted, mut misses) = (fit.first_terms(), Vec::new());
        for worth in WORTH_A_SOLVE.map(|share| share * self.target) {
            wanted.extend(worth_adding(&fit, worth));
            while !wanted.is_empty() {
                let point = |[node, shifts @ ..]: Degrees| {
                    (node, shifts.map(|it| SHIFT_NODES[usize::from(it)]))
                };
                let prices = self.solve_all(&Vec::from_iter(wanted.iter().copied().map(point)))?;
                wanted.into_iter().zip(prices).for_each(|(degrees, price)| fit.add(degrees, price));
                wanted = worth_adding(&fit, worth);
            }
            misses = vec![0.0; self.spots.len()];
            for (&(node, [a, b, c]), mut price) in checks.iter().zip(solved.iter().cloned()) {
                let variable = |it: f64, varies: bool| if varies { it } else { 0.0 };
                let point = [times[usize::from(node)], a, variable(b, skew), variable(c, smile)];
                fit.subtract(point, &mut price);
                widen(&mut misses, price.sizes().map(|miss| MARGIN * miss));
            }
            if largest(&misses) <= POLYNOMIAL * self.target {
                break;
            }
        }
        widen(&mut misses, fit.omitted(self.spots.len()).into_iter().map(|it| MARGIN * it));
        Ok((fit, misses))
    }

    fn solve_all(&mut self, points: &[(u8, [f64; 3])]) -> Result<Vec<Profile>> {
        let models = self.models(points)?;
        points.iter().zip(models).map(|(&(node, _), model)| self.shifted(node, &model)).collect()
    }

    /// What is lost at the period's end by calibrating only as far as the trade reaches.
    fn miss_of_short_models(&mut self) -> Result<Vec<f64>> {
        if self.scope.reach.is_infinite() || !self.has_engine() {
            return Ok(vec![0.0; self.spots.len()]);
        }
        let whole = self.solves.models.get(Move { days: self.period.end, ..Move::NONE })?;
        let price = self.shifted(self.own_node(1), &whole)?;
        Ok(price.less(&self.last().fine).sizes().map(|miss| MARGIN * miss).collect())
    }

    /// The offset and its errors, if the model is from particles. See [`crate::price::moves::anchored`].
    fn offset(&mut self) -> Result<Option<([Profile; 2], Vec<f64>)>> {
        let own = self.solves.models.own;
        if own.is_from_grid() || !self.has_engine() {
            return Ok(None);
        }
        let (today, spots) = (self.solves.day(0.0, f64::INFINITY)?, &self.spots);
        let (gap, errors) =
            self.solves.under(&today, &[(1.0, own), (-1.0, &today.model)], self.fine, spots)?;
        let unmoved = match self.nodes.get(&0).filter(|it| Arc::ptr_eq(&it.day.model, &today.model))
        {
            Some(known) => known.fine.clone(),
            None => self.solves.under(&today, &[(1.0, &today.model)], self.fine, spots)?.0,
        };
        Ok(Some(([gap, unmoved], errors)))
    }

    /// How far the price can move from the period's end until its date.
    fn late_errors(&mut self) -> Result<Vec<f64>> {
        let Some(days) = self.period.last_moment() else { return Ok(vec![0.0; self.spots.len()]) };
        let day = self.solves.day(days, self.scope.reach)?;
        let (price, _) = self.solves.under(&day, &[(1.0, &day.model)], self.fine, &self.spots)?;
        let moves = Vec::from_iter(price.less(&self.last().fine).sizes().map(|it| MARGIN * it));
        Ok(nearby(&self.spots, &moves, self.deviation.max(BESIDE)))
    }
}

/// The terms above those that each add more than `worth`, the largest first, while there is room.
fn worth_adding(fit: &Interpolant, worth: f64) -> Vec<Degrees> {
    let mut next = fit.frontier();
    next.retain(|it| it.smallest > worth && it.degrees.iter().all(|&it| usize::from(it) < POWERS));
    next.sort_by(|a, b| b.smallest.total_cmp(&a.smallest));
    next.into_iter().map(|it| it.degrees).take(MOST_TERMS - fit.terms()).collect()
}
