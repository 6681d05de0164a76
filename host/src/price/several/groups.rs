//! A market as its assets, and a book as the parts that each of those prices.

use std::collections::BTreeSet;

use rayon::prelude::*;

use crate::failure::{Failure, Result};
use crate::model::Model;
use crate::model::assets::place;
use crate::model::joint::JointAsset;
use crate::price::options::PricingOptions;
use crate::price::results::Pricing;
use crate::remedy::{Remedy, Setting};
use crate::text::listed;
use crate::trade::contract::Trade;
use crate::trade::resolved::Resolved;

/// Some trades, with what prices them: the model of their one asset, or for baskets the market.
pub(in crate::price) struct Group<'a> {
    pub model: &'a Model,
    pub trades: Vec<&'a Resolved>,
    pub options: PricingOptions,
    asset: Option<usize>,
}

impl Model {
    /// A model for each asset. A plain model has only itself.
    pub(crate) fn parts(&self) -> Vec<&Self> {
        let parts =
            self.joint.as_ref().map(|joint| joint.assets.iter().map(|it| &it.model).collect());
        parts.unwrap_or_else(|| vec![self])
    }

    /// Those that the book is on, with their positions.
    pub(crate) fn parts_in_use(&self) -> impl Iterator<Item = (usize, &Self)> {
        let is_idle = |at: usize| self.joint.as_ref().is_some_and(|joint| joint.assets[at].is_idle);
        self.parts().into_iter().enumerate().filter(move |it| !is_idle(it.0))
    }

    /// The same model, in which no move recalibrates an asset that these trades are not on.
    pub(in crate::price) fn for_trades(&self, trades: &[Trade]) -> Self {
        let Some(mut joint) = self.joint.as_deref().cloned() else { return self.clone() };
        let used = trades
            .iter()
            .filter(|it| !it.origin.is_stand_in)
            .flat_map(|it| it.assets(Some(&joint)));
        let used = BTreeSet::from_iter(used.flatten());
        joint.assets.iter_mut().enumerate().for_each(|(at, it)| it.is_idle = !used.contains(&at));
        Self::of_joint(joint)
    }

    /// The model once each asset, given with its position, has moved.
    pub(in crate::price) fn each_asset(
        &self,
        moved: impl Fn(usize, &Self) -> Result<Self> + Sync,
    ) -> Result<Self> {
        let Some(mut joint) = self.joint.as_deref().cloned() else { return moved(0, self) };
        let assets = joint.assets.par_iter_mut().enumerate().filter(|it| !it.1.is_idle);
        let moves = assets.map(|(at, JointAsset { name, model, .. })| {
            moved(at, model).map(|it| *model = it).map_err(|error| error.at(place(name)))
        });
        moves.collect::<Vec<_>>().into_iter().collect::<Result<()>>()?;
        Ok(Self::of_joint(joint))
    }

    /// The name of the asset at a position, if this is a market.
    pub(in crate::price) fn name_of(&self, asset: usize) -> Option<String> {
        self.joint.as_ref().map(|joint| joint.assets[asset].name.clone())
    }

    /// Names the asset at a position in a failure, if this is a market.
    pub(in crate::price) fn blame(&self, asset: usize, error: Failure) -> Failure {
        match &self.joint {
            Some(joint) => error.within_trade(place(&joint.assets[asset].name)),
            None => error,
        }
    }

    /// The same in a warning.
    pub(in crate::price) fn about(&self, asset: usize, warning: &str) -> String {
        let name = self.joint.as_ref().map(|joint| place(&joint.assets[asset].name));
        name.map_or_else(|| warning.into(), |name| format!("{name}: {warning}"))
    }

    /// The spot that each asset is priced at.
    pub(crate) fn spots(&self, options: &PricingOptions) -> Result<Vec<f64>> {
        let mut spots = Vec::from_iter(self.parts().iter().map(|it| it.spot()));
        let is_alone = spots.len() == 1;
        for (is_given, setting, remedy) in [
            (options.spot.is_some(), Setting::PricingSpot, "give it with the asset's name"),
            (options.history.is_some(), Setting::History, "give each asset its own"),
        ] {
            if let Some(joint) = self.joint.as_ref().filter(|_| is_given && !is_alone) {
                let finding =
                    format!("{setting} does not say which of {} it is for", listed(&joint.names()));
                return Err(Failure::input(finding).remedy(Remedy::words(remedy)));
            }
        }
        spots[0] = options.spot.unwrap_or(spots[0]);
        for (name, &spot) in &options.asset_spots {
            let at = self.several().and_then(|joint| joint.position(name));
            spots[at.map_err(|error| error.in_field(&Setting::PricingSpot.to_string()))?] = spot;
        }
        Ok(spots)
    }

