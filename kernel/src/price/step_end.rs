//! The end of a step, as the payoffs see it.

use super::Pricer;
use super::ex_dates::ExDates;
use super::scenario::Scenario;
use super::timeline::PathStep;
use crate::dividend::AssetMap;
use crate::payoff::Moment;

/// It is worked out only on a date on which some trade has an event.
#[inline(never)]
pub(super) fn step_end(
    pricer: &Pricer<'_>,
    step: &PathStep,
    scenario: &Scenario<'_>,
    ex_dates: &mut ExDates,
) -> Moment {
    let (model, time) = (&pricer.model, step.end);
    let heston = model.step_dynamics(step.slice).mixed();
    let (rate, dividend) = model.carry_integrals(time);
    let (AssetMap { scale: origin, floor: cum_floor }, floor) =
        ex_dates.at(model, time, rate - dividend);
    Moment {
        time,
        date: step.date,
        elapsed: step.tau(),
        discount: libm::exp(-rate),
        forward: origin * scenario.growth + floor,
        origin,
        floor,
        cum_floor,
        carry: rate - dividend - model.drift(step.start),
        // Put-call parity needs the asset's mean, which under a quanto is not known.
        anchor: (pricer.hedged && model.quanto_drift() == 0.0)
            .then(|| pricer.anchor(origin, floor)),
        spot_vol_covariance: heston.rho * heston.gamma,
        given: false,
    }
}
