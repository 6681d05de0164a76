//! Moves one block of pricing paths along the grid.

use super::Pricer;
use super::scenario::Scenario;
use super::steering::{Follow, Role};
use super::tape::Tape;
use super::timeline::PathStep;
use crate::arena::Arena;
use crate::error::Error;
use crate::heston::Heston;
use crate::lanes::{Column, Lanes, Real, positions};
use crate::log_price::IntegratedVariance;
use crate::model::Model;
use crate::payoff::Block;
use crate::random::{Purpose, Stream};
use crate::simd::{Loop, Simd};
use crate::step::{self, Advance, Advancer, Drive, LastStep, State, StepScratch};
use crate::variance::VarianceStep;

/// All that a block carries from one step to the next.
pub(super) type Checkpoint<R> = [Column<R>; 3];

/// The columns that steered paths need.
struct Steered<'a, R> {
    /// For a step that is not on the tape.
    drive: &'a mut Drive<R>,
    /// x on the paths to meet, and the logarithm of each path's weight.
    state: &'a mut State<R>,
    checkpoint: &'a mut State<R>,
    weights: &'a mut Column<R>,
}

pub(super) struct Simulation<'a, R> {
    pub simd: Simd,
    advance: Advancer<R>,
    model: &'a Model<'a>,
    /// That of the last step.
    stream: Stream,
    seed: u64,
    hedged: bool,
    state: &'a mut State<R>,
    scratch: StepScratch<'a, R>,
    growth: &'a mut Column<R>,
    /// ∑ b² Z: the surprises in the local variance, which the hedges can hold.
    pub variance_asset: &'a mut Column<R>,
    /// The floor under the variance that the last step left.
    pub least_variance: f64,
    pub tape: Tape<'a, R>,
    steered: Option<Steered<'a, R>>,
}

impl<'a, R: Real> Simulation<'a, R> {
    pub fn bytes(pricer: &Pricer<'_>) -> usize {
        let steered = size_of::<(Drive<R>, [State<R>; 2], Column<R>)>();
        let plain = StepScratch::<R>::BYTES + size_of::<(State<R>, [Column<R>; 2])>();
        plain + if pricer.steers() { steered } else { 0 }
    }

    pub fn new(
        pricer: &'a Pricer<'a>,
        (simd, advance): (Simd, Advancer<R>),
        arena: &mut Arena<'a>,
    ) -> Result<Self, Error> {
        Ok(Self {
            simd,
            advance,
            model: &pricer.model,
            stream: Stream::default(),
            seed: pricer.options.seed,
            hedged: pricer.hedged,
            state: arena.one()?,
            scratch: StepScratch::new(arena)?,
            growth: arena.one()?,
            variance_asset: arena.one()?,
            least_variance: 0.0,
            tape: Tape::none(),
            steered: match pricer.steers() {
                true => Some(Steered {
                    drive: arena.one()?,
                    state: arena.one()?,
                    checkpoint: arena.one()?,
                    weights: arena.one()?,
                }),
                false => None,
            },
        })
    }

    /// Takes a block through a step, or to the start for the default one.
    pub fn take(&mut self, step: &PathStep, scenario: &Scenario<'_>, block: u64) {
        if step.index == 0 {
            step::start(
                self.state,
                libm::log(scenario.growth),
                scenario.model.dynamics().heston.v0,
            );
            bytemuck::write_zeroes(self.variance_asset);
            self.least_variance = 0.0;
            if let Some((steered, course)) = self.steered.as_mut().zip(scenario.course) {
                step::start(steered.state, libm::log(course.growth), 0.0);
            }
            return;
        }
        self.stream = Stream::new(self.seed, Purpose::Pricing, block, step.index);
        sure!(self.advance(step, scenario));
        if self.hedged {
            self.simd.run(Accrue(self.scratch.last_step(), self.variance_asset));
        }
    }

