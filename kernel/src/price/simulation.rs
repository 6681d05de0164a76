//! Moves one block of pricing paths along the grid.

use super::Pricer;
use super::bridge::{Bridge, BridgeStep, Remainders};
use super::drifted::{Drifted, Lead, PriceHedges};
use super::scenario::Scenario;
use super::steering::Steer;
use super::tape::Tape;
use super::timeline::PathStep;
use crate::arena::Arena;
use crate::error::Error;
use crate::heston::Heston;
use crate::hosted::Hosted;
use crate::lanes::{BLOCK, Column, Lanes, LivePaths, Real, first_positions, fma};
use crate::leverage::Lookup;
use crate::log_price::{IntegratedVariance, growth};
use crate::model::Model;
use crate::payoff::Block;
use crate::random::{Purpose, Stream};
use crate::simd::{Loop, Simd};
use crate::step::{
    self, Drive, LastStep, State, StepAsset, StepScratch, StepVariance, VarianceStepper,
};
use crate::variance::VarianceStep;

/// Dropping paths saves time once at most so many are left.
pub(super) const MOST_LEFT: usize = 3 * BLOCK / 4;

/// Where a block waits while a trade takes its own last step.
pub(super) struct Checkpoint<'a, R> {
    state: State<'a, R>,
    variance_asset: &'a mut Column<f32>,
}

impl<'a, R: Real> Checkpoint<'a, R> {
    pub const BYTES: usize = State::<R>::BYTES + size_of::<Column<f32>>();

    pub fn new(arena: &mut Arena<'a>) -> Result<Self, Error> {
        Ok(Self { state: State::new(arena)?, variance_asset: arena.one()? })
    }
}

/// The columns that steered paths need.
struct Steered<'a, R> {
    /// x on the paths to meet, and the logarithm of each path's weight.
    state: &'a mut [Column<R>; 2],
    checkpoint: &'a mut [Column<R>; 2],
    weights: &'a mut Column<R>,
    /// M, once it is steered.
    martingale: &'a mut Column<f32>,
}

/// Which paths a [`Simulation`] is to take.
#[derive(Clone, Copy)]
pub(super) struct Route<'a> {
    pub scenario: &'a Scenario<'a>,
    pub block: u64,
    /// The years between the knots of Sobol sampling, and its nets in the block.
    pub spacing: Option<f64>,
    pub nets: usize,
}

impl Route<'_> {
    fn stream(&self, seed: u64, step: usize) -> Stream {
        let stream = Stream::new(seed, Purpose::Pricing, self.block, step);
        if self.spacing.is_some() { stream.balanced(self.nets) } else { stream }
    }
}

pub(super) struct Simulation<'a, R> {
    pub simd: Simd,
    step_variance: VarianceStepper,
    model: &'a Model<'a>,
    /// That of the last step.
    stream: Stream,
    seed: u64,
    hedged: bool,
    pub live: LivePaths,
    state: State<'a, R>,
    scratch: StepScratch<'a, R>,
    remainders: &'a mut Remainders,
    growth: &'a mut Column<R>,
    /// ∑ b² Z: the surprises in the local variance, which the hedges can hold.
    pub variance_asset: &'a mut Column<f32>,
    /// The floor under the variance that the last step left.
    pub least_variance: f64,
    pub tape: Tape<'a>,
    /// The index of the last step, if its drive is on the tape.
    taped: Option<usize>,
    steered: Option<Steered<'a, R>>,
    /// Whether the last step was steered.
    is_steering: bool,
    drifted: Hosted<&'a mut Drifted>,
}

impl<'a, R: Real> Simulation<'a, R> {
    pub fn bytes(pricer: &Pricer<'_>) -> usize {
        let steered = size_of::<([Column<R>; 5], Column<f32>)>();
        let own = size_of::<(Remainders, Column<R>, Column<f32>)>();
        State::<R>::BYTES
            + StepScratch::<R>::BYTES
            + own
            + if pricer.steers() { steered } else { 0 }
            + if pricer.model.quanto_drift() != 0.0 { size_of::<Drifted>() } else { 0 }
    }

