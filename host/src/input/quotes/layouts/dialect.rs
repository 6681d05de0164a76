//! How one table is to be read: all that its header, title, vendor and cells show, settled before
//! any quote is.

use std::path::Path;

use super::chain::Chain;
use super::column_names::Meaning;
use super::columns::{Column, Columns, Mapping};
use super::header::{self, Layout};
use super::heading::Heading;
use super::matrix::Matrix;
use super::title::{self, Title};
use super::vendors::Vendor;
use super::{currency_columns, fx};
use crate::failure::{Failure, Result};
use crate::input::quotes::conventions::pair::Pair;
use crate::input::quotes::entry::{Entry, Listing, Log};
use crate::input::quotes::options::MarketOptions;
use crate::input::table::{Notation, Row, Table, When};
use crate::market::date;
use crate::remedy::Setting;
use crate::text::key;

pub(super) struct Dialect<'a> {
    pub title: Title,
    pub shape: Shape,
    columns: Columns<'a>,
    vendor: &'static Vendor,
    pair: Option<Pair>,
    /// The valuation date is known.
    dated: bool,
    workbook: bool,
}

pub(super) enum Shape {
    Chain(Chain),
    Matrix(Matrix),
    Fx,
}

/// What is known of a table from outside it.
#[derive(Clone, Copy)]
pub(super) struct Context<'a> {
    /// The file's name.
    pub name: &'a str,
    pub mappings: &'a [Mapping<'a>],
    pub options: &'a MarketOptions,
    /// What holds where the table is silent.
    pub heading: Heading,
    /// A block beside it gives the valuation date.
    pub dated: bool,
}

impl<'a> Dialect<'a> {
    pub fn detect(table: &'a Table, context: Context, log: &mut Log) -> Result<Self> {
        let Context { name, mappings, options, .. } = context;
        let (index, (layout, found)) =
            header::find(table, mappings).ok_or_else(|| header::missing(table, options))?;
        match layout {
            Layout::Chain => table.check_saved(|at| found.iter().any(|column| column.at == at)),
            _ => table.check_saved(|_| true),
        }?;
        let mut columns = Columns::new(table, index, found);
        columns.units.inspect(|row| log.note(format!("line {} is taken for units", row.line)));
        let vendor = Vendor::detect(&mut columns);
        let mut title = Title::read(columns.above, first_heading(&columns), table.notation);
        if vendor.spot_after_name {
            title.spot = title.spot.or(title::spot_after_name(columns.above, table.notation));
        }
        settle_times(&mut columns, &title, options, log);
        let dated =
            context.dated || options.date.or(title.date).is_some() || columns.has(Meaning::Date);
        let fx = matches!(layout, Layout::Fx);
        let stem = Path::new(name).file_stem().map_or(name.into(), |stem| stem.to_string_lossy());
        let file_names = [table.sheet.as_deref().unwrap_or_default(), &stem];
        let pair = currency_columns::assign(&mut columns, fx, &title, &file_names, options, log)?;
        header::check_only(&columns)?;
        if columns.is_timed() && options.expiry.is_some() {
            return Err(Failure::input("the file has expiries of its own")
                .remedy(Setting::Expiry.leave_out()));
        }
        let shape = match layout {
            Layout::Chain => {
                let expiry = match columns.is_timed() {
                    true => None,
                    false => sole_expiry(&stem, &mut title, context, log)?,
                };
                // The nearest of the title's lines that names a side or a forward.
                let lines =
                    columns.above.iter().filter_map(|row| Heading::of(row, table.notation).ok());
                let above = lines.fold(context.heading, Heading::then);
                let heading = Heading {
                    expiry,
                    forward: above.forward.filter(|_| expiry.is_some()),
                    ..above
                };
                Shape::Chain(Chain::detect(&mut columns, vendor, dated, heading, log)?)
            }
            Layout::Matrix(span) => {
                Shape::Matrix(Matrix::detect(&columns, span, dated, &title, options, log)?)
            }
            Layout::Fx => Shape::Fx,
        };
        Ok(Self { title, shape, columns, vendor, pair, dated, workbook: table.sheet.is_some() })
    }

