//! A model once its market has moved: days pass, the smile shifts, or the spot or the rates move.
//!
//! Theta, vega, the sticky rules and scenarios all take their models from here. Each move gives a
//! model that carries the moved market, so moves can follow each other. The leverage is recalibrated
//! on the grid whatever made the model, so that no noise enters.

use hslv_kernel::internals::{Edit, Method, check_pricing_spot};
use hslv_kernel::{Carry, MixingTerm};
use rayon::prelude::*;

use super::options::PricingOptions;
use super::sticky::Sticky;
use crate::calibrate::particles::{carry, dividends};
use crate::failure::{Failure, Result};
use crate::machine::Machine;
use crate::market::date::DAY;
use crate::market::surface::moved::Strikes;
use crate::market::underlying::Underlying;
use crate::model::Model;
use crate::model::recipe::{CalibrationEngine, Recipe};
use crate::remedy::Setting;
use crate::trade::time::{ONE_DATE, precedes};

/// After days pass, a step is halved while it is this much longer than today's steps at that time.
const TOO_LONG: f64 = 1.5;
/// As the hours pass, steps keep their dates from this time on, or from a quoted expiry before it.
const FIRST_KEPT: f64 = 4.0 * DAY;
/// In years: long enough to be a step, and too short to move a price.
const INSTANT: f64 = 5e-8;
/// A calibration that stops early keeps this many steps more, since the first four lay out its mesh.
const SPARE_STEPS: usize = 4;