    pub fn new(
        pricer: &'a Pricer<'a>,
        (simd, step_variance): (Simd, VarianceStepper),
        arena: &mut Arena<'a>,
    ) -> Result<Self, Error> {
        Ok(Self {
            simd,
            step_variance,
            model: &pricer.model,
            stream: Stream::default(),
            seed: pricer.options.seed,
            hedged: pricer.hedged,
            live: *LivePaths::ALL,
            state: State::new(arena)?,
            scratch: StepScratch::new(arena)?,
            remainders: arena.one()?,
            growth: arena.one()?,
            variance_asset: arena.one()?,
            least_variance: 0.0,
            tape: Tape::none(),
            taped: None,
            steered: match pricer.steers() {
                true => Some(Steered {
                    state: arena.one()?,
                    checkpoint: arena.one()?,
                    weights: arena.one()?,
                    martingale: arena.one()?,
                }),
                false => None,
            },
            is_steering: false,
            drifted: Hosted::new(match pricer.model.quanto_drift() != 0.0 {
                true => Some(arena.one()?),
                false => None,
            }),
        })
    }

    /// Takes a block through a step, or to the start for the default one.
    pub fn take(&mut self, step: &PathStep, route: Route<'_>) {
        let scenario = route.scenario;
        if step.index == 0 {
            self.state.start(libm::log(scenario.growth), scenario.model.dynamics().heston.v0);
            bytemuck::write_zeroes(self.variance_asset);
            bytemuck::write_zeroes(self.remainders);
            if let Some(drifted) = self.drifted.get_mut() {
                bytemuck::write_zeroes(&mut drifted.lead);
            }
            (self.live, self.least_variance) = (*LivePaths::ALL, 0.0);
            self.is_steering = scenario.course.is_some();
            if let Some((steered, course)) = self.steered.as_mut().zip(scenario.course) {
                steered.state[0].fill(R::from_f64(libm::log(course.growth)));
                bytemuck::write_zeroes(&mut steered.state[1]);
            }
            return;
        }
        self.stream = route.stream(self.seed, step.index);
        let constants = &VarianceStep::new(&scenario.model.step_dynamics(step.slice), step.tau());
        self.least_variance = constants.least_variance();
        self.move_variance(step, constants, route);
        sure!(self.move_asset(step, constants, scenario));
    }

    /// Finds the step's drive: on the tape, or else from new draws.
    fn move_variance(&mut self, step: &PathStep, constants: &VarianceStep, route: Route<'_>) {
        let Heston { v0, kappa, theta, gamma, rho } = constants.heston;
        let (spacing, is_cut) = (route.spacing.unwrap_or(0.0), f64::from(step.is_cut));
        let numbers: &[f64] =
            &[step.tau(), spacing, route.nets as f64, is_cut, v0, kappa, theta, gamma, rho];
        let (simd, stream, live) = (self.simd, self.stream, &self.live);
        // A quanto's drift has moved the V that the step starts from.
        let numbers = match self.model.quanto_drift() {
            0.0 => numbers,
            drift => &[f64::from_bits(stream.hash(drift.to_bits(), numbers))],
        };
        let (draws, own) = self.scratch.draws_and_drive();
        // The tape has every path, in order.
        let taped = (live.count == BLOCK).then(|| self.tape.claim(step.index, stream, numbers));
        self.taped = matches!(taped, Some(Some(_))).then_some(step.index);
        let (drive, kept) = match taped.flatten() {
            Some((frame, true)) => return *self.remainders = frame.remainders,
            Some((frame, false)) => (&mut frame.drive, Some(&mut frame.remainders)),
            None => (own, None),
        };
        stream.draw(simd, live, draws);
        if let Some(spacing) = route.spacing {
            let bridge = Bridge {
                step: BridgeStep::new([step.start, step.end], spacing),
                scrambles: route.stream(self.seed, 0),
                rho,
                live,
                draws,
                remainders: self.remainders,
                is_kept: !step.is_cut,
                spare: [&mut drive.clock, &mut drive.noise],
            };
            bridge.run_on(simd);
        }
        kept.into_iter().for_each(|kept| *kept = *self.remainders);
        let before = &*self.state.variance;
        (self.step_variance)(simd, StepVariance { constants, stream, live, before, draws, drive });
    }

