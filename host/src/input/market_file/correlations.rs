//! A table of correlations, with the assets' names over its columns and perhaps before its rows.

use std::path::Path;

use crate::error;
use crate::failure::{Failure, Result};
use crate::input::table::{self, Hints, Notation, Number, Row, Table};
use crate::input::trades::TradeOptions;
use crate::model::correlation::Correlation;
use crate::remedy::Remedy;
use crate::text::{Names, listed, quoted};

impl Correlation {
    /// Reads the matrix of these assets from a CSV file or a workbook, which may have them in any
    /// order, among others. Of the `options`, the decimal mark applies.
    pub fn read(
        path: impl AsRef<Path>,
        assets: &[&str],
        options: &TradeOptions,
    ) -> error::Result<Self> {
        let (path, hints) = (path.as_ref(), Hints { decimal: options.decimal, date_order: None });
        Ok(from_file(path, &table::load(path)?, assets, hints)?)
    }
}

pub(super) fn from_file(
    path: &Path,
    bytes: &[u8],
    names: &[&str],
    hints: Hints,
) -> Result<Correlation> {
    let matrix = parse(bytes, names, hints).map(Correlation::Matrix);
    // Checked here too, so that a refusal names this file.
    let sound = matrix.and_then(|matrix| matrix.checked(names).map(|_| matrix));
    sound.map_err(|error| error.in_file(path.display()))
}

fn parse(bytes: &[u8], assets: &[&str], hints: Hints) -> Result<Vec<Vec<f64>>> {
    let (tables, names) = (Table::all(bytes, hints)?, &Names::new(assets));
    let count = |row: &Row| names.places(row.filled()).iter().filter(|it| !it.is_empty()).count();
    // A title may name an asset, so the header is the first row that names the most.
    let mut most = 1;
    for table in &tables {
        table.find_header(|row| {
            most = most.max(count(row));
            None::<()>
        });
    }
    let find = |table: &Table| table.find_header(|row| (count(row) == most).then_some(()));
    let (table, (at, ())) =
        table::choose(&tables, "keep one matrix to a file", find)?.ok_or_else(|| {
            Failure::input(format!("no header with the names {} was found", listed(assets)))
                .remedy(Remedy::words("write each asset's name over its column"))
        })?;
    let header = &table.rows[at];
    let columns = one_each(assets, names.places(header.cells.iter().map(|it| &**it)), "column")
        .map_err(|error| error.on_line(header.line))?;
    let below = Vec::from_iter(table.below(at));
    let (rows, shift) = rows(header, &below, assets, &columns)?;

    let cell = |row: usize, column: usize| {
        let number = table.notation.number(rows[row].cell(columns[column] + shift));
        number.map_err(|flaw| Failure::from(flaw.of(assets[column])).on_line(rows[row].line))
    };
    let hundred = Some(Number { value: 100.0, percent: false });
    let in_percent = (0..assets.len()).all(|at| cell(at, at).is_ok_and(|it| it == hundred));
    // A triangle gives each pair once, and may leave out the diagonal.
    let entry = |row, column| match cell(row, column)?.or(cell(column, row)?) {
        Some(number) => Ok(number.fraction(in_percent)),
        None if row == column => Ok(1.0),
        None => {
            let [one, other] = [row, column].map(|at| quoted(assets[at]));
            Err(Failure::input(format!("the correlation of {one} with {other} is missing"))
                .on_line(rows[row].line)
                .remedy(Remedy::words("fill it in, on either side of the diagonal")))
        }
    };
    let all = || 0..assets.len();
    all().map(|row| all().map(|column| entry(row, column)).collect()).collect()
}

/// Each asset's row, and how far its numbers stand to the right of their names.
fn rows<'a>(
    header: &Row,
    below: &[&'a Row],
    assets: &[&str],
    columns: &[usize],
) -> Result<(Vec<&'a Row>, usize)> {
    let names = Names::new(assets);
    let labels = |side: usize| below.iter().map(move |row| row.cell(side));
    // A name of digits could be a correlation, so it alone does not show that rows have names.
    let is_named =
        |(name, found): (&&str, &Vec<_>)| !found.is_empty() && !Notation::is_number(name);
    let named = (0..header.cells.len()).find_map(|side| {
        let places = names.places(labels(side));
        let are_all = places.iter().all(|found| !found.is_empty());
        (are_all || assets.iter().zip(&places).any(is_named)).then_some((side, places))
    });
    let (places, shift) = if let Some((side, places)) = named {
        // R writes no cell over the rows' names.
        let corner = header.cell(side);
        let lacks_corner = !corner.is_empty() && labels(side).any(|label| label == corner);
        (one_each(assets, places, "row")?, usize::from(lacks_corner))
    } else if below.len() == header.filled().count() {
        let place = |&at: &usize| header.cells[..at].iter().filter(|it| !it.is_empty()).count();
        (columns.iter().map(place).collect(), 0)
    } else {
        let (rows, columns) = (below.len(), header.filled().count());
        return Err(Failure::input(format!("{columns} names stand over {rows} rows without any"))
            .on_line(header.line)
            .remedy(Remedy::words("begin each row with its asset's name")));
    };
    let rows = Vec::from_iter(places.into_iter().map(|at| below[at]));
    let width = Row { cells: vec![Box::default(); header.cells.len() + shift], ..Row::default() };
    for row in &rows {
        row.check_width(&width).map_err(|flaw| Failure::from(flaw).on_line(row.line))?;
    }
    Ok((rows, shift))
}

/// The one place of each asset among the rows or the columns.
fn one_each(assets: &[&str], places: Vec<Vec<usize>>, kind: &str) -> Result<Vec<usize>> {
    let only = |(name, found): (&&str, Vec<usize>)| match found[..] {
        [at] => Ok(at),
        [] => Err(Failure::input(format!("no {kind} is named {}", quoted(name)))
            .remedy(Remedy::words("add one, or spell it as the market does"))),
        _ => Err(Failure::input(format!("{} {kind}s are named {}", found.len(), quoted(name)))
            .remedy(Remedy::words("keep one"))),
    };
    assets.iter().zip(places).map(only).collect()
}
