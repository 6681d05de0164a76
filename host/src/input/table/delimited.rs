//! Text with separators.
//!
//! The `csv` crate would take a quote after a space for text, and let an unclosed quote swallow
//! the rest of the file. Both would be silent misreads.

use std::collections::HashMap;

use super::{MAX_ROWS, Row, check_cells, check_rows};
use crate::failure::{Failure, Result};

/// In order of preference: a comma is often inside a value, the others seldom.
const SEPARATORS: [u8; 4] = [b'\t', b';', b'|', b','];
/// How many rows decide the separator.
const SAMPLE: usize = 300;

/// The rows that are not blank, and the separator.
pub(super) fn split(text: &str) -> Result<(Vec<Row>, u8)> {
    let declared = match text.lines().next().unwrap_or("").trim_matches('"').as_bytes() {
        [b's', b'e', b'p', b'=', separator] => Some(*separator),
        _ => None,
    };
    let separator = declared.unwrap_or_else(|| guess_separator(text));
    let rows = Rows::new(text, separator).skip(declared.iter().len());
    let rows: Vec<Row> = rows.take(MAX_ROWS + 1).collect::<Result<_>>()?;
    check_rows(rows.len())?;
    Ok((rows, separator))
}

/// The one that splits most rows, and most of them into the same number of cells.
fn guess_separator(text: &str) -> u8 {
    let score = |separator| {
        let mut widths = HashMap::new();
        for row in Rows::new(text, separator).take(SAMPLE).map_while(Result::ok) {
            if row.cells.len() > 1 {
                *widths.entry(row.cells.len()).or_insert(0) += 1;
            }
        }
        widths.values().sum::<usize>() + widths.values().max().unwrap_or(&0)
    };
    let scored = SEPARATORS.into_iter().rev().map(|separator| (separator, score(separator)));
    match scored.max_by_key(|&(_, score)| score) {
        Some((separator, best)) if 2 * best > score(b' ') => separator,
        _ if text.contains(' ') => b' ',
        _ => b',',
    }
}

struct Rows<'a> {
    rest: &'a str,
    separator: char,
    line: usize,
    cells: usize,
}

impl<'a> Rows<'a> {
    fn new(text: &'a str, separator: u8) -> Self {
        Self { rest: text, separator: separator.into(), line: 1, cells: 0 }
    }

    fn row(&mut self) -> Result<Row> {
        let mut row = Row { line: self.line, cells: Vec::new() };
        loop {
            row.cells.push(self.cell()?);
            self.cells += 1;
            check_cells(self.cells)?;
            let mut rest = self.rest.chars();
            let end = rest.next();
            self.rest = rest.as_str();
            if end != Some(self.separator) {
                self.line += 1;
                row.cells.shrink_to_fit();
                return Ok(row);
            }
        }
    }

    /// Reads up to the next separator or line end.
    fn cell(&mut self) -> Result<Box<str>> {
        self.rest = self.rest.trim_start_matches(' ');
        let mut cell = String::new();
        while let Some(inside) = self.rest.strip_prefix('"') {
            let unclosed =
                || Failure::input(format!("line {}: a quote is never closed", self.line));
            let (text, rest) = inside.split_once('"').ok_or_else(unclosed)?;
            let ends = |c| c == '"' || c == '\n' || c == ' ' || c == self.separator;
            if text.contains('\n') && !rest.chars().next().is_none_or(ends) {
                return Err(unclosed());
            }
            cell += text;
            cell.extend(rest.starts_with('"').then_some('"'));
            self.line += text.matches('\n').count();
            self.rest = rest;
        }
        let end = self.rest.find([self.separator, '\n']).unwrap_or(self.rest.len());
        let (text, rest) = self.rest.split_at(end);
        self.rest = rest;
        Ok(if cell.is_empty() { text.trim().into() } else { (cell + text).trim().into() })
    }
}

impl Iterator for Rows<'_> {
    type Item = Result<Row>;

    fn next(&mut self) -> Option<Result<Row>> {
        while !self.rest.is_empty() {
            match self.row() {
                Ok(row) if row.filled().next().is_none() => {}
                row => return Some(row),
            }
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cells(text: &str) -> Vec<(usize, String)> {
        split(text).unwrap().0.into_iter().map(|row| (row.line, row.cells.join("~"))).collect()
    }

    #[test]
    fn quotes_hold_separators_and_lines_are_counted() {
        let rows = cells("a,b\n\n\"x\ny\", \"1,5\"\n,\n\"say \"\"hi\"\"\",2");
        let expected = [(1, "a~b"), (3, "x\ny~1,5"), (6, "say \"hi\"~2")];
        assert_eq!(rows, expected.map(|(line, text)| (line, text.to_owned())));
    }

    #[test]
    fn the_separator_is_the_one_of_the_whole_table() {
        assert_eq!(cells("Title, long\na;b\n0,5;1,5\n0,7;2,5")[2].1, "0,5~1,5");
        assert_eq!(cells("a,b\nx,1;2\ny,3;4")[1].1, "x~1;2");
        assert_eq!(cells("a   b\n 1  2\n")[1].1, "1~2");
    }

    #[test]
    fn an_unclosed_quote_is_refused() {
        assert!(split("a,b\n1,2\n\"3,4\n5,6\n").is_err());
    }
}
