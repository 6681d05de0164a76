//! Parquet files, as data frames write them.

use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;

use super::budget::Budget;
use super::{Row, check_rows, number};
use crate::failure::{Failure, Result};
use crate::market::date::Date;

/// The names, on line 1, and the rows under them; and the cells that are text to the file.
pub(super) fn rows(bytes: &[u8]) -> Result<(Vec<Row>, Vec<String>)> {
    // The library panics on some types and on some damage.
    std::panic::catch_unwind(|| read(bytes)).unwrap_or_else(|_| Err(damaged("unsupported data")))
}

fn read(bytes: &[u8]) -> Result<(Vec<Row>, Vec<String>)> {
    let reader =
        SerializedFileReader::new(bytes::Bytes::copy_from_slice(bytes)).map_err(damaged)?;
    let (metadata, mut budget) = (reader.metadata(), Budget::of(bytes));
    let size = |count: i64| usize::try_from(count).unwrap_or(usize::MAX);
    check_rows(size(metadata.file_metadata().num_rows()))?;
    let mut stated = Budget::of(bytes);
    for column in metadata.row_groups().iter().flat_map(|group| group.columns()) {
        stated.spend(size(column.num_values()), size(column.uncompressed_size()))?;
    }
    let fields = metadata.file_metadata().schema().get_fields();
    // Pandas' name for an index that has none.
    let name = |name: &str| if name.starts_with("__index_level") { "" } else { name.trim() }.into();
    let mut rows = vec![Row { line: 1, cells: fields.iter().map(|f| name(f.name())).collect() }];
    let mut texts = Vec::new();
    for (record, line) in reader.get_row_iter(None).map_err(damaged)?.zip(2..) {
        let mut cells = Vec::with_capacity(fields.len());
        for (_, field) in record.map_err(damaged)?.get_column_iter() {
            let cell = text(field);
            budget.spend(1, cell.len())?;
            texts.extend(matches!(field, Field::Str(_)).then(|| cell.clone()));
            cells.push(cell.into());
        }
        rows.extend(Some(Row { line, cells }).filter(|row| row.filled().next().is_some()));
        check_rows(rows.len())?;
    }
    Ok((rows, texts))
}

fn text(field: &Field) -> String {
    let spelt = |digits: String| digits.parse().map_or(digits, number::spell);
    match field {
        Field::Null | Field::Bytes(_) => String::new(),
        Field::Str(text) => text.trim().into(),
        Field::Double(value) => number::spell(*value),
        // By their own shortest digits: as a double, the float 0.2 is 0.200000003.
        Field::Float(value) => spelt(value.to_string()),
        Field::Decimal(_) | Field::Float16(_) => spelt(field.to_string()),
        Field::Date(days) => {
            let date = Date::new(1970, 1, 1).and_then(|epoch| epoch.plus(0, *days));
            date.map_or(String::new(), |date| date.to_string())
        }
        // Unix time is read in any unit.
        Field::TimestampMillis(count) | Field::TimestampMicros(count) => count.to_string(),
        other => other.to_string(),
    }
}

fn damaged(cause: impl std::fmt::Display) -> Failure {
    Failure::input(format!(
        "the Parquet file cannot be read ({cause}); write it again with Snappy, Zstandard or gzip, \
         or as CSV"
    ))
}
