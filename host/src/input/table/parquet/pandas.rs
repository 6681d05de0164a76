//! What pandas keeps in a Parquet file's metadata: the frame's index, and its columns' types.

use serde::Deserialize;
use serde_json::Value;

use super::arrow::Timing;

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Frame {
    index_columns: Vec<Value>,
    columns: Vec<Column>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Column {
    field_name: Option<String>,
    metadata: Value,
}

/// An index of evenly spaced whole numbers, which has no column in the file.
#[derive(Deserialize)]
pub(super) struct Range {
    pub name: Option<String>,
    pub start: i64,
    pub step: i64,
}

impl Frame {
    /// Whether the column of this name is a level of the index.
    pub fn is_index(&self, name: &str) -> bool {
        self.index_columns.iter().any(|level| level == name)
    }

    /// `None` if it only counts the rows.
    pub fn range(&self) -> Option<Range> {
        let range = Range::deserialize(self.index_columns.first()?).ok()?;
        (range.name.is_some() || (range.start, range.step) != (0, 1)).then_some(range)
    }

    /// For fastparquet, which writes no Arrow schema.
    pub fn zones(&self) -> impl Iterator<Item = (String, Timing)> {
        self.columns.iter().filter_map(|column| {
            let zone = column.metadata["timezone"].as_str()?;
            Some((column.field_name.clone()?, Timing::Zone(zone.into())))
        })
    }
}
