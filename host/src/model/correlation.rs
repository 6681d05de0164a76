//! The correlations of a market's assets as they are given, and their checks.

use crate::failure::{Failure, Result};
use crate::numerics::correlation::{least_eigenvalue, nearest};
use crate::remedy::Remedy;
use crate::text::quoted;

/// A matrix that a program has worked out may break any rule by so much.
const ROUNDING: f64 = 1e-9;
/// The nearest matrix is shown in millionths.
const SHOWN: f64 = 1e6;

/// The correlations of each pair of a market's assets.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Correlation {
    /// The same for every pair.
    Uniform(f64),
    /// A row for each asset, in the market's order.
    Matrix(Vec<Vec<f64>>),
}

impl From<f64> for Correlation {
    fn from(number: f64) -> Self {
        Self::Uniform(number)
    }
}

impl From<Vec<Vec<f64>>> for Correlation {
    fn from(rows: Vec<Vec<f64>>) -> Self {
        Self::Matrix(rows)
    }
}

impl Correlation {
    /// The matrix of these assets, row by row: exactly symmetric, with 1 on its diagonal.
    pub(crate) fn checked(&self, names: &[&str]) -> Result<Vec<f64>> {
        let size = names.len();
        match self {
            Self::Uniform(number) => check_range(*number)?,
            Self::Matrix(rows) => check_entries(rows, names)?,
        }
        let entry = |row: usize, column: usize| match self {
            _ if row == column => 1.0,
            Self::Uniform(number) => *number,
            Self::Matrix(rows) => f64::midpoint(rows[row][column], rows[column][row]),
        };
        let entries = (0..size * size).map(|at| entry(at / size, at % size).clamp(-1.0, 1.0));
        let matrix = Vec::from_iter(entries);
        match least_eigenvalue(&matrix) {
            least if least >= -ROUNDING => Ok(matrix),
            least => Err(Failure::input(format!(
                "the matrix is not positive semi-definite, so no assets can have these \
                 correlations: its least eigenvalue is {least:.2e}"
            ))
            .remedy(Remedy::words(format!(
                "use the nearest one that is, {}",
                written(&nearest(&matrix), size)
            )))),
        }
    }
}

fn check_range(number: f64) -> Result<()> {
    if number.abs() <= 1.0 + ROUNDING {
        return Ok(());
    }
    Err(Failure::input(format!("{number} is no correlation"))
        .remedy(Remedy::words("write a decimal between -1 and 1, such as 0.7 for 70%")))
}

fn check_entries(rows: &[Vec<f64>], names: &[&str]) -> Result<()> {
    let size = names.len();
    let misfit = |found: String| {
        let shape = format!("write {size} rows of {size} numbers, in the order of the assets");
        Err(Failure::input(format!("{found}, but the market has {size} assets"))
            .remedy(Remedy::words(shape)))
    };
    if rows.len() != size {
        return misfit(format!("the matrix has {} rows", rows.len()));
    }
    if let Some((row, name)) = rows.iter().zip(names).find(|(row, _)| row.len() != size) {
        return misfit(format!("the row of {} has {} numbers", quoted(name), row.len()));
    }
    for (row, column) in (0..size).flat_map(|row| (0..size).map(move |column| (row, column))) {
        let (entry, mirror) = (rows[row][column], rows[column][row]);
        let pair = || format!("{} with {}", quoted(names[row]), quoted(names[column]));
        check_range(entry).map_err(|error| error.in_part(pair()))?;
        let (fault, remedy) = match row.cmp(&column) {
            std::cmp::Ordering::Equal if (entry - 1.0).abs() > ROUNDING => (
                format!("the diagonal must be 1, but {} is {entry}", pair()),
                "give correlations, not covariances",
            ),
            std::cmp::Ordering::Greater if (entry - mirror).abs() > ROUNDING => (
                format!(
                    "the matrix is not symmetric: {} is {entry}, and {mirror} the other way",
                    pair()
                ),
                "make the two the same",
            ),
            _ => continue,
        };
        return Err(Failure::input(fault).remedy(Remedy::words(remedy)));
    }
    Ok(())
}

/// A valid matrix as TOML, JSON and Python write it. The nearest one is singular, so rounding can
/// spoil it, and then it is drawn toward the identity until it is valid as written.
fn written(matrix: &[f64], size: usize) -> String {
    let rounded = |shrink: f64| {
        let entry = |(at, entry): (usize, &f64)| match at / size == at % size {
            true => 1.0,
            false => (entry * (1.0 - shrink) * SHOWN).round() / SHOWN + 0.0,
        };
        Vec::from_iter(matrix.iter().enumerate().map(entry))
    };
    let shrinks = (0..20).map(|doublings| f64::from((1 << doublings) - 1) / SHOWN);
    let valid = shrinks.map(rounded).find(|matrix| least_eigenvalue(matrix) >= -ROUNDING / 2.0);
    let row = |row: &[f64]| Vec::from_iter(row.iter().map(f64::to_string)).join(", ");
    let rows = Vec::from_iter(valid.unwrap_or_else(|| rounded(1.0)).chunks(size).map(row));
    format!("[[{}]]", rows.join("], ["))
}
