//! A book as it stands today. Its public trades are read here, once. The engines price those that
//! still live; what is certain, and each trade's status, are added here.

use std::collections::BTreeMap;

use hslv_kernel::internals::check_pricing_spot;

use super::book::names;
use super::doubts;
use super::options::{Engine, PricingOptions};
use super::results::{CrossCheck, Price, Pricing};
use super::several::results::{AssetRisk, JointRisk};
use crate::failure::{Failure, Result};
use crate::model::Model;
use crate::remedy::{Message, Setting};
use crate::trade::contract::{Status, Trade};
use crate::trade::past::{LONG_WEEKEND, Pasts};
use crate::trade::replay::Today;
use crate::trade::resolve::Position;
use crate::trade::resolved::Resolved;
use crate::trade::terms::Terms;

const MAX_TRADES: usize = 1_000_000;
/// The Greeks of an expiry today are differences over this share of the spot: a tenth of a basis
/// point, so that only a strike at the spot lies inside.
const BUMP: f64 = 1e-5;
/// A history's last close is far from the spot beyond this factor. Only a crash moves an index so
/// far within a long weekend.
const FAR: f64 = 1.25;

impl Engine {
    /// A certain amount needs no engine, and is reported under the one that was asked for.
    pub(super) fn of_what_is_certain(self) -> Self {
        if self == Self::Both { Self::Grid } else { self }
    }
}

/// One asset on the valuation date.
struct AssetDay<'a> {
    model: &'a Model,
    /// See [`Today::ledger`].
    ledger: Option<Model>,
    pasts: Pasts<'a>,
    spot: f64,
}

pub(crate) struct LiveBook<'a> {
    model: &'a Model,
    assets: Vec<AssetDay<'a>>,
    /// The first asset's.
    pub spot: f64,
    /// One for each trade.
    pub trades: Vec<(Terms, Position)>,
}

/// The part of a trade that no engine prices.
#[derive(Default)]
pub(super) struct Certain {
    pub value: f64,
    pub delta: f64,
    pub gamma: f64,
}

impl Certain {
    /// Of a value, as a function of a level that stands at `spot`.
    fn around(spot: f64, at: impl Fn(f64) -> Result<f64>) -> Result<Self> {
        let step = BUMP * spot;
        let (down, value, up) = (at(spot - step)?, at(spot)?, at(spot + step)?);
        // A straight line has no gamma, whatever the rounding.
        let bend = Some(up - 2.0 * value + down)
            .filter(|bend| bend.abs() > 1e-12 * value.abs() + 1e-8 * (up - down).abs());
        Ok(Self {
            value,
            delta: (up - down) / (2.0 * step),
            gamma: bend.unwrap_or(0.0) / (step * step),
        })
    }
}

impl AssetDay<'_> {
    fn today(&self, terms: &Terms) -> Today<'_> {
        let (model, ledger) =
            (self.model.view(), self.ledger.as_ref().unwrap_or(self.model).view());
        Today { model, ledger, past: self.pasts.get(terms.at_closes), spot: self.spot }
    }
}

