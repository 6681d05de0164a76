//! The tables of a market's sensitivities, by asset and by pair.

use super::plot::Table;
use super::prices::{self, cells, label, only, table, total_label};
use crate::price::{AssetRisk, JointRisk, Price, Pricing, Risk, Totals};

const MISSING: [f64; 2] = [f64::NAN; 2];

/// What each trade on a basket has, by its label, and then what a book of more than one has.
fn joint(pricing: &Pricing) -> impl Iterator<Item = (String, &JointRisk)> {
    let trades = pricing.trades.iter().enumerate();
    let trades = trades.filter_map(|(index, it)| Some((label(index, &it.id), it.joint.as_ref()?)));
    let total = pricing.total.iter().filter(|_| pricing.trades.len() > 1).flat_map(|it| &it.joint);
    trades.chain(total.map(|it| (total_label(pricing), it)))
}

/// A trade on one asset, with the figures that one on a basket has for each.
fn alone(price: &Price) -> Option<AssetRisk> {
    let Price { delta, delta_std_error, gamma, gamma_std_error, vega, vega_std_error, .. } = *price;
    let (name, risk) = (price.underlying.clone()?, Some(price.risk.clone()?));
    Some(AssetRisk {
        name,
        delta,
        delta_std_error,
        gamma,
        gamma_std_error,
        vega,
        vega_std_error,
        risk,
    })
}

/// Each asset's Greeks, and its other figures but for the buckets.
pub(crate) fn greeks(pricing: &Pricing) -> Option<Table> {
    let singles = pricing
        .trades
        .iter()
        .enumerate()
        .filter_map(|(at, it)| Some((label(at, &it.id), alone(it)?)));
    let baskets = joint(pricing)
        .flat_map(|(name, it)| it.assets.iter().map(move |it| (name.clone(), it.clone())));
    let figures = |(name, it): (String, AssetRisk)| {
        let [delta, gamma, vega] = it.greeks().map(|it| it.unwrap_or(MISSING));
        let [_, _, _, a, b, c, d] = it.risk.as_ref().map_or([MISSING; 7], Risk::estimates);
        ([name, it.name], [delta, gamma, vega, a, b, c, d])
    };
    let [_, _, _, a, b, c, d] = Risk::NAMES;
    of(
        ["trade", "asset"],
        ["delta", "gamma", "vega", a, b, c, d],
        singles.chain(baskets).map(figures),
    )
}

/// Each pair's figures, and below them the sensitivity to the variances' correlations.
pub(crate) fn pairs(pricing: &Pricing) -> Option<Table> {
    let rows = joint(pricing).flat_map(|(name, it)| {
        let pairs = it.correlations.iter().flatten().map(|it| (it.pair.join(", "), it.figures()));
        let variances = it.of_variances().map(|it| ("all the variances".into(), [Some(it), None]));
        pairs
            .chain(variances)
            .map(move |(pair, it)| ([name.clone(), pair], it.map(|it| it.unwrap_or(MISSING))))
    });
    of(["trade", "pair"], ["correlation", "cross gamma"], rows)
}

/// The columns that have any figure, if any has.
fn of<const N: usize>(
    labels: [&str; 2],
    names: [&str; N],
    rows: impl Iterator<Item = ([String; 2], [[f64; 2]; N])>,
) -> Option<Table> {
    let rows = Vec::from_iter(rows);
    let shown: [bool; N] = std::array::from_fn(|at| rows.iter().any(|row| !row.1[at][0].is_nan()));
    let rows = rows
        .into_iter()
        .map(|(labels, it)| labels.into_iter().chain(cells(only(shown, it))).collect());
    shown.contains(&true).then(|| table(&labels, &Vec::from_iter(only(shown, names)), rows))
}

/// For each asset of a market, the book's risk as if the others were not there.
pub(crate) fn each(pricing: &Pricing) -> impl Iterator<Item = (&str, Pricing)> {
    let totals = pricing.total.iter().flat_map(|it| &it.joint).flat_map(|it| &it.assets);
    totals.map(|sum| {
        let own = |price: &Price| {
            let assets = price.joint.iter().flat_map(|it| it.assets.clone()).chain(alone(price));
            let risk = { assets }.find(|it| it.name == sum.name).and_then(|it| it.risk);
            Price { id: price.id.clone(), risk, ..Price::default() }
        };
        let refused = pricing.total.as_ref().map_or(0, |it| it.refused);
        let total = sum.risk.clone().map(|risk| Totals { risk, refused, ..Totals::default() });
        (
            &sum.name[..],
            Pricing {
                trades: pricing.trades.iter().map(own).collect(),
                total,
                ..Pricing::default()
            },
        )
    })
}

/// Each asset's buckets and its vegas by strike, with its name in a first column.
pub(crate) fn buckets(pricing: &Pricing) -> impl Iterator<Item = Table> {
    each(pricing).flat_map(|(name, own)| {
        [prices::buckets(&own), prices::strikes(&own)].into_iter().flatten().map(
            move |mut table| {
                table.header.insert(0, "asset".into());
                table.rows.iter_mut().for_each(|row| row.insert(0, name.into()));
                Table { labels: table.labels + 1, ..table }
            },
        )
    })
}
