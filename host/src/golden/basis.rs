//! What one trade's figures rest on, so that a change to another's blames nothing here.

use serde::{Deserialize, Serialize};

use crate::model::Model;
use crate::price::live::LiveBook;
use crate::price::{Engine, Price, PricingOptions};
use crate::run::digest;
use crate::trade::contract::Trade;
use crate::trade::history::History;

/// The texts are digests.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Basis {
    /// As they were understood.
    pub terms: String,
    /// The same as they were written, if they are still as they were read.
    pub written: Option<String>,
    /// The models of its assets, with what the market adds to those. `None` if it has no assets.
    pub model: Option<String>,
    /// Those of its assets, if it takes anything from them.
    pub history: Option<String>,
    /// If they play a part in it.
    pub holidays: Option<String>,
    pub engine: Engine,
    /// Its assets' names in a market.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub assets: Vec<String>,
}

impl Basis {
    /// One for each trade, which has one of the `prices`.
    pub fn of_each(
        model: &Model,
        trades: &[Trade],
        options: &PricingOptions,
        prices: &[Price],
    ) -> Vec<Self> {
        let (joint, names) = (model.joint.as_deref(), model.assets());
        let history =
            |at: usize| options.history.as_ref().or_else(|| joint?.assets[at].history.as_ref());
        let histories = (0..model.parts().len()).map(|at| history(at).map(History::digest));
        let histories = Vec::from_iter(histories);
        let bare =
            (&model.without_histories(), &PricingOptions { history: None, ..options.clone() });
        let basis = |(trade, price): (&Trade, &Price)| {
            let (terms, assets) = (trade.digest(), trade.assets(joint).unwrap_or_default());
            let pasts = Vec::from_iter(assets.iter().filter_map(|&at| histories[at].as_ref()));
            let has_past =
                !pasts.is_empty() && position(trade, (model, options)) != position(trade, bare);
            let as_read = trade.origin.as_read.as_deref().filter(|[_, read]| *read == terms);
            Self {
                written: as_read.map(|[written, _]| written.clone()),
                terms,
                model: (!assets.is_empty()).then(|| of_assets(model, &assets)),
                history: has_past.then(|| digest::of_value(&pasts)),
                holidays: trade.holidays().map(|holidays| holidays.digest()),
                engine: price.engine,
                assets: assets
                    .iter()
                    .filter_map(|&at| names.get(at))
                    .map(|&it| it.into())
                    .collect(),
            }
        };
        trades.iter().zip(prices).map(basis).collect()
    }
}

/// Where a trade stands today, as a text that is only compared with another of this process.
fn position(trade: &Trade, (model, options): (&Model, &PricingOptions)) -> Option<String> {
    let book = LiveBook::new(model, std::slice::from_ref(trade), options).ok()?;
    let (_, position) = book.trades.first()?;
    Some(format!("{:?}", (position.status, &position.owed, &position.live)))
}

/// The digest of all that the model says of the assets at these positions.
fn of_assets(model: &Model, assets: &[usize]) -> String {
    let Some(joint) = &model.joint else { return model.digest().into() };
    let own = assets.iter().map(|&at| (joint.assets[at].own.digest(), joint.assets[at].quanto));
    let pairs = assets.iter().flat_map(|a| assets.iter().map(move |b| a * joint.assets.len() + b));
    let pairs = pairs.map(|at| [joint.correlation[at], joint.variance_correlation[at]]);
    // The rate and the clock may be the first asset's, and are every trade's.
    let shared = (model.rate_curve(), model.clock());
    digest::of_value(&(Vec::from_iter(own), Vec::from_iter(pairs), shared))
}
