//! The spot and the curves: from the flags, the file's columns, and put-call parity.

use super::parity;
use super::parity::Parity;
use crate::failure::{Failure, Result};
use crate::input::quotes::entry::{Entry, Listing, Log, range, short};
use crate::input::quotes::options::MarketOptions;
use crate::input::quotes::rates::note_unit;
use crate::input::table::{Number, RateUnit, Unit};
use crate::market::curve::Curve;
use crate::market::date::Date;
use crate::market::dividends::Dividends;
use crate::market::underlying::Underlying;
use crate::numerics::median::median;
use crate::remedy::{Remedy, Setting};
use crate::text::{among, key, quoted};

/// What the flags and the file's columns say of the asset.
#[derive(Clone)]
pub(crate) struct Carry {
    spot: Option<f64>,
    date: Option<Date>,
    pub rate: Option<Curve>,
    dividend: Option<Curve>,
    cash: Dividends,
    /// Each expiry, with its forward if the file has one.
    expiries: Vec<(f64, Option<f64>)>,
    discounted: bool,
    currency: bool,
}

impl Carry {
    pub fn new(
        listing: &Listing,
        spot: Option<f64>,
        date: Option<Date>,
        options: &MarketOptions,
        log: &mut Log,
    ) -> Result<Self> {
        let (rate, dividend) = options.curves(date, log)?;
        let mut own = |given: Option<Curve>,
                       name: &str,
                       heading: &str,
                       value: fn(&Entry) -> Option<Number>| {
            if given.is_some() {
                return Ok(given);
            }
            let curve = column(listing, name, heading, value, options, log)
                .map_err(|error| error.in_field(name))?;
            curve.iter().for_each(|_| log.note(format!("{name} is the file's")));
            Ok::<_, Failure>(curve)
        };
        let rate = own(rate, "the interest rate", &listing.rate_name, |entry| {
            let percent = |discount| -100.0 * libm::log(discount) / entry.expiry;
            let implied =
                entry.market.discount.map(|d| Number { value: percent(d), percent: true });
            implied.or(entry.market.rate)
        })?;
        let cash = dividend.is_none() && options.rate_unit.is_none() && may_be_cash(listing);
        if cash && options.cash_dividends.is_none() {
            return Err(Failure::input(format!(
                "the column {} is ambiguous: it looks like an amount of cash",
                quoted(&listing.dividend_name)
            ))
            .remedy(Setting::CashDividends.give().saying("list such dividends with {}"))
            .remedy(Setting::Dividend.give().saying("give a yield with {}"))
            .remedy(Setting::RateUnit.give().saying("give its unit with {} if it is one")));
        }
        let dividend = if cash {
            None
        } else {
            own(dividend, "the dividend yield", &listing.dividend_name, |entry| {
                entry.market.dividend
            })?
        };
        let forward = |smile: &[Entry]| {
            (smile[0].expiry, median(smile.iter().filter_map(|entry| entry.market.forward)))
        };
        let expiries = listing.entries.chunk_by(|a, b| a.expiry == b.expiry).map(forward).collect();
        let (cash, discounted) = (options.dividends(date, log)?, !listing.undiscounted);
        let currency = listing.pair.is_some() || listing.entries.iter().any(|e| e.pillar.is_some());
        Ok(Self { spot, date, rate, dividend, cash, expiries, discounted, currency })
    }

    /// Whether the rate or the forwards are still to be found.
    pub fn is_open(&self) -> bool {
        let listed = self.expiries.iter().all(|expiry| expiry.1.is_some());
        self.rate.is_none() || !listed && (self.dividend.is_none() || self.spot.is_none())
    }

    /// The rates at which the spot and the yield give the file's forwards, as in FX.
    fn covered_rates(&self) -> Option<Vec<(f64, f64)>> {
        let (spot, dividend) =
            self.spot.zip(self.dividend.as_ref()).filter(|_| self.cash.is_empty())?;
        let rate = |&(time, forward): &(f64, Option<f64>)| {
            Some((time, dividend.zero_rate(time) + libm::log(forward? / spot) / time))
        };
        Some(self.expiries.iter().filter_map(rate).collect::<Vec<_>>())
            .filter(|rates| !rates.is_empty())
    }

    /// An asset whose curves give the forward that the file or parity shows at each expiry.
    pub fn fit(&self, parities: &[Parity], log: &mut Log) -> Result<Underlying> {
        check_sides(parities)?;
        let rate = match (&self.rate, parity::rates(parities).filter(|_| self.discounted)) {
            (Some(rate), _) => rate.clone(),
            (None, Some(rates)) => {
                log.note("the discount factors come from put-call parity");
                Curve::from_zero_rates(&rates)?
            }
            (None, None) => match self.covered_rates().filter(|_| self.currency) {
                Some(rates) => {
                    log.note("the domestic rate follows from the forwards and the foreign rate");
                    Curve::from_zero_rates(&rates)?
                }
                None => {
                    note_zero("the interest rate", Setting::Rate, log);
                    Curve::default()
                }
            },
        };
        let (dividend, cash_dividends) =
            (self.dividend.clone().unwrap_or_default(), self.cash.clone());
        let mut asset = Underlying {
            date: self.date,
            rate,
            dividend,
            cash_dividends,
            ..Underlying::new(f64::NAN)
        };
        let forward = |&(expiry, own): &(f64, Option<f64>)| {
            let found = parities.binary_search_by(|parity| parity.expiry.total_cmp(&expiry));
            let discount = if self.discounted { asset.discount(expiry) } else { 1.0 };
            let implied = found.ok().map(|at| parities[at].forward(discount)).filter(|&f| f > 0.0);
            Some((expiry, own.or(implied)?))
        };
        let forwards: Vec<_> = self.expiries.iter().filter_map(forward).collect();
        let listed = self.expiries.iter().filter(|expiry| expiry.1.is_some()).count();
        note_forwards(self.expiries.len(), forwards.len(), listed, self.dividend.is_some(), log);
        asset.spot = match (self.spot, forwards.first()) {
            (Some(spot), _) => spot,
            (None, Some(&(time, forward))) => {
                let carry = asset.dividend.zero_rate(time) - asset.rate.zero_rate(time);
                let spot = forward * libm::exp(carry * time) + asset.dividends_by(time);
                log.advise(
                    format!("the spot, {}, is the first forward less its carry", short(spot)),
                    Setting::Spot.give().saying("{} gives the true one"),
                );
                spot
            }
            (None, None) => {
                return Err(
                    Failure::input("the file does not give the spot").remedy(Setting::Spot.give())
                );
            }
        };
        asset.check_dividends()?;
        through(asset, &forwards)
    }
}

