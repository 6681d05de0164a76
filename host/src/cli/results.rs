//! Prices as a table, and any results as CSV.

use serde::Serialize;
use serde_json::{Map, Value};

use super::{risk, terminal};
use crate::failure::{Failure, Result};
use crate::price::{Engine, Price, Pricing, Totals};
use crate::trade::contract::Status;

/// A trade's id, or else its number.
pub(super) fn label(index: usize, id: &Option<String>) -> String {
    id.clone().unwrap_or_else(|| (index + 1).to_string())
}

pub(super) fn table(pricing: &Pricing) -> String {
    type Column = (&'static str, fn(&Price) -> (Option<f64>, Option<f64>));
    let mut columns: Vec<Column> = vec![
        ("price", |p| (Some(p.price), Some(p.std_error))),
        ("Monte Carlo", |p| p.cross_check.map(|check| (check.price, check.std_error)).unzip()),
        ("implied vol", |p| (p.implied_vol, p.implied_vol_std_error)),
        ("delta", |p| (p.delta, p.delta_std_error)),
        ("gamma", |p| (p.gamma, p.gamma_std_error)),
        ("vega", |p| (p.vega, p.vega_std_error)),
    ];
    columns.retain(|(_, read)| pricing.trades.iter().any(|price| read(price).0.is_some()));
    let uses = |engine| pricing.trades.iter().any(|price| price.engine == engine);
    let has_past = pricing.trades.iter().any(|price| price.status != Status::Live);
    let shown = [true, uses(Engine::Grid) && uses(Engine::MonteCarlo), has_past];
    let labels = shown.iter().filter(|&&shown| shown).count();
    let header = ["trade", "engine", "status"]
        .into_iter()
        .zip(shown)
        .filter_map(|(name, shown)| shown.then_some(name));
    let header = header.chain(columns.iter().flat_map(|(name, _)| [name, "±"]));
    let row = |(index, price): (usize, &Price)| {
        let estimates = columns.iter().map(|(_, read)| read(price));
        let cells = estimates.flat_map(|(value, error)| terminal::estimate(value, error));
        let names =
            [label(index, &price.id), price.engine.name().into(), price.status.name().into()];
        names
            .into_iter()
            .zip(shown)
            .filter_map(|(name, shown)| shown.then_some(name))
            .chain(cells)
            .collect()
    };
    let rows = pricing.trades.iter().enumerate().map(row);
    let total = pricing.total.iter().filter(|_| pricing.trades.len() > 1).map(|total| {
        let mut sums = total.greeks().into_iter();
        let cells = columns.iter().flat_map(|(name, _)| {
            let adds_up = ["price", "delta", "gamma", "vega"].contains(name);
            let sum = adds_up.then(|| sums.next()).flatten();
            terminal::estimate(sum.map(|it| it[0]), sum.map(|it| it[1]))
        });
        ["total".into(), String::new(), String::new()]
            .into_iter()
            .take(labels)
            .chain(cells)
            .collect()
    });
    let mut table = terminal::table(&Vec::from_iter(header), labels, rows.chain(total));
    table.extend(pricing.total.iter().map(|total| format!("\n\n{}", risk::tables(pricing, total))));
    let Pricing { paths, seconds, .. } = pricing;
    let footer = match (paths, uses(Engine::Grid)) {
        (0, true) => format!("Solved on the grid in {seconds:.3} s; ± is an estimate of its error"),
        (_, true) => format!(
            "The grid and {paths} paths in {seconds:.2} s; ± is the grid's estimate of its error, \
             or one standard error"
        ),
        (_, false) => format!("{paths} paths in {seconds:.2} s; ± is one standard error"),
    };
    format!("{table}\n\n{footer}")
}

/// A row for each trade, and with risk a last one for the totals.
pub(super) fn prices_csv(pricing: &Pricing) -> Result<String> {
    #[derive(Serialize)]
    #[serde(untagged)]
    enum Row<'a> {
        Trade(&'a Price),
        Total {
            id: &'a str,
            #[serde(flatten)]
            sums: &'a Totals,
        },
    }
    let total = pricing.total.iter().map(|sums| Row::Total { id: "total", sums });
    csv(pricing.trades.iter().map(Row::Trade).chain(total))
}

/// A row for each record, and a column for each field of any. A nested field is `outer_inner`, and
/// the records of a list are numbered from 1.
pub(super) fn csv(records: impl IntoIterator<Item = impl Serialize>) -> Result<String> {
    let failure =
        |cause: &dyn std::error::Error| Failure::input(format!("cannot write CSV: {cause}"));
    let (mut rows, mut names) = (Vec::new(), Map::new());
    for record in records {
        let mut row = Map::new();
        flatten("", serde_json::to_value(record).map_err(|cause| failure(&cause))?, &mut row);
        names.extend(row.keys().map(|name| (name.clone(), Value::Null)));
        rows.push(row);
    }
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(names.keys()).map_err(|cause| failure(&cause))?;
    for row in rows {
        let cells = names.keys().map(|name| cell(row.get(name).unwrap_or(&Value::Null)));
        writer.write_record(cells).map_err(|cause| failure(&cause))?;
    }
    let bytes = writer.into_inner().map_err(|cause| failure(&cause))?;
    Ok(String::from_utf8_lossy(&bytes).trim_end().into())
}

fn flatten(name: &str, value: Value, row: &mut Map<String, Value>) {
    let inner = |key: &str| if name.is_empty() { key.into() } else { format!("{name}_{key}") };
    match value {
        Value::Object(fields) => {
            fields.into_iter().for_each(|(key, value)| flatten(&inner(&key), value, row))
        }
        Value::Array(records) if records.first().is_some_and(Value::is_object) => {
            for (number, record) in (1..).zip(records) {
                flatten(&inner(&number.to_string()), record, row);
            }
        }
        value => drop(row.insert(name.into(), value)),
    }
}

fn cell(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        // A spreadsheet would run these as formulas.
        Value::String(text) if text.trim_start().starts_with(['=', '+', '-', '@']) => {
            format!("'{text}")
        }
        Value::String(text) => text.clone(),
        other => other.to_string(),
    }
}
