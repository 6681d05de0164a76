//! The main job: from a market to a model, and the evidence that it fits.

mod drift;
mod fit;
mod grid;
mod mixing;
mod options;
pub(crate) mod particles;
mod record;
mod roughness;
pub(crate) mod steps;
mod touches;

use hslv_kernel::{Heston, InstructionSet};

use crate::error;
use crate::failure::Result;
use crate::market::quote::Quote;
use crate::market::{Market, Target, heston, pure};
use crate::model::Model;
use crate::model::recipe::Recipe;
use crate::price::PricingOptions;
use crate::remedy::Message;
use crate::run::Run;
pub use fit::{FittedQuote, Misses};
pub use mixing::FittedTrade;
pub use options::{CalibrationOptions, Dupire};

/// The check takes half as many paths as the calibration, within these bounds.
const CHECK_PATHS: (u64, u64) = (1 << 16, 1 << 22);
/// With more quotes than this, pricing them costs more than the paths, and it takes a quarter.
const MANY_QUOTES: usize = 2000;

/// A calibrated model, and how well it fits.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Calibration {
    /// The model.
    pub model: Model,
    /// The quotes in order of expiry and strike. A market without any gets a grid of them.
    pub quotes: Vec<FittedQuote>,
    /// The trades that the mixing was fitted to, in their order.
    pub fitted_trades: Vec<FittedTrade>,
    /// What a user of the model should know, such as arbitrage in the quotes or a poor fit.
    pub warnings: Vec<String>,
    /// If the Heston parameters were fitted to quotes, the root mean square of that fit's misses
    /// in volatility.
    pub heston_rms_error: Option<f64>,
    /// The simulated asset's plain mean over its forward, less 1, at the expiry where that is
    /// farthest from 0. Hedged prices do not show it. `None` without a check.
    pub forward_miss: Option<f64>,
    /// Its standard error.
    pub forward_miss_std_error: Option<f64>,
    /// The largest difference between this leverage and the grid's over double no-touches at a few
    /// expiries, as a fraction of the notional. `None` without a check, or if the grid made the model.
    pub touch_miss: Option<f64>,
    /// The path-steps at which Newton's method fell back on the closed form.
    pub newton_fallbacks: u64,
    /// The instruction set that was used.
    pub simd: InstructionSet,
    /// The wall time from the local-volatility table to the finished leverage.
    pub seconds: f64,
    /// What made it. [`Model::run`] has the same, but for the curves' files.
    pub run: Run,
}

/// Calibrates the leverage to a market.
pub fn calibrate(market: &Market, options: &CalibrationOptions) -> error::Result<Calibration> {
    let horizon = options.horizon.unwrap_or_else(|| market.default_horizon());
    options.validate(horizon)?;
    let options = &options.in_effect();
    let (mut calibration, mut warnings) =
        options.machine.install(|| unchecked(market, options, horizon))?;
    if options.check {
        let paths = options.paths / if calibration.quotes.len() > MANY_QUOTES { 4 } else { 2 };
        let fresh = PricingOptions {
            paths: Some(paths.clamp(CHECK_PATHS.0, CHECK_PATHS.1)),
            seed: options.seed,
            machine: options.machine.clone(),
            ..PricingOptions::default()
        };
        let (drift, misses) = fit::check(&calibration.model, &mut calibration.quotes, &fresh)?;
        (calibration.forward_miss, calibration.forward_miss_std_error) =
            drift.map(|drift| (drift.miss, drift.std_error)).unzip();
        warnings.extend(misses);
        let machine = &options.machine;
        let (miss, warning) = machine.install(|| touches::check(&calibration.model, machine))?;
        calibration.touch_miss = miss;
        warnings.extend(warning);
    }
    calibration.model = calibration.model.with_poor_fit(&warnings)?;
    calibration.warnings = warnings.into_iter().map(String::from).collect();
    Ok(calibration)
}

fn unchecked(
    market: &Market,
    options: &CalibrationOptions,
    horizon: f64,
) -> Result<(Calibration, Vec<Message>)> {
    let expiries = mixing::expiries(options, horizon)?;
    let Target { surface, quotes, pure_quotes, warnings } = market.target(horizon)?;
    let mut warnings = Vec::from_iter(warnings.into_iter().map(Message::from));
    let (heston, heston_rms_error) = variance_process(market, options, &pure_quotes);
    let dynamics = options.dynamics(heston)?;
    let fitted = quotes.iter().zip(pure::quote_vols(market.underlying(), &surface, &quotes));
    let quotes: Vec<_> = fitted.map(|(&quote, vol)| FittedQuote::new(quote, vol)).collect();
    warnings.extend(fit::poor_surface(&surface, &quotes));

    let surface = match options.dupire {
        Dupire::Fitted => surface,
        Dupire::FiniteDifference => surface.finite_difference(),
    };
    let CalibrationOptions { engine, paths, seed, bins, .. } = *options;
    let (underlying, mixing) = (market.underlying().clone(), options.mixing_terms());
    let mut recipe = Recipe {
        underlying,
        surface,
        engine,
        paths,
        seed,
        bins,
        mixing,
        doubles_nodes: false,
        poor_fit: Vec::new(),
        strikes: Recipe::strikes_of(market),
        run: None,
    };
    let mut options = options.clone();
    let fit = || mixing::Fit::new(&recipe, dynamics, &expiries, &options, horizon);
    let fit = (!expiries.is_empty()).then(fit).transpose()?;
    if let Some(fit) = &fit {
        options.mixing_curve = fit.curve();
        recipe.mixing = options.mixing_terms();
    }
    // A fitted curve is recorded in place of the mixing that the fit began with.
    let run = options.run(market, horizon);
    recipe.run = Some(record::for_model(&run).into());
    let times = steps::times(&options, &dynamics, &recipe, horizon)?;
    let leverage = recipe.calibrate(dynamics, &times, &options.machine)?;
    let model = Model::from_bytes(leverage.file)?;
    warnings.extend(model.bias_warning());
    let checked = fit.map(|fit| fit.check(&model, &options)).transpose()?;
    let (fitted_trades, missed) = checked.unwrap_or_default();
    warnings.extend(missed);
    let calibration = Calibration {
        fitted_trades,
        model,
        quotes,
        warnings: Vec::new(),
        heston_rms_error,
        touch_miss: None,
        forward_miss: None,
        forward_miss_std_error: None,
        newton_fallbacks: leverage.newton_fallbacks,
        simd: options.machine.backend()?.instruction_set(),
        seconds: leverage.seconds,
        run,
    };
    Ok((calibration, warnings))
}

/// The Heston parameters, and their miss if they are fitted to quotes.
fn variance_process(
    market: &Market,
    options: &CalibrationOptions,
    quotes: &[Quote],
) -> (Heston, Option<f64>) {
    match (options.heston, market) {
        (Some(heston), _) | (None, &Market::Heston(_, heston)) => (heston, None),
        (None, Market::Flat(_, vol)) => {
            (Heston { v0: vol * vol, kappa: 1.0, theta: vol * vol, gamma: 0.0, rho: 0.0 }, None)
        }
        (None, Market::Quotes(_)) => {
            let fit = heston::fit(quotes);
            (fit.heston, Some(fit.rms_error))
        }
    }
}
