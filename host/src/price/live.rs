//! A book as it stands today. The engines price the trades that still live; what is certain, and
//! each trade's status, are added here.

use super::doubts;
use super::options::{Engine, PricingOptions};
use super::results::{CrossCheck, Price, Pricing};
use crate::failure::Result;
use crate::model::Model;
use crate::remedy::{Message, Setting};
use crate::trade::contract::{Status, Trade};
use crate::trade::past::{LONG_WEEKEND, Pasts};
use crate::trade::replay::Today;
use crate::trade::resolve::Resolved;

/// A warning names at most this many trades.
const MOST_NAMED: usize = 5;
/// The Greeks of an expiry today are differences over this share of the spot.
const BUMP: f64 = 1e-5;

impl Engine {
    /// A certain amount needs no engine, and is reported under the one that was asked for.
    pub(super) fn of_what_is_certain(self) -> Self {
        if self == Self::Both { Self::Grid } else { self }
    }
}

pub(crate) struct LiveBook<'a> {
    model: &'a Model,
    view: hslv_kernel::Model<'a>,
    pub given: &'a [Trade],
    pasts: Pasts<'a>,
    spot: f64,
    /// What the engines take, at the positions of the given trades.
    pub trades: Vec<Trade>,
    /// The positions that an engine must price.
    pub chosen: Vec<usize>,
    resolved: Vec<Resolved>,
}

impl<'a> LiveBook<'a> {
    pub fn new(model: &'a Model, given: &'a [Trade], options: &'a PricingOptions) -> Result<Self> {
        let pasts = Pasts::new(options.history.as_ref(), model.clock())?;
        let (view, spot) = (model.view(), options.spot.unwrap_or(model.spot()));
        hslv_kernel::internals::check_pricing_spot(&view, spot)?;
        let (trades, chosen, resolved) = Default::default();
        let mut book = Self { model, view, given, pasts, spot, trades, chosen, resolved };
        for (index, trade) in given.iter().enumerate() {
            let mut resolved =
                trade.resolve(&book.today(index)).map_err(|error| error.at(trade.place(index)))?;
            // In years, a schedule that begins at 0 is the usual way to write a trade yet to be struck.
            let may_be_struck = model.date().is_some() || trade.contract.name() == "script";
            let moves_spot = options.greeks || options.spot.is_some();
            if resolved.fixes_at_spot && (options.history.is_some() || may_be_struck && moves_spot)
            {
                let finding = "today's fixing is the spot and moves with it, so delta is that of a trade yet to be struck";
                let remedy =
                    Setting::History.give().saying("if it is fixed, add today's row to {}");
                resolved.notes.push(Message::new(finding).remedy(remedy).into());
            }
            let mut live = resolved.live.take();
            if let Some(live) = &mut live {
                resolved.notes.extend(doubts::about_levels(model, live));
                book.chosen.push(index);
            }
            book.trades.push(live.unwrap_or_else(|| trade.clone()));
            book.resolved.push(resolved);
        }
        Ok(book)
    }

