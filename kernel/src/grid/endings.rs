//! When a barrier is touched or an option is exercised, and what that pays.
//!
//! The probability of the paths that still live steps forward from the spot, by the transpose of
//! the backward step. Where an option is exercised comes from a backward solve, which is taped.
//!
//! Exercise at any time is taken as exercise at the end of each step. The transpose of the price's
//! own splitting has waves at the edge of exercise, which cancel in a price but not in a probability.

use super::backward::Backward;
use super::claim::Part;
use super::coefficients::Coefficients;
use super::field::{Field, zeros};
use super::leg::{Barriers, Leg};
use super::marks::positive_share;
use super::pricer::Grid;
use super::problem::{Move, Problem};
use super::resolution::{Refined, Resolution};
use crate::arena::Arena;
use crate::date::Date;
use crate::error::Error;
use crate::payoff::Paid;
use crate::posting::{Event, Posting};
use crate::simd::Simd;

/// The tape's share for a cell that is exercised whole.
const WHOLE: f64 = u8::MAX as f64;
/// Where waiting gains less than this share of what exercise pays, the two differ by rounding.
const ROUNDING: f64 = 1e-9;

/// One barrier, touch or American option on one grid.
#[derive(Clone, Copy)]
pub struct Endings<'a> {
    trade: &'a Grid<'a>,
    /// The one that can end. It pays no rebate, so that it only keeps or loses probability.
    leg: Leg<'a>,
    /// What it pays at the hit.
    rebate: f64,
    coeffs: Coefficients<'a>,
    grid: Refined,
    spot: f64,
    cuts: &'a [f64],
}

/// For one date, the share of each node's cell that is exercised, and what that pays along a row.
type Frame<'a> = (&'a mut [u8], &'a mut [f64]);

struct Pass<'a> {
    endings: &'a Endings<'a>,
    /// Its leg has no exercise, but for a date on which that is taped.
    solver: Backward<'a, f64>,
    masses: Field<'a, f64>,
    post: &'a mut dyn FnMut(Posting, f64),
}

impl<'a> Endings<'a> {
    /// On the grid of `resolution` with each axis cut into `parts`, as in a round of
    /// [`Grid::solve`]. A step ends on each of the `cuts`, which increase.
    pub fn new(
        trade: &'a Grid<'a>,
        (resolution, parts): (Resolution, [usize; 3]),
        spot: f64,
        cuts: &'a [f64],
    ) -> Result<Self, Error> {
        resolution.validate()?;
        let Some(&Part::Leg(leg)) = trade.claim.parts.iter().flatten().last() else {
            return Err(Error::Parameter { name: "a trade with endings", rule: "be no script" });
        };
        let rebate = leg.watch.filter(|it| it.paid == Paid::AtHit).map_or(0.0, |it| it.rebate);
        let leg = Leg { watch: leg.watch.map(|it| Barriers { rebate: 0.0, ..it }), ..leg };
        let coeffs = Coefficients::new(trade.model, leg.expiry, leg.is_path_dependent());
        let mut grid = Refined::new(resolution, parts.map(|parts| parts.clamp(1, 2)));
        if coeffs.spread.widest == 0.0 {
            (grid.base.variances, grid.parts.variances) = (8, 1);
        }
        Ok(Self { trade, leg, rebate, coeffs, grid, spot, cuts })
    }

