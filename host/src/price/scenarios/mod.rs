//! A book's value after days pass, the smile shifts and the spot jumps.
//!
//! `docs/scenarios.md` describes the method.

pub(crate) mod options;
pub(crate) mod results;

use rayon::prelude::*;

use super::book::{names, once_each};
use super::live::LiveBook;
use super::moves::anchored;
use super::options::PricingOptions;
use super::results::Pricing;
use super::route;
use super::sieve::Sieve;
use crate::error;
use crate::failure::{Failure, Result};
use crate::market::date::DAYS_A_YEAR;
use crate::model::Model;
use crate::remedy::{Message, Remedy, Setting};
use crate::trade::contract::Trade;
use options::ScenarioOptions;
use results::{Scenario, ScenarioPrice, Scenarios, describe};

/// Each takes about a second.
const MAX_CALIBRATIONS: usize = 2_000;

/// A book, ready to be priced in each scenario.
struct Run<'a> {
    model: &'a Model,
    book: LiveBook<'a>,
    shifts: &'a ScenarioOptions,
    options: &'a PricingOptions,
}

/// A scenario, with what there is to say of it.
struct Found {
    /// Where each of its shifts is in its list.
    places: [usize; 5],
    scenario: Scenario,
    /// For each trade, whether its price comes from a model that was recalibrated.
    is_recalibrated: Vec<bool>,
    first_repair: Option<f64>,
    warnings: Vec<String>,
}

impl Model {
    /// Prices a book under every combination of the `shifts`. First the days pass, as for
    /// [`Risk::theta`](crate::Risk::theta). Then the smile shifts. Then the spot jumps, under
    /// [`PricingOptions::sticky`], and touches any continuous level that it crosses.
    pub fn scenarios(
        &self,
        trades: &[Trade],
        shifts: &ScenarioOptions,
        options: &PricingOptions,
    ) -> error::Result<Scenarios> {
        Ok(self.scenarios_of(trades, shifts, options)?)
    }

    pub(crate) fn scenarios_of(
        &self,
        trades: &[Trade],
        shifts: &ScenarioOptions,
        options: &PricingOptions,
    ) -> Result<Scenarios> {
        shifts.check(trades.len())?;
        options.check_only_prices("scenarios", true)?;
        options.most_paths()?;
        let model = &self.for_trades(trades);
        model.check_shifts(shifts, options)?;
        let plain = &PricingOptions { greeks: false, risk: false, ..options.clone() };
        let model = &model.under(plain)?;
        let mut sieve = Sieve::new(model, trades, plain);
        let mut found = sieve.run(|trades, options| {
            let (book, inner) = (LiveBook::new(model, trades, options)?, &options.within_pool());
            options.machine.install(|| Run { model, book, shifts, options: inner }.all())
        })?;
        found.run = self.pricing_run(trades, plain);
        found.run.set_all(shifts);
        found.warnings.extend(sieve.warning(true));
        if options.greeks || options.risk {
            found.warnings.push("scenarios have prices only, and no Greeks".into());
        }
        for scenario in &mut found.scenarios {
            for (&index, error) in &sieve.errors {
                let own = &mut scenario.trades[index];
                (own.price, own.std_error) = (f64::NAN, f64::NAN);
                (own.cross_check, own.error) = (None, Some(error.clone()));
            }
        }
        Ok(found)
    }

    /// Refuses shifts that this model cannot take, or that would take hours.
    fn check_shifts(&self, shifts: &ScenarioOptions, options: &PricingOptions) -> Result<()> {
        let ScenarioOptions { spots, vols, skews, smiles, days } = shifts;
        let markets = [vols, skews, smiles, days];
        let count = markets.iter().map(|list| list.len()).product::<usize>()
            * self.parts_in_use().count()
            * if self.keeps_leverage(options.sticky) { 1 } else { spots.len() };
        if count > MAX_CALIBRATIONS {
            let finding = format!("the lists need {count} recalibrations, and the most is 2,000");
            let remedy = Remedy::words("shorten a list, or run it in parts");
            return Err(Failure::input(finding).remedy(remedy));
        }
        if markets.into_iter().flatten().all(|shift| *shift == 0.0) {
            return Ok(());
        }
        let check = |it: &Self| it.check_vols("a scenario", Setting::Vols, vols);
        self.parts_in_use().try_for_each(|(at, it)| check(it).map_err(|it| self.blame(at, it)))
    }

