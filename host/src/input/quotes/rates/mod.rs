//! The rate and dividend curves that the user gives, as numbers or as files.

mod day;
mod long;
mod tenor_names;
mod units;
mod wide;

use std::path::Path;

use super::entry::Log;
use super::options::{MarketOptions, Rates};
use crate::error;
use crate::failure::{Failure, Result};
use crate::input::table;
use crate::input::table::{Hints, Table};
use crate::market::curve::Curve;
use crate::market::date::Date;
use crate::market::underlying::Underlying;
use crate::remedy::{Remedy, Setting};
use crate::run::digest;
use crate::run::source::Source;
pub(super) use units::{note_unit, time_unit};

impl MarketOptions {
    /// The asset of a market that has no quotes file. The spot is required.
    pub fn underlying(&self) -> error::Result<Underlying> {
        self.underlying_with_notes().map(|(underlying, _)| underlying)
    }

    /// The same, with what was assumed in reading the files of rates and dividends.
    pub fn underlying_with_notes(&self) -> error::Result<(Underlying, Vec<String>)> {
        let log = &mut Log::default();
        let mut asset = self.asset(log)?;
        let run = self.run(log, |options, log| options.asset(log).is_ok_and(|it| it == asset));
        asset.source = Source::new(run, digest::of_value(&asset));
        Ok((asset, std::mem::take(&mut log.notes)))
    }

    fn asset(&self, log: &mut Log) -> Result<Underlying> {
        let missing = || Failure::input("the asset's level is needed").remedy(Setting::Spot.give());
        let spot = self.checked_spot()?.ok_or_else(missing)?;
        let (rate, dividend) = self.curves(self.date, log)?;
        let (rate, dividend) = (rate.unwrap_or_default(), dividend.unwrap_or_default());
        let cash_dividends = self.dividends(self.date, log)?;
        let mut asset =
            Underlying { date: self.date, rate, dividend, cash_dividends, ..Underlying::new(spot) };
        asset.set_hours(self.timed(self.date.map(Into::into))?, &[]);
        asset.check_dividends().map(|()| asset)
    }

    /// The rate and the dividend yield, where they are given.
    pub(crate) fn curves(
        &self,
        date: Option<Date>,
        log: &mut Log,
    ) -> Result<(Option<Curve>, Option<Curve>)> {
        let mut curve = |flag: Setting, rates: &Option<Rates>| match rates {
            None => Ok(None),
            Some(Rates::Flat(rate)) if rate.abs() <= 1.0 => Ok(Some(Curve::flat(*rate))),
            Some(Rates::Flat(rate)) => Err(Failure::input(format!(
                "{flag} must be a decimal between -1 and 1, such as 0.035 for 3.5%, not {rate}"
            ))),
            Some(Rates::File(path)) => read(path, date, flag == Setting::Dividend, self, log)
                .map(Some)
                .map_err(|error| error.in_field(&flag.to_string())),
            Some(Rates::Curve(curve)) => Ok(Some(curve.clone())),
        };
        Ok((curve(Setting::Rate, &self.rate)?, curve(Setting::Dividend, &self.dividend)?))
    }
}

impl Curve {
    /// Reads a file with the columns `expiry,rate`, or `expiry,discount`. Of the `options`, the
    /// date, the date order, the decimal mark and the rate unit apply.
    pub fn read(path: impl AsRef<Path>, options: &MarketOptions) -> error::Result<Self> {
        let path = path.as_ref();
        Ok(Self::from_file(path, &table::load(path)?, options)?.0)
    }

    /// The same from the `bytes` of that file, with what was assumed in reading them.
    pub(crate) fn from_file(
        path: &Path,
        bytes: &[u8],
        options: &MarketOptions,
    ) -> Result<(Self, Vec<String>)> {
        let log = &mut Log::default();
        let curve = parse(bytes, options.date, false, options, log);
        Ok((curve.map_err(|error| error.in_file(path.display()))?, std::mem::take(&mut log.notes)))
    }
}

/// Of a file with both a rate and a yield, `dividend` chooses the yield.
fn read(
    path: &Path,
    date: Option<Date>,
    dividend: bool,
    options: &MarketOptions,
    log: &mut Log,
) -> Result<Curve> {
    parse(&log.load(path)?, date, dividend, options, log)
        .map_err(|error| error.in_file(path.display()))
}

fn parse(
    bytes: &[u8],
    date: Option<Date>,
    dividend: bool,
    options: &MarketOptions,
    log: &mut Log,
) -> Result<Curve> {
    // The user's order of dates may be that of the quotes alone, so a publisher's own comes first.
    let mut tables = Table::all(bytes, Hints { date_order: None, ..options.hints() })?;
    let has_own_order =
        |table: &Table| wide::header(table).is_some_and(|wide| wide.is_treasury(table));
    if options.date_order.is_some() && !tables.iter().any(has_own_order) {
        tables = Table::all(bytes, options.hints())?;
    }
    let one_curve = || Remedy::words("keep one curve to a file");
    let long = table::only(&tables, one_curve(), |table| table.find_header(long::Columns::of))?;
    // A title such as "Daily rates by date" may pass for a header.
    let is_above = |line| long.as_ref().is_some_and(|(table, (at, _))| table.rows[*at].line < line);
    if let Some((table, header)) = table::only(&tables, one_curve(), wide::header).unwrap_or(None)
        && !(header.is_doubtful()
            && (is_above(table.rows[header.row].line)
                || long.is_some() && header.looks_ahead(table, date)))
    {
        return wide::read(table, &header, date, options, log);
    }
    let Some((table, (header, columns))) = long else {
        table::check_all_saved(&tables)?;
        return Err(Failure::input("no header with the columns expiry and rate was found"));
    };
    long::read(table, header, columns, date, dividend, options, log)
}
