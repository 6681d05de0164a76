//! A matrix of volatilities, with expiries down and strikes across, or the other way round.

use std::cmp::Ordering;
use std::ops::Range;

use super::chain::without_footer;
use super::columns::Columns;
use super::entry::{Cell, Entry, Listing, Log, median, range};
use super::meaning::{Meaning, Name};
use super::title::Title;
use super::{MarketOptions, MatrixRows};
use crate::table::text::{among, quoted, words};
use crate::table::{Flaw, Notation, Row};
use crate::{Error, Result};

/// A label without the name in `K=90`, `T 0.5` or `iv_90`.
fn label(cell: &str) -> &str {
    let named = cell
        .split_once(['=', '_', ' '])
        .filter(|(name, _)| among(&name.trim().to_ascii_lowercase(), "k t strike expiry iv vol"));
    named.map_or(cell, |(_, value)| value.trim_start_matches([' ', '=']))
}

fn is_atm(cell: &str) -> bool {
    cell.eq_ignore_ascii_case("atm")
}

fn is_time(label: &str, notation: Notation) -> bool {
    matches!(notation.when(label), Ok(Some(_)) | Err(Flaw::Unsettled(_)))
}

fn is_label(cell: &str, notation: Notation) -> bool {
    is_time(label(cell), notation) || is_atm(cell) || Notation::is_number(label(cell))
}

/// The columns of volatilities, if the first of these rows is a header: a run of labels, beside a
/// column that has labels in the rows below.
pub(super) fn span(rows: &[Row], notation: Notation) -> Option<Range<usize>> {
    let (header, below) = (rows.first()?, &rows[1..rows.len().min(4)]);
    let labelled = |cell: &str| is_label(cell, notation);
    let start = header.cells.iter().position(|cell| labelled(cell))?;
    let span = start..header.cells.iter().rposition(|cell| labelled(cell))? + 1;
    let labels = || header.cells[span.clone()].iter().filter(|cell| !cell.is_empty());
    // A title of figures, such as "ABC,1250,+3.1", is narrower than what follows it.
    let covers = below.first()?.cells.iter().skip(header.cells.len()).all(|cell| cell.is_empty())
        && (span.end..header.cells.len())
            .all(|at| !header.cell(at).is_empty() || !labelled(below[0].cell(at)));
    let mut beside = (0..header.cells.len()).filter(|at| !span.contains(at));
    let edge = beside.any(|at| below.iter().any(|row| labelled(row.cell(at))));
    (covers && edge && labels().count() > 1 && labels().all(|cell| labelled(cell))).then_some(span)
}

