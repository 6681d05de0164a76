//! Spreadsheets: xlsx, xls and ods.

use std::io::Cursor;

use calamine::{Data, Reader, SheetVisible, Sheets};

use super::{Row, check_cells, number};
use crate::failure::{Failure, Result};

/// By the signature of a zip archive or of an OLE container.
pub(crate) fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0")
}

pub(super) struct Sheet {
    pub name: String,
    pub rows: Vec<Row>,
    /// The cells that are neither numbers nor dates to the workbook.
    pub texts: Vec<String>,
}

/// The visible sheets.
pub(super) fn sheets(bytes: &[u8]) -> Result<Vec<Sheet>> {
    let mut workbook = calamine::open_workbook_auto_from_rs(Cursor::new(bytes)).map_err(damaged)?;
    let visible = workbook.sheets_metadata().iter().filter(|sheet| {
        sheet.visible == SheetVisible::Visible && sheet.typ == calamine::SheetType::WorkSheet
    });
    let names: Vec<String> = visible.map(|sheet| sheet.name.clone()).collect();
    let sheet = |name: String| {
        let mut texts = Vec::new();
        let rows = rows(cells(&mut workbook, &name, &mut texts)?)?;
        Ok(Sheet { name, rows, texts })
    };
    names.into_iter().map(sheet).collect()
}

type Cell = ((usize, usize), String);

fn cells(
    workbook: &mut Sheets<Cursor<&[u8]>>,
    name: &str,
    texts: &mut Vec<String>,
) -> Result<Vec<Cell>> {
    let mut cells = Vec::new();
    let mut text = |value: &Data| {
        let text = text(value);
        texts.extend(matches!(value, Data::String(_)).then(|| text.clone()));
        text
    };
    if let Sheets::Xlsx(xlsx) = workbook {
        // Cell by cell: as a range, one stray cell far away would take gigabytes.
        let mut reader = xlsx.worksheet_cells_reader(name).map_err(damaged)?;
        while let Some(cell) = reader.next_cell().map_err(damaged)? {
            let (row, column) = cell.get_position();
            cells.push(((row as usize, column as usize), text(&cell.get_value().clone().into())));
            check_cells(cells.len())?;
        }
    } else {
        let range = workbook.worksheet_range(name).map_err(damaged)?;
        let top = range.start().map_or(0, |(row, _)| row as usize);
        cells.extend(range.used_cells().map(|(row, at, value)| ((top + row, at), text(value))));
    }
    cells.retain(|(_, text)| !text.is_empty());
    Ok(cells)
}

/// Rows of one width, from the first column in use.
fn rows(cells: Vec<Cell>) -> Result<Vec<Row>> {
    let columns = || cells.iter().map(|&((_, column), _)| column);
    let (left, right) = (columns().min().unwrap_or(0), columns().max().unwrap_or(0));
    let width = right + 1 - left;
    let mut rows = Vec::new();
    for filled in cells.chunk_by(|a, b| a.0.0 == b.0.0) {
        check_cells((rows.len() + 1).saturating_mul(width))?;
        let mut row = Row { line: filled[0].0.0 + 1, cells: vec![Box::default(); width] };
        for ((_, column), text) in filled {
            row.cells[column - left] = text.as_str().into();
        }
        rows.push(row);
    }
    Ok(rows)
}

fn text(value: &Data) -> String {
    match value {
        Data::Float(number) => number::spell(*number),
        Data::DateTime(stamp) if stamp.is_datetime() => {
            let (year, month, day, hour, minute, second, _) = stamp.to_ymd_hms_milli();
            let date = format!("{year}-{month:02}-{day:02}");
            match (hour, minute, second) {
                (0, 0, 0) => date,
                _ => format!("{date} {hour:02}:{minute:02}:{second:02}"),
            }
        }
        other => other.to_string().trim().to_owned(),
    }
}

fn damaged(cause: impl std::fmt::Display) -> Failure {
    Failure::input(format!("the workbook cannot be read ({cause}); save it again as xlsx or CSV"))
}
