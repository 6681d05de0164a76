//! A row for each quote, or for each strike with its call and its put side by side.

use std::collections::BTreeSet;
use std::fmt::Display;

use hslv_kernel::OptionType;

use super::column_names::Meaning;
use super::columns::{Column, Columns};
use super::heading::Heading;
use super::quote_columns::Leg;
use super::vendors::Vendor;
use super::{columns, heading, quote_columns, title};
use crate::failure::{Failure, Result};
use crate::input::quotes::conventions::symbol::{self, Venue};
use crate::input::quotes::entry::{Cell, Entry, Fault, Listing, Log};
use crate::input::quotes::labels::{Labels, StrikeLabel};
use crate::input::table::{Flaw, Notation, Row, When};
use crate::remedy::{Remedy, Setting};
use crate::text::quoted;

/// Whether these are the columns of a chain: a quote, and something that gives its strike.
pub(crate) fn is_header(found: &[Column]) -> bool {
    let struck = |column: &Column| {
        matches!(column.meaning, Meaning::Strike | Meaning::Moneyness | Meaning::Symbol)
    };
    // "Calls,,Puts" alone stands above a header.
    let quote = |column: &Column| {
        column.meaning.is_quote() && !found.iter().any(|c| c.at == column.at && struck(c))
    };
    let strike = found.iter().any(|column| column.meaning == Meaning::Strike);
    found.iter().any(|column| quote(column) || strike && column.meaning.is_quote())
        && found.iter().any(struck)
}

/// How a chain's rows are to be read.
pub(super) struct Chain {
    /// What holds for the first rows.
    pub heading: Heading,
    /// The refusal of prices of no known side, unless the block's place gives one.
    pub sideless: Option<Failure>,
    prices: bool,
    legs: Vec<Leg>,
    expiries: Expiries,
    /// The strikes carry a `%` sign.
    percent: bool,
    labels: Labels,
}

/// Where a row finds its expiry.
#[derive(Clone, Copy, PartialEq)]
enum Expiries {
    Column(usize),
    /// Merged cells, and a data frame's index, give each expiry only once.
    Merged(usize),
    /// In its symbol, and perhaps in a column too.
    Symbols(Option<usize>),
    /// In the nearest heading above it.
    Headings,
}

impl Expiries {
    fn detect(columns: &Columns, legs: &[Leg], dated: bool) -> Self {
        let time = columns.expiry(dated);
        if legs.iter().all(|leg| leg.symbol.is_some()) {
            // A symbol's date is surer than a count of days, whose unit would have to be guessed.
            let is_date = |row: &&Row| !matches!(columns.when(row, time), Ok(Some(When::Count(_))));
            let sure =
                columns.is_mapped(Meaning::Expiry) || columns.body.first().is_some_and(is_date);
            return Self::Symbols(time.filter(|_| sure));
        }
        let Some(at) = time else { return Self::Headings };
        let blanks = columns.body.iter().filter(|row| row.cell(at).is_empty()).count();
        if 2 * blanks > columns.body.len() { Self::Merged(at) } else { Self::Column(at) }
    }

    fn column(self) -> Option<usize> {
        match self {
            Self::Column(at) | Self::Merged(at) => Some(at),
            Self::Symbols(at) => at,
            Self::Headings => None,
        }
    }
}

