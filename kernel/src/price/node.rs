//! What is worked out at a date on which some trade needs attention.

use super::Pricer;
use super::ex_dates::{ExDates, drift};
use super::scenario::Scenario;
use super::timeline::{Step, variance_at};
use crate::dividend::AssetMap;
use crate::payoff::{Moment, Spread};

/// The end of a step, as the payoffs and their hedges see it.
pub(super) struct Node {
    pub moment: Moment,
    /// A rough variance of x.
    pub variance: f64,
    /// E[V].
    pub mean_variance: f64,
}

impl Node {
    #[inline(never)]
    pub fn new(
        pricer: &Pricer<'_>,
        step: &Step,
        scenario: &Scenario<'_>,
        ex_dates: &mut ExDates,
    ) -> Self {
        let (model, time) = (&pricer.model, step.end);
        let heston = model.step_dynamics(step.slice).mixed();
        let (AssetMap { scale: origin, floor: cum_floor }, floor) = ex_dates.at(model, time);
        let variance = variance_at(model, time);
        let moment = Moment {
            time,
            elapsed: step.tau(),
            discount: model.discount(time),
            forward: origin * scenario.growth + floor,
            origin,
            floor,
            cum_floor,
            carry: drift(model, time) - drift(model, step.start),
            anchor: pricer.hedged.then(|| pricer.anchor(origin, floor)),
            spot_vol_covariance: heston.rho * heston.gamma,
            smoothing: scenario.smoothing.map(|bump| Spread { years: time, variance, bump }),
            given: false,
            resumed: false,
            replayed: false,
        };
        Self { moment, variance, mean_variance: heston.mean_variance(time) }
    }
}