    fn problem(&self) -> Problem<'_> {
        let Self { ref coeffs, grid, spot, trade, .. } = *self;
        Problem { coeffs, sizing: coeffs, discounting: trade.discounting, spots: [spot; 2], grid }
    }

    /// From the expiry back to today.
    fn moves(&self) -> impl Iterator<Item = Move> {
        let mut last_date = f64::INFINITY;
        let moves = self.problem().moves(&self.leg).flat_map(|action| self.cut(action));
        moves.flat_map(move |action| {
            let (Move::Date(end) | Move::Step([_, end], _)) = action;
            let is_new = matches!(action, Move::Step(..)) && end < last_date;
            last_date = end;
            let exercise = self.leg.american_from(end).filter(|_| is_new);
            exercise.map(|_| Move::Date(end)).into_iter().chain([action])
        })
    }

    fn cut(&self, action: Move) -> impl Iterator<Item = Move> {
        let piece = move |end: f64| {
            let Move::Step([start, _], weight) = action else { return action };
            let earlier = self.cuts.partition_point(|&cut| Date::of(end).is_after(cut));
            let cut = self.cuts.get(earlier.wrapping_sub(1)).copied();
            let cut = cut.filter(|&cut| Date::of(start).is_before(cut));
            Move::Step([cut.unwrap_or(start), end], weight)
        };
        let (Move::Date(end) | Move::Step([_, end], _)) = action;
        core::iter::successors(Some(piece(end)), move |&last| match (action, last) {
            (Move::Step([start, _], _), Move::Step([cut, _], _)) if cut > start => Some(piece(cut)),
            _ => None,
        })
    }

    fn is_taped(&self, action: Move) -> bool {
        matches!(action, Move::Date(time) if self.leg.exercisable(Date::of(time)).is_some())
    }

    /// The counts of the moves, of the tape's shares and of its amounts.
    fn sizes(&self) -> [usize; 3] {
        let (shape, frames) = (self.grid.shape(), self.moves().filter(|&it| self.is_taped(it)));
        let amounts = frames.count().saturating_mul(shape.assets);
        [self.moves().count(), amounts.saturating_mul(shape.variances), amounts]
    }

    /// The working memory, at any alignment. With early exercise it grows with nodes × steps.
    pub fn workspace_bytes(&self) -> usize {
        let (shape, [moves, shares, amounts]) = (self.grid.shape(), self.sizes());
        let fields = Backward::<f64>::bytes(shape, self.leg.american().is_some())
            + Field::<f64>::bytes(shape);
        let tape = Arena::bytes::<u8>(shares).saturating_add(Arena::bytes::<f64>(amounts));
        tape.saturating_add(Arena::SLACK + fields + Arena::bytes::<[f64; 3]>(moves))
    }

    /// Posts the endings, and what one unit pays at a hit or on exercise. What a barrier pays at
    /// its expiry is left out: that is the rest of its price.
    pub fn run(
        &self,
        simd: Simd,
        workspace: &mut [u8],
        proceed: &mut dyn FnMut() -> bool,
        post: &mut dyn FnMut(Posting, f64),
    ) -> Result<(), Error> {
        let (arena, shape, leg) = (&mut Arena::new(workspace), self.grid.shape(), &self.leg);
        let held = &Leg { exercise: None, ..*leg };
        let solver = Backward::new(simd, arena, held, self.problem())?;
        let masses = Field::new(arena, shape)?;
        let mut pass = Pass { endings: self, solver, masses, post };
        let [moves, shares, amounts] = self.sizes();
        let moves = arena.take::<[f64; 3]>(moves)?;
        let (shares, amounts) = (zeros::<u8>(arena, shares)?, zeros::<f64>(arena, amounts)?);
        let (nodes, assets) = ((shape.assets * shape.variances).max(1), shape.assets.max(1));

        let mut frames = shares.chunks_exact_mut(nodes).zip(amounts.chunks_exact_mut(assets));
        pass.solver.begin();
        for (kept, action) in moves.iter_mut().zip(self.moves()) {
            proceed().then_some(()).ok_or(Error::Cancelled)?;
            match (action, self.is_taped(action).then(|| frames.next()).flatten()) {
                (Move::Date(time), Some(frame)) => pass.tape(time, frame),
                _ if leg.exercise.is_some() => pass.solver.take(action)?,
                _ => {}
            }
            *kept = match action {
                Move::Date(time) => [time, time, 0.0],
                Move::Step([start, end], weight) => [start, end, weight],
            };
        }

        let read = |&[start, end, weight]: &[f64; 3]| match weight {
            0.0 => Move::Date(end),
            _ => Move::Step([start, end], weight),
        };
        let mut moves = moves.iter().rev().map(read).peekable();
        if let Some(&Move::Step(span, weight)) = moves.peek() {
            pass.solver.prepare(span, weight)?;
        }
        pass.seed().ok_or(Error::BufferTooSmall)?;
        let mut frames =
            shares.chunks_exact_mut(nodes).rev().zip(amounts.chunks_exact_mut(assets).rev());
        let mut last_step = [0.0; 2];
        for action in moves {
            proceed().then_some(()).ok_or(Error::Cancelled)?;
            match (action, self.is_taped(action).then(|| frames.next()).flatten()) {
                (Move::Date(time), Some(frame)) => pass.exercise(time, frame, last_step),
                (Move::Date(time), None) => pass.watch(time, last_step),
                (Move::Step(span, weight), _) => {
                    pass.step(span, weight)?;
                    last_step = span;
                }
            }
        }
        pass.expire();
        Ok(())
    }
}

