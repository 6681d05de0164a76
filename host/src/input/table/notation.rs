//! How one file writes its numbers and dates. Its unambiguous cells settle the others.

use super::number::{DecimalMark, Number};
use super::{Hints, Row, When, formula, number};
use crate::failure::{Failure, Result};
use crate::market::date;
use crate::market::date::{DateOrder, Moment};
use crate::remedy::{Message, Setting};
use crate::text::{among, key, plain, quoted};

/// What stands in a cell that has no value.
const BLANKS: &str = "- -- --- . n/a na n.a. #n/a nan nat null none <empty>";

/// Why a cell has no value.
#[derive(Debug)]
pub(crate) enum Flaw {
    /// This cell is wrong; the rest of the file may be sound.
    Malformed(String),
    /// The file cannot be read until the user settles something.
    Unsettled(String),
}

impl Flaw {
    /// Puts the field's name in front.
    pub fn of(self, field: &str) -> Self {
        match self {
            Self::Malformed(cause) => Self::Malformed(format!("{field}: {cause}")),
            Self::Unsettled(cause) => Self::Unsettled(format!("{field}: {cause}")),
        }
    }
}

impl From<Flaw> for Failure {
    fn from(flaw: Flaw) -> Self {
        let (Flaw::Malformed(cause) | Flaw::Unsettled(cause)) = flaw;
        Self::input(cause)
    }
}

type Cell<T> = std::result::Result<Option<T>, Flaw>;

/// A file's decimal mark and date order, where they are known.
#[derive(Clone, Copy)]
pub(crate) struct Notation {
    mark: Option<DecimalMark>,
    /// Commas separate values, so a point may well be decimal whatever other cells do.
    pub comma_separated: bool,
    pub date_order: Option<DateOrder>,
}

impl Notation {
    /// That of flags and of JSON.
    pub fn standard(date_order: Option<DateOrder>) -> Self {
        Self { mark: Some(DecimalMark::Point), comma_separated: true, date_order }
    }

    /// From the `cells` that are text: a workbook's numbers say nothing of how its text is written.
    pub(super) fn of_cells<'a, I: Iterator<Item = &'a str>>(
        cells: impl Fn() -> I,
        comma_separated: bool,
        hints: Hints,
    ) -> Result<Self> {
        let (mut points, mut commas) = (0_usize, 0_usize);
        for cell in cells().filter(|cell| cell.contains(['.', ','])) {
            match readings(&plain(cell)) {
                (Some(_), None) => points += 1,
                (None, Some(_)) => commas += 1,
                _ => {}
            }
        }
        let shown = match (points, commas) {
            (0, 0) => comma_separated.then_some(DecimalMark::Point),
            _ if points > 4 * commas => Some(DecimalMark::Point),
            _ if commas > 4 * points => Some(DecimalMark::Comma),
            _ => None,
        };
        let comma_separated = comma_separated && hints.decimal != Some(DecimalMark::Comma);
        let mark = hints.decimal.or(shown);
        Self { mark, comma_separated, date_order: hints.date_order }.with_order_of(cells())
    }

    /// With another order of dates.
    pub fn in_order(self, date_order: Option<DateOrder>) -> Self {
        Self { date_order, ..self }
    }

    /// Takes the date order that these texts prove.
    pub fn with_order_of<'a>(self, texts: impl Iterator<Item = &'a str>) -> Result<Self> {
        let mut proofs = texts.filter_map(|text| Some((date::order_shown(text)?, text)));
        let Some((shown, proof)) = proofs.next() else { return Ok(self) };
        let other = proofs.find(|&(order, _)| order != shown);
        match (self.date_order, other) {
            (None, None) => Ok(Self { date_order: Some(shown), ..self }),
            (Some(given), None) if given != shown => {
                let (date, flag) = (quoted(proof), Setting::DateOrder);
                Err(Failure::input(format!("the date {date} contradicts {flag}"))
                    .remedy(flag.leave_out()))
            }
            _ => Ok(self),
        }
    }

    /// `None` for an empty cell, or one such as `-` or `n/a`.
    pub fn number(&self, cell: &str) -> Cell<Number> {
        let text = plain(cell);
        match readings(&text) {
            (Some(point), Some(comma)) if point != comma => match self.mark {
                Some(DecimalMark::Point) => Ok(Some(point)),
                Some(_) if !(self.comma_separated && text.contains('.')) => Ok(Some(comma)),
                _ => {
                    let doubt =
                        format!("{text} is ambiguous: it is {} or {}", point.value, comma.value);
                    let [point, comma] = ["point", "comma"].map(|mark| Setting::Decimal.to(mark));
                    Err(Flaw::Unsettled(Message::new(doubt).remedy(point).remedy(comma).into()))
                }
            },
            (None, None) if is_blank(&text) => Ok(None),
            (None, None) if formula::is_unsaved(cell) => {
                Err(Flaw::Unsettled(formula::refusal(cell)))
            }
            (None, None) => Err(Flaw::Malformed(format!("{} is not a number", quoted(cell)))),
            (point, comma) => Ok(point.or(comma)),
        }
    }

    /// A count, a tenor or a date.
    pub fn when(&self, cell: &str) -> Cell<When> {
        let text = plain(cell);
        match self.number(&text) {
            Ok(None) => return Ok(None),
            Ok(Some(Number { value, percent: false })) => {
                return Ok(Some(When::from_number(value)));
            }
            Err(flaw @ Flaw::Unsettled(_)) => return Err(flaw),
            Ok(Some(_)) | Err(Flaw::Malformed(_)) => {}
        }
        let moment = date::read(&text, self.date_order);
        let moment = moment.map_err(|error| Flaw::Unsettled(error.to_string()))?;
        let unknown = || Flaw::Malformed(format!("{} is no time, tenor or date", quoted(cell)));
        moment.map(When::At).or_else(|| When::tenor(&text)).map(Some).ok_or_else(unknown)
    }

    /// The time in a column. A count takes its unit from a column such as `Unit` on its right.
    pub fn when_in(&self, header: &Row, row: &Row, at: usize) -> Cell<When> {
        let (when, unit) = (self.when(row.cell(at))?, row.cell(at + 1));
        let is_unit = || among(&key(header.cell(at + 1)), "unit units termunit tenorunit timeunit");
        let Some(count) = when.and_then(When::count).filter(|_| is_unit()) else { return Ok(when) };
        let unknown = || Flaw::Malformed(format!("{} is no unit of time", quoted(unit)));
        When::tenor(&format!("{count}{unit}")).map(Some).ok_or_else(unknown)
    }

    /// A date, perhaps with a time of day.
    pub fn moment(&self, cell: &str) -> Cell<Moment> {
        match self.when(cell)? {
            Some(When::At(moment)) => Ok(Some(moment)),
            Some(_) => Err(Flaw::Malformed(format!("{} is not a date", quoted(cell)))),
            None => Ok(None),
        }
    }

    /// Whether a cell is a number under either mark.
    pub fn is_number(cell: &str) -> bool {
        readings(&plain(cell)) != (None, None)
    }
}

fn readings(text: &str) -> (Option<Number>, Option<Number>) {
    (number::parse(text, DecimalMark::Point), number::parse(text, DecimalMark::Comma))
}

fn is_blank(text: &str) -> bool {
    text.is_empty() || among(&text.to_ascii_lowercase(), BLANKS)
}
