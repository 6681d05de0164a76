//! Whether prices are American, and the forwards and rates that they show if so.
//!
//! Early exercise bends call − put, which for European options is a line in the strike. The
//! premiums depend on the forwards and the forwards on the premiums, so both are found in turn.

use super::carry::{Carry, note_zero};
use super::early_exercise::Lattice;
use super::parity::Parity;
use crate::failure::{Failure, Result};
use crate::input::quotes::conventions::settlement;
use crate::input::quotes::entry::{Entry, Listing, Log};
use crate::input::quotes::options::{Exercise, MarketOptions};
use crate::market::curve::Curve;
use crate::market::underlying::Underlying;
use crate::remedy::Setting;

/// The most strikes of an expiry that are used for its forward.
const SAMPLE: usize = 16;
const WIDE_SAMPLE: usize = 64;
/// A strike is used while its cheaper option is worth this share of the one at the money.
const WORTH: f64 = 0.03;
/// So many rounds show the style, and so many more are given to the forwards.
const FIRST_ROUNDS: usize = 3;
const ROUNDS: usize = 40;
/// The rounds end when no forward or discount factor moves by more than this share.
const SETTLED: f64 = 2e-6;
/// The share of a premium that is in doubt, since the market's dynamics are not known.
const DOUBT: f64 = 0.1;
/// One style is the market's if the other leaves this many times its misses,
const BETTER: f64 = 1.5;
/// and the logarithm of the likelihood ratio is this large.
const SURE: f64 = 3.0;
/// A rate is inferred only if the premiums explain all but this share of the bend,
const UNEXPLAINED: f64 = 0.05;
/// and its standard error is below this.
const RATE_ERROR: f64 = 0.005;
/// Up to this many years a rate of 5% moves a volatility by a quarter of a percent of itself.
const SHORT: f64 = 0.05;
const KEEPS_PARITY: (Exercise, &str) =
    (Exercise::European, "since their prices keep put-call parity");
const UNKNOWN: (Exercise, &str) = (
    Exercise::European,
    "since nothing shows otherwise, though those on US stocks and ETFs are not",
);

/// The asset, and for American prices the one under which they are exercised.
pub(crate) fn underlying(
    listing: &Listing,
    carry: &Carry,
    options: &MarketOptions,
    log: &mut Log,
) -> Result<(Underlying, Option<Underlying>)> {
    let raw = Parity::all(&listing.entries);
    let setting = Setting::Exercise;
    let told = format!("as {setting} says");
    let stated = options.exercise.map(|style| (style, told.as_str()));
    let stated = stated.or_else(|| settlement::stated_exercise(listing));
    let custom = settlement::customary_exercise(listing);
    let mut fitted = None;
    let (style, reason) = match (stated, custom) {
        (Some(known), _) | (None, Some(known @ (Exercise::European, _))) => known,
        _ if is_exact(&listing.entries) => KEEPS_PARITY,
        (None, custom) => {
            fitted = Fit::new(listing, carry).ok();
            let shown = fitted.as_ref().and_then(|fit| {
                let plain = || custom.is_some() && carry.rate.is_none() && fit.is_plain();
                let shown = fit.shown(carry).or_else(|| fit.widened(listing).shown(carry));
                shown.or_else(|| plain().then_some(KEEPS_PARITY))
            });
            shown.or(custom).unwrap_or(UNKNOWN)
        }
    };
    if style == Exercise::European {
        log.note(format!("the options are taken for European, {reason} ({setting})"));
        return Ok((carry.fit(&raw, log)?, None));
    }
    log.note(format!(
        "the options are taken for American, {reason} ({setting}); the value of early exercise is \
         taken out of their prices"
    ));
    let mut fit =
        fitted.map_or_else(|| Fit::new(listing, carry), Ok)?.refined(listing, carry, ROUNDS)?;
    let mut carry = carry.clone();
    if carry.rate.is_none() && !raw.is_empty() && !fit.shows_rate() {
        if listing.entries.iter().any(|entry| entry.expiry > SHORT) {
            return Err(Failure::input(format!(
                "the interest rate is ambiguous: the options are American, {reason}, and early \
                 exercise hides it from put-call parity"
            ))
            .remedy(Setting::Rate.give())
            .remedy(setting.to("european").saying("{} if they are not")));
        }
        note_zero("the interest rate", Setting::Rate, log);
        carry.rate = Some(Curve::default());
        fit = Fit::new(listing, &carry)?.refined(listing, &carry, ROUNDS)?;
    }
    let asset = carry.fit(&fit.parities(DOUBT), log)?;
    if asset.cash_dividends.is_empty() && !listing.futures {
        log.advise(
            "dividends are taken to be paid evenly",
            Setting::CashDividends.give().saying("{} gives their dates"),
        );
    }
    let exercised = steady(&asset)?;
    Ok((asset, Some(exercised)))
}