    /// The same options with the assets at these spots.
    pub(in crate::price) fn options_at(
        &self,
        spots: &[f64],
        options: &PricingOptions,
    ) -> PricingOptions {
        let moved = |at: usize, model: &Self| Some(spots[at]).filter(|&spot| spot != model.spot());
        let Some(joint) = &self.joint else {
            return PricingOptions { spot: moved(0, self), ..options.clone() };
        };
        let assets = joint.assets.iter().enumerate();
        let asset_spots =
            assets.filter_map(|(at, it)| Some((it.name.clone(), moved(at, &it.model)?)));
        PricingOptions { spot: None, asset_spots: asset_spots.collect(), ..options.clone() }
    }

    /// The options as the model of one of the assets takes them.
    pub(in crate::price) fn options_of(
        &self,
        asset: usize,
        options: &PricingOptions,
    ) -> PricingOptions {
        let mut own = options.clone();
        if let Some(JointAsset { name, history, .. }) =
            self.joint.as_ref().map(|it| &it.assets[asset])
        {
            own.spot = std::mem::take(&mut own.asset_spots).remove(name).or(own.spot);
            own.history = own.history.or_else(|| history.clone());
        }
        own
    }

    /// The book as the model of one asset takes it: every other trade has a stand-in. `None` if no
    /// trade is on that asset alone.
    pub(in crate::price) fn book_of(&self, asset: usize, trades: &[Trade]) -> Option<Vec<Trade>> {
        let is_own = |it: &Trade| {
            it.underlyings.is_empty()
                && it.assets(self.joint.as_deref()).is_ok_and(|it| it == [asset])
        };
        let own = |it: &Trade| {
            if is_own(it) { Trade { underlying: None, ..it.clone() } } else { it.stand_in() }
        };
        trades.iter().any(is_own).then(|| trades.iter().map(own).collect())
    }

    /// The trades on each asset, and then those on baskets.
    pub(in crate::price) fn groups<'a>(
        &'a self,
        trades: &[&'a Resolved],
        options: &PricingOptions,
    ) -> Vec<Group<'a>> {
        let (parts, key) =
            (self.parts(), |it: &Resolved| it.underlyings.is_none().then_some(it.asset));
        let group = |asset: Option<usize>| {
            let trades = Vec::from_iter(trades.iter().copied().filter(|it| key(it) == asset));
            (!trades.is_empty()).then(|| match asset {
                Some(at) => {
                    Group { model: parts[at], trades, options: self.options_of(at, options), asset }
                }
                None => Group { model: self, trades, options: options.clone(), asset },
            })
        };
        (0..parts.len()).map(Some).chain([None]).filter_map(group).collect()
    }

    /// The trades' prices in their order, from those that `price` finds for each group.
    pub(in crate::price) fn price_groups(
        &self,
        trades: &[&Resolved],
        options: &PricingOptions,
        mut price: impl FnMut(&Group<'_>) -> Result<Pricing>,
    ) -> Result<Pricing> {
        let (mut whole, mut prices) = (Pricing::default(), Vec::new());
        for group in self.groups(trades, options) {
            let blame = |error| group.asset.iter().fold(error, |error, &at| self.blame(at, error));
            let mut part = price(&group).map_err(blame)?;
            prices.extend(
                group.trades.iter().map(|it| it.index).zip(std::mem::take(&mut part.trades)),
            );
            self.add_part(&mut whole, part, group.asset);
        }
        prices.sort_by_key(|it| it.0);
        Ok(Pricing { trades: prices.into_iter().map(|it| it.1).collect(), ..whole })
    }

    /// Adds the work and the warnings of a part, which may be that of one asset.
    pub(in crate::price) fn add_part(
        &self,
        whole: &mut Pricing,
        part: Pricing,
        asset: Option<usize>,
    ) {
        (whole.paths, whole.seconds) = (whole.paths.max(part.paths), whole.seconds + part.seconds);
        for text in part.warnings {
            let text = asset.map_or_else(|| text.clone(), |at| self.about(at, &text));
            whole.warnings.extend((!whole.warnings.contains(&text)).then_some(text));
        }
    }
}
