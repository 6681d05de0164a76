//! An autocall's or a snowball's terms as data, since the grid does not read their scripts.

use hslv_kernel::{self as kernel, Autocall, Observation};

use super::monitoring::Monitoring;
use super::past::Past;
use super::script::{Parameter, Script};
use super::terms::Terms;
use super::time::snapped;
use crate::failure::Result;

/// The kernel's highest level, which stands for a script's `inf`.
const HIGHEST: f64 = 1e18;

/// An owned [`Autocall`].
#[derive(Debug)]
pub(super) struct Note {
    observations: Vec<Observation>,
    /// `None` is continuous.
    watched_on: Option<Vec<f64>>,
    /// With no observations or dates of its own.
    rest: Autocall<'static>,
}

impl Note {
    /// `None` for any other script. This one has compiled, and `variables` are its values today.
    pub fn of(
        script: &Script,
        terms: &Terms,
        variables: &[(String, f64)],
        past: &Past<'_>,
    ) -> Result<Option<Self>> {
        let required = ["observations", "knock_out", "coupon", "knock_in", "strike"];
        let (
            "autocall" | "snowball",
            [
                Some(dates @ &[.., last]),
                Some(knock_outs),
                Some(coupons),
                Some(&[knock_in]),
                Some(&[strike]),
            ],
        ) = (terms.name, required.map(|name| script.numbers(name)))
        else {
            return Ok(None);
        };
        let unknown = ["call_dates", "issuer_call", "payment_dates"];
        if unknown.iter().any(|name| script.parameter(name).is_some()) {
            return Ok(None);
        }
        let is_snowball = terms.name == "snowball";
        let item = |list: &[f64], at: usize| list[at.min(list.len() - 1)];
        let number = |name| script.numbers(name).map(|list| list[0]);
        let flag = |name| script.parameter(name) == Some(&Parameter::Flag(true));
        let variable = |name| variables.iter().find(|it| it.0 == name).map(|it| it.1);

        let dates = dates.iter().map(|&time| snapped(time, &[])).enumerate();
        let observations =
            Vec::from_iter(dates.filter(|&(_, time)| past.is_ahead(time)).map(|(at, time)| {
                let coupon = item(coupons, at) * if is_snowball { time - terms.start } else { 1.0 };
                let mut observation =
                    Observation::new(time, item(knock_outs, at).min(HIGHEST), coupon);
                let barriers = script.numbers("coupon_barrier").unwrap_or(knock_outs);
                observation.coupon_barrier = item(barriers, at).min(HIGHEST);
                observation.payment_lag = terms.lag(time, time, past);
                observation
            }));
        let monitoring = match (
            script.parameter("knock_in_monitoring"),
            script.numbers("knock_in_monitoring"),
        ) {
            (Some(Parameter::Monitoring(monitoring)), _) => monitoring.clone(),
            (_, dates) => dates.map_or(Monitoring::Continuous, |it| Monitoring::Dates(it.into())),
        };
        let mut watched_on = past.monitoring_dates(&monitoring, terms.start, last, true)?;
        watched_on.iter_mut().for_each(|dates| dates.retain(|&date| past.is_ahead(date)));

        let mut rest = Autocall::new(&[], knock_in, strike);
        let last_coupon = observations.last().filter(|_| is_snowball).map(|last| last.coupon);
        rest.final_coupon = last_coupon.or(number("final_coupon")).unwrap_or(rest.final_coupon);
        rest.max_loss = number("max_loss").unwrap_or(rest.max_loss);
        (rest.memory, rest.principal) = (flag("memory"), flag("principal").into());
        rest.watched_from = terms.start.min(last).max(0.0);
        rest.knocked_in = variable("knocked_in") == Some(1.0);
        rest.missed = variable("missed").unwrap_or(rest.missed);
        Ok(Some(Self { observations, watched_on, rest }))
    }

    pub fn contract(&self) -> kernel::Contract<'_> {
        use kernel::Monitoring::{Continuous, Dates};
        let mut note: Autocall<'_> = self.rest;
        note.observations = &self.observations;
        note.knock_in_monitoring = self.watched_on.as_deref().map_or(Continuous, Dates);
        kernel::Contract::Autocall(note)
    }
}
