//! Runs a generic [`Payoff`] on a block, and makes an object of a caller's own.

use super::Payoff;
use super::paths::{Block, Moment, Paths, SLOTS};
use super::terms::{Fault, Needs, Terms, first_step, rule};
use crate::lanes::{BLOCK, Column, Lanes, Real};
use crate::simd::{Loop, Simd};

/// Any [`Payoff`], as a trait object for [`Contract::Custom`](crate::Contract::Custom).
pub trait CustomPayoff: Object {}

impl<P: Payoff> CustomPayoff for P {}

/// It cannot be named outside the crate, which seals [`CustomPayoff`].
pub trait Object: Sync {
    fn can_be_custom(&self) -> bool;
    fn last_date(&self) -> f64;
    fn date_after(&self, after: f64) -> Option<f64>;
    fn watches_every_step(&self) -> bool;
    fn visit_f64(&self, simd: Simd, visit: Visit<'_, f64>);
    fn visit_f32(&self, simd: Simd, visit: Visit<'_, f32>);
}

impl<P: Payoff> Object for P {
    fn can_be_custom(&self) -> bool {
        P::CAN_BE_CUSTOM
    }
    fn last_date(&self) -> f64 {
        self.expiry()
    }
    fn date_after(&self, after: f64) -> Option<f64> {
        self.next_date(after)
    }
    fn watches_every_step(&self) -> bool {
        self.is_continuous()
    }
    fn visit_f64(&self, simd: Simd, visit: Visit<'_, f64>) {
        simd.run((self, visit));
    }
    fn visit_f32(&self, simd: Simd, visit: Visit<'_, f32>) {
        simd.run((self, visit));
    }
}

/// `f32` or `f64`, as the precision of an entry point such as [`Pricer::run_as`](crate::Pricer::run_as).
pub trait PrecisionType: Real {
    /// Picks a custom payoff's method for this precision.
    #[doc(hidden)]
    fn visit(payoff: &dyn CustomPayoff, simd: Simd, visit: Visit<'_, Self>);
}

impl PrecisionType for f64 {
    fn visit(payoff: &dyn CustomPayoff, simd: Simd, visit: Visit<'_, Self>) {
        payoff.visit_f64(simd, visit);
    }
}

impl PrecisionType for f32 {
    fn visit(payoff: &dyn CustomPayoff, simd: Simd, visit: Visit<'_, Self>) {
        payoff.visit_f32(simd, visit);
    }
}

impl Terms for dyn CustomPayoff + '_ {
    fn check(&self) -> Result<(), Fault> {
        rule(self.can_be_custom(), "this payoff", "be given as its own variant of Contract")
    }

    fn needs(&self) -> Needs {
        Needs { is_continuous: self.watches_every_step(), has_periods: true, ..Needs::DEFAULT }
    }

    fn first_look(&self, after: f64) -> Option<f64> {
        let step = self.watches_every_step().then(|| first_step(after, self.last_date()));
        self.date_after(after).into_iter().chain(step).reduce(f64::min)
    }
}

pub enum Action<'a, R> {
    Observe,
    /// Write the payments here.
    Pay(&'a mut Column<R>),
}

/// A call of a payoff on a block.
pub struct Visit<'a, R> {
    pub(crate) now: &'a Moment,
    pub(crate) block: Block<'a, R>,
    /// The trade's state: the slots, and any more that it needs.
    pub(crate) registers: &'a mut [Column<R>],
    pub(crate) action: Action<'a, R>,
}

impl<R: Real, P: Payoff> Loop<R> for (&P, Visit<'_, R>) {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes<Real = R>>(self, isa: V::Isa) {
        let (payoff, Visit { now, block, registers, action }) = self;
        // Knowing this, the compiler checks no slot inside the loops.
        if registers.len() < SLOTS {
            return invariant!(false);
        }
        let now = *now;
        let mut paths = Paths::<V>::new(isa, &now, block, registers);
        match action {
            Action::Observe => payoff.observe(&now, &mut paths),
            Action::Pay(payments) => {
                // The paths that were dropped pay too.
                paths.count = BLOCK;
                for at in paths.positions() {
                    payoff.pay(&now, &paths, at).store(payments, at);
                }
            }
        }
    }
}
