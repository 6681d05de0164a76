//! A book's prices and risk as tables, for the terminal and the page alike.

use std::collections::HashSet;

use super::plot::{Table, cell, digits, estimate};
use crate::price::{Bucket, Engine, Price, Pricing, Risk};
use crate::trade::contract::Status;

/// A trade's id, or else its number.
pub(crate) fn label(index: usize, id: &Option<String>) -> String {
    id.clone().unwrap_or_else(|| (index + 1).to_string())
}

/// What the row of the book's sums is called: `total`, unless a trade is, or some are missing from it.
pub(crate) fn total_label(pricing: &Pricing) -> String {
    let ids = pricing.trades.iter().filter_map(|price| price.id.as_deref());
    let ids = HashSet::<String>::from_iter(ids.map(|id| id.trim().to_lowercase()));
    let mut label = match pricing.total.as_ref().map_or(0, |total| total.refused) {
        0 => "total".into(),
        refused => format!("total without {refused} refused"),
    };
    while ids.contains(&label) {
        label += " (book)";
    }
    label
}

/// After the `labels`, each name has a column of values and one of errors.
pub(super) fn table(
    labels: &[&str],
    names: &[&str],
    rows: impl Iterator<Item = Vec<String>>,
) -> Table {
    let header = labels.iter().copied().chain(names.iter().flat_map(|&name| [name, "±"]));
    Table { header: header.map(String::from).collect(), rows: rows.collect(), labels: labels.len() }
}

/// A figure that is NaN is left out.
pub(super) fn cells(estimates: impl IntoIterator<Item = [f64; 2]>) -> impl Iterator<Item = String> {
    estimates.into_iter().flat_map(|it| {
        estimate(Some(it[0]).filter(|it| !it.is_nan()), Some(it[1]).filter(|it| !it.is_nan()))
    })
}

fn uses(pricing: &Pricing, engine: Engine) -> bool {
    pricing.trades.iter().any(|price| price.engine == engine && price.error.is_none())
}