fn values<'f>(field: &'f Field<'_, f64>) -> impl Iterator<Item = f64> + 'f {
    field.rows().flatten().flatten().copied()
}

fn values_mut<'f>(field: &'f mut Field<'_, f64>) -> impl Iterator<Item = &'f mut f64> {
    field.rows_mut().flatten().flatten()
}

impl<'a> Pass<'a> {
    fn discount(&self, time: f64) -> f64 {
        self.endings.problem().discount(time, 0.0)
    }

    /// Takes a date backward, and notes where the option is exercised on it.
    fn tape(&mut self, time: f64, (shares, amounts): Frame<'_>) {
        let (solver, assets) = (&mut self.solver, amounts.len().max(1));
        let held = core::mem::replace(&mut solver.leg, &self.endings.leg);
        // From nothing, a date leaves what exercise pays. The masses are not yet in use.
        core::mem::swap(&mut solver.values, &mut self.masses);
        bytemuck::fill_zeroes(solver.values.whole_mut());
        solver.pass_date(time);
        amounts.iter_mut().zip(values(&solver.values)).for_each(|(it, paid)| *it = paid);
        core::mem::swap(&mut solver.values, &mut self.masses);
        for (shares, row) in shares.chunks_exact_mut(assets).zip(solver.values.rows()) {
            let gain = |node: usize| {
                let (&paid, &held) = amounts.get(node).zip(row.as_flattened().get(node))?;
                Some(if paid > 0.0 { paid * (1.0 - ROUNDING) - held } else { -held.abs() })
            };
            for (node, share) in shares.iter_mut().enumerate() {
                let own = sure!(gain(node));
                let others = [node.wrapping_sub(1), node + 1].map(|it| gain(it).unwrap_or(own));
                *share = (WHOLE * positive_share(own, others) + 0.5) as u8;
            }
        }
        solver.pass_date(time);
        solver.leg = held;
    }

    /// Starts the masses as the weights with which a value is read from the nodes, unless the trade
    /// ends today.
    fn seed(&mut self) -> Option<()> {
        let Endings { spot, leg, .. } = *self.endings;
        let exercise = leg.exercisable(Date::TODAY).map(|it| it.option.sign() * (spot - it.strike));
        let paid = exercise.unwrap_or(0.0) * self.discount(0.0);
        let is_exercised = paid > 0.0 && paid * (1.0 + ROUNDING) >= self.solver.read(spot)[0];
        bytemuck::fill_zeroes(self.masses.whole_mut());
        bytemuck::fill_zeroes(self.solver.values.whole_mut());
        let (row, solver) = (self.solver.equation.variances.start, &mut self.solver);
        let weights = self.masses.row_mut(row)?.as_flattened_mut().iter_mut();
        for (node, weight) in weights.enumerate().filter(|_| !is_exercised) {
            *solver.values.row_mut(row)?.as_flattened_mut().get_mut(node)? = 1.0;
            *weight = solver.read(spot)[0];
            *solver.values.row_mut(row)?.as_flattened_mut().get_mut(node)? = 0.0;
        }
        if is_exercised {
            self.post_exercise([0.0; 2], 0.0, [1.0, paid]);
        } else if self.alive() == 0.0 {
            self.post_hit([0.0; 2], 1.0);
        }
        Some(())
    }

    fn alive(&self) -> f64 {
        values(&self.masses).sum()
    }

