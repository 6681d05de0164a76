//! From a file's bytes to rows of cells, and from a cell to a number or a time.

mod archive;
mod budget;
mod delimited;
pub(crate) mod encoding;
mod formula;
mod notation;
mod number;
#[cfg(feature = "parquet")]
mod parquet;
mod series;
mod units;
mod when;
mod workbook;

use std::path::Path;

use crate::failure::{Failure, Result};
use crate::market::date::DateOrder;
use crate::remedy::Remedy;
pub(crate) use notation::{Flaw, Notation};
pub use number::DecimalMark;
pub(crate) use number::Number;
pub(crate) use series::Point;
pub(crate) use units::RateUnit;
pub use units::{TimeUnit, Unit};
pub(crate) use when::When;

/// The largest file that is read.
const MAX_BYTES: usize = 200 << 20;
/// The most cells of a table, empty ones included.
const MAX_CELLS: usize = 30_000_000;
/// The most rows that are not blank, which is a spreadsheet's limit too.
const MAX_ROWS: usize = 1 << 20;
/// The most columns, which is a spreadsheet's limit too.
const MAX_COLUMNS: usize = 16_384;
/// How many rows may stand above a header.
const MAX_TITLE_ROWS: usize = 100;

/// A text file or one sheet of a workbook, without its blank rows.
pub(crate) struct Table {
    /// The sheet's name, in a workbook.
    pub sheet: Option<String>,
    pub rows: Vec<Row>,
    pub notation: Notation,
    /// Whether letters outside ASCII may have been decoded wrongly.
    pub doubtful_encoding: bool,
}

/// A row that is not blank. Its cells are trimmed.
#[derive(Clone, Default)]
pub(crate) struct Row {
    /// Where it starts in the file, from 1.
    pub line: usize,
    pub cells: Vec<Box<str>>,
}

impl Row {
    /// Empty beyond the row's end.
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |cell| cell)
    }

    pub fn filled(&self) -> impl Iterator<Item = &str> {
        self.cells.iter().map(|cell| &**cell).filter(|cell| !cell.is_empty())
    }

    /// A remark or a code fence, alone on its line, or a rule of dashes.
    pub fn is_comment(&self) -> bool {
        let marked = ["#", "//", "```"].iter().any(|mark| self.cell(0).starts_with(mark));
        let ruled = self.filled().all(|cell| cell.bytes().all(|byte| b"-=:+".contains(&byte)));
        ruled || (marked && self.filled().count() == 1)
    }

    /// A spreadsheet's closing row of sums.
    pub fn is_total(&self) -> bool {
        let first = self.filled().next().map(crate::text::key).unwrap_or_default();
        crate::text::among(&first, "total totals grandtotal sum average mean count")
    }

    /// Such as `days,USD,%`, under a header.
    pub fn is_units(&self) -> bool {
        let is_unit = |cell: &str| {
            cell.starts_with(['(', '['])
                || TimeUnit::named(cell).is_some()
                || Unit::named(cell).is_some()
                || crate::text::among(&crate::text::key(cell), "bp bps")
        };
        self.filled().any(is_unit) && !self.filled().any(|cell| cell.contains(char::is_numeric))
    }

    /// Cells beyond the header's mean that a separator inside a value has shifted the rest.
    pub fn check_width(&self, header: &Self) -> std::result::Result<(), Flaw> {
        if self.cells.iter().skip(header.cells.len()).all(|cell| cell.is_empty()) {
            return Ok(());
        }
        Err(Flaw::Malformed(format!(
            "{} cells under a header of {}; put quotes around a value that holds the separator",
            self.cells.len(),
            header.cells.len()
        )))
    }
}

/// What the user has said about how a file is written.
#[derive(Clone, Copy, Default)]
pub(crate) struct Hints {
    pub decimal: Option<DecimalMark>,
    pub date_order: Option<DateOrder>,
}

impl Table {
    /// The tables of a file that are not empty: one for text, one a sheet for a workbook.
    pub fn all(bytes: &[u8], hints: Hints) -> Result<Vec<Self>> {
        check_size(bytes)?;
        let mut tables = Vec::new();
        if is_parquet(bytes) {
            let (rows, texts) = parquet::rows(bytes)?;
            let notation = Notation::of_cells(|| texts.iter().map(String::as_str), false, hints)?;
            tables.push(Self { sheet: None, rows, notation, doubtful_encoding: false });
        } else if workbook::is_workbook(bytes) {
            for workbook::Sheet { name, rows, texts } in workbook::sheets(bytes)? {
                let notation =
                    Notation::of_cells(|| texts.iter().map(String::as_str), false, hints)?;
                tables.push(Self { sheet: Some(name), rows, notation, doubtful_encoding: false });
            }
        } else {
            let decoded = encoding::decode(bytes)?;
            let (rows, separator) = delimited::split(&decoded.text)?;
            let notation =
                Notation::of_cells(|| rows.iter().flat_map(Row::filled), separator == b',', hints)?;
            tables.push(Self { sheet: None, rows, notation, doubtful_encoding: decoded.doubtful });
        }
        let mut rows = tables.iter().flat_map(|table| &table.rows);
        if let Some(row) = rows.find(|row| row.cells.len() > MAX_COLUMNS) {
            return Err(Failure::input(format!("line {}: more than 16,384 columns", row.line)));
        }
        tables.retain(|table| !table.rows.is_empty());
        if tables.is_empty() { Err(Failure::input("the file is empty")) } else { Ok(tables) }
    }