/// A value under a recalibrated model, with the gap between the prices today under the user's `own`
/// model and under the `grid`'s of the same market. So the noise of a calibration by particles is
/// no part of a change in value. The gap shrinks with the value, which thus keeps its sign.
pub(super) fn anchored(value: f64, own: f64, grid: f64) -> f64 {
    value + (own - grid) * (value.abs() / grid.abs().max(f64::MIN_POSITIVE)).min(1.0)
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

impl Model {
    /// The market, for a `job` that moves it.
    pub(super) fn market(&self, job: &str) -> Result<&Recipe> {
        if !Method::of(&self.dynamics()).unbiased {
            let finding = format!("{job} recalibrates on the grid, which has no as-printed form");
            return Err(Failure::input(finding).remedy(Setting::AsPrinted.leave_out()));
        }
        self.recipe_for(job)
    }

    /// The same, even of a model in the as-printed form.
    pub(super) fn recipe_for(&self, job: &str) -> Result<&Recipe> {
        self.recipe.as_ref().ok_or_else(|| {
            Failure::input(format!(
                "{job} needs the market, and a model file that the kernel alone made holds none; \
                 calibrate with the command or the host library"
            ))
        })
    }

    fn own_market(&self) -> Result<&Recipe> {
        self.market("a move")
    }

    fn recalibrated(&self, recipe: Recipe, times: &[f64], machine: &Machine) -> Result<Self> {
        let recipe = Recipe { engine: CalibrationEngine::Grid, ..recipe };
        let file = recipe.calibrate(self.dynamics(), times, machine)?.file;
        Ok(self.successor(self.settlement.model(file)?, recipe))
    }

    pub(super) fn successor(&self, mut model: Self, recipe: Recipe) -> Self {
        (model.recipe, model.struck_at) = (Some(recipe), self.struck_at);
        model
    }

    pub(super) fn is_from_grid(&self) -> bool {
        let is_own =
            |it: &Self| it.recipe.as_ref().is_some_and(|it| it.engine == CalibrationEngine::Grid);
        self.parts_in_use().all(|it| is_own(it.1))
    }

    /// The model of the same market from the grid, which is what a move of no size would give.
    pub(super) fn unmoved(&self, machine: &Machine) -> Result<Self> {
        match self.is_from_grid() {
            true => Ok(self.clone()),
            false => self.recalibrated(self.own_market()?.clone(), self.times(), machine),
        }
    }

    /// Whether a move of the spot needs no recalibration.
    pub(super) fn keeps_leverage(&self, sticky: Sticky) -> bool {
        let has_dividends = || self.parts_in_use().any(|it| it.1.view().dividends().len() > 0);
        sticky == Sticky::Model || sticky == Sticky::Moneyness && !has_dividends()
    }

    /// The model that prices at the options' spot, under their sticky rule.
    pub(super) fn under(&self, options: &PricingOptions) -> Result<Self> {
        if options.spot.is_none() && options.asset_spots.is_empty() {
            return Ok(self.clone());
        }
        let spots = self.spots(options)?;
        let moved = |at: usize, model: &Self| {
            check_pricing_spot(&model.view(), spots[at])?;
            model.at_spot(spots[at], options.sticky, &options.machine)
        };
        options.machine.install(|| self.each_asset(moved))
    }

    /// Once time has passed. The spot stays, less the dividends that go ex. Each date keeps its
    /// zero rates, and each strike and expiry date its implied volatility.
    pub(super) fn later(&self, years: f64, machine: &Machine) -> Result<Self> {
        self.later_until(years, f64::INFINITY, machine)
    }

    /// The same, calibrated only until it has passed a time of today's, its `reach`.
    pub(super) fn later_until(&self, years: f64, reach: f64, machine: &Machine) -> Result<Self> {
        let recipe = self.own_market()?;
        let steps = |times: &[f64]| {
            times.len().min(times.partition_point(|&end| end < reach - years) + SPARE_STEPS)
        };
        if years == 0.0 {
            return self.recalibrated(
                recipe.clone(),
                &self.times()[..steps(self.times())],
                machine,
            );
        }
        let times = self.times_after(years);
        let (from, to) = (recipe.underlying.clone(), recipe.underlying.later(years, &times)?);
        let surface =
            recipe.surface.by_strike(Strikes { from, to: to.clone(), years, growth: 1.0 });
        let mixing = mixing_after(&recipe.mixing, years);
        let recipe = Recipe { underlying: to, surface, mixing, ..recipe.clone() };
        let later = self.recalibrated(recipe, &times[..steps(&times)], machine)?;
        Ok(later.with_paid_rate(|rate| rate.later(years, &times)))
    }

    /// Once time has passed with the spot, the forward rates, and the leverage by date and level held.
    pub(super) fn held_for(&self, years: f64) -> Result<Self> {
        let (today, times) = (&self.own_market()?.underlying, self.times_after(years));
        let [rate, dividend] = [&today.rate, &today.dividend].map(|it| it.forward_from(years));
        let cash_dividends = today.cash_dividends.later(years);
        let asset = Underlying { rate, dividend, cash_dividends, ..today.clone() };
        let shift = (self.view().asset_map(years).scale / risky_part(&asset)).ln();
        Ok(self.edited(&asset, &times, years, shift)?.with_paid_rate(|it| it.forward_from(years)))
    }

    /// With each implied volatility higher by these multiples of 1, z and z².
    pub(super) fn with_smile(&self, terms: [f64; 3], machine: &Machine) -> Result<Self> {
        let recipe = self.own_market()?;
        let surface = recipe.surface.with_smile(terms);
        self.recalibrated(Recipe { surface, ..recipe.clone() }, self.times(), machine)
    }

    /// The model to price with at another spot.
    pub(super) fn at_spot(&self, spot: f64, sticky: Sticky, machine: &Machine) -> Result<Self> {
        if sticky == Sticky::Model || spot == self.spot() {
            return Ok(self.clone());
        }
        let today = &self.market("a sticky rule")?.underlying;
        let to = Underlying { spot, ..today.clone() };
        to.check_dividends()?;
        match sticky {
            _ if self.keeps_leverage(sticky) => self.edited(&to, self.times(), 0.0, 0.0),
            Sticky::Moneyness => self.restruck(to, spot / self.spot(), machine),
            _ => self.restruck(to, 1.0, machine),
        }
    }

    /// With all zero rates and all yields higher by these amounts.
    pub(super) fn with_rates(
        &self,
        [rate, dividend]: [f64; 2],
        sticky: Sticky,
        machine: &Machine,
    ) -> Result<Self> {
        let today = &self.own_market()?.underlying;
        let (own, dividend) = (today.rate.shifted(rate), today.dividend.shifted(dividend));
        let to = Underlying { rate: own, dividend, ..today.clone() };
        let moved = match sticky {
            Sticky::Model => self.edited(&to, self.times(), 0.0, 0.0),
            _ => self.restruck(to, 1.0, machine),
        };
        Ok(moved?.with_paid_rate(|paid| paid.shifted(rate)))
    }

    fn restruck(&self, to: Underlying, growth: f64, machine: &Machine) -> Result<Self> {
        let recipe = self.own_market()?;
        let strikes =
            Strikes { from: recipe.underlying.clone(), to: to.clone(), years: 0.0, growth };
        let surface = recipe.surface.by_strike(strikes);
        self.recalibrated(
            Recipe { underlying: to, surface, ..recipe.clone() },
            self.times(),
            machine,
        )
    }

    /// The same leverage at each level, in the coordinates of another spot. Models that share a
    /// spot can share the grid's nodes.
    pub(super) fn measured_from(&self, spot: f64) -> Result<Self> {
        let own = &self.own_market()?.underlying;
        let asset = Underlying { spot, ..own.clone() };
        self.edited(&asset, self.times(), 0.0, (risky_part(own) / risky_part(&asset)).ln())
    }

    /// The same model on other steps.
    pub(super) fn with_steps(&self, times: &[f64]) -> Result<Self> {
        self.edited(&self.recipe_for("a move")?.underlying, times, 0.0, 0.0)
    }

    /// The same model with instants before its first step, to make up a `count` of steps. Monte Carlo
    /// draws its numbers by the step, so the later steps then share theirs with an earlier model's.
    pub(super) fn in_step_with(&self, count: usize) -> Result<Self> {
        let instants = (1..=count.saturating_sub(self.times().len())).map(|at| at as f64 * INSTANT);
        self.with_steps(&cut(self.times(), &Vec::from_iter(instants)))
    }

    /// This model's curves as seen from `years` earlier, if nothing is earned meanwhile. It values
    /// at their face the amounts that were paid in that time.
    pub(super) fn ledger(&self, years: f64) -> Result<Self> {
        let own = carry(&self.own_market()?.underlying).into_iter().map(|point| {
            let (time, share) = (point.time + years, point.time / (point.time + years));
            Carry { time, rate: share * point.rate, dividend: share * point.dividend }
        });
        let still = Carry { time: years, ..Carry::default() };
        let mut carry = Vec::from_iter([still].into_iter().chain(own));
        carry.dedup_by(|later, kept| later.time <= kept.time);
        let mut ledger = self.written(Edit {
            spot: self.spot(),
            dynamics: self.dynamics(),
            carry: &carry,
            mixing: &[],
            dividends: &[],
            times: &[self.horizon()],
            elapsed: 0.0,
            shift: 0.0,
        })?;
        ledger.funded_from = years;
        Ok(ledger.with_paid_rate(|rate| rate.idle_for(years)))
    }

    /// The leverage of `elapsed` years later, moved by `shift` along x, under another asset.
    fn edited(&self, asset: &Underlying, times: &[f64], elapsed: f64, shift: f64) -> Result<Self> {
        let recipe = self.recipe_for("a move")?;
        let mixing = mixing_after(&recipe.mixing, elapsed);
        let model = self.written(Edit {
            spot: asset.spot,
            dynamics: self.dynamics(),
            carry: &carry(asset),
            mixing: &mixing,
            dividends: &dividends(asset),
            times,
            elapsed,
            shift,
        })?;
        Ok(self.successor(model, Recipe { underlying: asset.clone(), mixing, ..recipe.clone() }))
    }

    fn written(&self, edit: Edit<'_>) -> Result<Self> {
        let view = self.view();
        let mut file = vec![0; edit.bytes(&view)];
        edit.write(&view, &mut file)?;
        self.settlement.model(file)
    }

    /// The ends of the steps once time has passed. Over whole days they keep their dates. Over the
    /// rest of a day the first ones shrink together: if they went by one at a time, a price at a far
    /// spot would rise and fall by a basis point with each.
    fn times_after(&self, years: f64) -> Vec<f64> {
        let whole_days = ((years + ONE_DATE) / DAY).floor() * DAY;
        let dated =
            |passed: f64| self.as_fine_as_today(self.times().iter().map(|end| end - passed));
        if !precedes(whole_days, years) {
            return dated(years);
        }
        let (ends, rest) = (dated(whole_days), years - whole_days);
        let breaks =
            self.recipe.iter().flat_map(|it| it.surface.breaks()).filter(|&it| precedes(years, it));
        let kept = breaks.map(|it| it - whole_days).fold(FIRST_KEPT, f64::min);
        let kept =
            ends.iter().copied().find(|&end| !precedes(end, kept)).unwrap_or(ends[ends.len() - 1]);
        self.as_fine_as_today(ends.into_iter().map(|end| end - rest * (end / kept).min(1.0)))
    }

    /// Those of some steps' `ends` that are ahead. The first steps are made as short as today's,
    /// since the paths spread quickly at first.
    fn as_fine_as_today(&self, ends: impl DoubleEndedIterator<Item = f64>) -> Vec<f64> {
        let own = self.times();
        let mut longest = Vec::from_iter(
            own.iter().scan(0.0, |last, &end| Some(end - std::mem::replace(last, end))),
        );
        (1..longest.len()).for_each(|step| longest[step] = longest[step].max(longest[step - 1]));
        let mut ahead = Vec::from_iter(ends.rev().filter(|&end| precedes(0.0, end)));
        ahead.dedup_by(|earlier, later| !precedes(*earlier, *later));
        if ahead.is_empty() {
            ahead.push(own[0]);
        }
        let mut times = Vec::new();
        while let Some(&end) = ahead.last() {
            let start = times.last().copied().unwrap_or(0.0);
            let step = own.partition_point(|&time| time <= start).min(own.len() - 1);
            match end - start > TOO_LONG * longest[step] {
                true => ahead.push((start + end) / 2.0),
                false => times.extend(ahead.pop()),
            }
        }
        times
    }

    /// The first expiry at which the moves that made this model had to be repaired.
    pub(super) fn first_repair(&self) -> Option<f64> {
        let (surface, times) = (&self.recipe.as_ref()?.surface, self.times());
        let start = |step: usize| step.checked_sub(1).map_or(0.0, |last| times[last]);
        let is_repaired = |&step: &usize| surface.is_repaired(start(step), times[step]);
        (0..times.len()).into_par_iter().find_first(is_repaired).map(|step| times[step])
    }
}

/// The spot, less the value of the cash dividends.
fn risky_part(asset: &Underlying) -> f64 {
    asset.spot - asset.dividends_to_come(0.0)
}

/// Each term keeps its date, and the last goes on for ever.
fn mixing_after(terms: &[MixingTerm], years: f64) -> Vec<MixingTerm> {
    let passed = terms.partition_point(|term| !precedes(years, term.expiry));
    match &terms[passed..] {
        [] => Vec::from_iter(terms.last().copied()),
        ahead => ahead.iter().map(|it| MixingTerm { expiry: it.expiry - years, ..*it }).collect(),
    }
}