    pub fn read(self, options: &MarketOptions, log: &mut Log) -> Result<(Listing, Title)> {
        let Self { mut title, shape, columns, vendor, pair, dated, workbook } = self;
        let listing = match shape {
            Shape::Chain(chain) => chain.read(&columns, log),
            Shape::Matrix(matrix) => matrix.read(&columns, log),
            Shape::Fx => fx::read(&columns, dated, pair, options, log),
        }?;
        let [rate_name, dividend_name] = [Meaning::Rate, Meaning::Dividend]
            .map(|meaning| columns.name(columns.best(meaning, None)));
        let mut listing = Listing { rate_name, dividend_name, pair, workbook, ..listing };
        listing.labels.time = listing.labels.time.or(title.time_unit);
        listing.listed_in_america |= vendor.listed_in_america;
        listing.one_underlying = vendor.unlike_roots || title.spot.is_some();
        if let Some(root) = vendor.root_after.and_then(|word| title.word_after(word)) {
            let unnamed = listing.entries.iter_mut().filter(|entry| entry.root.is_empty());
            unnamed.for_each(|entry| entry.root = root.into());
        }
        let is_date = |entry: &Entry| matches!(entry.when, When::At(_));
        let needed = !dated && listing.entries.iter().any(is_date);
        title.doubt.take().filter(|_| needed).map_or(Ok((listing, title)), Err)
    }
}

/// Where a date heads each later block of rows, the title's line that heads the first.
fn first_heading(columns: &Columns) -> Option<usize> {
    let time = columns.expiry(true);
    let date = |line: &Row| Heading::of(line, columns.notation).ok()?.expiry;
    let heads = |line: &Row, row: &Row| {
        date(line).is_some_and(|date| match time {
            Some(_) => columns.when(row, time).is_ok_and(|own| own == Some(date)),
            None => !columns.is_timed() && row.filled().any(Notation::is_number),
        })
    };
    columns.body.windows(2).find(|two| two[0].filled().count() == 1 && heads(two[0], two[1]))?;
    let last = columns.above.iter().rfind(|line| date(line).is_some())?;
    heads(last, columns.body[0]).then_some(last.line)
}

/// Mends the meanings of "Time" and "Date" by whether their days are past or to come.
fn settle_times(columns: &mut Columns, title: &Title, options: &MarketOptions, log: &mut Log) {
    // A column "Time" of days that are past says when each option last traded.
    let (today, elsewhere) =
        (options.date.or(title.date), options.expiry.is_some() || title.expiry.is_some());
    let clock = columns
        .all(Meaning::Expiry)
        .find(|c| c.rank > 0 && key(columns.header.cell(c.at)) == "time");
    if let Some(at) = clock.map(|column| column.at)
        && columns.body.iter().all(|row| match columns.when(row, Some(at)) {
            Ok(Some(When::At(day))) => Some(day.date) <= today || elsewhere && today.is_none(),
            when => !matches!(when, Ok(Some(_))),
        })
    {
        columns.assign(at, Some(Meaning::Traded));
    }
    // With no other time in the file, a "date" that changes from row to row is the expiry.
    if let Some(at) = columns.best(Meaning::Date, None).filter(|_| !columns.is_timed())
        && options.date.is_some()
        && options.expiry.is_none()
        && columns.body.iter().all(|row| {
            !matches!(columns.when(row, Some(at)), Ok(Some(When::At(day))) if Some(day.date) <= options.date)
        })
    {
        log.note("the dates, all after the valuation date, are taken for the expiries");
        columns.found.retain(|column| column.meaning != Meaning::Date);
        columns.found.push(Column { at, meaning: Meaning::Expiry, side: None, rank: 1 });
    }
}

/// The expiry of a file without a column for it: from the user, the title, the sheet's name or
/// the `stem` of the file's.
fn sole_expiry(
    stem: &str,
    title: &mut Title,
    context: Context,
    log: &mut Log,
) -> Result<Option<When>> {
    let (options, sheet) = (context.options, context.heading.expiry);
    if let Some(text) = &options.expiry {
        let when = Notation::standard(options.date_order).when(text);
        return when.map_err(|flaw| flaw.of(&Setting::Expiry.to_string()).into());
    }
    // A title's date that is after the valuation date may be the only word on the expiry.
    if title.expiry.is_none() && !matches!(date::find(stem, options.date_order), Ok(Some(_))) {
        title.expiry = title.date.take_if(|date| options.date.is_some_and(|today| today < *date));
    }
    let (date, source) = match (title.expiry, sheet) {
        (Some(date), _) => (Some(date), "title"),
        (None, Some(When::At(day))) if Some(day.date) != title.date => {
            (Some(day.date), "sheet's name")
        }
        _ => (date::find(stem, options.date_order)?.map(|found| found.0), "name"),
    };
    // A name that holds the valuation date says nothing of the expiry.
    let date = date.filter(|&date| Some(date) != options.date.or(title.date));
    date.inspect(|date| log.note(format!("the expiry, {date}, is that in the file's {source}")));
    Ok(date.map(|date| When::At(date.into())))
}