    fn move_asset(
        &mut self,
        step: &PathStep,
        constants: &VarianceStep,
        scenario: &Scenario<'_>,
    ) -> Option<()> {
        let pull = scenario.course.filter(|_| self.is_steering).and_then(|course| {
            let [start, _] = self.model.step_ends(step.slice);
            let variance =
                start.variance + (step.end - start.end) * self.model.variance_rate(step.slice);
            let heston = constants.heston;
            course.pull(step.index, variance, heston.mean_variance(step.end), heston.rho)
        });
        self.is_steering &= pull.is_some() || step.is_cut;
        let (simd, count, leverage) =
            (self.simd, self.live.count, scenario.model.slice(step.slice));
        let (State { x, variance }, StepScratch { lookup, drive, previous }) =
            (&mut self.state, &mut self.scratch);
        let plain = self.taped.and_then(|index| self.tape.drive(index)).unwrap_or(drive);
        if let Some(drifted) = self.drifted.get_mut() {
            let drift = self.model.quanto_drift() * step.tau();
            drifted.shift(simd, (drift, constants.heston), (variance, count), plain);
        }
        let drive = self.drifted.get().map_or(plain, |it| &it.drive);
        let (integral, clock) = (IntegratedVariance::new(constants), &drive.clock);
        let mut martingale = &drive.martingale;
        if let Some(pull) = pull {
            // The paths to be met go first, and leave their x before the step in `previous`.
            let Steered { state: [guide, weight], martingale: steered, .. } =
                self.steered.as_mut()?;
            step::look_up(simd, leverage, (guide, count), lookup);
            let job = StepAsset {
                integral,
                count,
                x: guide,
                variance,
                clock,
                martingale,
                lookup,
                previous,
            };
            step::step_asset(simd, job);
            step::look_up(simd, leverage, (x, count), lookup);
            let (level, guide) = (&lookup.level, &**previous);
            Steer { pull, drive: plain, level, x, guide, weight, martingale: steered }.run_on(simd);
            if let Some(drifted) = self.drifted.get() {
                drifted.add_gain(steered);
            }
            martingale = steered;
        } else {
            step::look_up(simd, leverage, (x, count), lookup);
        }
        let job = StepAsset { integral, count, x, variance, clock, martingale, lookup, previous };
        step::step_asset(simd, job);
        if let Some(Drifted { drive, gain, lead, .. }) = self.drifted.get_mut() {
            let steered = pull.and(self.steered.as_ref()).map(|it| &*it.martingale);
            let (martingale, clock) = (steered.unwrap_or(&drive.martingale), &drive.clock);
            Lead { integral, count, variance, martingale, clock, gain, lookup, lead }.run_on(simd);
        }
        let drive = self.drifted.get().map_or(plain, |it| &it.drive);
        let sum = self.hedged.then_some(&mut *self.variance_asset);
        simd.run(Accrue { count, drive, level: &lookup.level, variance, sum });
        Some(())
    }

    /// Paths may now be dropped if at most so many would be left. A steered path's weight must run
    /// its course. Paths that are in order share their draws, which saves a quarter of a step's
    /// time, and the tape saves a half.
    pub fn most_to_drop_to(&self) -> Option<usize> {
        (!self.is_steering).then_some(if self.taped.is_some() { BLOCK / 2 } else { MOST_LEFT })
    }

    /// Exchanges the paths at two places, in all that lasts from one step to the next.
    pub fn swap(&mut self, places: [usize; 2]) {
        swap(&mut self.live.indices, places);
        swap(self.state.x, places);
        let [first, second] = self.remainders;
        for column in [&mut *self.state.variance, self.variance_asset, first, second] {
            swap(column, places);
        }
        self.steered.iter_mut().for_each(|it| swap(&mut it.state[1], places));
        if let Some(drifted) = self.drifted.get_mut() {
            swap(&mut drifted.lead, places);
        }
    }

    pub fn save(&mut self, to: &mut Checkpoint<'_, R>) {
        (*to.state.x, *to.state.variance) = (*self.state.x, *self.state.variance);
        *to.variance_asset = *self.variance_asset;
        self.steered.iter_mut().for_each(|it| *it.checkpoint = *it.state);
        if let Some(drifted) = self.drifted.get_mut() {
            drifted.checkpoint = drifted.lead;
        }
    }

