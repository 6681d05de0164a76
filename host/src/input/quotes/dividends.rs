//! The cash dividends that the user gives, as a list or as a file.

use super::entry::Log;
use super::rates::time_unit;
use super::{CashDividends, MarketOptions};
use crate::failure::{Failure, Result};
use crate::input::table;
use crate::input::table::{Row, Table, TimeUnit, When};
use crate::market::date::Date;
use crate::market::dividends::Dividends;
use crate::remedy::{Remedy, Setting};
use crate::text::{among, key, quoted};

/// The columns' names, best first. A payment date or a record date is none of them.
const TIMES: &str = "exdate exdividenddate exdivdate exeffdate exdividend exdt ex expiry time t \
                     years days months tenor maturity date 除息日 除权除息日";
const AMOUNTS: &str = "amount cashamount dividendamount divamount divamt cashdividend cash \
                       dividend dividends div dividendpershare dps grossamount value 每股派息";
const UNITS: &str = "usd eur gbp jpy chf years year days months in";
/// Whole numbers up to this are years.
const LONGEST_YEARS: f64 = 10.0;

impl MarketOptions {
    /// The dividends that go ex after the valuation `date`.
    pub(crate) fn dividends(&self, date: Option<Date>, log: &mut Log) -> Result<Dividends> {
        let Some(source) = &self.cash_dividends else { return Ok(Dividends::default()) };
        let listed = match source {
            CashDividends::Years(payments) => Ok(payments.clone()),
            CashDividends::Dates(payments) => {
                let timed = |&(day, amount): &(Date, f64)| {
                    Ok((When::At(day.into()).years(date.map(Into::into), TimeUnit::Years)?, amount))
                };
                payments.iter().map(timed).collect()
            }
            CashDividends::File(path) => parse(&log.load(path)?, date, self, log)
                .map_err(|error| error.in_file(path.display())),
        };
        let in_flag = |error: Failure| error.in_field(&Setting::CashDividends.to_string());
        let (past, coming): (Vec<_>, Vec<_>) =
            listed.map_err(in_flag)?.into_iter().partition(|payment| payment.0 <= 0.0);
        if !past.is_empty() || coming.is_empty() {
            let (past, coming) = (past.len(), coming.len());
            log.note(format!(
                "{past} cash dividends have gone ex by the valuation date; {coming} are to come"
            ));
        }
        Dividends::new(&coming).map_err(|error| in_flag(error.into()))
    }
}

/// The column whose name comes first in the `list`, with or without a unit after it.
fn best(header: &Row, list: &str) -> Option<usize> {
    let is = |cell: &str, name| {
        key(cell).strip_prefix(name).is_some_and(|unit| {
            unit.is_empty() || among(unit.strip_prefix("in").unwrap_or(unit), UNITS)
        })
    };
    list.split(' ').find_map(|name| header.cells.iter().position(|cell| is(cell, name)))
}

fn parse(
    bytes: &[u8],
    date: Option<Date>,
    options: &MarketOptions,
    log: &mut Log,
) -> Result<Vec<(f64, f64)>> {
    let tables = Table::all(bytes, options.hints())?;
    let find = |table: &Table| table.find_header(|row| best(row, TIMES).zip(best(row, AMOUNTS)));
    let (table, (header, (time, amount))) =
        table::choose(&tables, "keep one list to a file", find)?.ok_or_else(|| {
            Failure::input("no header with the columns ex_date and amount was found")
        })?;
    let names = &table.rows[header];
    let points = table.series(header, (time, "ex-date"), (amount, "amount"))?;
    let counts: Vec<f64> = points.iter().filter_map(|point| point.when.count()).collect();
    let unit =
        time_unit("the dividend file", names.cell(time), &counts, LONGEST_YEARS, options, log)?;
    let mut payments = Vec::new();
    let mut seen = std::collections::BTreeMap::new();
    for point in points {
        let refuse = |cause: String| Err(Failure::input(cause).on_line(point.line));
        let years = point.when.years(date.map(Into::into), unit);
        let years = years.map_err(|flaw| Failure::from(flaw).on_line(point.line))?;
        let value = point.value.value;
        if point.value.percent || names.cell(amount).contains('%') {
            return Err(Failure::input(format!("{} is a percentage", quoted(names.cell(amount))))
                .remedy(Remedy::words("give cash"))
                .remedy(Setting::Dividend.give().saying("a yield as {}"))
                .on_line(point.line));
        }
        if value < 0.0 {
            return refuse(format!("the amount {value} is negative"));
        }
        if let Some(first) = seen.insert((years.to_bits(), value.to_bits()), point.line)
            && years > 0.0
        {
            return refuse(format!(
                "the dividend is ambiguous: line {first} has the same; keep one, or add them up"
            ));
        }
        payments.push((years, value));
    }
    Ok(payments)
}
