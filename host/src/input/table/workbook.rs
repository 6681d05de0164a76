//! Spreadsheets: xlsx, xls and ods.

use std::collections::BTreeMap;
use std::io::Cursor;

use calamine::{Data, Reader, SheetVisible, Sheets, Xls, XlsOptions};

use super::archive::{self, damaged};
use super::budget::Budget;
use super::{Row, check_rows, formula, number};
use crate::failure::{Failure, Result};

const OLE: &[u8] = b"\xd0\xcf\x11\xe0";
/// A run of empty columns is kept to this many, so that a stray cell does not widen every row.
const WIDEST_GAP: usize = 100;

/// By the signature of a zip archive or of an OLE container.
pub(crate) fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(OLE)
}

pub(super) struct Sheet {
    pub name: String,
    pub rows: Vec<Row>,
    /// The cells that are neither numbers nor dates to the workbook.
    pub texts: Vec<String>,
}

/// The visible sheets.
pub(super) fn sheets(bytes: &[u8]) -> Result<Vec<Sheet>> {
    archive::check(bytes)?;
    let uncalculated = formula::awaits_calculation(bytes);
    let (mut budget, mut count) = (Budget::of(bytes), 0);
    let mut workbook = if bytes.starts_with(OLE) {
        // All its sheets are unfolded as it is opened.
        let mut options = XlsOptions::default();
        options.max_cells = budget.cells;
        Sheets::Xls(Xls::new_with_options(Cursor::new(bytes), options).map_err(damaged)?)
    } else {
        calamine::open_workbook_auto_from_rs(Cursor::new(bytes)).map_err(damaged)?
    };
    let visible = workbook.sheets_metadata().iter().filter(|sheet| {
        sheet.visible == SheetVisible::Visible && sheet.typ == calamine::SheetType::WorkSheet
    });
    let names: Vec<String> = visible.map(|sheet| sheet.name.clone()).collect();
    let sheet = |name: String| {
        let mut texts = Vec::new();
        let rows =
            rows(cells(&mut workbook, &name, uncalculated, &mut texts, &mut budget)?, &mut budget)?;
        count += rows.len();
        check_rows(count)?;
        Ok(Sheet { name, rows, texts })
    };
    names.into_iter().map(sheet).collect()
}

type Cell = ((usize, usize), String);

fn cells(
    workbook: &mut Sheets<Cursor<&[u8]>>,
    name: &str,
    uncalculated: bool,
    texts: &mut Vec<String>,
    budget: &mut Budget,
) -> Result<Vec<Cell>> {
    let mut cells = Vec::new();
    let mut add = |place, value: &Data| {
        let text = text(value);
        if !text.is_empty() {
            budget.spend(1, text.len())?;
            texts.extend(matches!(value, Data::String(_)).then(|| text.clone()));
            cells.push((place, text));
        }
        Ok::<_, Failure>(())
    };
    if let Sheets::Xlsx(xlsx) = workbook {
        // Cell by cell: as a range, one stray cell far away would take gigabytes.
        let mut reader = xlsx.worksheet_cells_reader(name).map_err(damaged)?;
        while let Some(cell) = reader.next_cell_with_formula_metadata().map_err(damaged)? {
            let (row, column) = (cell.pos.0 as usize, cell.pos.1 as usize);
            let value = match cell.formula {
                Some(_) => formula::value(cell.value.into(), (row, column), uncalculated),
                None => cell.value.into(),
            };
            add((row, column), &value)?;
        }
    } else if let Sheets::Xlsb(xlsb) = workbook {
        let mut reader = xlsb.worksheet_cells_reader(name).map_err(damaged)?;
        while let Some(cell) = reader.next_cell().map_err(damaged)? {
            let (row, column) = cell.get_position();
            add((row as usize, column as usize), &cell.get_value().clone().into())?;
        }
    } else {
        let range = workbook.worksheet_range(name).map_err(damaged)?;
        let top = range.start().map_or(0, |(row, _)| row as usize);
        range.used_cells().try_for_each(|(row, at, value)| add((top + row, at), value))?;
    }
    Ok(cells)
}

/// Rows of one width, from the first column in use.
fn rows(mut cells: Vec<Cell>, budget: &mut Budget) -> Result<Vec<Row>> {
    let mut places: BTreeMap<usize, usize> = cells.iter().map(|cell| (cell.0.1, 0)).collect();
    let (mut width, mut last) = (0, None);
    for (&column, place) in &mut places {
        *place = width + last.map_or(0, |last| WIDEST_GAP.min(column - last - 1));
        (width, last) = (*place + 1, Some(column));
    }
    let mut rows = Vec::new();
    for filled in cells.chunk_by_mut(|a, b| a.0.0 == b.0.0) {
        budget.spend(width.saturating_sub(filled.len()), 0)?;
        let mut row = Row { line: filled[0].0.0 + 1, cells: vec![Box::default(); width] };
        for ((_, column), text) in filled {
            row.cells[places[column]] = std::mem::take(text).into();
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