    pub fn restore(&mut self, from: &Checkpoint<'_, R>) {
        (*self.state.x, *self.state.variance) = (*from.state.x, *from.state.variance);
        *self.variance_asset = *from.variance_asset;
        self.steered.iter_mut().for_each(|it| *it.state = *it.checkpoint);
        if let Some(drifted) = self.drifted.get_mut() {
            drifted.lead = drifted.checkpoint;
        }
    }

    /// Works out each steered path's weight, for [`Self::weights`].
    pub fn weigh(&mut self) {
        if let Some(Steered { state: [_, logarithms], weights, .. }) = &mut self.steered {
            exponentiate(self.simd, Exponentiate(logarithms, weights, BLOCK));
        }
    }

    pub fn weights(&self) -> Option<&Column<R>> {
        self.steered.as_ref().map(|it| &*it.weights)
    }

    /// The last step's drive, and its leverage.
    pub fn last_drive(&self) -> (&Drive, &Lookup) {
        let taped = self.taped.and_then(|index| self.tape.drive(index));
        let plain = taped.unwrap_or(self.scratch.drive);
        (self.drifted.get().map_or(plain, |it| &it.drive), self.scratch.lookup)
    }

    /// Works out eˣ at the first `count` places, which [`Self::block`] needs and most steps do not.
    pub fn exponentiate(&mut self, count: usize) {
        exponentiate(self.simd, Exponentiate(self.state.x, self.growth, count));
    }

    /// The same for the hedges, in single precision. It takes the place of the leverage's curvature,
    /// which only the adjoint reads after a step, and that has no hedges.
    pub fn price_hedges(&mut self) {
        let prices = &mut self.scratch.lookup.curvature;
        let (x, count) = (&*self.state.x, self.live.count);
        match self.drifted.get() {
            Some(it) => PriceHedges { count, x, lead: &it.lead, prices }.run_on(self.simd),
            None => exponentiate(self.simd, Exponentiate(x, prices, count)),
        }
    }

    /// What a quanto's drift has added to each x. It is empty without one.
    pub fn leads(&self) -> &[f32] {
        self.drifted.get().map_or(&[], |it| &it.lead)
    }

    pub fn hedge_prices(&self) -> &Column<f32> {
        &self.scratch.lookup.curvature
    }

    pub fn block(&self) -> Block<'_, R> {
        let (Drive { clock, .. }, Lookup { level, slope, .. }) = self.last_drive();
        Block {
            x: self.state.x,
            variance: self.state.variance,
            last_step: LastStep { previous: self.scratch.previous, level, slope, clock },
            growth: self.growth,
            model: self.model,
            lag: 0.0,
            spread: 0.0,
            stream: self.stream,
            live: &self.live,
            basket: None,
        }
    }
}

/// Exchanges two places of a column.
#[inline(always)]
pub(super) fn swap<T>(column: &mut Column<T>, [first, second]: [usize; 2]) {
    column.swap(first % BLOCK, second % BLOCK);
}

/// Moves V, and adds b² Z to the `sum`.
struct Accrue<'a> {
    count: usize,
    drive: &'a Drive,
    level: &'a Column<f32>,
    variance: &'a mut Column<f32>,
    sum: Option<&'a mut Column<f32>>,
}

impl Loop<f32> for Accrue<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes<Real = f32>>(self, isa: V::Isa) {
        let Self { count, drive, level, variance, mut sum } = self;
        for at in first_positions::<V>(count) {
            V::load(isa, &drive.variance, at).store(variance, at);
            if let Some(sum) = &mut sum {
                let b = V::load(isa, level, at);
                fma(b * b, V::load(isa, &drive.noise, at), V::load(isa, sum, at)).store(sum, at);
            }
        }
    }
}

struct Exponentiate<'a, T, R>(&'a Column<T>, &'a mut Column<R>, usize);

#[inline(never)]
fn exponentiate<T: Real, R: Real>(simd: Simd, job: Exponentiate<'_, T, R>) {
    simd.run(job);
}

impl<T: Real, R: Real> Loop<R> for Exponentiate<'_, T, R> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes<Real = R>>(self, isa: V::Isa) {
        for at in first_positions::<V>(self.2) {
            growth(V::convert(isa, self.0, at)).store(self.1, at);
        }
    }
}