impl Chain {
    /// `dated` says that the valuation date is known.
    pub fn detect(
        columns: &mut Columns,
        vendor: &Vendor,
        dated: bool,
        heading: Heading,
        log: &mut Log,
    ) -> Result<Self> {
        let lettered = |row: &&Row| {
            columns
                .all(Meaning::Strike)
                .any(|at| columns::sided_strike(row.cell(at.at)).1.is_some())
        };
        let first = columns.body.iter().take_while(|row| row.filled().count() == 1);
        let headed = heading.side.is_some()
            || first.flat_map(|row| row.filled()).any(|text| heading::side(text).is_some())
            || columns.body.iter().any(lettered);
        let (prices, mut legs) = quote_columns::find(columns, headed)?;
        if vendor.prices_in_coin {
            legs.iter_mut().for_each(|leg| leg.prices = [None; 3]);
        }
        let (first, expiries) = (&legs[0], Expiries::detect(columns, &legs, dated));
        if let Expiries::Merged(_) = expiries {
            log.note("a row without an expiry takes the one above it");
        }
        let mut strikes =
            columns.body.iter().filter_map(|row| columns.strike(row, first.strike).ok()?);
        let percent = strikes.next().is_some_and(|strike| strike.percent);
        let moneyness =
            columns.all(Meaning::Moneyness).any(|column| Some(column.at) == first.strike);
        let mut strike = StrikeLabel::named(&columns.name(first.strike));
        (strike.level, strike.relative) = (!moneyness, strike.relative || moneyness || percent);
        let quote = columns.name(first.quote.into_iter().flatten().next());
        let Vendor { thousandths, billionths, .. } = *vendor;
        let named = Labels::named(&columns.name(expiries.column()), &quote);
        let labels = Labels { strike, thousandths, billionths, ..named };
        let sideless = quote_columns::sideless(first, columns).filter(|_| prices && !headed);
        if prices && labels.percent {
            let cause = format!(
                "the column {} is ambiguous: a price cannot be a percentage",
                quoted(&quote)
            );
            return Err(Failure::input(cause)
                .remedy(Remedy::words("write the prices in money"))
                .remedy(Setting::Column.to("iv=NAME").saying("use {} if they are volatilities")));
        }
        let used = legs.iter().flat_map(|leg| leg.quote).flatten().map(|at| columns.name(Some(at)));
        let used =
            Vec::from_iter(used.map(|name| quoted(&name)).collect::<BTreeSet<_>>()).join(", ");
        log.note(format!(
            "{} are read from {used}",
            if prices { "prices" } else { "volatilities" }
        ));
        if prices && first.quote[0].is_none() && !columns.is_mapped(Meaning::Price) {
            quote_columns::note_unread_spread(columns, log);
        }
        Ok(Self { heading, sideless, prices, legs, expiries, percent, labels })
    }

    pub fn read(&self, columns: &Columns, log: &mut Log) -> Result<Listing> {
        let Self { mut heading, prices, ref legs, expiries, labels, .. } = *self;
        let mut listing = Listing { prices, labels, ..Listing::default() };
        let (time, untimed) = (expiries.column(), expiries == Expiries::Headings);
        let merged = matches!(expiries, Expiries::Merged(_));
        let is_data = |row: &Row| {
            let struck = |leg: &Leg| {
                leg.strike
                    .is_some_and(|at| Notation::is_number(columns::sided_strike(row.cell(at)).0))
                    || leg.symbol.is_some_and(|at| symbol::parse(row.cell(at)).is_some())
            };
            let timed = row.filled().count() > 1 && matches!(columns.when(row, time), Ok(Some(_)));
            timed || legs.iter().any(struck)
        };
        for row in without_footer(&columns.body, is_data, log) {
            if !is_data(row) && (untimed || row.filled().count() == 1 && !merged) {
                // A line such as "Expiry 21 June 2024" or "Puts" opens a block of strikes.
                let text = row.filled().collect::<Vec<_>>().join(" ");
                let next = match Heading::read(&text, columns.notation) {
                    Err(_) if !untimed => Heading::default(),
                    next => next.map_err(|error| error.on_line(row.line))?,
                };
                if untimed
                    && next.expiry.is_none()
                    && !listing.entries.is_empty()
                    && title::speaks_of_expiry(&text)
                {
                    return Err(Failure::input(format!(
                        "line {}: the expiry of the rows below is ambiguous: {} has no full date; \
                     write it as Expiry 2024-06-21",
                        row.line,
                        quoted(&text)
                    )));
                }
                if next != Heading::default() {
                    heading = heading.then(next);
                    continue;
                }
            }
            let when = match (expiries, columns.when(row, time)) {
                (Expiries::Headings, _) => {
                    Ok(Some(heading.expiry.ok_or_else(|| no_expiry().on_line(row.line))?))
                }
                (Expiries::Merged(at), _) if row.cell(at).is_empty() => Ok(heading.expiry),
                // The symbol says which of day and month comes first.
                (Expiries::Symbols(_), Err(Flaw::Unsettled(_))) => Ok(None),
                (_, when) => when,
            };
            if merged {
                heading.expiry = *when.as_ref().unwrap_or(&None);
            }
            let alike = match columns.strike(row, legs[0].strike) {
                Ok(Some(strike)) if strike.percent != self.percent => {
                    Err(Flaw::Malformed("only some strikes are percentages".into()))
                }
                _ => Ok(()),
            };
            let when = row.check_width(columns.header).and(alike).and(when);
            let Some(when) = log.sound(row.line, when)? else { continue };
            for leg in legs {
                let read = entry(columns, row, leg, when, heading, &mut listing);
                listing.entries.extend(log.sound(row.line, read)?);
            }
            log.check_count(&listing)?;
        }
        if listing.swapped_dates {
            log.note("some expiries have their day and month swapped, so their symbols' are used");
        }
        let unquoted = |entry: &Entry| entry.bid.unwrap_or(0.0) == 0.0 && entry.mid.is_none();
        if let Some(last) = columns.all(Meaning::Price).next().filter(|_| prices)
            && legs[0].quote[0].is_some()
            && !listing.entries.is_empty()
            && listing
                .entries
                .iter()
                .all(|entry| unquoted(entry) && entry.ask.unwrap_or(0.0) == 0.0)
        {
            let instead = Setting::Column.to(format!("price={}", columns.header.cell(last.at)));
            return Err(Failure::input(
                "every bid and ask is zero or missing, as outside trading hours",
            )
            .remedy(instead.saying("{} reads that column instead")));
        }
        Ok(listing)
    }
}

