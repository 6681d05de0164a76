//! What is worked out at a date on which some trade has an event.

use super::Pricer;
use super::ex_dates::ExDates;
use super::scenario::Scenario;
use super::timeline::PathStep;
use crate::dividend::AssetMap;
use crate::payoff::Moment;

/// The end of a step, as the payoffs and their hedges see it.
pub(super) struct StepEnd {
    pub moment: Moment,
    /// A rough variance of x.
    pub variance: f64,
    /// E[V].
    pub mean_variance: f64,
}

impl StepEnd {
    #[inline(never)]
    pub fn new(
        pricer: &Pricer<'_>,
        step: &PathStep,
        scenario: &Scenario<'_>,
        ex_dates: &mut ExDates,
    ) -> Self {
        let (model, time) = (&pricer.model, step.end);
        let heston = model.step_dynamics(step.slice).mixed();
        let (AssetMap { scale: origin, floor: cum_floor }, floor) = ex_dates.at(model, time);
        let variance = model.rough_variance(time);
        let moment = Moment {
            time,
            date: step.date,
            elapsed: step.tau(),
            discount: model.discount(time),
            forward: origin * scenario.growth + floor,
            origin,
            floor,
            cum_floor,
            carry: model.drift(time) - model.drift(step.start),
            anchor: pricer.hedged.then(|| pricer.anchor(origin, floor)),
            spot_vol_covariance: heston.rho * heston.gamma,
            given: false,
        };
        Self { moment, variance, mean_variance: heston.mean_variance(time) }
    }
}
