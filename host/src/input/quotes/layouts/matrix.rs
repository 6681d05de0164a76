//! A matrix of volatilities, with expiries down and strikes across, or the other way round.

use std::ops::Range;

use super::chain::without_footer;
use super::column_names::Meaning;
use super::columns::Columns;
use super::matrix_axes::{Edge, is_atm, is_time, named_rows, orientation};
use super::title::Title;
use crate::failure::{Failure, Result};
use crate::input::quotes::entry::{Cell, Entry, Listing, Log, range};
use crate::input::quotes::labels::{Labels, Ratio, StrikeLabel};
use crate::input::quotes::options::{MarketOptions, MatrixRows, StrikeUnit};
use crate::input::table::{Flaw, Notation, Row};
use crate::numerics::median::median;
use crate::remedy::Setting;
use crate::text::{among, key, words};

const PERCENT: f64 = 100.0;

/// A label without the name in `K=90`, `T 0.5` or `iv_90`.
fn label(cell: &str) -> &str {
    let named = cell
        .split_once(['=', '_', ' '])
        .filter(|(name, _)| among(&name.trim().to_ascii_lowercase(), "k t strike expiry iv vol"));
    named.map_or(cell, |(_, value)| value.trim_start_matches([' ', '=']))
}

fn is_label(cell: &str, notation: Notation) -> bool {
    is_time(label(cell), notation) || is_atm(cell) || Notation::is_number(label(cell))
}