/// Whether call − put is a line to eight digits at several strikes of several expiries, as in
/// prices from a formula. Those need no lattice.
fn is_exact(entries: &[Entry]) -> bool {
    let smiles = entries.chunk_by(|a, b| a.expiry == b.expiry);
    let full: Vec<_> = smiles.filter(|smile| sample(smile, SAMPLE, WORTH).len() > 4).collect();
    full.len() > 1 && full.iter().all(|smile| Parity::miss(smile, None) < 1e-8 * smile[0].strike)
}

/// A spot that was taken a moment after the options makes a huge yield up to an expiry that is
/// days away, on which nobody exercises. This is the asset without that yield.
fn steady(asset: &Underlying) -> Result<Underlying> {
    let times: Vec<f64> = asset.dividend.pillars().collect();
    if times[0] > SHORT {
        return Ok(asset.clone());
    }
    let jump = asset.dividend.zero_rate(times[0]) * times[0];
    let later = |&time: &f64| (time, asset.dividend.zero_rate(time) - jump / time);
    let dividend = Curve::from_zero_rates(&times.iter().map(later).collect::<Vec<_>>())?;
    Ok(Underlying { spot: asset.spot * libm::exp(-jump), dividend, ..asset.clone() })
}

/// A put and a call at one strike, with the premium in each.
#[derive(Clone)]
struct Strike<'a> {
    options: [&'a Entry; 2],
    premiums: [f64; 2],
}

/// Some strikes of each expiry, with premiums that agree with the forwards which they leave.
#[derive(Clone)]
struct Fit<'a> {
    smiles: Vec<Vec<Strike<'a>>>,
    /// What the prices give if they are European.
    plain: Underlying,
    /// The asset under which the premiums are found.
    exercised: Underlying,
    settled: bool,
}

impl<'a> Fit<'a> {
    fn new(listing: &'a Listing, carry: &Carry) -> Result<Self> {
        let smiles = samples(listing, SAMPLE, WORTH);
        let plain = carry.fit(&Parity::all(&listing.entries), &mut Log::default())?;
        let fit = Self { smiles, exercised: steady(&plain)?, plain, settled: false };
        fit.refined(listing, carry, FIRST_ROUNDS)
    }

    fn refined(mut self, listing: &Listing, carry: &Carry, rounds: usize) -> Result<Self> {
        for _ in 0..rounds {
            if self.settled {
                break;
            }
            self.improve(listing.futures);
            let next = steady(&carry.fit(&self.parities(DOUBT), &mut Log::default())?)?;
            let last = std::mem::replace(&mut self.exercised, next);
            self.settled = self.smiles.iter().map(|smile| smile[0].options[0].expiry).all(|time| {
                let moves = [Underlying::forward, Underlying::discount];
                moves
                    .iter()
                    .all(|of| (of(&self.exercised, time) / of(&last, time) - 1.0).abs() < SETTLED)
            });
        }
        Ok(self)
    }

    /// The European prices of each expiry, with a `share` of the premiums taken out, and the
    /// spreads widened by a `doubt` about them.
    fn prices(&self, share: f64, doubt: f64) -> impl Iterator<Item = Vec<Entry>> {
        let european = move |(entry, premium): (&Entry, f64)| {
            let mid = entry.mid.unwrap_or(0.0) - share * premium;
            let half = entry.spread() / 2.0 + doubt * premium;
            Entry { bid: Some(mid - half), mid: Some(mid), ask: Some(mid + half), ..entry.clone() }
        };
        self.smiles.iter().map(move |smile| {
            smile.iter().flat_map(|s| s.options.into_iter().zip(s.premiums)).map(european).collect()
        })
    }

    fn parities(&self, doubt: f64) -> Vec<Parity> {
        self.prices(1.0, doubt).filter_map(|smile| Parity::of(&smile)).collect()
    }

    /// How far call − put lies off a line as European and as American prices, and in how many
    /// degrees of freedom. The slope is the `rate`'s discount factor, or else the best.
    fn misses(&self, rate: Option<&Curve>) -> ([f64; 2], f64) {
        let spare =
            |smile: &Vec<Strike>| smile.len().saturating_sub(1 + usize::from(rate.is_none()));
        let total = |share| {
            let misses = self.prices(share, 0.0).map(|smile| Parity::miss(&smile, rate));
            let counted = misses.zip(&self.smiles).map(|(miss, smile)| miss * spare(smile) as f64);
            counted.sum::<f64>() + 1e-9 * self.plain.spot
        };
        ([total(0.0), total(1.0)], self.smiles.iter().map(spare).sum::<usize>() as f64)
    }