    /// The valuation date as one trade sees it.
    pub fn today(&self, index: usize) -> Today<'_> {
        let past = self.pasts.get(self.given[index].origin.at_closes);
        Today { model: &self.view, past, spot: self.spot }
    }

    pub fn status(&self, index: usize) -> Status {
        self.resolved[index].status
    }

    /// Whether no engine is needed. An empty book is left to one, to be refused.
    pub fn has_ended(&self) -> bool {
        self.chosen.is_empty() && !self.given.is_empty()
    }

    /// The value, delta and gamma of the part of a trade that no engine prices, at a spot.
    pub fn certain(&self, index: usize, spot: f64) -> Result<[f64; 3]> {
        if !self.resolved[index].moves {
            return Ok([self.resolved[index].certain, 0.0, 0.0]);
        }
        let (trade, step) = (&self.given[index], BUMP * spot);
        let [down, value, up] = [spot - step, spot, spot + step].map(|spot| {
            let resolved = trade.resolve(&Today { spot, ..self.today(index) });
            resolved.map(|it| it.certain).map_err(|error| error.at(trade.place(index)))
        });
        let (down, value, up) = (down?, value?, up?);
        // A straight line has no gamma, whatever the rounding.
        let bend = Some(up - 2.0 * value + down)
            .filter(|bend| bend.abs() > 1e-12 * value.abs() + 1e-8 * (up - down).abs());
        Ok([value, (up - down) / (2.0 * step), bend.unwrap_or(0.0) / (step * step)])
    }

    /// The whole book's prices, from what `engines` finds for the chosen trades.
    pub fn price(
        &self,
        options: &PricingOptions,
        engines: impl FnOnce(&[Trade], &[usize]) -> Result<Pricing>,
    ) -> Result<Pricing> {
        let mut pricing = match self.has_ended() {
            true => options.most_paths().map(|_| Pricing::default())?,
            false => engines(&self.trades, &self.chosen)?,
        };
        let mut found = self.chosen.iter().zip(std::mem::take(&mut pricing.trades)).peekable();
        for (index, resolved) in self.resolved.iter().enumerate() {
            let [value, delta, gamma] = self.certain(index, self.spot)?;
            let price = match found.next_if(|(chosen, _)| **chosen == index) {
                Some((_, live)) => {
                    let cross_check =
                        live.cross_check.map(|it| CrossCheck { price: it.price + value, ..it });
                    Price { price: live.price + value, cross_check, ..live }
                }
                None => {
                    let greek =
                        |value, wanted: bool| (wanted.then_some(value), wanted.then_some(0.0));
                    let engine = options.engine.unwrap_or_default();
                    let mut price = Price {
                        id: self.given[index].id.clone(),
                        price: value + 0.0,
                        engine: engine.of_what_is_certain(),
                        ..Price::default()
                    };
                    (price.delta, price.delta_std_error) = greek(delta, options.greeks);
                    (price.gamma, price.gamma_std_error) = greek(gamma, options.greeks);
                    (price.vega, price.vega_std_error) =
                        greek(0.0, options.wants_vega() && self.model.recipe.is_some());
                    let check = CrossCheck { price: price.price, std_error: 0.0, agrees: true };
                    price.cross_check = (engine == Engine::Both).then_some(check);
                    price
                }
            };
            pricing.trades.push(Price { status: resolved.status, ..price });
        }
        pricing.warnings.extend(self.warnings());
        Ok(pricing)
    }

    /// What the history's reader noted, and each note of the trades once.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings =
            self.pasts.at_closes.history.map(|history| history.notes.clone()).unwrap_or_default();
        if let Some((time, close)) = self.pasts.at_closes.last_close()
            && time > -LONG_WEEKEND
            && !(0.8..=1.25).contains(&(close / self.model.spot()))
        {
            warnings.push(format!(
                "the history has {close} on {}, far from the model's spot of {}; check that it is the same asset, in the same units",
                self.pasts.at_closes.name(time),
                self.model.spot()
            ));
        }
        let mut notes = std::collections::BTreeMap::<&str, Vec<usize>>::new();
        for (index, resolved) in self.resolved.iter().enumerate() {
            resolved.notes.iter().for_each(|note| notes.entry(note).or_default().push(index));
        }
        for (note, mut indices) in notes {
            indices.dedup();
            let names = indices
                .iter()
                .take(MOST_NAMED)
                .map(|&index| self.given[index].place(index).to_string());
            let more = indices
                .len()
                .checked_sub(MOST_NAMED + 1)
                .map(|more| format!(" and {} more", more + 1));
            warnings.push(format!(
                "{}{}: {note}",
                names.collect::<Vec<_>>().join(", "),
                more.unwrap_or_default()
            ));
        }
        warnings
    }
}
