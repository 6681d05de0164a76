//! Moves one block of pricing paths along the grid.

use super::Pricer;
use super::scenario::Scenario;
use super::timeline::PathStep;
use crate::arena::Arena;
use crate::error::Error;
use crate::lanes::{Column, Lanes, Real, positions};
use crate::model::Model;
use crate::payoff::Block;
use crate::random::{Purpose, Stream};
use crate::simd::{Loop, Simd};
use crate::step::{self, Advance, Advancer, LastStep, State, StepScratch};
use crate::variance::VarianceStep;

/// All that a block carries from one step to the next.
pub(super) type Checkpoint<R> = [Column<R>; 3];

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
}

impl<'a, R: Real> Simulation<'a, R> {
    pub const BYTES: usize = StepScratch::<R>::BYTES + size_of::<(State<R>, [Column<R>; 2])>();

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
            return;
        }
        let dynamics = scenario.model.step_dynamics(step.slice);
        let variance = VarianceStep::new(&dynamics, step.tau());
        self.least_variance = variance.least_variance();
        self.stream = Stream::new(self.seed, Purpose::Pricing, block, step.index);
        (self.advance)(
            self.simd,
            Advance {
                variance: &variance,
                leverage: scenario.model.slice(step.slice),
                stream: self.stream,
                state: self.state,
                scratch: &mut self.scratch,
            },
        );
        if self.hedged {
            self.simd.run(Accrue(self.scratch.last_step(), self.variance_asset));
        }
    }

    pub fn save(&self, [state @ .., variance_asset]: &mut Checkpoint<R>) {
        *state = *self.state;
        *variance_asset = *self.variance_asset;
    }

    pub fn restore(&mut self, [state @ .., variance_asset]: &Checkpoint<R>) {
        *self.state = *state;
        *self.variance_asset = *variance_asset;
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
