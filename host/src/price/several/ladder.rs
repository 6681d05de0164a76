//! Ladders in a market. Each trade's spots are those of its own asset, which may be a basket.

use rayon::prelude::*;

use crate::failure::{Failure, Result};
use crate::model::Model;
use crate::price::book::once_each;
use crate::price::ladder::{Ladder, Ladders, MAX_STICKY_SPOTS};
use crate::price::live::LiveBook;
use crate::price::options::{Engine, PricingOptions};
use crate::price::results::Pricing;
use crate::price::sticky::Sticky;
use crate::remedy::{Remedy, Setting};
use crate::trade::contract::Trade;

impl Model {
    /// `of_one` gives the ladders of a book on one asset.
    pub(in crate::price) fn market_ladders(
        &self,
        (trades, spots): (&[Trade], &[f64]),
        options: &PricingOptions,
        of_one: impl Fn(&Model, &[Trade], &PricingOptions) -> Result<Ladders>,
    ) -> Result<Ladders> {
        let options =
            &PricingOptions { spot: None, asset_spots: Default::default(), ..options.clone() };
        let (book, mut notes) = (LiveBook::new(self, trades, options)?, Pricing::default());
        let mut ladders =
            Vec::from_iter(trades.iter().map(|it| Ladder::new(it.id.clone(), Engine::Grid)));
        for (asset, model) in self.parts().into_iter().enumerate() {
            let Some(own) = self.book_of(asset, trades) else { continue };
            let far = |spot: &f64| {
                hslv_kernel::internals::check_pricing_spot(&model.view(), *spot).is_err()
            };
            if let Some(at) =
                own.iter().position(|it| !it.origin.is_stand_in).filter(|_| spots.iter().any(far))
            {
                let finding = format!("the ladder is nowhere near its spot of {}", model.spot());
                let refusal = Failure::input(finding)
                    .remedy(Remedy::words("give each asset a ladder of its own"));
                return Err(self.blame(asset, refusal.at(trades[at].place(at))));
            } else if own.iter().all(|it| it.origin.is_stand_in) {
                continue;
            }
            let found = of_one(model, &own, &self.options_of(asset, options));
            let Ladders { trades: found, warnings, .. } =
                found.map_err(|it| self.blame(asset, it))?;
            self.add_part(&mut notes, Pricing { warnings, ..Pricing::default() }, Some(asset));
            let pairs =
                ladders.iter_mut().zip(found).zip(&own).filter(|it| !it.1.origin.is_stand_in);
            pairs.for_each(|((to, from), _)| *to = from);
        }
        let inner = &PricingOptions {
            greeks: true,
            skips_vega: true,
            risk: false,
            ..options.within_pool()
        };
        for (index, (terms, _)) in book.trades.iter().enumerate() {
            let Some(underlyings) = &terms.underlyings else { continue };
            let (today, trade) = (book.spots(), std::slice::from_ref(&trades[index]));
            let level = underlyings.level_if_struck(underlyings.assets.iter().map(|&at| today[at]));
            if !spots.iter().all(|spot| (0.1..=10.0).contains(&(spot / level))) {
                let finding =
                    format!("a ladder's spots are levels of its basket, which is at {level}");
                let remedy = Remedy::words(
                    "keep them within a factor of 10 of that, with the trades on one asset apart; for a spread, move one asset's spot and price it again",
                );
                return Err(Failure::input(finding).remedy(remedy).at(terms.place()));
            } else if options.sticky != Sticky::Model && spots.len() > MAX_STICKY_SPOTS {
                let refusal = Failure::input("under a sticky rule a ladder has at most 201 points");
                return Err(refusal.remedy(Setting::Points.lower()));
            }
            let own = &self.for_trades(trade);
            let rung = |spot: &f64| {
                let mut moved = today.clone();
                underlyings.assets.iter().for_each(|&at| moved[at] *= spot / level);
                let options = &self.options_at(&moved, inner);
                own.under(options)?
                    .price_as_given(trade, options)
                    .map_err(|it| it.after_trades(index))
            };
            let rungs: Vec<_> =
                options.machine.install(|| Ok(spots.par_iter().map(rung).collect()))?;
            for (&spot, pricing) in spots.iter().zip(rungs) {
                let mut pricing = pricing?;
                ladders[index].add(spot, &pricing.trades[0]);
                let (first, own) = (trades[index].place(0).to_string(), terms.place().to_string());
                pricing.warnings.iter_mut().for_each(|it| *it = it.replacen(&first, &own, 1));
                self.add_part(&mut notes, pricing, None);
            }
        }
        once_each(&mut notes.warnings);
        Ok(Ladders { trades: ladders, warnings: notes.warnings, run: notes.run })
    }
}
