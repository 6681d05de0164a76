//! What checking a book against a golden file finds.

use serde::Serialize;
use serde_json::Value;

/// What [`Model::check_golden`](crate::Model::check_golden) finds.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct GoldenCheck {
    /// The trades that fail the check. It has passed if there are none.
    pub moved: Vec<MovedTrade>,
    /// Those that moved, but within the tolerance. While its inputs are the same, a figure that
    /// recalibrates the model may always move by its error, as it depends on the platform's maths library.
    pub tolerated: Vec<MovedTrade>,
    /// What differs from the golden file's run, whether or not a figure moved.
    pub changes: Vec<Change>,
    /// Those in words, and what an earlier release's file cannot tell.
    pub notes: Vec<String>,
}

/// A trade whose figures are not those of the golden file.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct MovedTrade {
    /// The trade's.
    pub id: Option<String>,
    /// Its place in the book from 1, or in the golden file if it was removed.
    pub trade: usize,
    /// What became of it.
    pub kind: MoveKind,
    /// What changed for this trade.
    pub causes: Vec<Cause>,
    /// Whether the golden file shows that nothing did. The engine or the file is then broken.
    pub unexplained: bool,
    /// Those that differ. In a trade that fails, those within the tolerance are left out.
    pub figures: Vec<MovedFigure>,
}

/// What became of a trade since the golden file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum MoveKind {
    /// It has other figures.
    Moved,
    /// It is not in the golden file.
    Added,
    /// It is no longer in the book.
    Removed,
    /// It can no longer be priced.
    Refused,
}

/// Why a trade may have moved.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Cause {
    /// Its own terms, or its script.
    Terms,
    /// The model of one of its assets, or in a market their correlations, quantos or rate.
    Model,
    /// A history that it takes something from.
    History,
    /// Holidays that play a part in it.
    Holidays,
    /// A setting that concerns it.
    Settings,
    /// hslv's version.
    Release,
}

/// One figure, then and now. A side that lacks it has `None`.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct MovedFigure {
    /// Its field, such as `price`, `buckets[0.25].vega` or `assets[SPX].delta`.
    pub name: String,
    /// In the golden file.
    pub saved: Option<f64>,
    /// Its error.
    pub saved_std_error: Option<f64>,
    /// In this run.
    pub now: Option<f64>,
    /// Its error.
    pub now_std_error: Option<f64>,
    /// The size of the move over the root of the sum of the squares of the two errors. It is `None`
    /// if both are 0, and no tolerance then lets the move pass.
    pub errors: Option<f64>,
}

/// An input, a setting or the release, then and now. A side that lacks it has null.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Change {
    /// Which of those it is.
    pub kind: ChangeKind,
    /// As in a [`Run`](crate::Run).
    pub name: String,
    /// In the golden file.
    pub saved: Value,
    /// In this run.
    pub now: Value,
}

/// What a [`Change`] is of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum ChangeKind {
    Input,
    Setting,
    Release,
}
