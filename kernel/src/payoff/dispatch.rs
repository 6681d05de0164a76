//! Turns a generic [`Payoff`] into an object, so that one engine serves every book.

use super::{Block, Moment, Paths, Payoff, Slots};
use crate::lanes::{Column, Lanes, Real};
use crate::simd::{Loop, Simd};

/// Any [`Payoff`], as a trait object for [`Contract::Custom`](crate::Contract::Custom).
pub trait CustomPayoff: Object {}

impl<P: Payoff> CustomPayoff for P {}

/// It cannot be named outside the crate, which seals [`CustomPayoff`].
pub trait Object: Sync {
    fn last_date(&self) -> f64;
    fn date_after(&self, after: f64) -> Option<f64>;
    fn watches_every_step(&self) -> bool;
    fn visit_f64(&self, simd: Simd, visit: Visit<'_, f64>);
    fn visit_f32(&self, simd: Simd, visit: Visit<'_, f32>);
}

impl<P: Payoff> Object for P {
    fn last_date(&self) -> f64 {
        self.expiry()
    }
    fn date_after(&self, after: f64) -> Option<f64> {
        self.next_date(after).filter(|&date| date > after)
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

/// Picks the method of a precision.
pub(crate) trait Dispatch: Real {
    fn visit(payoff: &dyn CustomPayoff, simd: Simd, visit: Visit<'_, Self>);
}

impl Dispatch for f64 {
    fn visit(payoff: &dyn CustomPayoff, simd: Simd, visit: Visit<'_, Self>) {
        payoff.visit_f64(simd, visit);
    }
}

impl Dispatch for f32 {
    fn visit(payoff: &dyn CustomPayoff, simd: Simd, visit: Visit<'_, Self>) {
        payoff.visit_f32(simd, visit);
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
    pub(crate) slots: &'a mut Slots<R>,
    pub(crate) registers: &'a mut [Column<R>],
    pub(crate) action: Action<'a, R>,
}

impl<R: Real, P: Payoff> Loop<R> for (&P, Visit<'_, R>) {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes<Real = R>>(self, isa: V::Isa) {
        let (payoff, Visit { now, block, slots, registers, action }) = self;
        let now = *now;
        let mut paths =
            Paths::<V> { isa, origin: now.origin, floor: now.floor, block, slots, registers };
        match action {
            Action::Observe => payoff.observe(&now, &mut paths),
            Action::Pay(payments) => {
                for at in paths.positions() {
                    payoff.pay(&now, &paths, at).store(payments, at);
                }
            }
        }
    }
}
