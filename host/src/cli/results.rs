//! Prices as a table, and any results as CSV.

use serde::Serialize;
use serde_json::{Map, Value};

use super::terminal;
use crate::failure::{Failure, Result};
use crate::price::{Price, Pricing, Totals};
use crate::report::prices;

pub(super) fn table(pricing: &Pricing) -> String {
    let risk = pricing
        .total
        .iter()
        .flat_map(|_| [prices::sensitivities(pricing), prices::buckets(pricing)]);
    let tables = [prices::prices(pricing)].into_iter().chain(risk).map(terminal::show);
    Vec::from_iter(tables.chain([prices::footer(pricing)])).join("\n\n")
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
    let id = &prices::total_label(pricing);
    let total = pricing.total.iter().map(|sums| Row::Total { id, sums });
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
