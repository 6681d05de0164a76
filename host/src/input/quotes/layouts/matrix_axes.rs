//! Which edge of a matrix holds the strikes.

use std::cmp::Ordering;

use super::column_names::{Meaning, Name};
use crate::failure::{Failure, Result};
use crate::input::quotes::entry::range;
use crate::input::quotes::options::MatrixRows;
use crate::input::table::{Flaw, Notation};
use crate::numerics::median::median;
use crate::remedy::Setting;
use crate::text::quoted;

pub(crate) fn named_rows(name: &str) -> Option<MatrixRows> {
    Name::new(name).meanings().find_map(|(meaning, _)| match meaning {
        Meaning::Expiry => Some(MatrixRows::Expiry),
        Meaning::Strike | Meaning::Moneyness => Some(MatrixRows::Strike),
        _ => None,
    })
}

/// What the labels of one edge can be.
pub(crate) struct Edge {
    /// Positive for strikes and negative for times: 2 by their form, 1 by their size alone.
    evidence: i32,
    spans_spot: bool,
    /// The largest over the smallest.
    width: f64,
}

impl Edge {
    pub fn new(labels: &[&str], spot: Option<f64>, notation: Notation) -> Self {
        let figures =
            || labels.iter().filter_map(|label| Some(notation.number(label).ok()??.value));
        let (typical, (low, high)) = (median(figures()).unwrap_or(0.0), range(figures()));
        let around = |level: f64| {
            (0.6..1.6).contains(&(typical / level)) && low > level / 4.0 && high < level * 4.0
        };
        let timed = |label: &&str| is_time(label, notation) && !Notation::is_number(label);
        let evidence = match () {
            () if labels.iter().any(timed) => -2,
            () if labels.iter().any(|label| label.contains('%') || is_atm(label)) || low < 0.0 => 2,
            () => i32::from(spot.into_iter().chain([1.0, 100.0]).any(around)),
        };
        let spans_spot = spot.is_some_and(|spot| (low..=high).contains(&spot));
        Self { evidence, spans_spot, width: high / low }
    }

    /// Years near 1 and days near 100 pass for a moneyness, so their size alone overrules no name.
    fn surely_strikes(&self, other: &Self) -> bool {
        // Expiries spread wider than strikes do.
        let narrow = 2.0 * self.width < other.width && (self.spans_spot || !other.spans_spot);
        match self.evidence.cmp(&other.evidence) {
            Ordering::Greater => {
                self.evidence == 2 || other.evidence == -2 || self.spans_spot || narrow
            }
            Ordering::Equal => self.evidence == 1 && narrow,
            Ordering::Less => false,
        }
    }

    fn likely_strikes(&self, other: &Self) -> bool {
        let narrower = self.spans_spot && !other.spans_spot && 1.5 * self.width < other.width;
        self.evidence > other.evidence || (self.evidence == other.evidence && narrower)
    }
}

/// By what the labels can be, and then by the corner, which may name either edge.
pub(crate) fn orientation(left: &Edge, top: &Edge, corner: &str) -> Result<MatrixRows> {
    let by = |strikes: fn(&Edge, &Edge) -> bool| {
        let down = strikes(left, top).then_some(MatrixRows::Strike);
        down.or(strikes(top, left).then_some(MatrixRows::Expiry))
    };
    let rows = by(Edge::surely_strikes).or(named_rows(corner)).or(by(Edge::likely_strikes));
    rows.ok_or_else(|| {
        Failure::input(format!(
            "the matrix is ambiguous: either edge may hold the strikes, and its corner says {}",
            quoted(corner)
        ))
        .remedy(Setting::MatrixRows.to("strike or expiry"))
    })
}

pub(crate) fn is_atm(cell: &str) -> bool {
    cell.eq_ignore_ascii_case("atm")
}

pub(crate) fn is_time(label: &str, notation: Notation) -> bool {
    matches!(notation.when(label), Ok(Some(_)) | Err(Flaw::Unsettled(_)))
}