    /// The style that the prices show, if they do.
    fn shown(&self, carry: &Carry) -> Option<(Exercise, &'static str)> {
        let better = |rate, least: f64| {
            let ([european, american], freedom) = self.misses(rate);
            let evidence = libm::log(european / american);
            (evidence.abs() > libm::log(least) && freedom * evidence.abs() > SURE)
                .then_some(evidence)
        };
        // A rate that is given may be wrong, so the slope counts only where it is beyond doubt.
        let evidence =
            better(None, BETTER).or_else(|| better(Some(carry.rate.as_ref()?), 2.0 * BETTER));
        let american = (Exercise::American, "since their prices bend put-call parity");
        Some(if evidence? > 0.0 { american } else { KEEPS_PARITY })
    }

    /// With more strikes, and all the way into the money, where the bend stands out of the noise.
    fn widened(&self, listing: &'a Listing) -> Self {
        let mut fit = Self { smiles: samples(listing, WIDE_SAMPLE, 0.0), ..self.clone() };
        (0..2).for_each(|_| fit.improve(listing.futures));
        fit
    }

    fn improve(&mut self, futures: bool) {
        for smile in &mut self.smiles {
            let lattice = Lattice::new(&self.exercised, smile[0].options[0].expiry, futures);
            smile.iter_mut().for_each(|strike| strike.improve(&lattice, self.exercised.spot));
        }
    }

    /// Whether the prices, taken for European, give a sure and likely rate and yield. Early
    /// exercise pulls both down by about the rate, or the yield if that is larger.
    fn is_plain(&self) -> bool {
        let Some(last) = self.smiles.last().map(|smile| smile[0].options[0].expiry) else {
            return false;
        };
        let parities: Vec<_> =
            self.prices(0.0, 0.0).filter_map(|smile| Parity::of(&smile)).collect();
        let few = self.smiles.iter().all(|smile| smile.len() < 4);
        (few || parities.iter().any(|parity| parity.rate_error() < RATE_ERROR))
            && [&self.plain.rate, &self.plain.dividend].iter().all(|c| c.zero_rate(last) > -0.003)
    }

    /// Whether the rate that parity gives without the premiums can be trusted.
    fn shows_rate(&self) -> bool {
        let ([european, american], freedom) = self.misses(None);
        // The premiums' slope in the strike, a year, is what they do to the rate.
        let slight = self.smiles.iter().all(|smile| {
            let [first, last] = [&smile[0], &smile[smile.len() - 1]];
            let net = |strike: &Strike| strike.premiums[0] - strike.premiums[1];
            let width = last.options[0].strike - first.options[0].strike;
            (net(last) - net(first)).abs() <= RATE_ERROR * width * first.options[0].expiry
        });
        let explained = freedom >= 3.0 && american < UNEXPLAINED * european;
        self.settled
            && (slight || explained)
            && self.parities(0.0).iter().any(|parity| parity.rate_error() < RATE_ERROR)
    }
}

fn samples(listing: &Listing, most: usize, worth: f64) -> Vec<Vec<Strike<'_>>> {
    let smiles = listing.entries.chunk_by(|a, b| a.expiry == b.expiry);
    smiles.map(|smile| sample(smile, most, worth)).filter(|smile| !smile.is_empty()).collect()
}

/// Strikes with a sound put and call, spread evenly over those that are `worth` enough.
fn sample(smile: &[Entry], most: usize, worth: f64) -> Vec<Strike<'_>> {
    let sound: Vec<&Entry> = smile.iter().filter(|entry| entry.fault.is_none()).collect();
    let pairs = sound.chunk_by(|a, b| a.strike == b.strike).filter_map(|same| same.try_into().ok());
    let mut pairs: Vec<[&Entry; 2]> = pairs.collect();
    let cheaper = |pair: &[&Entry; 2]| pair[0].mid.unwrap_or(0.0).min(pair[1].mid.unwrap_or(0.0));
    let mut values: Vec<f64> = pairs.iter().map(cheaper).collect();
    values.sort_by(|a, b| b.total_cmp(a));
    // Not the very dearest, which may be stale.
    let Some(at_the_money) = values.get(2).or(values.last()) else { return Vec::new() };
    let least = values.get(5).map_or(0.0, |sixth| sixth.min(worth * at_the_money));
    pairs.retain(|pair| cheaper(pair) >= least);
    let count = pairs.len().min(most);
    let nth = |nth: usize| pairs[(2 * nth + 1) * pairs.len() / (2 * count)];
    (0..count).map(|at| Strike { options: nth(at), premiums: [0.0; 2] }).collect()
}

impl Strike<'_> {
    /// Both premiums at the volatility of the option that is out of the money today, whose price
    /// early exercise hides least.
    fn improve(&mut self, lattice: &Lattice, spot: f64) {
        const SIGNS: [f64; 2] = [-1.0, 1.0];
        let strike = self.options[0].strike;
        let side = usize::from(strike >= spot);
        let price = self.options[side].mid.unwrap_or(0.0) - self.premiums[side];
        self.premiums = match lattice.implied_vol(SIGNS[side], strike, price) {
            Some(vol) => SIGNS.map(|sign| lattice.premium(sign, strike, vol)),
            None => self.premiums.map(|premium| premium / 2.0),
        };
    }
}