    /// Refuses the shifts of a `job`'s `setting` if one leaves no volatility.
    pub(super) fn check_vols(&self, job: &str, setting: Setting, vols: &[f64]) -> Result<()> {
        let surface = &self.market(job)?.surface;
        let vol = |time: &f64| surface.atm_deviation(*time) / time.sqrt();
        let highest = self.times().iter().map(vol).fold(0.0, f64::max);
        let Some(shift) = vols.iter().find(|&shift| highest + shift <= 1e-9) else { return Ok(()) };
        let finding = format!(
            "{setting} has {shift}, which leaves no volatility: at the money it is at most {highest:.4}"
        );
        Err(Failure::input(finding).remedy(Remedy::words("use a smaller fall")))
    }
}

/// What `work` finds for each of some shifts, which it is given with its place in the list.
fn each<T: Sync>(
    list: &[T],
    work: impl Fn(usize, &T) -> Result<Vec<Found>> + Sync,
) -> Result<Vec<Found>> {
    let parts: Vec<_> = list.par_iter().enumerate().map(|(at, it)| work(at, it)).collect();
    Ok(parts.into_iter().collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
}

impl Run<'_> {
    fn all(&self) -> Result<Scenarios> {
        let ScenarioOptions { spots, vols, skews, smiles, days } = self.shifts;
        // A trade past the horizon is refused as it stands today, even if no scenario is today.
        let today = self.price(self.model, &self.book)?;
        let machine = &self.options.machine;
        let smile_places = (0..vols.len() * skews.len() * smiles.len()).map(|at| {
            [at / smiles.len() / skews.len(), at / smiles.len() % skews.len(), at % smiles.len()]
        });
        let smile_places = Vec::from_iter(smile_places);
        let mut found = each(days, |day, &days| {
            let later = match days / DAYS_A_YEAR {
                0.0 => self.model.clone(),
                years => self
                    .model
                    .each_asset(|_, it| it.later(years, machine))
                    .map_err(|it| blame(it, [0.0, 0.0, 0.0, 0.0, days]))?,
            };
            each(&smile_places, |_, &[vol, skew, smile]| {
                let terms @ [a, b, c] = [vols[vol], skews[skew], smiles[smile]];
                let shifted = match terms == [0.0; 3] {
                    true => later.clone(),
                    false => later
                        .each_asset(|_, it| it.with_smile(terms, machine))
                        .map_err(|it| blame(it, [0.0, a, b, c, days]))?,
                };
                each(spots, |spot, &jump| {
                    let shifts = [jump, a, b, c, days];
                    let found = self.one(&shifted, [spot, vol, skew, smile, day], shifts);
                    Ok(vec![found.map_err(|it| blame(it, shifts))?])
                })
            })
        })?;
        found.sort_by_key(|it| it.places);
        self.anchor(&mut found, &today)?;
        let mut warnings = [today.warnings, self.book.warnings(), repairs(&found)].concat();
        warnings.extend(found.iter_mut().flat_map(|it| std::mem::take(&mut it.warnings)));
        once_each(&mut warnings);
        let total = |Found { scenario, .. }| Scenario {
            total: scenario.trades.iter().map(|it| it.price).sum(),
            ..scenario
        };
        Ok(Scenarios {
            scenarios: found.into_iter().map(total).collect(),
            warnings,
            run: Default::default(),
        })
    }

    /// The days have passed and the smile has shifted, which left this `model`.
    fn one(&self, model: &Model, places: [usize; 5], shifts: [f64; 5]) -> Result<Found> {
        let [spot_shift, vol_shift, skew_shift, smile_shift, days] = shifts;
        let (years, sticky) = (days / DAYS_A_YEAR, self.options.sticky);
        let mut model = self.jumped(model, 1.0 + spot_shift)?;
        let has_moved =
            shifts[1..] != [0.0; 4] || spot_shift != 0.0 && !model.keeps_leverage(sticky);
        let repairs =
            model.parts_in_use().filter(|_| has_moved).filter_map(|it| it.1.first_repair());
        let (first_repair, today) = (repairs.reduce(f64::min), self.model.parts());
        if years > 0.0 {
            model = model.each_asset(|at, it| it.in_step_with(today[at].times().len()))?;
        }
        let book = self.book.moved(&model, years, true, 1.0 + spot_shift)?;
        let Pricing { trades, mut warnings, .. } = self.price(&model, &book)?;
        let missed = book.trades.iter().filter(|it| it.1.misses_a_choice).map(|it| it.0.place());
        warnings.extend(names(missed).map(|names| {
            format!("{names}: a choice falls within the days that pass, and is not taken")
        }));
        let trades = trades.into_iter().map(|it| ScenarioPrice {
            id: it.id,
            price: it.price,
            std_error: it.std_error,
            cross_check: it.cross_check,
            error: None,
        });
        let trades = trades.collect();
        Ok(Found {
            places,
            scenario: Scenario {
                spot_shift,
                vol_shift,
                skew_shift,
                smile_shift,
                days,
                total: 0.0,
                trades,
            },
            is_recalibrated: book
                .trades
                .iter()
                .map(|it| has_moved && it.1.live.is_some())
                .collect(),
            first_repair,
            warnings,
        })
    }

    /// The model once each spot has grown by a factor.
    fn jumped(&self, model: &Model, growth: f64) -> Result<Model> {
        let PricingOptions { sticky, machine, .. } = self.options;
        model.each_asset(|_, it| it.at_spot(it.spot() * growth, *sticky, machine))
    }

    fn price(&self, model: &Model, book: &LiveBook<'_>) -> Result<Pricing> {
        let options = &model.options_at(&book.spots(), self.options);
        book.values(options, |trades| route::price(model, trades, options))
    }

    /// Carries the gap between the model's prices and those of its market on the grid into each
    /// price that was recalibrated. Where the leverage stays, that is the gap at the new spot.
    fn anchor(&self, found: &mut [Found], today: &Pricing) -> Result<()> {
        let (sticky, machine) = (self.options.sticky, &self.options.machine);
        let is_needed = |it: &Found| it.is_recalibrated.contains(&true);
        if self.model.is_from_grid() || !found.iter().any(is_needed) {
            return Ok(());
        }
        let (unmoved, is_by_spot) = (
            self.model.each_asset(|_, it| it.unmoved(machine))?,
            self.model.keeps_leverage(sticky),
        );
        for alike in found.chunk_by_mut(|a, b| !is_by_spot || a.places[0] == b.places[0]) {
            let growth = if is_by_spot { 1.0 + alike[0].scenario.spot_shift } else { 1.0 };
            let under = |model: &Model| {
                let model = self.jumped(model, growth)?;
                self.price(&model, &self.book.moved(&model, 0.0, false, growth)?)
            };
            let own = if growth == 1.0 { today.clone() } else { under(self.model)? };
            let pairs = Vec::from_iter(own.trades.iter().zip(under(&unmoved)?.trades));
            for Found { scenario, is_recalibrated, .. } in alike {
                let trades = scenario.trades.iter_mut().zip(&pairs).zip(is_recalibrated);
                for ((trade, (own, grid)), _) in trades.filter(|it| *it.1) {
                    let gap = anchored(trade.price, own.price, grid.price) - trade.price;
                    trade.price += gap;
                    trade.cross_check.iter_mut().for_each(|check| check.price += gap);
                }
            }
        }
        Ok(())
    }
}

/// Names the scenario in a failure that is no one trade's.
fn blame(error: Failure, shifts: [f64; 5]) -> Failure {
    match error.is_cancelled() || error.trade().is_some() {
        true => error,
        false => error.in_field(&format!("the scenario with {}", describe(shifts))),
    }
}

fn repairs(found: &[Found]) -> Vec<String> {
    let repaired = found.iter().filter_map(|it| Some((&it.scenario, it.first_repair?)));
    let Some((first, time)) = repaired.clone().next() else { return Vec::new() };
    let warning = Message::new(format!(
        "the shifts make an arbitrage in {} of {} scenarios, first with {}, at {time:.4} years. It \
         was repaired by bounding the local volatility, so implied volatilities there are not quite \
         those that were asked for",
        repaired.count(),
        found.len(),
        describe(first.shifts()),
    ));
    vec![warning.remedy(Remedy::words("use smaller shifts")).into()]
}