    /// The first row that `recognise` takes for a header, with its index.
    pub fn find_header<T>(
        &self,
        mut recognise: impl FnMut(&Row) -> Option<T>,
    ) -> Option<(usize, T)> {
        let mut rows = self.rows.iter().take(MAX_TITLE_ROWS).enumerate();
        rows.find_map(|(index, row)| Some((index, recognise(row)?)))
    }

    /// Refuses a formula without a value in a column that is `used`. It must not count as empty.
    pub fn check_saved(&self, used: impl Fn(usize) -> bool) -> Result<()> {
        let rows = self.rows.iter().filter(|row| self.sheet.is_some() && !row.is_total());
        let mut cells = rows.flat_map(|row| row.cells.iter().enumerate());
        match cells.find(|(at, cell)| formula::is_unsaved(cell) && used(*at)) {
            None => Ok(()),
            Some((_, cell)) => Err(Failure::input(formula::refusal(cell))),
        }
    }

    /// The rows after the one at `header`, without comments.
    pub fn below(&self, header: usize) -> impl Iterator<Item = &Row> + Clone {
        self.rows[header + 1..].iter().filter(|row| !row.is_comment())
    }
}

/// The one table in which `recognise` finds what is wanted, or `None`. All its columns are used.
pub(crate) fn choose<'a, T>(
    tables: &'a [Table],
    remedy: &str,
    recognise: impl FnMut(&'a Table) -> Option<T>,
) -> Result<Option<(&'a Table, T)>> {
    let found = only(tables, Remedy::words(remedy), recognise)?;
    match &found {
        Some((table, _)) => table.check_saved(|_| true)?,
        None => check_all_saved(tables)?,
    }
    Ok(found)
}

/// As [`choose`], for a reader that uses only some columns, and checks that those are saved.
pub(crate) fn only<'a, T>(
    tables: &'a [Table],
    remedy: Remedy,
    mut recognise: impl FnMut(&'a Table) -> Option<T>,
) -> Result<Option<(&'a Table, T)>> {
    let mut found: Vec<_> =
        tables.iter().filter_map(|table| Some((table, recognise(table)?))).collect();
    if found.len() > 1 {
        let names: Vec<_> = found.iter().filter_map(|(table, _)| table.sheet.as_ref()).collect();
        return Err(
            Failure::input(format!("the sheet is ambiguous: {names:?} all fit")).remedy(remedy)
        );
    }
    Ok(found.pop())
}

/// Where no table is recognised, formulas without values are the likely cause.
pub(crate) fn check_all_saved(tables: &[Table]) -> Result<()> {
    tables.iter().try_for_each(|table| table.check_saved(|_| true))
}

/// Whether the bytes are a table in another form than text.
pub(crate) fn is_binary(bytes: &[u8]) -> bool {
    workbook::is_workbook(bytes) || is_parquet(bytes)
}

fn is_parquet(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PAR1")
        && bytes.get(4).is_some_and(|next| !next.is_ascii_graphic() || bytes.ends_with(b"PAR1"))
}

#[cfg(not(feature = "parquet"))]
mod parquet {
    use super::{Failure, Result, Row};

    pub(super) fn rows(_: &[u8]) -> Result<(Vec<Row>, Vec<String>)> {
        Err(Failure::input(
            "this build does not read Parquet; build it with `--features parquet`, use the Python \
             package, or save the table as CSV",
        ))
    }
}

/// A file's bytes, unless it is too large.
pub(crate) fn load(path: &Path) -> Result<Vec<u8>> {
    let bytes = super::file::read(path, |_| MAX_BYTES as u64)?;
    check_size(&bytes).map_err(|error| error.in_file(path.display()))?;
    Ok(bytes)
}

fn check_size(bytes: &[u8]) -> Result<()> {
    if bytes.len() > MAX_BYTES {
        return Err(Failure::input(format!("the file is larger than {} MiB", MAX_BYTES >> 20)));
    }
    Ok(())
}

fn check_rows(count: usize) -> Result<()> {
    if count > MAX_ROWS {
        return Err(Failure::input("the table has more than 1,048,576 rows"));
    }
    Ok(())
}

fn check_cells(count: usize) -> Result<()> {
    if count > MAX_CELLS {
        return Err(Failure::input("the table has more than 30,000,000 cells"));
    }
    Ok(())
}
