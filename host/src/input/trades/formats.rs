//! From a file to a list of trades' values: JSON, TOML, or a table.

use super::record;
use super::value::Value;
use crate::failure::{Failure, Result};
use crate::input::table;
use crate::input::table::{Hints, Notation, Row, Table, Unit, encoding};
use crate::text::{among, key, quoted};

/// Columns for people, which are not read. No field is spelt nearly like them.
const REMARKS: &str = "comment comments remark remarks note notes description";

/// A file's trades, each with its line where the format has one.
pub(super) struct Book {
    pub trades: Vec<(Option<usize>, Value)>,
    pub notation: Notation,
    pub doubtful_encoding: bool,
}

/// The contents decide the format; the name only when they cannot.
pub(super) fn parse(name: &str, bytes: &[u8], hints: Hints) -> Result<Book> {
    if table::is_binary(bytes) {
        return tabular(bytes, hints);
    }
    let decoded = encoding::decode(bytes)?;
    let text = decoded.text.as_str();
    let named = |extension| name.to_ascii_lowercase().ends_with(extension);
    let opens_toml = |line: &str| {
        let line = line.replace(' ', "");
        line.starts_with("[[trades]]") || line.starts_with("trades=")
    };
    let document = if text.trim().is_empty() {
        return Err(Failure::input("the file is empty"));
    } else if named(".toml") || text.lines().any(opens_toml) {
        Value::from_toml(text)?
    } else if named(".json") || text.trim_start().starts_with(['{', '[']) {
        Value::from_json(text)?
    } else {
        return tabular(bytes, hints);
    };
    let trades = list(document)?.into_iter().map(|trade| (None, trade)).collect();
    Ok(Book {
        trades,
        notation: Notation::standard(hints.date_order),
        doubtful_encoding: decoded.doubtful,
    })
}

/// The list `trades`, or a document that is only a list.
fn list(document: Value) -> Result<Vec<Value>> {
    let list = match document {
        Value::Map(mut pairs) => {
            if let Some((name, _)) = pairs.iter().find(|(name, _)| key(name) != "trades") {
                let name = quoted(name);
                return Err(Failure::input(format!(
                    "unknown field {name}; the file holds one list, \"trades\""
                )));
            }
            if pairs.len() > 1 {
                return Err(Failure::input("trades: given twice"));
            }
            pairs.pop().map(|(_, list)| list)
        }
        other => Some(other),
    };
    match list {
        Some(Value::List(trades)) => Ok(trades),
        _ => Err(Failure::input("the file must hold a list, \"trades\"")),
    }
}

fn tabular(bytes: &[u8], hints: Hints) -> Result<Book> {
    let tables = Table::all(bytes, hints)?;
    let is_header = |row: &Row| {
        let known: Vec<_> = row.filled().filter_map(record::known).collect();
        (known.len() > 1 && known.contains(&"type")).then_some(())
    };
    let find = |table: &Table| table.find_header(is_header);
    let (table, (at, ())) = table::choose(&tables, "keep the trades on one sheet", find)?
        .ok_or_else(|| {
            Failure::input("no header with the column type and other fields was found")
        })?;
    let header = &table.rows[at];
    let remarks: Vec<bool> = header.cells.iter().map(|name| among(&key(name), REMARKS)).collect();
    let mut names = header.filled().filter(|name| !among(&key(name), REMARKS));
    if let Some(name) = names.find(|name| record::known(name).is_none()) {
        let cause = format!("line {}: unknown column {}", header.line, quoted(name));
        return Err(Failure::input(format!("{cause}; no type of trade has that field")));
    }

    // A % in a row of units belongs to the name above it.
    let units = table.below(at).next().filter(|row| row.is_units());
    let name = |(at, name): (usize, &str)| match units.and_then(|row| Unit::named(row.cell(at))) {
        Some(_) => format!("{name} (%)"),
        None => name.to_owned(),
    };
    let names: Vec<String> =
        header.cells.iter().map(|name| &**name).enumerate().map(name).collect();
    let trade = |(index, row): (usize, &Row)| {
        let at_line = |flaw| Failure::from(flaw).on_line(row.line);
        row.check_width(header).map_err(at_line)?;
        let cells = names.iter().zip(&row.cells).zip(&remarks);
        let cells = cells.filter_map(|(cell, remark)| (!remark).then_some(cell));
        // Data frames write their row numbers in a column with no name.
        let is_index = |cell: &str| cell.parse().is_ok_and(|n: usize| n == index || n == index + 1);
        let pairs = cells
            .filter(|(name, cell)| !(cell.is_empty() || name.is_empty() && is_index(cell)))
            .map(|(name, cell)| (name.to_string(), Value::Text(cell.to_string())));
        Ok((Some(row.line), Value::Map(pairs.collect())))
    };
    let kind =
        header.cells.iter().position(|name| record::known(name) == Some("type")).unwrap_or(0);
    let is_trade = |row: &&Row| {
        let untyped = row.cell(kind).is_empty() || row.filled().next() == Some(row.cell(kind));
        !(row.cells == header.cells || row.is_units() || untyped && row.is_total())
    };
    let trades = table.below(at).filter(is_trade).enumerate().map(trade).collect::<Result<_>>()?;
    Ok(Book { trades, notation: table.notation, doubtful_encoding: table.doubtful_encoding })
}
