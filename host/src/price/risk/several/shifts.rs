//! The shifted models of a market's assets, which all its basket trades share.

use rayon::prelude::*;

use crate::failure::Result;
use crate::market::date::DAY;
use crate::model::Model;
use crate::price::live::LiveBook;
use crate::price::options::PricingOptions;
use crate::price::risk::buckets::nodes::Nodes;
use crate::price::risk::difference::Difference;
use crate::price::risk::field::RiskField as F;
use crate::price::risk::markets::{Markets, rate_shift, rho};

/// One asset's. A difference that is not wanted has no terms.
pub(super) struct ShiftedAsset<'a> {
    pub nodes: &'a Nodes,
    /// Its market, and the grid's model of that.
    pub markets: Option<(Markets<'a>, Model)>,
    pub vega: Difference,
    pub volga: Difference,
    pub mixing: Difference,
    pub dividend_rho: Difference,
}

pub(super) struct ShiftedMarket<'a> {
    pub market: &'a Model,
    pub book: &'a LiveBook<'a>,
    pub options: &'a PricingOptions,
    /// By the asset's position. One that no basket is on has none.
    pub assets: Vec<Option<ShiftedAsset<'a>>>,
    /// With all rates higher and lower, and the distance between those.
    pub rates: Option<([Model; 2], f64)>,
    /// For theta and for the model's theta, the market today and tomorrow.
    pub days: [Option<[Model; 2]>; 2],
}

/// Whether a basket trade has a figure. Those that would cost most for what they tell must be named.
pub(super) fn wants(options: &PricingOptions, field: F) -> bool {
    let is_dear = [F::ModelTheta, F::Vanna, F::MixingSensitivity].contains(&field);
    options.wants(field) && (options.only.is_some() || !is_dear)
}

impl<'a> ShiftedAsset<'a> {
    fn new(
        model: &Model,
        nodes: &'a Nodes,
        is_live: bool,
        options: &'a PricingOptions,
    ) -> Result<Self> {
        let (recipe, wants) = (model.market("risk")?, |field| is_live && wants(options, field));
        let nothing = || Difference::around(model, []);
        let wants_vega = [F::Vega, F::Vanna, F::Volga].into_iter().any(wants);
        let markets = (wants_vega || wants(F::MixingSensitivity) || wants(F::Buckets))
            .then(|| Markets::new(model, recipe, &nodes.expiries, &options.machine));
        let markets = markets.map(|it| it.base().map(|base| (it, base))).transpose()?;
        let [vega, volga] = match markets.as_ref().filter(|_| wants_vega) {
            Some((markets, base)) => markets.parallel(base)?,
            None => [nothing(), nothing()],
        };
        let mixing = match markets.as_ref().filter(|_| wants(F::MixingSensitivity)) {
            Some((markets, base)) => markets.mixing(base)?,
            None => nothing(),
        };
        let dividend_rho = match wants(F::DividendRho) {
            true => rho(model, [0.0, 1.0], options.sticky, &options.machine)?,
            false => nothing(),
        };
        Ok(Self { nodes, markets, vega, volga, mixing, dividend_rho })
    }
}

impl<'a> ShiftedMarket<'a> {
    pub fn new(
        market: &'a Model,
        book: &'a LiveBook<'a>,
        nodes: &'a [(usize, Nodes)],
        options: &'a PricingOptions,
    ) -> Result<Self> {
        let (machine, wants) = (&options.machine, |field| wants(options, field));
        let used = Vec::from_iter(market.parts_in_use().map(|it| it.0));
        let asset = |(at, model): (usize, &Model)| {
            let is_live =
                book.live().flat_map(|it| &it.underlyings).any(|it| it.assets.contains(&at));
            let nodes = nodes.iter().find(|it| it.0 == at && used.contains(&at));
            let shifted = nodes.map(|(_, nodes)| ShiftedAsset::new(model, nodes, is_live, options));
            shifted.transpose().map_err(|error| market.blame(at, error))
        };
        let assets: Vec<_> = market.parts().into_par_iter().enumerate().map(asset).collect();
        let sizes = market.parts_in_use().map(|it| rate_shift(it.1)).collect::<Result<Vec<_>>>()?;
        let size = sizes.into_iter().reduce(f64::min).filter(|_| wants(F::Rho));
        let rates = size.map(|size| -> Result<_> {
            let moved = |shift| {
                market.each_asset(|_, it| it.with_rates([shift, 0.0], options.sticky, machine))
            };
            Ok(([moved(size)?, moved(-size)?], 2.0 * size))
        });
        let theta = wants(F::Theta).then(|| -> Result<_> {
            Ok([
                market.each_asset(|_, it| it.unmoved(machine))?,
                market.each_asset(|_, it| it.later(DAY, machine))?,
            ])
        });
        let held = wants(F::ModelTheta).then(|| market.each_asset(|_, it| it.held_for(DAY)));
        Ok(Self {
            market,
            book,
            options,
            assets: assets.into_iter().collect::<Result<_>>()?,
            rates: rates.transpose()?,
            days: [theta.transpose()?, held.transpose()?.map(|held| [market.clone(), held])],
        })
    }

    pub fn asset(&self, at: usize) -> &ShiftedAsset<'a> {
        self.assets[at].as_ref().expect("a basket is on this asset")
    }
}
