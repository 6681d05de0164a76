//! A file of the mixing by term.

use std::path::Path;

use hslv_kernel::limits::MAX_MIXING_TERMS;

use super::quotes::MarketOptions;
use super::table::{self, Row, Table, TimeUnit, Unit};
use crate::calibrate::CalibrationOptions;
use crate::error;
use crate::failure::{Failure, Result};
use crate::market::date::Date;
use crate::remedy::Setting;
use crate::run::source::Source;
use crate::run::{Run, digest};
use crate::text::{among, words};
use crate::trade::time::precedes;

const EXPIRIES: &str = "expiry expiration maturity tenor term time date";

/// Reads a file with the columns `expiry,mixing`, for
/// [`CalibrationOptions::mixing_curve`](crate::CalibrationOptions::mixing_curve). An expiry is in
/// years, a tenor, or a date, which needs the valuation `date`. Of the `options`, the date order
/// and the decimal mark apply.
pub fn read_mixing_curve(
    path: impl AsRef<Path>,
    date: Option<Date>,
    options: &MarketOptions,
) -> error::Result<Vec<(f64, f64)>> {
    let mut read = CalibrationOptions::default();
    read.read_mixing(path, date, options).map(|()| read.mixing_curve)
}

impl CalibrationOptions {
    /// Sets the mixing curve as [`read_mixing_curve`] reads it, and the model then records the file's digest.
    pub fn read_mixing(
        &mut self,
        path: impl AsRef<Path>,
        date: Option<Date>,
        options: &MarketOptions,
    ) -> error::Result<()> {
        let path = path.as_ref();
        let bytes =
            table::load(path).map_err(|error| error.in_field(&Setting::Mixing.to_string()))?;
        self.mixing_curve =
            parse(&bytes, date, options).map_err(|error| error.in_file(path.display()))?;
        self.mixing_source =
            Source::new(Run::of_file("mixing", &bytes), digest::of_value(&self.mixing_curve));
        Ok(())
    }
}

fn parse(bytes: &[u8], date: Option<Date>, options: &MarketOptions) -> Result<Vec<(f64, f64)>> {
    let tables = Table::all(bytes, options.hints())?;
    let columns = |row: &Row| {
        let named = |list| {
            row.cells.iter().position(|name| words(name).iter().any(|word| among(word, list)))
        };
        named(EXPIRIES).zip(named("mixing")).filter(|(expiry, mixing)| expiry != mixing)
    };
    let find = |table: &Table| table.find_header(columns);
    let (table, (header, (expiry, mixing))) =
        table::choose(&tables, "keep one curve to a file", find)?.ok_or_else(|| {
            Failure::input("no header with the columns expiry and mixing was found")
        })?;
    let names = &table.rows[header];
    let unit = TimeUnit::named(names.cell(expiry)).unwrap_or(TimeUnit::Years);
    let in_percent = Unit::named(names.cell(mixing)) == Some(Unit::Percent);
    let term = |row: &Row| -> Result<(f64, f64, usize)> {
        row.check_width(names)?;
        let when = table.notation.when_in(names, row, expiry).map_err(|flaw| flaw.of("expiry"))?;
        let value = table.notation.number(row.cell(mixing)).map_err(|flaw| flaw.of("mixing"))?;
        let (when, value) =
            when.zip(value).ok_or_else(|| Failure::input("the expiry or the mixing is missing"))?;
        let years = when.years(date.map(Into::into), unit)?;
        let value = if value.percent || in_percent { value.value / 100.0 } else { value.value };
        match () {
            () if years <= 0.0 => {
                Err(Failure::input("the expiry must be after the valuation date"))
            }
            () if (0.0..=1.0).contains(&value) => Ok((years, value, row.line)),
            () => Err(Failure::input(format!(
                "the mixing is {value}, but must be between 0 and 1; write 50% as 0.5"
            ))),
        }
    };
    let rows = table.below(header).take(MAX_MIXING_TERMS + 1);
    let terms = rows.map(|row| term(row).map_err(|error| error.on_line(row.line)));
    let mut terms = terms.collect::<Result<Vec<_>>>()?;
    if !(1..=MAX_MIXING_TERMS).contains(&terms.len()) {
        return Err(Failure::input("the file must have from 1 to 1,000 rows below its header"));
    }
    terms.sort_by(|a, b| a.0.total_cmp(&b.0));
    if let Some(pair) = terms.windows(2).find(|pair| !precedes(pair[0].0, pair[1].0)) {
        let message = format!("line {} has the same expiry; keep one", pair[0].2);
        return Err(Failure::input(message).on_line(pair[1].2));
    }
    Ok(terms.into_iter().map(|(expiry, mixing, _)| (expiry, mixing)).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Result<Vec<(f64, f64)>, String> {
        let date = Date::parse("2026-01-01", None).ok();
        parse(text.as_bytes(), date, &MarketOptions::default())
            .map_err(|failure| error::Error::from(failure).to_string())
    }

    #[test]
    fn years_tenors_and_dates_are_read_in_any_order() {
        let curve = read("Mixing,Expiry\n1,2027-01-01\n50%,0.5\n0.25,73D\n");
        assert_eq!(curve.unwrap(), [(0.2, 0.25), (0.5, 0.5), (1.0, 1.0)]);
    }

    #[test]
    fn a_bad_row_is_named() {
        for (rows, message) in [
            ("1,50\n", "line 2: the mixing is 50"),
            ("1,0.5\n2,\n", "line 3: the expiry or the mixing is missing"),
            ("1,0.5\n1Y,0.6\n", "line 3: line 2 has the same expiry"),
            ("2025-06-01,0.5\n", "line 2: the expiry must be after"),
            ("", "from 1 to 1,000 rows"),
        ] {
            let refusal = read(&format!("expiry,mixing\n{rows}")).unwrap_err();
            assert!(refusal.contains(message), "{refusal}");
        }
    }
}
