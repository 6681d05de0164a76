//! A history of curves with the tenors across, as the US Treasury publishes its par yields.

use super::day;
use super::tenor_names::{Kind, Tenor, tenor};
use super::units::{note_unit, rate_unit};
use crate::failure::{Failure, Result};
use crate::input::quotes::conventions::deposits::{self, is_deposit};
use crate::input::quotes::conventions::pair::currency;
use crate::input::quotes::entry::Log;
use crate::input::quotes::options::MarketOptions;
use crate::input::table::{Flaw, Notation, Number, RateUnit, Row, Table, Unit};
use crate::market::curve::Curve;
use crate::market::date::{Date, DateOrder};
use crate::text::{among, words};

/// No Treasury yield has been above this as a decimal, nor one of [`LONG`] years below it in percent.
const HIGHEST_YIELD: f64 = 0.3;
const LONG: f64 = 10.0;

/// A row that names tenors.
pub(super) struct Header {
    pub row: usize,
    /// The columns of the best kind of rate, with their years.
    tenors: Vec<(usize, f64)>,
    /// Where the names are a publisher's codes.
    kind: Option<Kind>,
}

pub(super) fn header(table: &Table) -> Option<Header> {
    let is_dated = |row: &Row| !matches!(day_of(row, table.notation), Ok(None));
    let mut below = (1..).map(|at| table.rows.get(at..).unwrap_or_default());
    let (row, (tenors, kind)) = table.find_header(|row| {
        let below = below.next()?;
        let named = row.cells.iter().enumerate().filter_map(|(at, name)| Some((at, tenor(name)?)));
        let named: Vec<(usize, Tenor)> = named.collect();
        let kind = named.iter().filter_map(|(_, tenor)| tenor.kind).min();
        let tenors = named.iter().filter(|(_, tenor)| tenor.kind == kind);
        let tenors = Vec::from_iter(tenors.map(|(at, tenor)| (*at, tenor.years)));
        // One tenor may as well be a title, or a point of a curve that runs down.
        let heads_days = || {
            let rate = |row: &Row| is_dated(row) && Notation::is_number(row.cell(tenors[0].0));
            tenors[0].0 > 0
                && !row.filled().any(Notation::is_number)
                && below.iter().take(10).any(rate)
        };
        (tenors.len() > 1 || tenors.len() == 1 && heads_days()).then_some((tenors, kind))
    })?;
    Some(Header { row, tenors, kind })
}

impl Header {
    /// Whether a row of a curve that runs down could look so.
    pub fn is_doubtful(&self) -> bool {
        self.tenors.len() < 3
    }

    /// Whether the rows' dates lie ahead, as maturities do under `Date,3M Euribor zero rate`.
    pub fn looks_ahead(&self, table: &Table, today: Option<Date>) -> bool {
        let mut days = table.below(self.row).filter_map(|row| day_of(row, table.notation).ok()?);
        today.is_some_and(|today| {
            days.clone().all(|day| day >= today) && days.any(|day| day > today)
        })
    }

    /// The header and the title above it.
    fn text(&self, table: &Table) -> String {
        table.rows[..=self.row].iter().flat_map(Row::filled).collect::<Vec<_>>().join(" ")
    }

    /// By its title, or its tenors: `3 Mo` and `2 Yr`.
    pub fn is_treasury(&self, table: &Table) -> bool {
        let names = self.tenors.iter().map(|&(at, _)| table.rows[self.row].cell(at));
        let text = self.text(table);
        let spelt = names
            .clone()
            .all(|name| [" Mo", " Month", " Yr"].iter().any(|end| name.ends_with(end)));
        spelt && says(&text, "mo yr")
            || says(&text, "mo") && says(&text, "yr")
            || says(&text, "treasury")
    }

    fn kind(&self, table: &Table) -> Result<Kind> {
        let text = &self.text(table);
        Ok(match self.kind {
            Some(kind) => kind,
            None if says(text, "forward swap") => {
                return Err(Failure::input("forward and swap rates are no zero rates; give those"));
            }
            None if is_deposit(text) => Kind::Deposit,
            None if says(text, "zero spot") => Kind::Zero,
            None if says(text, "par") || self.is_treasury(table) => Kind::Par,
            None => Kind::Zero,
        })
    }

    /// The sizes of a row's rates that have no `%`.
    fn bare<'a>(&'a self, row: &'a Row, notation: Notation) -> impl Iterator<Item = f64> + 'a {
        let rates =
            self.tenors.iter().filter_map(move |&(at, _)| notation.number(row.cell(at)).ok()?);
        rates.filter(|rate| !rate.percent).map(|rate| rate.value.abs())
    }
}

fn says(text: &str, list: &str) -> bool {
    words(text).iter().any(|word| among(word, list))
}

