//! An autocall's or a snowball's terms as data, for the grid. Monte Carlo runs their scripts.

use hslv_kernel::limits::SAME_DATE;
use hslv_kernel::{Autocall, Observation};

use super::contract::{Contract, Trade};
use super::monitoring::Monitoring;
use super::past::Past;
use super::prepared::{Begun, Note};
use super::script::program::Program;
use super::script::{Parameter, Script};
use crate::failure::Result;

impl Note {
    /// `None` for any other script. The script has compiled, so its parameters are sound.
    pub(super) fn of(
        script: &Script,
        trade: &Trade,
        program: &Program,
        begun: Option<&Begun>,
        past: &Past<'_>,
        lag: &dyn Fn(f64, f64) -> f64,
    ) -> Result<Option<Self>> {
        let Some(product @ ("autocall" | "snowball")) = script.product_name() else {
            return Ok(None);
        };
        let list = |name| match script.parameter(name) {
            Some(Parameter::Number(number)) => Some(std::slice::from_ref(number)),
            Some(Parameter::List(list)) => Some(&list[..]),
            _ => None,
        };
        let item = |name, at: usize| list(name).map(|list| list[at.min(list.len() - 1)]);
        let flag = |name| script.parameter(name) == Some(&Parameter::Flag(true));
        let variable = |name| {
            let at = program.variables.iter().position(|it| it.name == name)?;
            Some(begun.map_or(program.variables[at].first, |begun| begun.state[at + 2]))
        };
        let known_until = if past.has_today() { SAME_DATE } else { -SAME_DATE };

        let mut observations = Vec::new();
        let dates = list("observations").unwrap_or_default().iter().enumerate();
        for (at, &time) in dates.filter(|(_, time)| **time > known_until) {
            let years = if product == "snowball" { time - trade.start } else { 1.0 };
            let [knock_out, coupon] =
                ["knock_out", "coupon"].map(|name| item(name, at).unwrap_or_default());
            let mut observation =
                Observation::new(time.max(0.0), knock_out.min(1e18), coupon * years);
            observation.coupon_barrier = item("coupon_barrier", at).unwrap_or(knock_out).min(1e18);
            observation.payment_lag = lag(time, time);
            observations.push(observation);
        }
        let monitoring =
            match (script.parameter("knock_in_monitoring"), list("knock_in_monitoring")) {
                (Some(Parameter::Monitoring(monitoring)), _) => monitoring.clone(),
                (_, dates) => {
                    dates.map_or(Monitoring::Continuous, |dates| Monitoring::Dates(dates.into()))
                }
            };
        let dates = past.monitoring_dates(&monitoring, trade.start, program.last, true)?;
        let ahead = |dates: Vec<f64>| {
            dates.into_iter().filter(|&date| date > known_until).map(|date| date.max(0.0))
        };

        let [knock_in, strike] =
            ["knock_in", "strike"].map(|name| item(name, 0).unwrap_or_default());
        let mut terms = Autocall::new(&[], knock_in, strike);
        terms.final_coupon = match observations.last() {
            Some(last) if product == "snowball" => last.coupon,
            _ => item("final_coupon", 0).unwrap_or(0.0),
        };
        terms.max_loss = item("max_loss", 0).unwrap_or(1.0);
        (terms.memory, terms.principal) = (flag("memory"), flag("principal").into());
        terms.watched_from = trade.start.max(0.0);
        terms.knocked_in = variable("knocked_in") == Some(1.0);
        terms.missed = variable("missed").unwrap_or(0.0);
        Ok(Some(Self {
            observations,
            watched_on: dates.map(|dates| ahead(dates).collect()),
            terms,
        }))
    }
}

impl Contract {
    /// A snowball as the script that takes its place once it has a start or a past.
    pub(super) fn snowball_script(&self) -> Result<Script> {
        let script = Script::product("snowball")?;
        let Self::Snowball {
            observations,
            knock_out,
            knock_in,
            strike,
            coupon,
            knock_in_monitoring,
        } = self
        else {
            return Ok(script);
        };
        let levels = [
            ("knock_out", knock_out),
            ("knock_in", knock_in),
            ("strike", strike),
            ("coupon", coupon),
        ];
        let script =
            levels.into_iter().fold(script, |script, (name, value)| script.with(name, *value));
        Ok(script
            .with("observations", observations.clone())
            .with("knock_in_monitoring", knock_in_monitoring.clone()))
    }
}
