//! A short table of values by time, such as a curve or a list of dividends.

use super::{Number, Row, Table, When};
use crate::failure::{Failure, Result};

pub(crate) struct Point {
    pub line: usize,
    pub when: When,
    pub value: Number,
}

impl Table {
    /// The points in two columns, each given with its name for messages. There are few and each
    /// one counts, so only rows with no figure at all are passed over.
    pub fn series(
        &self,
        header: usize,
        (time, time_name): (usize, &str),
        (value, value_name): (usize, &str),
    ) -> Result<Vec<Point>> {
        let names = &self.rows[header];
        let point = |row: &Row| -> Result<Option<Point>> {
            let when = self.notation.when_in(names, row, time);
            let value = self.notation.number(row.cell(value));
            let figure = matches!(when, Ok(Some(_))) || matches!(value, Ok(Some(_)));
            let digits = row.filled().any(|cell| cell.contains(char::is_numeric));
            if !figure && (row.filled().count() == 1 || !digits) {
                return Ok(None);
            }
            row.check_width(names)?;
            let when = when.map_err(|flaw| flaw.of(time_name))?;
            match (when, value.map_err(|flaw| flaw.of(value_name))?) {
                (Some(when), Some(value)) => Ok(Some(Point { line: row.line, when, value })),
                _ => Err(Failure::input(format!("the {time_name} or the {value_name} is missing"))),
            }
        };
        let located = |row: &Row| point(row).map_err(|error| error.on_line(row.line)).transpose();
        self.below(header).filter(|row| !row.is_total()).filter_map(located).collect()
    }
}