    fn advance(&mut self, step: &PathStep, scenario: &Scenario<'_>) -> Option<()> {
        let (model, simd) = (&scenario.model, self.simd);
        let (dynamics, leverage) = (model.step_dynamics(step.slice), model.slice(step.slice));
        let heston @ Heston { v0, kappa, theta, gamma, rho } = dynamics.mixed();
        let pull = scenario.course.and_then(|course| {
            let [start, _] = self.model.step_ends(step.slice);
            let variance =
                start.variance + (step.end - start.end) * self.model.variance_rate(step.slice);
            course.pull(step.index, variance, heston.mean_variance(step.end), rho)
        });
        let (variance, stream) = (&VarianceStep::new(&dynamics, step.tau()), self.stream);
        self.least_variance = variance.least_variance();
        let (own, steered) =
            self.steered.as_mut().map(|it| (&mut *it.drive, &mut *it.state)).unzip();
        // As printed, the asset sees another V than the scheme keeps, which a drive does not hold.
        let numbers = &[step.tau(), v0, kappa, theta, gamma, rho];
        let taped =
            self.tape.claim(step.index, stream, numbers).filter(|_| variance.method.own_noise);
        let is_filled = matches!(taped, Some((_, true)));
        let mut drive = taped.map(|it| it.0).or(own.filter(|_| pull.is_some()));
        let (state, scratch) = (&mut *self.state, &mut self.scratch);
        if !is_filled {
            let drive = drive.as_deref_mut();
            (self.advance)(simd, Advance { variance, leverage, stream, state, scratch, drive });
        }
        let (clock, mut role) = (IntegratedVariance::new(variance), Role::Free);
        let (Some(drive), [x, variance]) = (drive, state) else { return Some(()) };
        if let Some(pull) = pull {
            let [x, weight] = steered?;
            follow(
                simd,
                Follow { leverage, clock, drive, x, variance, scratch, role: Role::Guide },
            );
            role = Role::Steered(pull, weight);
        }
        follow(simd, Follow { leverage, clock, drive, x, variance, scratch, role });
        Some(())
    }

    pub fn save(&mut self, [state @ .., variance_asset]: &mut Checkpoint<R>) {
        *state = *self.state;
        *variance_asset = *self.variance_asset;
        self.steered.iter_mut().for_each(|it| *it.checkpoint = *it.state);
    }

    pub fn restore(&mut self, [state @ .., variance_asset]: &Checkpoint<R>) {
        *self.state = *state;
        *self.variance_asset = *variance_asset;
        self.steered.iter_mut().for_each(|it| *it.state = *it.checkpoint);
    }

    /// Works out each steered path's weight, for [`Self::weights`].
    pub fn weigh(&mut self) {
        if let Some(Steered { state: [_, logarithms], weights, .. }) = &mut self.steered {
            self.simd.run(Exponentiate(logarithms, weights));
        }
    }

    pub fn weights(&self) -> Option<&Column<R>> {
        self.steered.as_ref().map(|it| &*it.weights)
    }

    /// The asset's own normals of the last step, if there is no tape.
    pub fn normals(&self) -> &Column<f32> {
        self.scratch.normals()
    }

    /// Works out eˣ, which [`Self::block`] needs and most steps do not.
    pub fn exponentiate(&mut self) {
        self.simd.run(Exponentiate(&self.state[0], self.growth));
    }

    pub fn block(&self) -> Block<'_, R> {
        Block {
            state: self.state,
            last_step: self.scratch.last_step(),
            growth: self.growth,
            model: self.model,
            lag: 0.0,
            spread: 0.0,
            stream: self.stream,
        }
    }
}

#[inline(never)]
fn follow<R: Real>(simd: Simd, job: Follow<'_, '_, R>) {
    simd.run(job);
}

struct Accrue<'a, R>(LastStep<'a, R>, &'a mut Column<R>);

impl<R: Real> Loop<R> for Accrue<'_, R> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes<Real = R>>(self, isa: V::Isa) {
        let Self(last_step, sum) = self;
        for at in positions::<V>() {
            let b = V::convert(isa, last_step.level, at);
            (V::load(isa, sum, at) + b * b * V::load(isa, last_step.noise, at)).store(sum, at);
        }
    }
}

struct Exponentiate<'a, R>(&'a Column<R>, &'a mut Column<R>);

impl<R: Real> Loop<R> for Exponentiate<'_, R> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes<Real = R>>(self, isa: V::Isa) {
        for at in positions::<V>() {
            let x = V::load(isa, self.0, at);
            // x − x is 0, unless x overflowed: then the result must not look like a number.
            (x.exp() + (x - V::load(isa, self.0, at))).store(self.1, at);
        }
    }
}