impl<'a> LiveBook<'a> {
    pub fn new(model: &'a Model, given: &[Trade], options: &'a PricingOptions) -> Result<Self> {
        if !(1..=MAX_TRADES).contains(&given.len()) {
            return Err(Failure::input("a book has 1 to 1,000,000 trades"));
        }
        let (joint, mut assets) = (model.joint.as_deref(), Vec::new());
        for (at, (own, spot)) in model.parts().into_iter().zip(model.spots(options)?).enumerate() {
            let history =
                options.history.as_ref().or(joint.and_then(|it| it.assets[at].history.as_ref()));
            let pasts = Pasts::new(history, own.clock()).map_err(|it| model.blame(at, it))?;
            check_pricing_spot(&own.view(), spot).map_err(|it| model.blame(at, it.into()))?;
            assets.push(AssetDay { model: own, ledger: None, pasts, spot });
        }
        let mut book = Self { model, spot: assets[0].spot, assets, trades: Vec::new() };
        for (index, trade) in given.iter().enumerate() {
            let in_trade = |error: Failure| error.at(trade.place(index));
            let on = trade.assets(joint).map_err(in_trade)?;
            let known = on.iter().map(|&at| &book.assets[at]);
            let known = Vec::from_iter(
                known.map(|it| (it.pasts.get(trade.origin.at_closes), it.model.struck_at)),
            );
            let (first, is_alone) = (on[0], trade.underlyings.is_empty());
            let in_trade =
                |error| in_trade(if is_alone { model.blame(first, error) } else { error });
            let terms = Terms::read(trade, index, on, &known).map_err(in_trade)?;
            let mut position = terms.resolve(&book.days(&terms)).map_err(in_trade)?;
            // In years, a schedule that begins at 0 is the usual way to write a trade yet to be struck.
            let may_be_struck = model.date().is_some() || terms.name == "script";
            let moves_spot =
                options.greeks || options.spot.is_some() || !options.asset_spots.is_empty();
            let has_history = known.iter().all(|it| it.0.history.is_some());
            if position.fixes_at_spot && (has_history || may_be_struck && moves_spot) {
                let finding = "today's fixing is the spot and moves with it, so delta is that of a trade yet to be struck";
                let remedy =
                    Setting::History.give().saying("if it is fixed, add today's row to {}");
                position.warnings.push(Message::new(finding).remedy(remedy).into());
            }
            let parts = Vec::from_iter(terms.assets().iter().map(|&at| book.assets[at].model));
            position.warnings.extend(
                position.live.iter().flat_map(|it| doubts::about_levels(&parts, &terms, it)),
            );
            book.trades.push((terms, position));
        }
        Ok(book)
    }

