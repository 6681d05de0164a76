//! One calibration and one pricing, on one thread, so that runs can be timed and spread over cores.

use std::time::Instant;

use hslv_kernel::internals::raw_mean;
use hslv_kernel::{
    self as kernel, CalibrationOptions, Carry, Contract, European, LocalVol, Pricer, Quantity,
    Simd, Tally, Trade,
};

use super::variant::Form;
use crate::calibrate::particles::{VolSpan, local_vol_table};
use crate::market::surface::Surface;
use hslv_kernel::{At, Dynamics, Heston, Lanes, Moment, OptionType, Paths, Payoff};

type Result<T> = std::result::Result<T, kernel::Error>;

/// `None` if the paths overflowed: that is a finding about the scheme, and no error.
pub(super) fn if_finite<T>(result: Result<T>) -> crate::failure::Result<Option<T>> {
    match result {
        Err(kernel::Error::NotFinite) => Ok(None),
        other => Ok(Some(other?)),
    }
}

/// A market's local volatility on even steps, which many runs share.
pub(super) struct Grid {
    times: Vec<f64>,
    nodes: Vec<f32>,
    vols: Vec<f32>,
}

impl Grid {
    pub fn new(market: &Surface, form: Form, horizon: f64, steps: usize) -> Self {
        let (surface, span) = match form {
            Form::AsPrinted => (market.clone().finite_difference(), VolSpan::Start),
            _ => (market.clone(), VolSpan::Step),
        };
        let times = even_times(horizon, steps);
        let (nodes, vols) = local_vol_table(&surface, &times, span);
        Self { times, nodes, vols }
    }

    /// For unit leverage, where the volatility only sets a scale.
    pub fn flat(heston: &Heston, horizon: f64, steps: usize) -> Self {
        let vols = vec![heston.theta.sqrt() as f32; steps];
        Self { times: even_times(horizon, steps), nodes: vec![0.0], vols }
    }

    /// The model file, and the seconds that it took.
    pub fn calibrate(
        &self,
        dynamics: Dynamics,
        options: CalibrationOptions<'_>,
        simd: Simd,
    ) -> Result<(Vec<u8>, f64)> {
        let (start, carry) = (Instant::now(), [Carry { time: 1.0, rate: 0.0, dividend: 0.0 }]);
        let table = LocalVol::new(&self.times, &self.nodes, &self.vols)?;
        let job = kernel::Calibration::new(1.0, &carry, table, dynamics, options)?;
        let mut file = vec![0; job.model_bytes()];
        job.run(simd, &mut vec![0; job.workspace_bytes()], &mut file)?;
        Ok((file, start.elapsed().as_secs_f64()))
    }
}

fn even_times(horizon: f64, steps: usize) -> Vec<f64> {
    (1..=steps).map(|step| horizon * (step as f64 / steps as f64)).collect()
}

/// Calls `work` with a pricer of the book, and memory for it.
pub(super) fn with_pricer<T>(
    file: &[u8],
    book: &[Trade<'_>],
    seed: u64,
    work: impl FnOnce(&Pricer<'_>, &mut [u8]) -> Result<T>,
) -> Result<T> {
    let (model, mut options) = (kernel::Model::parse(file)?, kernel::PricingOptions::default());
    // The paper's paths are independent, and the errors of its figures assume so.
    (options.seed, options.sampling) = (seed, kernel::Sampling::Random);
    let mut plan = vec![0; Pricer::plan_bytes(&model, book)?];
    let pricer = Pricer::new(model, book, options, &mut plan)?;
    work(&pricer, &mut vec![0; pricer.scratch_bytes()])
}

pub(super) fn out_of_the_money(strike: f64, expiry: f64) -> Trade<'static> {
    let option = if strike < 1.0 { OptionType::Put } else { OptionType::Call };
    Trade::new(Contract::European(European { option, strike, expiry }))
}

/// What fresh paths give at the horizon.
pub(super) struct Prices {
    /// The out-of-the-money option at each strike.
    pub options: Vec<f64>,
    pub mean_spot: f64,
    pub mean_variance: f64,
}

impl Prices {
    pub fn new(
        file: &[u8],
        strikes: &[f64],
        expiry: f64,
        options: &CalibrationOptions<'_>,
        simd: Simd,
    ) -> Result<Self> {
        let states = [false, true].map(|variance| State { expiry, variance });
        let means = states.iter().map(|state| Trade::new(Contract::Custom(state)));
        let book =
            Vec::from_iter(means.chain(strikes.iter().map(|&k| out_of_the_money(k, expiry))));
        with_pricer(file, &book, options.seed, |pricer, scratch| {
            let mut tallies = vec![Tally::default(); pricer.tallies()];
            pricer.run(0..options.paths, simd, scratch, &mut tallies)?;
            let value = |trade| Ok(pricer.estimate(trade, Quantity::Price, &tallies)?.value);
            let options = (states.len()..book.len()).map(value).collect::<Result<_>>()?;
            // A control would hide a drifting forward.
            let [mean_spot, mean_variance] = [0, 1].map(|state| raw_mean(&tallies[state]));
            Ok(Self { options, mean_spot, mean_variance })
        })
    }
}

/// Pays the spot or the variance.
struct State {
    expiry: f64,
    variance: bool,
}

impl Payoff for State {
    fn expiry(&self) -> f64 {
        self.expiry
    }

    #[inline(always)]
    fn pay<V: Lanes>(&self, _: &Moment, paths: &Paths<'_, V>, at: At) -> V {
        if self.variance { paths.variance(at) } else { paths.spot(at) }
    }
}
