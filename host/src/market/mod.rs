//! What a model is calibrated to.

pub(crate) mod curve;
pub(crate) mod date;
pub(crate) mod dividends;
pub(crate) mod heston;
pub(crate) mod pure;
pub(crate) mod quote;
pub(crate) mod surface;
pub(crate) mod underlying;

use crate::failure::{Failure, Result};
use crate::remedy::{Message, Setting};
use crate::run::Run;
use hslv_kernel::Heston;
use pure::Expiry;
use quote::{Quote, Quotes};
use surface::Surface;
use underlying::Underlying;

/// The horizon of a market without quotes, unless one is given.
const DEFAULT_HORIZON: f64 = 5.0;
/// Such a market is checked at these shares of the horizon,
const PROBE_EXPIRIES: [f64; 5] = [0.05, 0.1, 0.2, 0.4, 1.0];
/// and this many standard deviations from the forward.
const PROBE_DEVIATIONS: [f64; 7] = [-2.0, -1.25, -0.5, 0.0, 0.5, 1.25, 2.0];

/// The European prices that a model must reproduce.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Market {
    /// Quoted options, to which a local volatility is fitted.
    Quotes(Quotes),
    /// The prices of a Heston model.
    Heston(Underlying, Heston),
    /// One implied volatility at every strike and expiry.
    Flat(Underlying, f64),
}

/// A market as a surface, with the quotes that a model of it is checked on.
pub(crate) struct Target {
    pub surface: Surface,
    pub quotes: Vec<Quote>,
    /// Those that the surface was fitted to, with cash dividends taken out.
    pub pure_quotes: Vec<Quote>,
    pub warnings: Vec<String>,
}

impl Market {
    /// The record of where it came from.
    pub(crate) fn run(&self) -> Run {
        let (asset, name, value) = match self {
            Self::Quotes(quotes) => return quotes.run(),
            Self::Heston(asset, heston) => (asset, "market_heston", serde_json::json!(heston)),
            Self::Flat(asset, vol) => (asset, "market_vol", (*vol).into()),
        };
        let mut run = asset.run();
        run.set(name, value);
        run
    }

    /// The spot, the date and the curves.
    pub fn underlying(&self) -> &Underlying {
        match self {
            Self::Quotes(quotes) => &quotes.underlying,
            Self::Heston(underlying, _) | Self::Flat(underlying, _) => underlying,
        }
    }

    pub(crate) fn default_horizon(&self) -> f64 {
        let Self::Quotes(quotes) = self else { return DEFAULT_HORIZON };
        quotes.horizon().unwrap_or(DEFAULT_HORIZON)
    }

    pub(crate) fn target(&self, horizon: f64) -> Result<Target> {
        self.underlying().check_dividends()?;
        let surface = match self {
            Self::Quotes(Quotes { quotes, underlying, .. }) => {
                let pure = |quote: &Quote| Expiry::of(underlying, quote).pure(quote);
                let pure_quotes: Vec<Quote> = quotes.iter().filter_map(pure).collect();
                let (surface, mut warnings) = Surface::fit(&pure_quotes)?;
                if let Some(Quote { strike, expiry, .. }) =
                    quotes.iter().find(|q| pure(q).is_none())
                {
                    let fewer = Setting::CashDividends.lower().saying("list {} past their expiry");
                    warnings.push(Message::new(format!(
                        "{} quotes are not fitted, first strike {strike}, expiry {expiry:.4}: their \
                         prices need the asset to fall below the value of the dividends still to \
                         come",
                        quotes.len() - pure_quotes.len()
                    )).remedy(fewer).into());
                }
                let last = self.default_horizon();
                if horizon > 1.01 * last {
                    warnings.push(format!(
                        "the last quote expires at {last:.4} years; from there to the horizon of \
                         {horizon} the volatility is extrapolated"
                    ));
                }
                return Ok(Target { surface, quotes: quotes.clone(), pure_quotes, warnings });
            }
            Self::Heston(_, heston) => {
                heston
                    .validate()
                    .map_err(|error| Failure::from(error).in_part("the market's Heston"))?;
                Surface::heston(*heston, horizon)
            }
            Self::Flat(_, vol) if (0.001..=5.0).contains(vol) => Surface::flat(*vol),
            Self::Flat(_, vol) => {
                return Err(Failure::input(format!(
                    "the market volatility is {vol}, but must be a decimal between 0.001 and 5; \
                     write 25% as 0.25"
                )));
            }
        };
        let quotes = self.probes(&surface, horizon);
        Ok(Target { quotes, pure_quotes: Vec::new(), surface, warnings: Vec::new() })
    }

    /// Stand-ins for quotes, so that the fit to a formula is checked too.
    fn probes(&self, surface: &Surface, horizon: f64) -> Vec<Quote> {
        let smile = |share: f64| {
            let expiry = share * horizon;
            let (forward, deviation) =
                (self.underlying().forward(expiry), surface.atm_deviation(expiry));
            let asset = Expiry::new(self.underlying(), expiry);
            let strikes = PROBE_DEVIATIONS.map(|distance| asset.level(distance * deviation));
            let vols = asset.implied_vols(surface, &strikes);
            strikes.into_iter().zip(vols).filter_map(move |(strike, vol)| {
                Some(Quote {
                    expiry,
                    strike,
                    forward,
                    market_vol: vol?,
                    bid_vol: None,
                    ask_vol: None,
                })
            })
        };
        PROBE_EXPIRIES.into_iter().flat_map(smile).collect()
    }
}