pub(super) fn check_sides(parities: &[Parity]) -> Result<()> {
    if median(parities.iter().filter_map(Parity::rough_discount)).is_some_and(|slope| slope < 0.0) {
        return Err(Failure::input(
            "the sides are ambiguous: what is read as calls gains on the puts as the strike \
                 rises",
        )
        .remedy(
            Setting::Column
                .to("call_bid=NUMBER and put_bid=NUMBER")
                .saying("name the columns with {} and so on"),
        ));
    }
    Ok(())
}

/// Sets the yield so that the asset has these (time, forward) pairs, if there are any.
fn through(mut asset: Underlying, forwards: &[(f64, f64)]) -> Result<Underlying> {
    let mut yields = Vec::new();
    for &(time, forward) in forwards {
        let growth = libm::log(forward / (asset.spot - asset.dividends_by(time)));
        if growth.abs() > 0.4 + 0.5 * time {
            return Err(Failure::input(format!(
                "the forward at {time:.4} years is {}, which is far from the spot of {}",
                short(forward),
                short(asset.spot)
            ))
            .remedy(Setting::Spot.check())
            .remedy(Remedy::words("the unit of the forwards or strikes")));
        }
        yields.push((time, asset.rate.zero_rate(time) - growth / time));
    }
    // The yield also discounts the cash dividends. Steps of this length cannot overshoot.
    for _ in 0..if yields.is_empty() { 0 } else { 200 } {
        asset.dividend = Curve::from_zero_rates(&yields)?;
        asset.check_dividends()?;
        let mut worst: f64 = 0.0;
        for ((_, own), &(time, forward)) in yields.iter_mut().zip(forwards) {
            let miss = libm::log(asset.forward(time) / forward);
            *own += miss / time * (1.0 - asset.dividends_by(time) / asset.spot);
            worst = worst.max(miss.abs());
        }
        if worst < 1e-13 {
            break;
        }
    }
    Ok(asset)
}

pub(super) fn note_zero(curve: &str, setting: Setting, log: &mut Log) {
    log.advise(format!("{curve} is taken to be zero"), setting.give().saying("{} gives one"));
}

fn note_forwards(expiries: usize, known: usize, listed: usize, dividend: bool, log: &mut Log) {
    let source = match listed {
        0 => "put-call parity",
        _ if listed == known => "the file",
        _ => "the file and put-call parity",
    };
    let replaced = if dividend { ", and replace the dividend yield" } else { "" };
    match known {
        0 if dividend => {}
        0 => note_zero("the dividend yield", Setting::Dividend, log),
        _ if known == expiries => log.note(format!("the forwards come from {source}{replaced}")),
        _ => log.note(format!(
            "{known} forwards of {expiries} come from {source}{replaced}; the rest follow from them"
        )),
    }
}

/// A plain `dividend` above 0.1, unless the rates beside it are percentages.
fn may_be_cash(listing: &Listing) -> bool {
    let markets = || listing.entries.iter().map(|entry| &entry.market);
    let bare = markets().filter_map(|market| market.dividend).filter(|value| !value.percent);
    let percent = markets().filter_map(|market| market.rate).any(|r| !r.percent && r.value > 1.0);
    among(&key(&listing.dividend_name), "dividend div")
        && range(bare.map(|value| value.value)).1 > 0.1
        && !percent
        && [&listing.rate_name, &listing.dividend_name]
            .iter()
            .all(|name| Unit::named(name).is_none())
}

/// The curve in a column of rates, if there is one.
fn column(
    listing: &Listing,
    name: &str,
    heading: &str,
    value: fn(&Entry) -> Option<Number>,
    options: &MarketOptions,
    log: &mut Log,
) -> Result<Option<Curve>> {
    let bare = listing.entries.iter().filter_map(value).filter(|rate| !rate.percent);
    let largest = bare.map(|rate| rate.value.abs()).fold(0.0, f64::max);
    let unit = match RateUnit::stated(options.rate_unit, heading, listing.workbook, largest)? {
        Some(unit) => unit,
        None => {
            // Beside rates in percent, a yield of 0.2 is 0.2%, but one of 0.02 is 2%.
            let percent = Unit::named(&listing.rate_name).is_some() && largest > 0.1;
            let unit = if percent { Unit::Percent } else { Unit::of_rates(largest)? };
            note_unit(&format!("the figures of {name}"), unit, largest, log);
            RateUnit::Plain(unit)
        }
    };
    let point = |smile: &[Entry]| {
        let rates = smile.iter().filter_map(value);
        Some((smile[0].expiry, median(rates.map(|rate| unit.fraction(rate)))?))
    };
    let points: Vec<_> =
        listing.entries.chunk_by(|a, b| a.expiry == b.expiry).filter_map(point).collect();
    Ok((!points.is_empty()).then(|| Curve::from_zero_rates(&points)).transpose()?)
}
