//! Euler's scheme on V, floored at zero.

use super::{Columns, VarianceStep};
use crate::heston::Heston;
use crate::lanes::{Lanes, first_positions};
use crate::random::Draws;

#[inline(always)]
pub(super) fn advance<V: Lanes>(
    isa: V::Isa,
    constants: &VarianceStep,
    draws: &Draws,
    columns: &mut Columns<'_, V::Real>,
) {
    let Heston { kappa, theta, gamma, .. } = constants.heston;
    for at in first_positions::<V>(columns.live.count) {
        let v = V::load(isa, columns.before, at);
        let noise = v.sqrt() * (V::convert(isa, &draws.variance, at) * constants.root_tau);
        let variance = v - (v - theta) * (kappa * constants.tau) + noise * gamma;
        variance.at_least(0.0).store(columns.after, at);
        noise.store(columns.noise, at);
    }
}
