//! The asset, and what it costs to carry.

use serde::{Deserialize, Serialize};

use super::curve::Curve;
use super::date::hours::{Listed, MarketClock};
use super::date::{Date, Moment};
use super::dividends::Dividends;
use crate::failure::{Failure, Result};
use crate::remedy::Setting;
use crate::run::source::Source;
use crate::run::{Run, digest};

/// An asset's spot, with the curves that give its forwards and discount factors.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Underlying {
    /// The asset's level on the valuation date.
    pub spot: f64,
    /// The valuation date, where it is known.
    pub date: Option<Date>,
    /// The interest rate that discounts payments; in FX, the domestic rate.
    pub rate: Curve,
    /// The proportional dividend yield; in FX, the foreign rate.
    pub dividend: Curve,
    /// Dividends in cash, which the yield comes on top of.
    #[serde(default, skip_serializing_if = "Dividends::is_empty")]
    pub cash_dividends: Dividends,
    /// `None` where dates count whole days.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) hours: Option<MarketClock>,
    /// In a market without quotes, what it was read from.
    #[serde(skip)]
    pub(crate) source: Source,
}

impl Underlying {
    /// An asset with no interest, no dividend and no valuation date.
    pub fn new(spot: f64) -> Self {
        let (rate, dividend, cash_dividends, source) = Default::default();
        Self { spot, date: None, rate, dividend, cash_dividends, hours: None, source }
    }

    /// The record of how it was read, or else of what it holds.
    pub(crate) fn run(&self) -> Run {
        self.dated(self.source.of(&digest::of_value(self)).cloned().unwrap_or_else(|| {
            let mut run = Run::default();
            run.set("rate", &self.rate);
            run.set("dividend", &self.dividend);
            run.set("cash_dividends", Some(&self.cash_dividends).filter(|it| !it.is_empty()));
            run
        }))
    }

    /// A record with its date and its spot.
    pub(super) fn dated(&self, run: Run) -> Run {
        Run { date: self.date, spot: Some(self.spot), ..run }
    }

    /// What gives a trade's dates their times, if there is a valuation date.
    pub fn clock(&self) -> Option<MarketClock> {
        let date = self.date?;
        Some(self.hours.clone().filter(|hours| hours.date() == date).unwrap_or(date.into()))
    }

    /// Keeps the valuation's time of day, and the hours at which the quoted `options` expire.
    pub(crate) fn set_hours(&mut self, valuation: Option<Moment>, options: &[Listed]) {
        let ex_dates = Vec::from_iter(self.cash_dividends.split(0.0)[1].iter().map(|it| it.0));
        let clock = valuation.map(|valuation| MarketClock::new(valuation, options, &ex_dates));
        self.hours = clock.filter(|clock| *clock != clock.date().into());
    }

    /// The asset once `years` have passed: the spot less the dividends that went ex, and the same
    /// zero rates to each date, exactly so at the `times` from then.
    pub(crate) fn later(&self, years: f64, times: &[f64]) -> Result<Self> {
        let paid: f64 = self.cash_dividends.within(years).iter().map(|it| it.1).sum();
        let [rate, dividend] = [&self.rate, &self.dividend].map(|it| it.later(years, times));
        let cash_dividends = self.cash_dividends.later(years);
        let later = Self { spot: self.spot - paid, rate, dividend, cash_dividends, ..self.clone() };
        later.check_dividends().map(|()| later)
    }

    /// The forward for `time`, in years. A dividend that goes ex at that time has left it.
    pub fn forward(&self, time: f64) -> f64 {
        (self.spot - self.dividends_by(time)) * self.growth(time)
    }

    /// The value at `time` of the cash dividends that go ex after it: Buehler's D, below which
    /// the asset cannot fall. They are discounted at the rate less the yield.
    pub fn dividends_to_come(&self, time: f64) -> f64 {
        self.worth(self.cash_dividends.split(time)[1]) * self.growth(time)
    }

    /// Today's value of the cash dividends that go ex by `time`.
    pub(crate) fn dividends_by(&self, time: f64) -> f64 {
        self.worth(self.cash_dividends.split(time)[0])
    }

    /// What the rate less the yield makes of 1 by `time`. F − D grows by it, and has no jumps.
    pub(crate) fn growth(&self, time: f64) -> f64 {
        libm::exp((self.rate.zero_rate(time) - self.dividend.zero_rate(time)) * time)
    }

    fn worth(&self, payments: &[(f64, f64)]) -> f64 {
        payments.iter().fold(0.0, |sum, &(time, amount)| sum + amount / self.growth(time))
    }

    /// Refuses cash dividends that leave nothing of the spot.
    pub(crate) fn check_dividends(&self) -> Result<()> {
        let (worth, spot) = (self.dividends_to_come(0.0), self.spot);
        if worth < spot || self.cash_dividends.is_empty() {
            return Ok(());
        }
        Err(Failure::input(format!(
            "the cash dividends are worth {worth:.6} today, but must be worth less than the spot \
             of {spot}"
        ))
        .remedy(Setting::Spot.check().saying("check their unit, and {}")))
    }

    /// The discount factor for `time`, in years.
    pub fn discount(&self, time: f64) -> f64 {
        libm::exp(-self.rate.zero_rate(time) * time)
    }
}
