//! A book as it stands today. Its public trades are read here, once. The engines price those that
//! still live; what is certain, and each trade's status, are added here.

use std::collections::BTreeMap;

use super::book::names;
use super::doubts;
use super::options::{Engine, PricingOptions};
use super::results::{CrossCheck, Price, Pricing};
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

pub(crate) struct LiveBook<'a> {
    model: &'a Model,
    /// See [`Today::ledger`].
    ledger: Option<Model>,
    pasts: Pasts<'a>,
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

impl<'a> LiveBook<'a> {
    pub fn new(model: &'a Model, given: &[Trade], options: &'a PricingOptions) -> Result<Self> {
        if !(1..=MAX_TRADES).contains(&given.len()) {
            return Err(Failure::input("a book has 1 to 1,000,000 trades"));
        }
        let (pasts, spot) = (
            Pasts::new(options.history.as_ref(), model.clock())?,
            options.spot.unwrap_or(model.spot()),
        );
        hslv_kernel::internals::check_pricing_spot(&model.view(), spot)?;
        let mut book = Self { model, ledger: None, pasts, spot, trades: Vec::new() };
        for (index, trade) in given.iter().enumerate() {
            let in_trade = |error: Failure| error.at(trade.place(index));
            let past = book.pasts.get(trade.origin.at_closes);
            let terms = Terms::read(trade, index, past, model.struck_at).map_err(in_trade)?;
            let mut position = terms.resolve(&book.today(&terms)).map_err(in_trade)?;
            // In years, a schedule that begins at 0 is the usual way to write a trade yet to be struck.
            let may_be_struck = model.date().is_some() || terms.name == "script";
            let moves_spot = options.greeks || options.spot.is_some();
            if position.fixes_at_spot && (options.history.is_some() || may_be_struck && moves_spot)
            {
                let finding = "today's fixing is the spot and moves with it, so delta is that of a trade yet to be struck";
                let remedy =
                    Setting::History.give().saying("if it is fixed, add today's row to {}");
                position.warnings.push(Message::new(finding).remedy(remedy).into());
            }
            position.warnings.extend(
                position.live.iter().flat_map(|it| doubts::about_levels(model, &terms, it)),
            );
            book.trades.push((terms, position));
        }
        Ok(book)
    }

    /// The valuation date as one trade sees it.
    pub fn today(&self, terms: &Terms) -> Today<'_> {
        let (model, ledger) =
            (self.model.view(), self.ledger.as_ref().unwrap_or(self.model).view());
        Today { model, ledger, past: self.pasts.get(terms.at_closes), spot: self.spot }
    }

    /// The book under a moved model. First `years` pass, with the spot still but for the `dividends`
    /// that go ex, and then the spot jumps by the factor `growth`.
    pub(super) fn moved<'m>(
        &self,
        model: &'m Model,
        years: f64,
        dividends: &[(f64, f64)],
        growth: f64,
    ) -> Result<LiveBook<'m>>
    where
        'a: 'm,
    {
        let paid: f64 = dividends.iter().map(|dividend| dividend.1).sum();
        let (spot, seen) =
            ((self.spot - paid) * growth, self.pasts.later(years, self.spot, dividends));
        hslv_kernel::internals::check_pricing_spot(&model.view(), spot)?;
        let ledger = (years > 0.0).then(|| model.ledger(years)).transpose()?;
        let pasts = if years > 0.0 { &seen } else { &self.pasts }.clone();
        let mut book = LiveBook { model, ledger, pasts, spot, trades: Vec::new() };
        for (terms, before) in &self.trades {
            let mut today = book.today(terms);
            // Until a day passes, today's fixings move with the spot. But no jump undoes a touch.
            if before.status != Status::Live && !before.moves && terms.next_look() == 0.0 {
                today.past = seen.get(terms.at_closes);
            }
            let position = terms.resolve(&today).map_err(|error| error.at(terms.place()))?;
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
        terms.notional.abs() * if position.pays_in_spot { self.spot } else { 1.0 }
    }

    /// The value of what is certain of a trade, under any model and spot.
    pub(super) fn certain_under(&self, index: usize, model: &Model, spot: f64) -> Result<f64> {
        let (terms, _) = &self.trades[index];
        let (model, ledger) = (model.view(), self.ledger.as_ref().unwrap_or(model).view());
        let position = terms.resolve(&Today { model, ledger, spot, ..self.today(terms) });
        position.map(|it| it.certain).map_err(|error| error.at(terms.place()))
    }

    pub(super) fn certain(&self, index: usize, spot: f64) -> Result<Certain> {
        let (step, (_, position)) = (BUMP * spot, &self.trades[index]);
        if !position.moves {
            return Ok(Certain { value: position.certain, ..Certain::default() });
        }
        let at = |spot| self.certain_under(index, self.model, spot);
        let (down, value, up) = (at(spot - step)?, at(spot)?, at(spot + step)?);
        // A straight line has no gamma, whatever the rounding.
        let bend = Some(up - 2.0 * value + down)
            .filter(|bend| bend.abs() > 1e-12 * value.abs() + 1e-8 * (up - down).abs());
        Ok(Certain {
            value,
            delta: (up - down) / (2.0 * step),
            gamma: bend.unwrap_or(0.0) / (step * step),
        })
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
            let Certain { value, delta, gamma } = self.certain(index, self.spot)?;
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
                    (price.delta, price.delta_std_error) = greek(delta, options.greeks);
                    (price.gamma, price.gamma_std_error) = greek(gamma, options.greeks);
                    (price.vega, price.vega_std_error) =
                        greek(0.0, options.wants_vega() && self.model.recipe.is_some());
                    let check = CrossCheck { price: 0.0, std_error: 0.0, agrees: true };
                    Price { cross_check: (engine == Engine::Both).then_some(check), ..price }
                });
            price.price += value;
            price.cross_check.iter_mut().for_each(|check| check.price += value);
            pricing.trades.push(Price { status: position.status, size: self.size(index), ..price });
        }
        Ok(pricing)
    }

    /// What the history's reader noted, and each warning about the trades once.
    pub fn warnings(&self) -> Vec<String> {
        let (past, spot) = (&self.pasts.at_closes, self.model.struck_at);
        let mut warnings =
            Vec::from_iter(past.history.iter().flat_map(|history| history.notes.clone()));
        if let Some((time, close)) = past.last_close()
            && time > -LONG_WEEKEND
            && !(1.0 / FAR..=FAR).contains(&(close / spot))
        {
            warnings.push(format!(
                "the history has {close} on {}, far from the model's spot of {spot}; check that it is the same asset, in the same units",
                past.name(time),
            ));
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
