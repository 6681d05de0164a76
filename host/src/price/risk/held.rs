//! Theta and the rhos, whose models keep the leverage and need no calibration.

use hslv_kernel::internals::Edit;
use hslv_kernel::{Carry, CashDividend, MixingTerm};

use super::difference::{Difference, Term};
use crate::calibrate::particles::carry;
use crate::failure::Result;
use crate::market::date::DAYS_A_YEAR;
use crate::model::Model;
use crate::model::recipe::Recipe;
use crate::remedy::{Message, Setting};
use crate::trade::time::precedes;

const DAY: f64 = 1.0 / DAYS_A_YEAR;
/// Rates move this far each way, and the forward by at most this many standard deviations.
/// The first is a central bank's usual step; the second keeps a long trade's difference linear.
const RATE_SHIFT: f64 = 0.0025;
const FORWARD_DEVIATIONS: f64 = 0.05;
/// The grid rounds a strike only if it is off the edge of a cell, and a model with other forwards
/// moves it off. A layout with this much more yield has it off for all of them.
const NUDGE: f64 = 1e-4;

/// A model, with what an edit of it starts from.
pub(super) struct Held<'a> {
    model: &'a Model,
    recipe: &'a Recipe,
    carry: Vec<Carry>,
    dividends: Vec<CashDividend>,
}

/// `times` with those of `stops` that lie within them.
pub(super) fn cut(times: &[f64], stops: &[f64]) -> Vec<f64> {
    let is_new = |stop: &&f64| {
        let next = times.get(times.partition_point(|&time| precedes(time, **stop)));
        precedes(0.0, **stop) && next.is_some_and(|&next| precedes(**stop, next))
    };
    let mut all = Vec::from_iter(stops.iter().filter(is_new).chain(times).copied());
    all.sort_by(f64::total_cmp);
    all
}

fn shifted(carry: &[Carry], [rate, dividend]: [f64; 2]) -> Vec<Carry> {
    let moved =
        |it: &Carry| Carry { rate: it.rate + rate, dividend: it.dividend + dividend, ..*it };
    carry.iter().map(moved).collect()
}

impl<'a> Held<'a> {
    pub fn new(model: &'a Model, recipe: &'a Recipe) -> Self {
        let dividends = model.view().dividends().collect();
        Self { model, recipe, carry: carry(&recipe.underlying), dividends }
    }

    fn unchanged(&self) -> Edit<'_> {
        Edit {
            dynamics: self.model.dynamics(),
            carry: &self.carry,
            mixing: &self.recipe.mixing,
            dividends: &self.dividends,
            times: self.model.times(),
            shift: 0.0,
            still_until: 0.0,
        }
    }

    fn make(&self, edit: Edit<'_>) -> Result<Model> {
        let view = self.model.view();
        let mut file = vec![0; edit.bytes(&view)];
        edit.write(&view, &mut file)?;
        Ok(Model::from_bytes(file)?)
    }

    /// Along a `direction` of the rate and the yield.
    pub fn rho(&self, direction: [f64; 2]) -> Result<Difference> {
        let horizon = self.model.horizon();
        let step = RATE_SHIFT
            .min(FORWARD_DEVIATIONS * self.recipe.surface.atm_deviation(horizon) / horizon);
        let term = |step: f64| -> Result<Term> {
            let carry = &shifted(&self.carry, direction.map(|share| share * step));
            let model = self.make(Edit { carry, ..self.unchanged() })?;
            Ok(Term { weight: 0.5 / step, stage: model.clone(), model, spot: None })
        };
        let terms = vec![term(step)?, term(-step)?];
        Ok(Difference {
            layout: self.model.clone(),
            stop: None,
            terms,
            bias: Vec::new(),
            wants_delta: false,
        })
    }

    /// Tomorrow's value is today's in a model where nothing moves, earns or goes ex for a day. So
    /// any trade takes that day's fixings and payments as it takes all others.
    pub fn theta(&self) -> Result<Difference> {
        let (today, underlying) = (self.unchanged(), &self.recipe.underlying);
        let today = Edit { times: &cut(self.model.times(), &[DAY]), ..today };
        let [rate, dividend] = [&underlying.rate, &underlying.dividend].map(|it| it.zero_rate(DAY));
        let later = self.carry.iter().filter(|point| precedes(DAY, point.time)).map(|point| {
            let share = DAY / point.time;
            let (rate, dividend) = (point.rate - share * rate, point.dividend - share * dividend);
            Carry { time: point.time, rate, dividend }
        });
        let carry =
            &Vec::from_iter([Carry { time: DAY, ..Carry::default() }].into_iter().chain(later));
        let dividends =
            &self.dividends[self.dividends.partition_point(|it| !precedes(DAY, it.time))..];
        let stage = Edit { carry, dividends, ..today };
        let staged = self.make(stage)?;
        let [before, after] = [self.model, &staged].map(|model| model.view().asset_map(DAY).scale);

        let terms = self.model.mixing_curve();
        let last = terms.last().map(|&(expiry, mixing)| (expiry.max(2.0 * DAY), mixing));
        let ahead = terms[..terms.len() - 1].iter().copied().filter(|term| term.0 > DAY);
        let mixing = [(DAY, 0.0)].into_iter().chain(ahead).chain(last);
        let mixing = &Vec::from_iter(mixing.map(|(expiry, mixing)| MixingTerm { expiry, mixing }));
        let mut dynamics = today.dynamics;
        dynamics.heston.v0 = self.variance_yesterday().max(dynamics.heston.v0 / 100.0);
        let shift = (before / after).ln();
        let tomorrow = Edit { dynamics, mixing, shift, still_until: DAY, ..stage };

        let layout = self.make(Edit { carry: &shifted(carry, [0.0, NUDGE]), ..tomorrow })?;
        let today = self.make(today)?;
        let [model, stage] = [self.make(tomorrow)?, staged].map(|mut model| {
            model.funded_from = DAY;
            model
        });
        let terms = vec![
            Term { weight: DAYS_A_YEAR, model, stage, spot: None },
            Term { weight: -DAYS_A_YEAR, model: today.clone(), stage: today, spot: None },
        ];
        Ok(Difference { layout, stop: Some(DAY), terms, bias: Vec::new(), wants_delta: false })
    }

    /// The V that reverts to v0 in a day.
    fn variance_yesterday(&self) -> f64 {
        let heston = self.model.dynamics().heston;
        heston.theta + (heston.v0 - heston.theta) * (heston.kappa * DAY).exp()
    }

    pub fn warning(&self) -> Option<String> {
        let warning = Message::new(
            "v0 is below what the variance gains in a day, so theta includes some of that gain",
        )
        .remedy(Setting::Heston.give().saying("give a higher v0 in {}"));
        (self.variance_yesterday() < self.model.dynamics().heston.v0 / 100.0)
            .then(|| warning.into())
    }
}
