//! Builds a price cache: a book's values over a range of spots, times and shifts of the smile.
//!
//! `docs/cache-method.md` describes the method. `trade` plans each trade's `periods`, `fit` finds a
//! `sparse` polynomial for each from the grid's `solves` under moved `models`, `patch` keeps what is
//! needed of that, and `write` makes the bytes.

pub(super) mod built;
mod doubts;
mod fit;
mod job;
mod models;
pub(crate) mod options;
mod patch;
mod periods;
mod profile;
pub(crate) mod results;
mod solves;
mod sparse;
mod trade;
mod write;

use std::collections::BTreeMap;
use std::time::Instant;

use hslv_kernel::Cache;
use hslv_kernel::internals::check_pricing_spot;
use sha2::{Digest, Sha256};

use super::book::once_each;
use super::live::LiveBook;
use super::options::{Engine, PricingOptions};
use super::sieve::Sieve;
use super::sticky::Sticky;
use crate::error;
use crate::failure::{Failure, Result};
use crate::market::date::DAYS_A_YEAR;
use crate::model::Model;
use crate::remedy::{Remedy, Setting};
use crate::trade::contract::Trade;
use options::CacheOptions;
use patch::Patch;
use periods::Calendar;
use results::{CachedTrade, PriceCache};
use trade::Plan;
use write::Writer;

impl Model {
    /// Builds a cache of a book's prices, from which a device reads them with no model. A reading is
    /// what [`Model::scenarios`] gives on the grid for the same moves. The trades must be on one asset.
    pub fn cache(
        &self,
        trades: &[Trade],
        cover: &CacheOptions,
        options: &PricingOptions,
    ) -> error::Result<PriceCache> {
        Ok(self.cache_of(trades, cover, options)?)
    }

    pub(crate) fn cache_of(
        &self,
        trades: &[Trade],
        cover: &CacheOptions,
        options: &PricingOptions,
    ) -> Result<PriceCache> {
        cover.check()?;
        check_options(options)?;
        let (start, plain) =
            (Instant::now(), &PricingOptions { greeks: false, risk: false, ..options.clone() });
        let mut sieve = Sieve::new(self, trades, plain);
        let asset = self.asset_of_cache(&mut sieve, plain)?;
        let model = self.parts()[asset];
        let own = &self.options_of(asset, &plain.within_pool());
        let calendar = &model.calendar(cover).map_err(|it| self.blame(asset, it))?;

        // Refusing a trade's terms takes no time, so those are set aside before any is solved.
        let alone = |trades: &[Trade]| {
            Vec::from_iter(trades.iter().map(|it| Trade { underlying: None, ..it.clone() }))
        };
        let (given, spot, plans, mut warnings) = loop {
            let given = alone(&sieve.trades);
            let both = |book| Ok((LiveBook::moved(&book, model, 0.0, true, 1.0)?, book));
            let (touched, book) = match LiveBook::new(model, &given, own).and_then(both) {
                Ok(books) => books,
                Err(error) => {
                    sieve.refuse(error)?;
                    continue;
                }
            };
            let mut plans = Vec::new();
            for index in (0..given.len()).filter(|&index| !given[index].origin.is_stand_in) {
                match Plan::new((model, [&book, &touched], index), cover, calendar, own) {
                    Ok(plan) => plans.push(plan),
                    Err(error) => sieve.refuse(error)?,
                }
            }
            break (given, book.spot, plans, book.warnings());
        };
        let found = options.machine.install(|| job::patches(model, &given, &plans, cover, own))?;

        let (mut built, mut writer) = (BTreeMap::new(), Writer::new(spot));
        for (plan, patches) in plans.iter().zip(found) {
            match patches {
                Ok(patches) => drop(built.insert(plan.index, (plan, patches))),
                Err(error) => sieve.refuse(error)?,
            }
        }
        let summaries = trades.iter().enumerate().map(|(index, trade)| {
            let (plan, patches) = built.get(&index).map(|it| (it.0, &it.1[..])).unzip();
            let bytes = writer.add(trade.id.as_deref(), plan, patches.unwrap_or_default());
            let range = plan.and_then(|it| it.range);
            CachedTrade {
                id: trade.id.clone(),
                from: range.map(|it| it[0]),
                to: range.map(|it| it[1]),
                days: range.and(plan).map(|it| it.next_date.min(cover.days)),
                std_error: patches.and_then(|all| all.iter().map(Patch::error).reduce(f64::max)),
                bytes,
                error: sieve.errors.get(&index).cloned(),
            }
        });
        let summaries = summaries.collect();
        let digest = Sha256::digest(model.as_bytes()).into();
        let mut run = self.reading_run(trades, options);
        run.set_all(cover);
        run.set("target_error", options.target_error);
        run.set("keep_going", options.keep_going);
        let file = writer.finish(cover, digest, &built::attachment(&run))?;
        Cache::parse(&file).map_err(|cause| {
            Failure::input(format!("the prices do not fit a cache ({cause:?})"))
                .remedy(Remedy::words("look for amounts that are far from their trade's notional"))
        })?;

        warnings.extend([cover.from, cover.to].into_iter().flat_map(|it| model.warnings(Some(it))));
        warnings.extend(doubts::warnings(trades, &Vec::from_iter(built.into_values())));
        warnings.extend(sieve.warning(false));
        once_each(&mut warnings);
        let seconds = start.elapsed().as_secs_f64();
        Ok(PriceCache { bytes: file.len(), file, seconds, trades: summaries, warnings, run })
    }

