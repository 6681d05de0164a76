//! Euler's scheme on V, floored at zero.

use super::{Move, Stepper, VarianceStep};
use crate::Heston;
use crate::lanes::Lanes;

pub(super) struct Euler;

impl Stepper for Euler {
    #[inline(always)]
    fn step<V: Lanes>(&mut self, constants: &VarianceStep, v: V, dw: V) -> Move<V> {
        let Heston { kappa, theta, gamma, .. } = constants.heston;
        let noise = v.sqrt() * dw;
        let variance = v - (v - theta) * (kappa * constants.tau) + noise * gamma;
        Move { variance: variance.at_least(0.0), noise }
    }
}