/// Each trade's price and Greeks, and with risk the totals of more than one.
pub(crate) fn prices(pricing: &Pricing) -> Table {
    type Column = (&'static str, fn(&Price) -> (Option<f64>, Option<f64>));
    let mut columns: Vec<Column> = vec![
        ("price", |p| p.error.is_none().then_some((p.price, p.std_error)).unzip()),
        ("Monte Carlo", |p| p.cross_check.map(|check| (check.price, check.std_error)).unzip()),
        ("implied vol", |p| (p.implied_vol, p.implied_vol_std_error)),
        ("delta", |p| (p.delta, p.delta_std_error)),
        ("gamma", |p| (p.gamma, p.gamma_std_error)),
        ("vega", |p| (p.vega, p.vega_std_error)),
        ("expected life", |p| {
            p.cash_flows.as_ref().map(|it| (it.expected_life, it.expected_life_std_error)).unzip()
        }),
    ];
    columns.retain(|(_, read)| pricing.trades.iter().any(|price| read(price).0.is_some()));
    let is_mixed = uses(pricing, Engine::Grid) && uses(pricing, Engine::MonteCarlo);
    let has_past =
        pricing.trades.iter().any(|price| price.status != Status::Live || price.error.is_some());
    let shown = [true, is_mixed, has_past];
    let row = |(index, price): (usize, &Price)| {
        let estimates = columns.iter().map(|(_, read)| read(price));
        let cells = estimates.flat_map(|(value, error)| estimate(value, error));
        let [engine, status] = match price.error {
            Some(_) => ["-", "refused"],
            None => [price.engine.name(), price.status.name()],
        };
        let names = [label(index, &price.id), engine.into(), status.into()];
        only(shown, names).chain(cells).collect()
    };
    let total = pricing.total.iter().filter(|_| pricing.trades.len() > 1).map(|total| {
        let sums = ["price", "delta", "gamma", "vega"].into_iter().zip(total.greeks());
        let cells = columns.iter().flat_map(|(name, _)| {
            let sum = sums.clone().find(|it| it.0 == *name && !it.1[0].is_nan()).map(|it| it.1);
            estimate(sum.map(|it| it[0]), sum.map(|it| it[1]))
        });
        only(shown, [total_label(pricing), String::new(), String::new()]).chain(cells).collect()
    });
    let names = Vec::from_iter(columns.iter().map(|(name, _)| *name));
    let rows = pricing.trades.iter().enumerate().map(row).chain(total);
    table(&Vec::from_iter(only(shown, ["trade", "engine", "status"])), &names, rows)
}

pub(super) fn only<T, const N: usize>(shown: [bool; N], labels: [T; N]) -> impl Iterator<Item = T> {
    labels.into_iter().zip(shown).filter_map(|(label, shown)| shown.then_some(label))
}

/// The values that were solved for, if any was.
pub(crate) fn solved(pricing: &Pricing) -> Option<Table> {
    let trades = pricing.trades.iter().enumerate();
    let rows = trades.filter_map(|(index, price)| {
        let solved = price.solved.as_ref()?;
        let (factor, sign) = if solved.relative { (100.0, "%") } else { (1.0, "") };
        let figures =
            cells([[solved.value * factor, solved.std_error * factor]]).map(|it| it + sign);
        Some([label(index, &price.id), solved.field.clone()].into_iter().chain(figures).collect())
    });
    Some(table(&["trade", "solved for"], &["value"], rows)).filter(|table| !table.rows.is_empty())
}

/// The trades' cash flows, if they have any. A period's row shows its two ends.
pub(crate) fn cash_flows(prices: &[Price]) -> Option<Table> {
    let flows = prices.iter().enumerate().filter_map(|(index, price)| {
        Some((label(index, &price.id), &price.cash_flows.as_ref()?.rows))
    });
    let has_dates = flows.clone().flat_map(|(_, rows)| rows).any(|row| row.date.is_some());
    let rows = flows.flat_map(|(name, rows)| {
        // A trade's amounts share their decimals, so that the column adds up by eye.
        let error = rows.iter().map(|row| row.present_value_std_error).fold(0.0, f64::max);
        let least = 0.5 * 0.1_f64.powi(digits(error) as i32);
        let money =
            move |it: f64| cell(Some(if it.abs() < least { 0.0 } else { it }), digits(error));
        rows.iter().map(move |row| {
            let time = row.period.map_or_else(
                || format!("{:.4}", row.time),
                |[from, to]| format!("{from:.4} to {to:.4}"),
            );
            let labels = [name.clone(), row.date.clone().unwrap_or_default(), time];
            let chances = [row.alive, row.ends, row.ends_std_error].map(|it| cell(Some(it), 4));
            let amounts = [row.amount, row.present_value, row.present_value_std_error].map(money);
            only([true, has_dates, true], labels).chain(chances).chain(amounts).collect()
        })
    });
    let date = if has_dates { "date|" } else { "" };
    let header = format!("trade|{date}time|alive|ends|±|amount|present value|±");
    Some(Table::new(&header, 2 + usize::from(has_dates), rows))
        .filter(|table| !table.rows.is_empty())
}

/// Each trade's risk by its label, and then that of a book of more than one.
fn risks(pricing: &Pricing) -> impl Iterator<Item = (String, &Risk)> {
    let trades = pricing.trades.iter().enumerate();
    let risks = trades.filter_map(|(index, it)| Some((label(index, &it.id), it.risk.as_ref()?)));
    let total = pricing.total.iter().filter(|_| pricing.trades.len() > 1);
    risks.chain(total.map(|total| (total_label(pricing), &total.risk)))
}

/// The risk, but for its buckets, if any is shown.
pub(crate) fn sensitivities(pricing: &Pricing) -> Option<Table> {
    let shown = pricing.total.as_ref()?.risk.estimates().map(|[value, _]| !value.is_nan());
    let row = |(name, risk): (String, &Risk)| {
        [name].into_iter().chain(cells(only(shown, risk.estimates()))).collect()
    };
    let names = Vec::from_iter(only(shown, Risk::NAMES));
    shown.contains(&true).then(|| table(&["trade"], &names, risks(pricing).map(row)))
}

/// The buckets that are not 0, if buckets are shown.
pub(crate) fn buckets(pricing: &Pricing) -> Option<Table> {
    by_bucket(pricing, &Bucket::NAMES, 0)
}

/// Their vegas by strike, if they are split.
pub(crate) fn strikes(pricing: &Pricing) -> Option<Table> {
    let strikes = pricing.total.as_ref()?.risk.strikes.first()?;
    let names = Vec::from_iter(strikes.iter().map(|it| format!("vega at {}", it.strike as f32)));
    by_bucket(pricing, &Vec::from_iter(names.iter().map(String::as_str)), Bucket::NAMES.len())
}

/// A column for each of the `names` of a bucket's estimates, from the `first` on.
fn by_bucket(pricing: &Pricing, names: &[&str], first: usize) -> Option<Table> {
    let shown = [true, pricing.total.as_ref()?.risk.buckets.first()?.date.is_some(), true];
    let rows = risks(pricing).flat_map(|(name, risk)| {
        let matters = |(_, bucket): &(usize, &Bucket)| bucket.estimates() != [[0.0; 2]; 3];
        risk.buckets.iter().enumerate().filter(matters).map(move |(at, bucket)| {
            let labels = [name.clone(), bucket.label(), format!("{:.4}", bucket.expiry)];
            let estimates = risk.bucket_estimates(at).skip(first).take(names.len());
            only(shown, labels).chain(cells(estimates)).collect()
        })
    });
    Some(table(&Vec::from_iter(only(shown, ["trade", "date", "expiry"])), names, rows))
}

/// The work that was done, and what ± means.
pub(crate) fn footer(pricing: &Pricing) -> String {
    let Pricing { paths, seconds, .. } = pricing;
    match (paths, uses(pricing, Engine::Grid)) {
        (0, true) => format!("Solved on the grid in {seconds:.3} s; ± is an estimate of its error"),
        (_, true) => format!(
            "The grid and {paths} paths in {seconds:.2} s; ± is the grid's estimate of its error, \
             or one standard error"
        ),
        (_, false) => format!("{paths} paths in {seconds:.2} s; ± is one standard error"),
    }
}
