//! An error inside the crate, with its place and remedies as data. It becomes an [`Error`] at the
//! crate's edge.

use std::fmt;
use std::path::Path;

use crate::error::Error;
use crate::remedy::{Message, Remedy};
use crate::text::{harmless, quoted};
use crate::wording::FrontEnd;

pub(crate) type Result<T, E = Failure> = std::result::Result<T, E>;

#[derive(Debug)]
pub(crate) struct Failure {
    /// From the innermost outward.
    places: Vec<Place>,
    cause: Error,
    /// The cause is a sentence whose subject is the innermost place.
    continues: bool,
    remedies: Vec<Remedy>,
}

#[derive(Debug)]
pub(crate) enum Place {
    File(String),
    Line(usize),
    /// A position in a book, from 0, and the trade's id.
    Trade(usize, Option<String>),
    /// A field, column or flag.
    Field(String),
    /// Something that has no name in the input, in words.
    Part(String),
}

impl Failure {
    pub fn input(message: impl Into<String>) -> Self {
        Error::Input(message.into()).into()
    }

    /// A sentence about a place, such as "trade 1" and "ends too late".
    pub fn about(subject: Place, predicate: String) -> Self {
        Self { continues: true, ..Self::input(predicate).at(subject) }
    }

    /// Adds an alternative to what the user can do.
    pub fn remedy(mut self, remedy: impl Into<Option<Remedy>>) -> Self {
        self.remedies.extend(remedy.into());
        self
    }

    pub fn io(path: &Path) -> impl FnOnce(std::io::Error) -> Self {
        move |cause| Error::Io(path.to_owned(), cause).into()
    }

    pub fn cancelled() -> Self {
        Error::Cancelled.into()
    }

    pub fn is_cancelled(&self) -> bool {
        matches!(self.cause, Error::Cancelled)
    }

    pub fn at(mut self, place: Place) -> Self {
        self.places.push(place);
        self
    }

    pub fn in_file(self, name: impl fmt::Display) -> Self {
        self.at(Place::File(name.to_string()))
    }

    pub fn on_line(self, line: usize) -> Self {
        self.at(Place::Line(line))
    }

    pub fn in_trade(self, index: usize, id: Option<&str>) -> Self {
        self.at(Place::Trade(index, id.map(String::from)))
    }

    pub fn in_field(self, name: &str) -> Self {
        self.at(Place::Field(name.into()))
    }

    /// As [`Self::in_field`], but a rule such as "must be positive" makes a sentence with the name.
    pub fn of_field(mut self, name: &str) -> Self {
        let is_rule = matches!(&self.cause, Error::Input(text) if text.starts_with("must "));
        self.continues |= is_rule && self.places.is_empty();
        self.in_field(name)
    }

    pub fn in_part(self, words: impl Into<String>) -> Self {
        self.at(Place::Part(words.into()))
    }

    /// Adds a place just inside the trade's, if one is named.
    pub fn within_trade(mut self, place: Place) -> Self {
        let trade = self.places.iter().position(|it| matches!(it, Place::Trade(..)));
        match trade.filter(|&at| at > 0 || !self.continues) {
            Some(at) => self.places.insert(at, place),
            None => self.places.push(place),
        }
        self
    }

    /// The failure of part of a book, with its trade numbered as in the whole, where so many come first.
    pub fn after_trades(mut self, count: usize) -> Self {
        for place in &mut self.places {
            if let Place::Trade(index, _) = place {
                *index += count;
            }
        }
        self
    }

    /// The failure of a book of one trade, for a caller that names the trade itself.
    pub fn of_no_trade(mut self) -> Self {
        if !self.continues || self.places.len() > 1 {
            self.places.retain(|place| !matches!(place, Place::Trade(..)));
        }
        self
    }

    /// The position of the trade at fault, if one is.
    pub fn trade(&self) -> Option<usize> {
        self.places.iter().find_map(|place| match place {
            Place::Trade(index, _) => Some(*index),
            _ => None,
        })
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(name) | Self::Field(name) => f.write_str(name),
            Self::Line(line) => write!(f, "line {line}"),
            Self::Trade(index, None) => write!(f, "trade {}", index + 1),
            Self::Trade(index, Some(id)) => write!(f, "trade {} ({})", index + 1, quoted(id)),
            Self::Part(words) => f.write_str(words),
        }
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // The other causes name their own place, or have none.
        if let Error::Input(_) = self.cause {
            for (depth, place) in self.places.iter().enumerate().rev() {
                write!(f, "{place}{}", if depth == 0 && self.continues { " " } else { ": " })?;
            }
        }
        write!(f, "{}{}", self.cause, FrontEnd::current().advice(&self.remedies))
    }
}

impl From<Error> for Failure {
    fn from(cause: Error) -> Self {
        Self { places: Vec::new(), cause, continues: false, remedies: Vec::new() }
    }
}

impl From<Message> for Failure {
    fn from(Message { finding, remedies, .. }: Message) -> Self {
        Self { remedies, ..Self::input(finding) }
    }
}

impl From<hslv_kernel::Error> for Failure {
    fn from(error: hslv_kernel::Error) -> Self {
        Error::from(error).into()
    }
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        match failure.cause {
            Self::Input(_) => Self::Input(harmless(&failure.to_string()).into()),
            other => other,
        }
    }
}