fn no_expiry() -> Failure {
    Failure::input("no column gives the expiry")
        .remedy(Setting::Column.to("expiry=NAME").saying("name it with {}"))
        .remedy(Setting::Expiry.give().saying("give the one expiry of the file with {}"))
}

/// The rows down to the last that holds data. With none such, all of them, to be reported.
pub(crate) fn without_footer<'a, 'b>(
    body: &'a [&'b Row],
    is_data: impl Fn(&Row) -> bool,
    log: &mut Log,
) -> &'a [&'b Row] {
    let end = body
        .iter()
        .rposition(|row| is_data(row) && !row.is_total())
        .map_or(body.len(), |last| last + 1);
    if let Some(row) = body.get(end) {
        log.note(format!("the text from line {} on is taken for a footer", row.line));
    }
    &body[..end]
}

fn entry(
    columns: &Columns,
    row: &Row,
    leg: &Leg,
    when: Option<When>,
    heading: Heading,
    listing: &mut Listing,
) -> Cell<Entry> {
    let missing = |what: &str| {
        let unread = leg.symbol.map(|at| row.cell(at)).filter(|text| !text.is_empty());
        Flaw::Malformed(match unread {
            Some(text) => format!("no {what}: {} is no option symbol", quoted(text)),
            None => format!("no {what}"),
        })
    };
    let symbol = leg.symbol.and_then(|at| symbol::parse(row.cell(at)));
    let symbol = symbol.as_ref();
    let is_named = |meaning| columns.is_mapped(meaning);
    let conflict = |what: &str, value: &dyn Display| {
        let text = quoted(leg.symbol.map_or("", |at| row.cell(at)));
        Flaw::Malformed(format!("the {what} {value} contradicts the symbol {text}"))
    };
    let when = match (when, symbol) {
        // The symbol may add the hour.
        (Some(When::At(day)), Some(symbol))
            if day.hour().is_none() && day.date == symbol.expiry.date =>
        {
            When::At(symbol.expiry)
        }
        (Some(When::At(day)), Some(symbol))
            if !symbol.root.is_empty() && !is_named(Meaning::Expiry) =>
        {
            let (listed, own) = (day.date, symbol.expiry.date);
            match () {
                // A Saturday, a holiday or a time zone moves a date by a little.
                () if listed.days_until(own).abs() <= 3.0 => When::At(day),
                // As a spreadsheet does to the dates of another country.
                () if listed.swapped() == Some(own) => {
                    listing.swapped_dates = true;
                    When::At(symbol.expiry)
                }
                () => return Err(conflict("expiry", &listed)),
            }
        }
        _ => when.or(symbol.map(|s| When::At(s.expiry))).ok_or_else(|| missing("expiry"))?,
    };
    let strike = columns.strike(row, leg.strike)?;
    if let Some((strike, symbol)) =
        strike.zip(symbol).filter(|_| !is_named(Meaning::Strike) && !is_named(Meaning::Moneyness))
    {
        // Some symbols, and some columns, count in tenths, hundredths or thousandths.
        let scale = libm::log10(strike.value / symbol.strike);
        if (scale - scale.round()).abs() > 1e-3 {
            return Err(conflict("strike", &strike.value));
        }
    }
    let strike = strike.map(|strike| strike.value).or(symbol.map(|symbol| symbol.strike));
    let venue = symbol.and_then(|symbol| symbol.venue);
    listing.listed_in_america |= venue == Some(Venue::UnitedStates);
    listing.inverse |= venue == Some(Venue::Coin);
    let market = columns.market(row, leg.side)?;
    let mut entry = Entry::new(row.line, when, strike.ok_or_else(|| missing("strike"))?, market);
    let cell = |meaning| columns.best(meaning, leg.side).map_or("", |at| row.cell(at));
    entry.root = symbol.map_or(columns::clipped(cell(Meaning::Root)), |symbol| &symbol.root).into();
    entry.morning =
        columns::is_morning(cell(Meaning::Morning)).or(heading.evening.then_some(false));
    entry.american = columns::is_american(cell(Meaning::Exercise));
    let kind = leg.kind.map(|at| row.cell(at));
    let typed = leg.kind.and_then(|at| columns::side(columns.header.cell(at), row.cell(at)));
    let coded = symbol.map(|symbol| symbol.side);
    if leg.side.is_none()
        && !is_named(Meaning::Side)
        && typed.zip(coded).is_some_and(|(a, b)| a != b)
    {
        return Err(conflict("type", &quoted(kind.unwrap_or(""))));
    }
    // A leg's side may be no more than its place in the row, which its own cells overrule.
    let own = |meaning| columns.all(meaning).any(|column| column.side == leg.side);
    let mapped = columns.found.iter().any(|column| column.rank == 0 && column.side.is_some());
    let shown = typed.filter(|_| own(Meaning::Side)).or(coded.filter(|_| own(Meaning::Symbol)));
    let letter = leg.strike.and_then(|at| columns::sided_strike(row.cell(at)).1);
    entry.side = shown.filter(|_| !mapped).or(leg.side).or(typed).or(coded).or(letter);
    entry.side = entry.side.or(heading.side.filter(|_| kind.is_none()));
    if heading.expiry.is_none_or(|expiry| expiry == when) {
        entry.market.forward = entry.market.forward.or(heading.forward);
    }
    let own = entry.side.map(|side| usize::from(side == OptionType::Call));
    for (places, side) in leg.prices.into_iter().zip([Some(0), Some(1), own]) {
        let Some((places, side)) = places.zip(side) else { continue };
        let value = |at| Some(columns.number(row, Some(at)).ok()??.value).filter(|&v| v > 0.0);
        if let [Some(bid), Some(ask)] = places.map(value) {
            entry.prices[side] = (bid + ask) / 2.0;
        }
    }
    if let (None, Some(kind)) = (entry.side, kind) {
        return Err(Flaw::Malformed(format!("{} is neither call nor put", quoted(kind))));
    }
    let mut values = [None; 3];
    for (value, read) in values.iter_mut().zip(columns.quote(row, leg.quote)) {
        match read {
            Ok(number) => *value = number,
            Err(Flaw::Malformed(reason)) => entry.fault = Some(Fault::Wrong(reason)),
            Err(flaw) => return Err(flaw),
        }
    }
    entry.percent = values.iter().flatten().any(|number| number.percent);
    [entry.bid, entry.ask, entry.mid] = values.map(|number| number.map(|number| number.value));
    Ok(entry)
}