pub(super) fn read(
    table: &Table,
    header: &Header,
    date: Option<Date>,
    options: &MarketOptions,
    log: &mut Log,
) -> Result<Curve> {
    table.check_saved(|at| at == 0 || header.tenors.iter().any(|tenor| tenor.0 == at))?;
    let row = match table.notation.date_order {
        // The Treasury writes the month first, though a spreadsheet may have saved it otherwise.
        None if header.is_treasury(table) => {
            let mut under =
                |date_order| row_of(table, table.notation.in_order(date_order), header, date, log);
            under(options.date_order).or_else(|_| under(Some(DateOrder::Mdy)))?
        }
        _ => row_of(table, table.notation, header, date, log)?,
    };
    let at_line = |flaw| Failure::from(flaw).on_line(row.line);
    row.check_width(&table.rows[header.row]).map_err(at_line)?;
    let mut rates: Vec<(f64, Number)> = Vec::new();
    for &(at, years) in &header.tenors {
        let rate = table.notation.number(row.cell(at)).map_err(at_line)?;
        rates.extend(rate.map(|rate| (years, rate)));
    }
    let (kind, unit) = (header.kind(table)?, unit(table, header, row, options, log)?);
    let mut points = Vec::from_iter(rates.into_iter().map(|(at, rate)| (at, unit.fraction(rate))));
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    match kind {
        Kind::Zero => log.note("the rate file is taken for continuously compounded zero rates"),
        Kind::Par => {
            log.note(
                "the rate file is taken for par yields with coupons twice a year, and bootstrapped",
            );
            points = bootstrap(&points);
        }
        Kind::Deposit => {
            let code = words(&header.text(table)).iter().find_map(|word| currency(word));
            for (years, rate) in &mut points {
                *rate = deposits::growth(*rate, *years, code, log) / *years;
            }
        }
    }
    Curve::from_zero_rates(&points).map_err(|error| Failure::from(error).on_line(row.line))
}

/// That of the rates in this `row`.
fn unit(
    table: &Table,
    header: &Header,
    row: &Row,
    options: &MarketOptions,
    log: &mut Log,
) -> Result<RateUnit> {
    const WHAT: &str = "the rate file's rates";
    let bare = Vec::from_iter(header.bare(row, table.notation));
    let all =
        Vec::from_iter(table.below(header.row).flat_map(|row| header.bare(row, table.notation)));
    let [largest, ever] = [&bare, &all].map(|rates| rates.iter().copied().fold(0.0, f64::max));
    let published = header.kind.is_some() || header.is_treasury(table);
    let (text, workbook) = (header.text(table), table.sheet.is_some());
    if !published || options.rate_unit.is_some() || Unit::named(&text).is_some() && !workbook {
        return rate_unit(WHAT, &text, [&bare, &all], workbook, options, log);
    }
    // The publisher writes percentages to two places, but a user may have divided them by 100.
    let is_fine = all.iter().any(|rate| (100.0 * rate - (100.0 * rate).round()).abs() > 1e-6);
    let is_long =
        header.tenors.iter().any(|&(at, years)| years >= LONG && Notation::is_number(row.cell(at)));
    let unit = match ever {
        HIGHEST_YIELD.. => Unit::Percent,
        _ if is_long || is_fine && header.kind != Some(Kind::Zero) => Unit::Decimal,
        _ => Unit::of_rates_within(largest, [0.0, 1.0])?,
    };
    note_unit(WHAT, unit, largest, log);
    Ok(RateUnit::Plain(unit))
}

/// The first date in a row.
fn day_of(row: &Row, notation: Notation) -> Result<Option<Date>, Flaw> {
    let is_day = |day: &Result<_, Flaw>| !matches!(day, Err(Flaw::Malformed(_)));
    let day = row.filled().filter_map(|cell| notation.moment(cell).transpose()).find(is_day);
    Ok(day.transpose()?.map(|day| day.date))
}

/// The row of the valuation date, or the only one.
fn row_of<'a>(
    table: &'a Table,
    notation: Notation,
    header: &Header,
    date: Option<Date>,
    log: &mut Log,
) -> Result<&'a Row> {
    let rates = |row: &'a Row| header.tenors.iter().map(move |&(at, _)| row.cell(at));
    // A holiday has a row of blanks.
    let rows = table
        .below(header.row)
        .filter(|&row| rates(row).any(Notation::is_number) && !row.is_total());
    let mut dated = Vec::new();
    for row in rows.clone() {
        let day = day_of(row, notation).map_err(|flaw| Failure::from(flaw).on_line(row.line))?;
        dated.extend(day.map(|day| (day, row)));
    }
    let candidates = match (dated.is_empty(), rows.clone().next()) {
        (true, Some(_)) => Vec::from_iter(rows),
        _ => {
            let day = day::choose(&Vec::from_iter(dated.iter().map(|dated| dated.0)), date, log)?;
            Vec::from_iter(dated.iter().filter(|dated| dated.0 == day).map(|dated| dated.1))
        }
    };
    match candidates.iter().find(|other| !rates(other).eq(rates(candidates[0]))) {
        None => Ok(candidates[0]),
        Some(other) => Err(Failure::input(format!(
            "the curve is ambiguous: lines {} and {} differ, and no date tells them apart; keep one",
            candidates[0].line, other.line
        ))),
    }
}

/// Zero rates from rising (years, par yield) pairs. Up to half a year a yield is simple interest;
/// beyond, it is the coupon of a bond at par, and linear between the tenors.
fn bootstrap(par: &[(f64, f64)]) -> Vec<(f64, f64)> {
    let bills = par.iter().filter(|point| point.0 < 0.5);
    let mut zero: Vec<_> =
        bills.map(|&(time, rate)| (time, libm::log1p(rate * time) / time)).collect();
    let (mut annuity, last) = (0.0, par.last().map_or(0.0, |point| point.0));
    for time in (1..=(2.0 * last) as usize).map(|halves| halves as f64 / 2.0) {
        let next = par.partition_point(|point| point.0 < time);
        let ((start, from), (end, to)) = (par[next.saturating_sub(1)], par[next]);
        let rate =
            if end > start { from + (to - from) * (time - start) / (end - start) } else { to };
        let discount = (1.0 - rate / 2.0 * annuity) / (1.0 + rate / 2.0);
        annuity += discount;
        zero.push((time, -libm::log(discount) / time));
    }
    zero
}