/// The columns of volatilities, if the first of these rows is a header: a run of labels, beside a
/// column that has labels in the rows below.
pub(crate) fn span(rows: &[Row], notation: Notation) -> Option<Range<usize>> {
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

/// How a matrix's cells are to be read.
pub(super) struct Matrix {
    /// The column of the rows' labels.
    side: usize,
    /// The columns of volatilities.
    across: Vec<usize>,
    /// How many rows stand above the footer.
    depth: usize,
    by_expiry: bool,
    /// The figure that `ATM` stands for.
    atm: Option<f64>,
    labels: Labels,
}

impl Matrix {
    pub fn detect(
        columns: &Columns,
        span: Range<usize>,
        dated: bool,
        title: &Title,
        options: &MarketOptions,
        log: &mut Log,
    ) -> Result<Self> {
        let (header, notation) = (columns.header, columns.notation);
        let beside = || (0..header.cells.len()).filter(|at| !span.contains(at));
        let corner = beside().map(|at| header.cell(at)).collect::<Vec<_>>().join(" ");
        let says = |list| title.has(list) || words(&corner).iter().any(|word| among(word, list));
        if says("prices premium premiums calls puts")
            && !says("vol vols volatility volatilities iv")
        {
            return Err(Failure::input(
                "a matrix must hold volatilities, and this one's title speaks of prices; write a row \
             for each price, under expiry,strike,type,price",
            ));
        }
        if says("delta deltas") {
            return Err(Failure::input(
                "deltas without a side are ambiguous; name the columns 10P, 25P, ATM, 25C and 10C",
            ));
        }
        let named = columns.best(Meaning::Strike, None).or(columns.best(Meaning::Moneyness, None));
        let side =
            columns.expiry(dated).or(named).map_or_else(|| unnamed_side(columns, beside()), Ok)?;
        let is_data = |row: &Row| is_label(row.cell(side), notation);
        let body = without_footer(&columns.body, is_data, log);
        let across: Vec<usize> = span.clone().filter(|&at| !header.cell(at).is_empty()).collect();
        check_one_block(columns, body, side, &across)?;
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
        let figures = strikes.iter().filter_map(|label| Some(notation.number(label).ok()??.value));
        let figures: Vec<f64> = figures.collect();
        let mut strike = StrikeLabel::named(strike_name);
        if title.has("moneyness") {
            strike.relative = true;
            strike.forward |= title.has("forward fwd");
            strike.logarithm |= title.has("log");
        }
        if median(figures.iter().copied()).is_some_and(|size| size < 2.0 * PERCENT) {
            measure(&format!("{} {corner}", title.text), &mut strike);
        }
        strike.relative |= strikes.iter().any(|label| label.contains('%'));
        let mut atm = None;
        if strikes.iter().any(|label| is_atm(label)) {
            atm = atm_label(&figures, strike, options.spot.or(title.spot), options)?;
            match atm {
                Some(_) => strike.relative = true,
                None => {
                    log.note("the ATM quotes are not read: the file does not give their strike")
                }
            }
        }
        let labels = Labels { strike, ..Labels::named(time_name, "") };
        Ok(Self { side, across, depth: body.len(), by_expiry, atm, labels })
    }

    pub fn read(&self, columns: &Columns, log: &mut Log) -> Result<Listing> {
        let Self { side, ref across, depth, by_expiry, atm, labels } = *self;
        let (header, notation) = (columns.header, columns.notation);
        let mut listing = Listing { labels, ..Listing::default() };
        let entry = |row: &Row, at: usize| -> Cell<Option<Entry>> {
            let Some(vol) = columns.number(row, Some(at))? else { return Ok(None) };
            let (down, over) = (label(row.cell(side)), label(header.cell(at)));
            let (time, strike) = if by_expiry { (down, over) } else { (over, down) };
            let missing = |what: &str| Flaw::Malformed(format!("no {what}"));
            let when = notation.when(time)?.ok_or_else(|| missing("expiry"))?;
            let strike = match (is_atm(strike), atm) {
                (true, Some(atm)) => atm,
                (true, None) => return Ok(None),
                (false, _) => notation.number(strike)?.ok_or_else(|| missing("strike"))?.value,
            };
            let market = if by_expiry { columns.market(row, None)? } else { Default::default() };
            Ok(Some(Entry::new(row.line, when, strike, market).quoting(vol)))
        };
        for row in &columns.body[..depth] {
            if log.sound(row.line, row.check_width(header))?.is_some() {
                for &at in across {
                    listing.entries.extend(log.sound(row.line, entry(row, at))?.flatten());
                }
            }
            log.check_count(&listing)?;
        }
        Ok(listing)
    }
}

/// The first column of labels that is not a data frame's index.
fn unnamed_side(columns: &Columns, beside: impl Iterator<Item = usize>) -> Result<usize> {
    let labelled =
        |&at: &usize| columns.body.iter().any(|row| is_label(row.cell(at), columns.notation));
    let mut beside = beside.filter(labelled);
    let first = beside.next().unwrap_or(0);
    let counts_from = |start: usize| {
        let mut rows = columns.body.iter().filter(|row| row.filled().count() > 1).zip(start..);
        rows.all(|(row, count)| row.cell(first).parse() == Ok(count))
    };
    let second = beside
        .next()
        .filter(|&at| at == first + 1 && columns.found.iter().all(|column| column.at != at));
    let unnamed = |at| among(&key(columns.header.cell(at)), " index unnamed0");
    match second.filter(|_| unnamed(first)) {
        Some(second) if counts_from(0) || counts_from(1) && unnamed(second) => Ok(second),
        Some(second) if counts_from(1) => {
            let choices = format!("expiry={}, expiry={1} or strike={1}", first + 1, second + 1);
            Err(Failure::input(
                "the first column is ambiguous: it holds years or the rows' numbers",
            )
            .remedy(Setting::Column.to(choices)))
        }
        _ => Ok(first),
    }
}

/// Refuses a later header, which has the same corner and other labels.
fn check_one_block(columns: &Columns, body: &[&Row], side: usize, across: &[usize]) -> Result<()> {
    let (corner, notation) = (columns.header.cell(side), columns.notation);
    let is_data = |row: &Row| is_label(row.cell(side), notation);
    let start = body.iter().position(|row| is_data(row)).unwrap_or(0);
    for pair in body[start..].windows(2) {
        let (above, row) = (pair[0], pair[1]);
        let cells =
            || across.iter().map(|&at| row.cell(at)).filter(|cell| is_label(cell, notation));
        let size = |row: &Row| Some(columns.number(row, Some(*across.first()?)).ok()??.value);
        // Under an empty corner, a row of volatilities may only have lost its label.
        let apart = !is_data(above)
            || row.line > above.line + 1
            || size(row).zip(size(above)).is_none_or(|(own, vol)| own > 3.0 * vol);
        if key(row.cell(side)) == key(corner)
            && !is_data(row)
            && cells().count() > 1
            && across.iter().any(|&at| row.cell(at) != columns.header.cell(at))
            && (!corner.is_empty() || apart)
        {
            return Err(columns.second_header(row));
        }
    }
    Ok(())
}

/// Heeds a title such as `% of forward` or `K/F`.
fn measure(text: &str, strike: &mut StrikeLabel) {
    let words = words(&text.replace('%', " percent "));
    let share = words.windows(3).find_map(|three| {
        let of = among(&three[0], "percent pct percentage fraction") && three[1] == "of";
        (of && among(&three[2], "forward fwd spot")).then_some(three[2] != "spot")
    });
    let ratio = Ratio::find(text).filter(|_| share.is_none());
    if let Some(forward) = share.or(ratio.map(|ratio| ratio.forward)) {
        strike.relative = true;
        strike.forward |= forward;
        strike.ratio = strike.ratio.or(ratio);
    }
}

/// What `ATM` stands for among these strikes. Among levels it is not known.
fn atm_label(
    figures: &[f64],
    strike: StrikeLabel,
    spot: Option<f64>,
    options: &MarketOptions,
) -> Result<Option<f64>> {
    let (low, high) = range(figures.iter().copied());
    let one =
        if median(figures.iter().copied()).is_some_and(|size| size > 5.0) { PERCENT } else { 1.0 };
    let near = |level: f64| low <= 1.15 * level && level <= 1.15 * high;
    let levels = spot.is_some_and(|spot| near(spot) && spot != one);
    match options.strike_unit {
        Some(StrikeUnit::Absolute | StrikeUnit::Thousandths) => Ok(None),
        Some(StrikeUnit::LogMoneyness) => Ok(Some(0.0)),
        Some(_) => Ok(Some(one)),
        None if strike.logarithm => Ok(Some(0.0)),
        None if strike.relative || low <= 0.0 || figures.is_empty() => Ok(Some(one)),
        None if !levels => Ok(near(one).then_some(one)),
        None if !(low..=high).contains(&one) => Ok(None),
        // ATM stands in the place of 100.
        None if !figures.contains(&one) => Ok(Some(one)),
        None => Err(Failure::input(
            "the strikes beside ATM are ambiguous: they are levels or a moneyness",
        )
        .remedy(Setting::StrikeUnit.to("absolute, moneyness or forward-moneyness"))),
    }
}
