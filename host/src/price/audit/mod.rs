//! An audit: how far each price can be from the exact model's, whatever the cause.

mod exact;
mod models;
mod reprice;
pub(super) mod results;

use std::collections::BTreeMap;

use super::around::{self, as_priced};
use super::book::{names, once_each};
use super::live::LiveBook;
use super::options::{Engine, PricingOptions};
use super::results::Price;
use crate::error;
use crate::failure::Result;
use crate::model::Model;
use crate::model::recipe::CalibrationEngine;
use crate::remedy::{Message, Setting};
use crate::trade::contract::Trade;
use crate::trade::resolved::Resolved;
use models::{Change, Method, STEP_PARTS};
use reprice::{Outcome, Way, attempt, reprice};
use results::{Audit, AuditCheck, AuditedTrade};

/// A trade that is not yet certain, and what has been found of it.
struct Audited<'a> {
    live: &'a Resolved,
    /// The positions of its assets in the market.
    assets: &'a [usize],
    /// The value of the part that no engine prices.
    certain: f64,
    result: &'a mut AuditedTrade,
    doubts: Vec<String>,
}

struct Auditor<'a> {
    model: &'a Model,
    options: &'a PricingOptions,
    trades: Vec<Audited<'a>>,
    warnings: Vec<String>,
}

impl Model {
    /// Prices a book, and then again with all that a standard error leaves out made finer or
    /// different: the calibration's steps, nodes, paths and seed, the pricing steps, and the engines.
    /// It takes some thirty calibrations' time, and up to a hundred pricings'.
    pub fn audit(&self, trades: &[Trade], options: &PricingOptions) -> error::Result<Audit> {
        Ok(self.audit_of(trades, options)?)
    }

    pub(crate) fn audit_of(&self, trades: &[Trade], options: &PricingOptions) -> Result<Audit> {
        options.check_only_prices("audits", true)?;
        let model = &self.for_trades(trades);
        for (at, asset) in model.parts_in_use() {
            asset.recipe_for("an audit").map_err(|error| model.blame(at, error))?;
        }
        let plain = &PricingOptions { greeks: false, risk: false, ..options.clone() };
        let (run, model) = (self.pricing_run(trades, plain), &model.under(plain)?);
        let pricing = around::price(model, trades, plain)?;
        let mut results = Vec::from_iter(pricing.trades.iter().map(AuditedTrade::new));
        let mut warnings = pricing.warnings;
        if options.greeks || options.risk {
            warnings.push("an audit has prices only, and no Greeks".into());
        }

        let spots = model.spots(plain)?;
        if model.parts_in_use().any(|(at, asset)| spots[at] != asset.spot()) {
            let finding = "the spot has moved with the leverage held, so the two mixings no longer \
                           give the same European prices";
            warnings.push(Message::new(finding).remedy(Setting::Sticky.to("strike")).into());
        }

        let trades = as_priced(trades, &pricing.trades)?;
        let (book, mut audited) = (LiveBook::new(model, &trades, plain)?, Vec::new());
        for (index, ((terms, position), result)) in book.trades.iter().zip(&mut results).enumerate()
        {
            let Some(live) = position.live.as_ref().filter(|_| result.error.is_none()) else {
                continue;
            };
            let certain = book.certain(index, book.level(index))?.value;
            audited.push(Audited { live, assets: terms.assets(), certain, result, doubts: vec![] });
        }
        if !audited.is_empty() {
            let (model, inner) = (&model.for_trades(&trades), &plain.within_pool());
            let auditor = Auditor { model, options: inner, trades: audited, warnings: Vec::new() };
            warnings.extend(plain.machine.install(|| auditor.run())?);
        }
        once_each(&mut warnings);
        Ok(Audit { trades: results, warnings, run })
    }
}

impl<'a> Auditor<'a> {
    /// Fills in the results, and returns the warnings.
    fn run(mut self) -> Result<Vec<String>> {
        Change::ALL.into_iter().try_for_each(|change| self.recalibrate(change))?;
        self.refine_pricing()?;
        self.change_pricing_engine()?;
        self.bound()?;
        self.vary_mixing()?;
        let mut places = BTreeMap::<_, Vec<_>>::new();
        for trade in &self.trades {
            trade
                .doubts
                .iter()
                .for_each(|it| places.entry(it).or_default().push(trade.live.place()));
        }
        for (doubt, places) in places {
            self.warnings.extend(names(places.into_iter()).map(|it| format!("{it}: {doubt}")));
        }
        Ok(self.warnings)
    }

