//! Whether the simulated asset keeps its forward. Hedging gains assume so, and hide it if not.

use hslv_kernel::{Estimate, OptionType};

use crate::model::Model;
use crate::remedy::{Message, Setting};
use crate::trade::contract::Trade;

/// The forward is checked at these shares of the horizon.
const EXPIRIES: [f64; 3] = [0.1, 0.4, 1.0];
/// A miss is too large if it is over this, beyond so many standard errors.
const POOR_FORWARD: f64 = 0.001;
const ERRORS: f64 = 3.0;
/// Options are struck this far out of the money, because others are priced by parity. It bounds
/// the error that this brings.
const GAP: f64 = 1e-5;

/// The asset's plain mean over its forward, less 1.
#[derive(Clone, Copy)]
pub(super) struct Drift {
    expiry: f64,
    pub miss: f64,
    pub std_error: f64,
}

/// Ends of the model's steps, so that the paths are those of its other options.
fn expiries(model: &Model) -> [f64; EXPIRIES.len()] {
    let times = model.times();
    EXPIRIES.map(|share| times[times.partition_point(|&time| time < share * model.horizon())])
}

/// A call and a put at the forward, whose difference pays the asset.
pub(super) fn trades(model: &Model) -> impl Iterator<Item = Trade> {
    expiries(model).into_iter().flat_map(|expiry| {
        let forward = model.view().forward(expiry);
        [(OptionType::Call, 1.0 + GAP), (OptionType::Put, 1.0 - GAP)]
            .map(|(option, share)| Trade::european(option, share * forward, expiry))
    })
}

impl Drift {
    /// From the plain means of the [`trades`] over some paths, in units of the forward.
    pub fn all(model: &Model, means: &[Estimate], paths: u64) -> Vec<Self> {
        let drift = |(expiry, [call, put]): (f64, &[Estimate; 2])| {
            // No path pays both, so their covariance on independent paths is −call × put. Sobol points leave
            // less, and never more than the product of their errors.
            let overlap =
                2.0 * (call.value * put.value / paths as f64).min(call.std_error * put.std_error);
            let variance = call.std_error.powi(2) + put.std_error.powi(2) + overlap;
            Self { expiry, miss: call.value - put.value, std_error: variance.sqrt() }
        };
        expiries(model).into_iter().zip(means.as_chunks().0).map(drift).collect()
    }

    /// What to say if the miss is too large.
    pub fn complaint(&self, model: &Model) -> Option<Message> {
        let Self { expiry, miss, std_error } = *self;
        (miss.abs() > POOR_FORWARD + ERRORS * std_error).then(|| {
            Message::new(format!(
                "the simulated asset drifts from its forward, by {:+.0} ± {:.0} bp at expiry \
                 {expiry:.4}, which hedged prices hide",
                miss * 1e4,
                std_error * 1e4
            ))
            .remedy(Setting::StepsPerYear.raise())
            .remedy(model.less_mixing())
        })
    }
}
