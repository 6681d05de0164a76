//! Parquet files, as data frames write them.

mod arrow;
mod pandas;

use std::collections::BTreeMap;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use parquet::basic::LogicalType;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;
use parquet::schema::types::Type;

use super::budget::Budget;
use super::{Row, check_rows, number};
use crate::failure::{Failure, Result};
use crate::market::date::Date;
use crate::text::quoted;
use arrow::Timing;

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
    let kept = |key: &str| {
        let pairs = metadata.file_metadata().key_value_metadata()?;
        pairs.iter().find(|pair| pair.key == key)?.value.as_deref()
    };
    let frame: pandas::Frame =
        kept("pandas").and_then(|json| serde_json::from_str(json).ok()).unwrap_or_default();
    let schema = kept("ARROW:schema").map_or(Some(Vec::new()), arrow::timings);
    let schema = schema.ok_or_else(|| damaged("its Arrow schema is damaged"))?;
    let timings = BTreeMap::from_iter(frame.zones().chain(schema));
    let fields = metadata.file_metadata().schema().get_fields();
    let kinds = fields.iter().map(|field| Kind::of(field, timings.get(field.name())));
    let kinds = kinds.collect::<Result<Vec<_>>>()?;

    // A frame's index is stored last, or not at all, but a table has it on the left.
    let mut order = Vec::from_iter(0..fields.len());
    order.sort_by_key(|&at| !frame.is_index(fields[at].name()));
    let range = frame.range();
    // Pandas' name for an index that has none.
    let name = |name: &str| if name.starts_with("__index_level") { "" } else { name.trim() }.into();
    let names = range.iter().map(|range| range.name.as_deref().unwrap_or_default());
    let names = names.chain(order.iter().map(|&at| fields[at].name()));
    let mut rows = vec![Row { line: 1, cells: names.map(name).collect() }];
    let mut texts = Vec::new();
    for (record, index) in reader.get_row_iter(None).map_err(damaged)?.zip(0_i64..) {
        let values = record.map_err(damaged)?.into_columns();
        let label =
            |range: &pandas::Range| range.start.saturating_add(range.step.saturating_mul(index));
        let mut cells = Vec::from_iter(range.iter().map(|range| label(range).to_string().into()));
        for &at in &order {
            let cell = kinds[at].text(&values[at].1);
            budget.spend(1, cell.len())?;
            texts.extend(matches!(values[at].1, Field::Str(_)).then(|| cell.clone()));
            cells.push(cell.into());
        }
        let row = Row { line: size(index) + 2, cells };
        rows.extend(Some(row).filter(|row| row.filled().next().is_some()));
        check_rows(rows.len())?;
    }
    Ok((rows, texts))
}

/// What a column's whole numbers count.
enum Kind {
    Plain,
    /// Instants that are read in a zone; without one, a wall clock's readings.
    Stamps(Option<TimeZone>),
    /// With its counts to a second.
    Durations(f64),
}

impl Kind {
    fn of(field: &Type, timing: Option<&Timing>) -> Result<Self> {
        Ok(match (timing, field.get_basic_info().logical_type_ref()) {
            (Some(&Timing::Duration(per_second)), _) => Self::Durations(per_second),
            (Some(Timing::Zone(name)), _) => {
                let parser = jiff::fmt::temporal::DateTimeParser::new();
                let zone = parser.parse_time_zone(
                    name.strip_prefix("UTC").filter(|rest| !rest.is_empty()).unwrap_or(name),
                );
                Self::Stamps(Some(zone.map_err(|_| {
                    let (column, zone) = (quoted(field.name()), quoted(name));
                    Failure::input(format!(
                        "the time zone {zone} of the column {column} is not known; convert it to \
                         a place such as Asia/Tokyo, or to dates"
                    ))
                })?))
            }
            (None, Some(LogicalType::Timestamp(stamp))) => {
                Self::Stamps(stamp.is_adjusted_to_u_t_c.then_some(TimeZone::UTC))
            }
            _ => Self::Plain,
        })
    }

    fn text(&self, field: &Field) -> String {
        let spelt = |digits: String| digits.parse().map_or(digits, number::spell);
        let days =
            |count: i64, per_second: f64| format!("{}D", count as f64 / (86_400.0 * per_second));
        match (field, self) {
            (Field::Null | Field::Bytes(_), _) => String::new(),
            (Field::Str(text), _) => text.trim().into(),
            (Field::Double(value), _) => number::spell(*value),
            // By their own shortest digits: as a double, the float 0.2 is 0.200000003.
            (Field::Float(value), _) => spelt(value.to_string()),
            (Field::Decimal(_) | Field::Float16(_), _) => spelt(field.to_string()),
            (Field::Date(days), _) => {
                let date = Date::new(1970, 1, 1).and_then(|epoch| epoch.plus(0, *days));
                date.map_or(String::new(), |date| date.to_string())
            }
            (Field::Long(count), Self::Durations(per_second)) => days(*count, *per_second),
            // Parquet has no durations, and fastparquet writes them as times of day.
            (Field::TimeMicros(count), _) if *count >= 86_400_000_000 => days(*count, 1e6),
            (Field::TimestampMillis(count), _) => self.stamp(*count, 1_000),
            (Field::TimestampMicros(count), _) => self.stamp(*count, 1_000_000),
            (Field::Long(count), Self::Stamps(_)) => self.stamp(*count, 1_000_000_000),
            (other, _) => other.to_string(),
        }
    }

    /// In the column's zone, so that local midnight keeps its date.
    fn stamp(&self, count: i64, per_second: i64) -> String {
        let Ok(instant) = Timestamp::from_second(count.div_euclid(per_second)) else {
            return count.to_string();
        };
        match self {
            Self::Stamps(Some(zone)) => {
                instant.to_zoned(zone.clone()).strftime("%F %T%:z").to_string()
            }
            Self::Stamps(None) => instant.strftime("%F %T").to_string(),
            _ => instant.strftime("%F %TZ").to_string(),
        }
    }
}

fn damaged(cause: impl std::fmt::Display) -> Failure {
    Failure::input(format!(
        "the Parquet file cannot be read ({cause}); write it again with Snappy, Zstandard or gzip, \
         or as CSV"
    ))
}