    fn jobs(&self, ways: impl Iterator<Item = Option<Way>>) -> Vec<(&'a Resolved, Option<Way>)> {
        self.trades.iter().map(|it| it.live).zip(ways).collect()
    }

    /// Adds a check to each trade that has a `way` to be priced under a `model`.
    fn check(
        &mut self,
        name: &'static str,
        model: impl FnOnce() -> Result<Model>,
        way: impl Fn(&Audited<'_>) -> Option<Way>,
    ) -> Result<()> {
        let jobs = self.jobs(self.trades.iter().map(way));
        if jobs.iter().all(|job| job.1.is_none()) {
            return Ok(());
        }
        let outcomes = reprice(&attempt(model())?, &jobs, self.options)?;
        for (trade, outcome) in self.trades.iter_mut().zip(outcomes) {
            if let Some(price) = trade.kept(name, outcome) {
                trade.add(name, &price);
            }
        }
        Ok(())
    }

    fn recalibrate(&mut self, change: Change) -> Result<()> {
        let (model, machine) = (self.model, &self.options.machine);
        let parts = model.parts();
        self.check(
            change.name(),
            || model.each_asset(|_, it| change.of(it, machine)),
            |it| it.assets.iter().any(|&at| change.applies_to(parts[at])).then(|| it.own_way()),
        )
    }

    /// Under the audited leverage, the grid's error or Monte Carlo's steps are made smaller.
    fn refine_pricing(&mut self) -> Result<()> {
        let (name, model) = ("pricing steps", self.model);
        let finer_grid = |it: &Audited<'_>| {
            let target = Some(it.result.std_error / f64::from(STEP_PARTS)).filter(|&it| it > 0.0);
            (it.own_way() != Way::Paths).then_some(Way::Grid(target))
        };
        self.check(name, || Ok(model.clone()), finer_grid)?;
        let on_paths = |it: &Audited<'_>| Some(it.own_way()).filter(|&way| way == Way::Paths);
        self.check(name, || model.each_asset(|_, it| it.with_finer_steps()), on_paths)
    }

    fn change_pricing_engine(&mut self) -> Result<()> {
        let other = |it: &Audited<'_>| match it.own_way() {
            Way::Paths => Some(Way::best(it.live)).filter(|&way| way != Way::Paths),
            _ => (!it.live.needs_grid()).then_some(Way::SecondOpinion),
        };
        let model = self.model;
        self.check("pricing engine", || Ok(model.clone()), other)
    }

    fn vary_mixing(&mut self) -> Result<()> {
        let (model, machine) = (self.model, &self.options.machine);
        let jobs = self.jobs(self.trades.iter().map(|it| Some(Way::best(it.live))));
        let at = |mixing: f64| {
            let calibrated = model.each_asset(|_, it| {
                // Where the grid fails, particles are too far off to stand in unchecked.
                let method = Method::sound(it, CalibrationEngine::Grid, machine)?;
                method.at_mixing(mixing, machine)?.calibrate(it, machine)
            });
            reprice(&attempt(calibrated)?, &jobs, self.options)
        };
        let (local, stochastic) = rayon::join(|| at(0.0), || at(1.0));
        for (trade, (local, stochastic)) in
            self.trades.iter_mut().zip(local?.into_iter().zip(stochastic?))
        {
            let mut ends = [(0.0, local), (1.0, stochastic)].map(|(mixing, outcome)| {
                let found = trade.kept(&format!("mixing {mixing}"), outcome);
                let (price, error) =
                    found.map_or((f64::NAN, f64::NAN), |it| (it.price, it.std_error));
                (trade.certain + price, error, mixing)
            });
            if ends[1].0 < ends[0].0 {
                ends.reverse();
            }
            trade.result.mixing_range = ends.map(|end| end.0);
            trade.result.mixing_range_std_error = ends.map(|end| end.1);
            trade.result.mixings = ends.map(|end| end.2);
        }
        Ok(())
    }
}

impl Audited<'_> {
    /// That by which the audited price was found.
    fn own_way(&self) -> Way {
        if self.result.engine == Engine::Grid { Way::Grid(None) } else { Way::Paths }
    }

    /// What a check found, if it ran. Its failure becomes a warning.
    fn kept<T>(&mut self, name: &str, outcome: Option<Outcome<T>>) -> Option<T> {
        outcome?.map_err(|why| self.doubts.push(format!("the check \"{name}\" failed: {why}"))).ok()
    }

    fn add(&mut self, name: &'static str, found: &Price) {
        let (price, std_error) = (self.certain + found.price, found.std_error);
        self.result.checks.push(AuditCheck { name, price, std_error });
    }
}