    /// The valuation date as one trade sees it, in its first asset.
    pub fn today(&self, terms: &Terms) -> Today<'_> {
        self.assets[terms.asset].today(terms)
    }

    /// The same in each of its assets.
    fn days(&self, terms: &Terms) -> Vec<Today<'_>> {
        terms.assets().iter().map(|&at| self.assets[at].today(terms)).collect()
    }

    /// Each asset's.
    pub fn spots(&self) -> Vec<f64> {
        self.assets.iter().map(|it| it.spot).collect()
    }

    /// Whether each trade ends by the horizon of each of its assets.
    pub fn is_within_horizon(&self) -> bool {
        self.trades.iter().all(|(terms, position)| {
            let expiry = position.live.as_ref().map_or(0.0, Resolved::expiry);
            terms.assets().iter().all(|&at| expiry <= self.assets[at].model.horizon())
        })
    }

    /// The book under a moved model. First `years` pass, with each spot still but for its dividends, if
    /// they `go_ex`. Then each jumps by the factor `growth`.
    pub(super) fn moved<'m>(
        &self,
        model: &'m Model,
        years: f64,
        go_ex: bool,
        growth: f64,
    ) -> Result<LiveBook<'m>>
    where
        'a: 'm,
    {
        let (mut assets, mut seen) = (Vec::new(), Vec::new());
        let used = Vec::from_iter(model.parts_in_use().map(|it| it.0));
        for (at, (own, model)) in self.assets.iter().zip(model.parts()).enumerate() {
            let (years, growth) = if used.contains(&at) { (years, growth) } else { (0.0, 1.0) };
            let dividends = match go_ex && years > 0.0 {
                true => own.model.market("a scenario")?.underlying.cash_dividends.within(years),
                false => &[],
            };
            let spot =
                (own.spot - dividends.iter().map(|dividend| dividend.1).sum::<f64>()) * growth;
            check_pricing_spot(&model.view(), spot)
                .map_err(|it| self.model.blame(at, it.into()))?;
            seen.push(own.pasts.later(years, own.spot, dividends));
            let ledger = (years > 0.0).then(|| model.ledger(years)).transpose()?;
            let pasts = if years > 0.0 { &seen[at] } else { &own.pasts }.clone();
            assets.push(AssetDay { model, ledger, pasts, spot });
        }
        let mut book = LiveBook { model, spot: assets[0].spot, assets, trades: Vec::new() };
        for (terms, before) in &self.trades {
            let mut days = book.days(terms);
            // Until a day passes, today's fixings move with the spot. But no jump undoes a touch.
            let is_touched = before.status != Status::Live && terms.next_look() == 0.0;
            if (is_touched || before.has_used_spot) && !before.moves {
                let pairs = days.iter_mut().zip(terms.assets());
                pairs.for_each(|(today, &at)| today.past = seen[at].get(terms.at_closes));
            }
            let position = terms.resolve(&days).map_err(|error| error.at(terms.place()))?;
            book.trades.push((terms.clone(), position));
        }
        Ok(book)
    }

    /// What the engines must price, in the book's order.
    pub fn live(&self) -> impl Iterator<Item = &Resolved> {
        self.trades.iter().filter_map(|(_, position)| position.live.as_ref())
    }

    /// A trade's notional, times the spot if it pays in the asset's units.
    pub fn size(&self, index: usize) -> f64 {
        let (terms, position) = &self.trades[index];
        let spot = terms.assets().iter().map(|&at| self.assets[at].spot).fold(0.0, f64::max);
        terms.notional.abs() * if position.pays_in_spot { spot } else { 1.0 }
    }

    /// The value of what is certain of a trade, once `change` has moved the days of its assets.
    fn certain_on<'s>(
        &'s self,
        index: usize,
        change: impl FnOnce(&mut [Today<'s>]),
    ) -> Result<f64> {
        let (terms, _) = &self.trades[index];
        let mut days = self.days(terms);
        change(&mut days);
        terms.resolve(&days).map(|it| it.certain).map_err(|error| error.at(terms.place()))
    }

    /// The same for a trade on one asset, under any model and spot.
    pub(super) fn certain_under(&self, index: usize, model: &Model, spot: f64) -> Result<f64> {
        let ledger =
            self.assets[self.trades[index].0.asset].ledger.as_ref().unwrap_or(model).view();
        self.certain_on(index, |days| {
            days[0] = Today { model: model.view(), ledger, spot, ..days[0] }
        })
    }

    /// With the trade's asset at `spot`. The assets of a basket move in proportion.
    pub(super) fn certain(&self, index: usize, spot: f64) -> Result<Certain> {
        let ((terms, position), level) = (&self.trades[index], self.level(index));
        if !position.moves {
            return Ok(Certain { value: position.certain, ..Certain::default() });
        }
        let moved =
            |own: f64, spot: f64| terms.underlyings.as_ref().map_or(spot, |_| own * (spot / level));
        Certain::around(spot, |spot| {
            self.certain_on(index, |days| {
                days.iter_mut().for_each(|it| it.spot = moved(it.spot, spot))
            })
        })
    }

    /// Where a trade's asset stands. A basket that is not positive is taken as 1.
    pub fn level(&self, index: usize) -> f64 {
        let (terms, spot) = (&self.trades[index].0, |&at: &usize| self.assets[at].spot);
        let basket =
            terms.underlyings.as_ref().map(|it| it.level_if_struck(it.assets.iter().map(spot)));
        basket.map_or(spot(&terms.asset), |it| if it > 0.0 { it } else { 1.0 })
    }

    /// The Greeks of what is certain of a trade on a basket, in each of its assets.
    pub(super) fn certain_greeks(&self, index: usize) -> Result<Vec<AssetRisk>> {
        let (terms, position) = &self.trades[index];
        let names = terms.underlyings.iter().flat_map(|it| &it.names);
        let greeks = |(at, (name, &asset)): (usize, (&String, &usize))| {
            let value = |spot| self.certain_on(index, |days| days[at].spot = spot);
            let own = position.moves.then(|| Certain::around(self.assets[asset].spot, value));
            let Certain { delta, gamma, .. } = own.transpose()?.unwrap_or_default();
            Ok(AssetRisk::new(name, [delta, gamma, 0.0].map(|it| Some([it, 0.0]))))
        };
        names.zip(terms.assets()).enumerate().map(greeks).collect()
    }

    /// The whole book's prices, from what `engines` finds for the trades that live.
    pub fn price(
        &self,
        options: &PricingOptions,
        engines: impl FnOnce(&[&Resolved]) -> Result<Pricing>,
    ) -> Result<Pricing> {
        let mut pricing = self.values(options, engines)?;
        pricing.warnings.extend(self.warnings());
        Ok(pricing)
    }

    /// The same with the engines' warnings only.
    pub(super) fn values(
        &self,
        options: &PricingOptions,
        engines: impl FnOnce(&[&Resolved]) -> Result<Pricing>,
    ) -> Result<Pricing> {
        let mut pricing = match &Vec::from_iter(self.live())[..] {
            [] => options.most_paths().map(|_| Pricing::default())?,
            live => engines(live)?,
        };
        let mut found = std::mem::take(&mut pricing.trades).into_iter();
        for (index, (terms, position)) in self.trades.iter().enumerate() {
            let Certain { value, delta, gamma } = self.certain(index, self.level(index))?;
            let has_assets = terms.underlyings.is_some() && options.wants_vega();
            let mut price =
                position.live.as_ref().and_then(|_| found.next()).unwrap_or_else(|| {
                    let greek =
                        |value, wanted: bool| (wanted.then_some(value), wanted.then_some(0.0));
                    let engine = options.engine.unwrap_or(Engine::MonteCarlo);
                    let mut price = Price {
                        id: terms.id.clone(),
                        engine: engine.of_what_is_certain(),
                        ..Price::default()
                    };
                    (price.delta, price.delta_std_error) =
                        greek(delta, options.greeks && !has_assets);
                    (price.gamma, price.gamma_std_error) =
                        greek(gamma, options.greeks && !has_assets);
                    (price.vega, price.vega_std_error) =
                        greek(0.0, options.wants_vega() && self.model.recipe.is_some());
                    let check = CrossCheck { price: 0.0, std_error: 0.0, agrees: true };
                    Price { cross_check: (engine == Engine::Both).then_some(check), ..price }
                });
            if has_assets && position.live.is_none() {
                price.joint =
                    Some(JointRisk { assets: self.certain_greeks(index)?, ..JointRisk::default() });
            }
            price.price += value;
            price.cross_check.iter_mut().for_each(|check| check.price += value);
            price.underlying =
                self.model.name_of(terms.asset).filter(|_| terms.underlyings.is_none());
            pricing.trades.push(Price { status: position.status, size: self.size(index), ..price });
        }
        Ok(pricing)
    }

    /// What the history's reader noted, and each warning about the trades once.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        for (at, model) in self.model.parts_in_use() {
            let (past, spot) = (&self.assets[at].pasts.at_closes, model.struck_at);
            let mut own =
                Vec::from_iter(past.history.iter().flat_map(|history| history.notes.clone()));
            if let Some((time, close)) = past.last_close()
                && time > -LONG_WEEKEND
                && !(1.0 / FAR..=FAR).contains(&(close / spot))
            {
                own.push(format!(
"the history has {close} on {}, far from the model's spot of {spot}; check that it is the same asset, in the same units",
                past.name(time),
            ));
            }
            warnings.extend(own.iter().map(|text| self.model.about(at, text)));
        }
        let mut trades = BTreeMap::<&str, Vec<&Terms>>::new();
        for (terms, position) in &self.trades {
            for warning in terms.warnings.iter().chain(&position.warnings) {
                trades.entry(warning).or_default().push(terms);
            }
        }
        for (warning, mut trades) in trades {
            trades.dedup_by_key(|terms| terms.index);
            warnings.extend(
                names(trades.into_iter().map(Terms::place)).map(|it| format!("{it}: {warning}")),
            );
        }
        warnings
    }
}