    /// The position of the one asset that the book is on. A trade on several is refused.
    fn asset_of_cache(&self, sieve: &mut Sieve<'_>, options: &PricingOptions) -> Result<usize> {
        let assets = sieve.run(|trades, _| {
            let book = LiveBook::new(self, trades, options)?;
            let own = book.trades.iter().zip(trades).filter(|it| !it.1.origin.is_stand_in);
            Ok(Vec::from_iter(own.map(|((terms, _), _)| {
                (terms.index, terms.underlyings.is_none().then_some(terms.asset))
            })))
        })?;
        let first = assets.iter().find_map(|it| it.1).unwrap_or(0);
        for (index, asset) in assets.into_iter().filter(|it| it.1 != Some(first)) {
            let (place, name) =
                (sieve.trades[index].place(index), |at| self.name_of(at).unwrap_or_default());
            let Some(asset) = asset else {
                let finding = "a cache follows one spot, and the trade is on `underlyings`";
                sieve.refuse(
                    Failure::input(finding).remedy(Remedy::words("leave it out")).at(place),
                )?;
                continue;
            };
            let finding = format!(
                "a cache follows one spot, but the trade is on {} and an earlier one on {}",
                name(asset),
                name(first)
            );
            return Err(Failure::input(finding)
                .remedy(Remedy::words("build one for each asset"))
                .at(place));
        }
        Ok(first)
    }

    /// The market's dates. Refuses a range or a shift that this model cannot take.
    fn calendar(&self, cover: &CacheOptions) -> Result<Calendar> {
        for (setting, spot) in [(Setting::From, cover.from), (Setting::To, cover.to)] {
            let refusal = |error| Failure::from(error).in_field(&setting.to_string());
            check_pricing_spot(&self.view(), spot).map_err(refusal)?;
        }
        self.check_vols("a cache", Setting::Vol, &[-cover.vol])?;
        let (market, days) = (self.market("a cache")?, |time: f64| time * DAYS_A_YEAR);
        let dividends =
            market.underlying.cash_dividends.payments().iter().map(|it| (days(it.0), it.1));
        let quoted_expiries = market.surface.breaks().into_iter().map(days).collect();
        Ok(Calendar { days: cover.days, dividends: dividends.collect(), quoted_expiries })
    }
}

fn check_options(options: &PricingOptions) -> Result<()> {
    options.check_only_prices("caches", true)?;
    options.most_paths()?;
    if options.engine.is_some_and(|engine| engine != Engine::Grid) {
        let refusal = Failure::input("a cache is built on the grid alone");
        return Err(refusal.remedy(Setting::PricingEngine.leave_out()));
    } else if options.sticky != Sticky::Model {
        let refusal = Failure::input(
            "a cache holds the leverage when the spot moves, and takes the smile's own move as shifts",
        );
        return Err(refusal.remedy(Setting::Sticky.leave_out()));
    }
    Ok(())
}
