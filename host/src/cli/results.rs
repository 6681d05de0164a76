//! Prices as a table, and any results as CSV.

use serde::Serialize;
use serde_json::{Map, Value, json};

use super::terminal;
use crate::failure::{Failure, Result};
use crate::price::{Pricing, Written};
use crate::report::{assets, prices};

pub(super) fn table(pricing: &Pricing) -> String {
    let risk =
        [prices::sensitivities, prices::buckets, prices::strikes].map(|table| table(pricing));
    let risk = risk.into_iter().chain([assets::greeks(pricing), assets::pairs(pricing)]);
    let risk = risk.flatten().chain(assets::buckets(pricing));
    let tables = [prices::prices(pricing)].into_iter().chain(prices::solved(pricing));
    let tables = tables.chain(risk).chain(prices::cash_flows(&pricing.trades)).map(terminal::show);
    Vec::from_iter(tables.chain([prices::footer(pricing)])).join("\n\n")
}

/// A row for each trade, with one below it for each of its cash flows, and with risk a last one
/// for the totals.
pub(super) fn prices_csv(pricing: &Pricing) -> Result<String> {
    let mut rows = Vec::new();
    let has_flows = pricing.trades.iter().any(|price| price.cash_flows.is_some());
    for (number, price) in (1..).zip(&pricing.trades) {
        // An id may be missing or repeat, so a number ties the flows to their trade.
        let head = if has_flows { json!({"id": price.id, "trade": number}) } else { json!({}) };
        let mut own = joined(&head, json!(Written::price(price)));
        own.shift_remove("cash_flows");
        rows.push(own);
        for flow in price.cash_flows.iter().flat_map(|flows| &flows.rows) {
            let (from, to) = flow.period.map(<(f64, f64)>::from).unzip();
            let mut row = joined(&head, json!(flow));
            row.shift_remove("period");
            row.extend([("period_from".into(), json!(from)), ("period_to".into(), json!(to))]);
            rows.push(row);
        }
    }
    let head = json!({"id": prices::total_label(pricing)});
    csv(rows.into_iter().chain(pricing.total.iter().map(|sums| joined(&head, json!(sums)))))
}

/// The fields of two objects.
fn joined(head: &Value, rest: Value) -> Map<String, Value> {
    let fields = |value| if let Value::Object(fields) = value { fields } else { Map::new() };
    [head.clone(), rest].into_iter().flat_map(fields).collect()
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
    // Released columns keep their places, and the figures keep theirs whichever trade was refused.
    let mut names = Vec::from_iter(names.keys());
    names.sort_by_key(|name| (*name == "error", place_of_risk(name)));
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(&names).map_err(|cause| failure(&cause))?;
    for row in rows {
        let cells = names.iter().map(|&name| cell(row.get(name).unwrap_or(&Value::Null)));
        writer.write_record(cells).map_err(|cause| failure(&cause))?;
    }
    let bytes = writer.into_inner().map_err(|cause| failure(&cause))?;
    Ok(String::from_utf8_lossy(&bytes).trim_end().into())
}

/// 0 for a column that stands in the order of its field. The others follow them, since they are
/// younger than the buckets, whose columns would otherwise move.
fn place_of_risk(name: &str) -> usize {
    let of_bucket = |part: &str| name.starts_with("buckets_") && name.contains(part);
    let younger = [name.starts_with("model_theta"), of_bucket("_date"), of_bucket("_strikes_")];
    younger.iter().position(|&is| is).map_or(0, |place| place + 1)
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