pub(super) fn read(
    columns: &Columns,
    span: Range<usize>,
    dated: bool,
    title: &Title,
    options: &MarketOptions,
    log: &mut Log,
) -> Result<Listing> {
    let (header, notation) = (columns.header, columns.notation);
    let beside = || (0..header.cells.len()).filter(|at| !span.contains(at));
    let corner = beside().map(|at| header.cell(at)).collect::<Vec<_>>().join(" ");
    let says = |list| title.has(list) || words(&corner).iter().any(|word| among(word, list));
    if says("prices premium premiums calls puts") && !says("vol vols volatility volatilities iv") {
        return Err(Error::input(
            "a matrix must hold volatilities, and this one's title speaks of prices; write a row \
             for each price, under expiry,strike,type,price",
        ));
    }
    if says("delta deltas") {
        return Err(Error::input(
            "deltas without a side are ambiguous; name the columns 10P, 25P, ATM, 25C and 10C",
        ));
    }
    let labelled = |&at: &usize| columns.body.iter().any(|row| is_label(row.cell(at), notation));
    let named = columns.best(Meaning::Strike, None).or(columns.best(Meaning::Moneyness, None));
    let side = columns.expiry(dated).or(named).or(beside().find(labelled)).unwrap_or(0);
    let is_data = |row: &Row| is_label(row.cell(side), notation);
    let body = without_footer(&columns.body, is_data, log);
    let across: Vec<usize> = span.clone().filter(|&at| !header.cell(at).is_empty()).collect();
    let top: Vec<&str> = across.iter().map(|&at| label(header.cell(at))).collect();
    let left: Vec<&str> = body.iter().map(|row| label(row.cell(side))).collect();

    // In "Expiry \ Strike" the first name is that of the rows.
    let parts = header.cell(side).split_once(['\\', '/', '|']);
    let parts = parts.filter(|(_, top)| named_rows(top).is_some());
    let (left_name, top_name) = parts.unwrap_or((header.cell(side), ""));
    let rows = match options.matrix_rows {
        Some(rows) => rows,
        None => {
            let edge = |labels| Edge::new(labels, options.spot.or(title.spot), notation);
            orientation(&edge(&left), &edge(&top), left_name)?
        }
    };
    let by_expiry = rows == MatrixRows::Expiry;
    log.note(match by_expiry {
        true => "a matrix of volatilities, with expiries down and strikes across",
        false => "a matrix of volatilities, with strikes down and expiries across",
    });
    let (strikes, names) = match by_expiry {
        true => (&top, [left_name, top_name]),
        false => (&left, [top_name, left_name]),
    };
    let [time_name, strike_name] = match named_rows(left_name) {
        Some(named) if named != rows => [names[1], names[0]],
        _ => names,
    };
    let mut listing = Listing {
        time_name: time_name.into(),
        strike_name: strike_name.into(),
        ..Listing::default()
    };
    if title.has("moneyness") {
        listing.strike_name += if title.has("forward fwd") { " forward" } else { "" };
        listing.strike_name += if title.has("log") { " log moneyness" } else { " moneyness" };
    }
    if strikes.iter().any(|label| label.contains('%') || is_atm(label)) {
        listing.strike_name += " %";
    }
    let figures = strikes.iter().filter_map(|label| notation.number(label).ok()?);
    let atm = match median(figures.map(|figure| figure.value)) {
        Some(size) if size > 5.0 => 100.0,
        _ => 1.0,
    };

    let entry = |row: &Row, at: usize| -> Cell<Option<Entry>> {
        let Some(vol) = columns.number(row, Some(at))? else { return Ok(None) };
        let (down, over) = (label(row.cell(side)), label(header.cell(at)));
        let (time, strike) = if by_expiry { (down, over) } else { (over, down) };
        let missing = |what: &str| Flaw::Malformed(format!("no {what}"));
        let when = notation.when(time)?.ok_or_else(|| missing("expiry"))?;
        let strike = match is_atm(strike) {
            true => atm,
            false => notation.number(strike)?.ok_or_else(|| missing("strike"))?.value,
        };
        let market = if by_expiry { columns.market(row, None, false)? } else { Default::default() };
        Ok(Some(Entry::new(row.line, when, strike, market).quoting(vol)))
    };
    for row in body {
        if log.sound(row.line, row.check_width(header))?.is_some() {
            for &at in &across {
                listing.entries.extend(log.sound(row.line, entry(row, at))?.flatten());
            }
        }
    }
    Ok(listing)
}

fn named_rows(name: &str) -> Option<MatrixRows> {
    Name::new(name).meanings().find_map(|(meaning, _)| match meaning {
        Meaning::Expiry => Some(MatrixRows::Expiry),
        Meaning::Strike | Meaning::Moneyness => Some(MatrixRows::Strike),
        _ => None,
    })
}

/// What the labels of one edge can be.
struct Edge {
    /// Positive for strikes and negative for times: 2 by their form, 1 by their size alone.
    evidence: i32,
    spans_spot: bool,
    /// The largest over the smallest.
    width: f64,
}

impl Edge {
    fn new(labels: &[&str], spot: Option<f64>, notation: Notation) -> Self {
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
fn orientation(left: &Edge, top: &Edge, corner: &str) -> Result<MatrixRows> {
    let by = |strikes: fn(&Edge, &Edge) -> bool| {
        let down = strikes(left, top).then_some(MatrixRows::Strike);
        down.or(strikes(top, left).then_some(MatrixRows::Expiry))
    };
    let rows = by(Edge::surely_strikes).or(named_rows(corner)).or(by(Edge::likely_strikes));
    rows.ok_or_else(|| {
        Error::input(format!(
            "the matrix is ambiguous: either edge may hold the strikes, and its corner says {}; \
             pass --matrix-rows strike or --matrix-rows expiry",
            quoted(corner)
        ))
    })
}