    fn post_hit(&mut self, span: [f64; 2], share: f64) {
        let (rebate, discount) = (self.endings.rebate, self.discount((span[0] + span[1]) / 2.0));
        (self.post)(Posting { span, event: Event::Ends }, share);
        if rebate != 0.0 {
            let event = Event::Pays { delay: 0.0, discount };
            (self.post)(Posting { span, event }, share * rebate * discount);
        }
    }

    fn post_exercise(&mut self, span: [f64; 2], time: f64, [share, paid]: [f64; 2]) {
        let event = Event::Pays { delay: 0.0, discount: self.discount(time) };
        (self.post)(Posting { span, event: Event::Ends }, share);
        (self.post)(Posting { span, event }, paid);
    }

    fn exercise(&mut self, time: f64, (shares, amounts): Frame<'_>, last_step: [f64; 2]) {
        let (nodes, mut sums) = (shares.iter().zip(amounts.iter().cycle()), [0.0; 2]);
        for (mass, (&share, amount)) in values_mut(&mut self.masses).zip(nodes) {
            let gone = f64::from(share) / WHOLE * *mass;
            (*mass, sums) = (*mass - gone, [sums[0] + gone, sums[1] + gone * amount]);
        }
        let Endings { leg, coeffs, .. } = self.endings;
        // What has waited for the first day, an ex-date or the expiry is exercised on that date.
        let has_waited = time == leg.expiry || coeffs.frame_before(time, &[]).is_some();
        match leg.american_from(last_step[0]) {
            Some(_) if !has_waited => return self.post_exercise(last_step, time, sums),
            Some(_) => self.post_exercise(last_step, time, [0.0; 2]),
            None => {}
        }
        self.post_exercise([time; 2], time, sums);
    }

    fn watch(&mut self, time: f64, last_step: [f64; 2]) {
        let (date, before) = (Date::of(time), self.alive());
        let Some(watch) = self.solver.leg.watched(date) else { return };
        // A date scales each node, so it is its own transpose.
        core::mem::swap(&mut self.solver.values, &mut self.masses);
        self.solver.pass_date(time);
        core::mem::swap(&mut self.solver.values, &mut self.masses);
        let span = if watch.has_walls(date.after) { last_step } else { [time; 2] };
        self.post_hit(span, before - self.alive());
    }

    /// Takes away the masses beyond the walls, and returns their sum.
    fn absorb(&mut self) -> f64 {
        let inside = self.solver.walls.first..self.solver.walls.end;
        let nodes =
            self.masses.rows_mut().flat_map(|row| row.as_flattened_mut().iter_mut().enumerate());
        nodes.filter(|(node, _)| !inside.contains(node)).map(|(_, it)| core::mem::take(it)).sum()
    }

    fn step(&mut self, span @ [start, end]: [f64; 2], weight: f64) -> Result<(), Error> {
        self.solver.prepare(span, weight)?;
        let watch = self.solver.leg.watch.filter(|watch| watch.has_walls((start + end) / 2.0));
        if watch.is_some_and(|it| start > 0.0 && Date::of(start).holds(it.window[0])) {
            let beyond = self.absorb();
            self.post_hit([start; 2], beyond);
        }
        let (adi, acting) = (&mut self.solver.equation.adi, &mut self.solver.values);
        adi.operator.transpose();
        adi.factor(weight)?;
        adi.change
            .whole_mut()
            .iter_mut()
            .zip(self.masses.whole())
            .for_each(|(it, mass)| *it = *mass);
        adi.smooth_transposed()?;
        core::mem::swap(acting, &mut adi.change);
        adi.generate(acting)?;
        adi.add_to(&mut self.masses)?;
        adi.operator.transpose();
        if watch.is_some() {
            let beyond = self.absorb();
            self.post_hit(span, beyond);
        }
        Ok(())
    }

    fn expire(&mut self) {
        let (Leg { expiry, exercise, .. }, alive) = (self.endings.leg, self.alive());
        if exercise.is_none() {
            return (self.post)(Posting { span: [expiry; 2], event: Event::Ends }, alive);
        }
        self.solver.begin();
        let paid = values(&self.masses).zip(values(&self.solver.values)).map(|(p, u)| p * u).sum();
        self.post_exercise([expiry; 2], expiry, [alive, paid]);
    }
}
