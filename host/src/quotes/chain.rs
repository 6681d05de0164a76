//! A row for each quote, or for each strike with its call and its put side by side.

use hslv_kernel::OptionType;

use super::columns::{self, Column, Columns};
use super::entry::{Cell, Entry, Fault, Listing, Log};
use super::meaning::{Meaning, Name};
use super::symbol;
use crate::date;
use crate::table::text::{key, quoted};
use crate::table::{Flaw, Notation, Row, When};
use crate::{Error, Result};

/// Whether these are the columns of a chain: a quote, and something that gives its strike.
pub(super) fn is_header(found: &[Column]) -> bool {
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

/// Where one side of a row has its fields.
struct Leg {
    side: Option<OptionType>,
    symbol: Option<usize>,
    kind: Option<usize>,
    strike: Option<usize>,
    /// Bid, ask and mid.
    quote: [Option<usize>; 3],
}

/// `dated` says that the valuation date is known; `expiry` is that of a file which has none.
pub(super) fn read(
    mut columns: Columns,
    dated: bool,
    mut expiry: Option<When>,
    log: &mut Log,
) -> Result<Listing> {
    columns.pair_repeated()?;
    let (prices, legs) = legs(&columns)?;
    let symbols = legs.iter().all(|leg| leg.symbol.is_some());
    // A symbol's date is surer than a count of days, whose unit would have to be guessed.
    let time = columns.expiry(dated).filter(|&at| {
        let is_date = |row: &&Row| !matches!(columns.when(row, Some(at)), Ok(Some(When::Count(_))));
        let mapped = columns.all(Meaning::Expiry).any(|column| column.rank == 0);
        !symbols || mapped || columns.body.first().is_some_and(is_date)
    });
    let has = |name| columns.header.filled().any(|cell| key(cell) == name);
    let deribit = has("underlyingindex") || has("markiv") && has("indexprice");
    let mut listing = Listing {
        prices,
        option_metrics: has("strikeprice") && (has("exdate") || has("cpflag")),
        time_name: columns.name(time),
        strike_name: columns.name(legs[0].strike),
        quote_name: columns.name(legs[0].quote.into_iter().flatten().next()),
        rate_name: columns.name(columns.best(Meaning::Rate, None)),
        ..Listing::default()
    };
    if columns.all(Meaning::Moneyness).any(|c| c.rank == 0 && Some(c.at) == legs[0].strike) {
        listing.strike_name += " moneyness";
    }
    let used = legs.iter().flat_map(|leg| leg.quote).flatten().map(|at| columns.name(Some(at)));
    let used = used.map(|name| quoted(&name)).collect::<Vec<_>>().join(", ");
    log.note(format!("{} are read from {used}", if prices { "prices" } else { "volatilities" }));

    let is_data = |row: &Row| {
        let struck = |leg: &Leg| {
            leg.strike.is_some_and(|at| Notation::is_number(row.cell(at)))
                || leg.symbol.is_some_and(|at| symbol::parse(row.cell(at)).is_some())
        };
        let timed = row.filled().count() > 1 && matches!(columns.when(row, time), Ok(Some(_)));
        timed || legs.iter().any(struck)
    };
    for row in without_footer(&columns.body, is_data, log) {
        if time.is_none() && !symbols && !is_data(row) {
            // A line such as "Expiry 21 June 2024" opens a block of strikes.
            let text = row.filled().collect::<Vec<_>>().join(" ");
            let found = date::find(&text, columns.notation.date_order);
            if let Some((date, _)) = found.map_err(|e| e.at(format_args!("line {}", row.line)))? {
                expiry = Some(When::At(date.into()));
                continue;
            }
        }
        for leg in &legs {
            let read = row.check_width(columns.header).and_then(|()| {
                let when =
                    columns.when(row, time)?.or(expiry.filter(|_| time.is_none() && !symbols));
                if when.is_none() && time.is_none() && !symbols {
                    return Err(Flaw::Unsettled(NO_EXPIRY.into()));
                }
                entry(&columns, row, leg, when, deribit, &mut listing.inverse)
            });
            listing.entries.extend(log.sound(row.line, read)?);
        }
    }
    Ok(listing)
}

const NO_EXPIRY: &str = "no column gives the expiry; name it with --column expiry=NAME, or pass \
                         the one expiry of the file with --expiry";

/// The rows down to the last that holds data. With none such, all of them, to be reported.
pub(super) fn without_footer<'a, 'b>(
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

/// Whether the quotes are prices, and where they are. A spread is preferred, then a volatility.
fn legs(columns: &Columns) -> Result<(bool, Vec<Leg>)> {
    use Meaning::*;
    let has = |meaning| columns.all(meaning).next().is_some();
    let mapped = |meaning| columns.all(meaning).any(|column| column.rank == 0);
    let sided = |meaning| columns.all(meaning).any(|column| column.side.is_some());
    let priced = |meaning| has(meaning) && (sided(meaning) || has(Side) || has(Symbol));
    // Beside prices, "Vol" is as likely the volume.
    let named = |meaning, name| {
        columns.all(meaning).all(|column| Name::new(columns.header.cell(column.at)).key == name)
    };
    let vol_spread = has(BidVol) && has(AskVol) && !(named(BidVol, "bidvol") && priced(Bid));
    let spread = has(Bid) && has(Ask);
    let (prices, spread) = match () {
        () if mapped(Bid) || mapped(Ask) => (true, true),
        () if mapped(BidVol) || mapped(AskVol) => (false, true),
        () if mapped(Price) => (true, false),
        () if mapped(Vol) => (false, vol_spread),
        () if vol_spread => (false, true),
        () if spread && priced(Bid) => (true, true),
        () if has(Vol) && !(named(Vol, "vol") && priced(Price)) => (false, false),
        () => (true, spread),
    };
    let [bid, ask, mid] = if prices { [Bid, Ask, Price] } else { [BidVol, AskVol, Vol] };
    let leg = |side| {
        let at = |meaning| columns.best(meaning, side);
        let quote = match spread {
            true => [Some(at(bid)?), Some(at(ask)?), at(mid).filter(|_| !prices)],
            false => [None, None, Some(at(mid)?)],
        };
        let strike = if mapped(Moneyness) { None } else { at(Strike) };
        let strike = strike.or(at(Moneyness).filter(|_| mapped(Moneyness) || !has(Symbol)));
        Some(Leg { side, symbol: at(Symbol), kind: at(Side), strike, quote })
    };
    let mut legs: Vec<Leg> = [OptionType::Call, OptionType::Put]
        .into_iter()
        .filter_map(|side| leg(Some(side)))
        .collect();
    if legs.len() < 2 {
        legs = leg(None).map_or(legs, |leg| vec![leg]);
    }
    let line = columns.header.line;
    let problem = match legs.first() {
        None if columns.body.is_empty() => "the file has a header but no quotes".into(),
        None => format!(
            "line {line}: no column holds a volatility, a price, or a bid and an ask; name one \
             with --column iv=NAME, price=NAME, or bid=NAME and ask=NAME"
        ),
        Some(Leg { strike: None, symbol: None, .. }) => {
            format!("line {line}: no column holds the strike; name it with --column strike=NAME")
        }
        Some(Leg { side: None, kind: None, symbol: None, quote, .. }) if prices => {
            let flags = [bid, ask, mid].into_iter().zip(quote).filter_map(|(meaning, at)| {
                Some(format!("--column call_{}={}", meaning.flag(), (*at)? + 1))
            });
            format!(
                "line {line}: the prices are ambiguous: nothing says whether they are of calls or \
                 puts; add a column `type`, or pass {} (or put_…); \
                 if they are volatilities, name them iv, or bid_iv and ask_iv",
                flags.collect::<Vec<_>>().join(" ")
            )
        }
        Some(_) => return Ok((prices, legs)),
    };
    Err(Error::input(problem))
}

fn entry(
    columns: &Columns,
    row: &Row,
    leg: &Leg,
    when: Option<When>,
    deribit: bool,
    inverse: &mut bool,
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
    let when = match (when, symbol) {
        // The symbol may add the hour.
        (Some(When::At(day)), Some(symbol))
            if day.instant.is_none() && day.date == symbol.expiry.date =>
        {
            When::At(symbol.expiry)
        }
        _ => when.or(symbol.map(|s| When::At(s.expiry))).ok_or_else(|| missing("expiry"))?,
    };
    let strike = columns.number(row, leg.strike)?;
    let strike = strike.map(|strike| strike.value).or(symbol.map(|symbol| symbol.strike));
    let deribit = deribit || symbol.is_some_and(|symbol| symbol.deribit);
    *inverse |= symbol.is_some_and(|symbol| symbol.deribit && !symbol.root.contains('_'));
    let market = columns.market(row, leg.side, deribit)?;
    let mut entry = Entry::new(row.line, when, strike.ok_or_else(|| missing("strike"))?, market);
    entry.root = symbol.map_or("", |symbol| &symbol.root).into();
    let kind = leg.kind.map(|at| row.cell(at));
    entry.side = leg.side.or(kind.and_then(columns::side)).or(symbol.map(|symbol| symbol.side));
    if let (None, Some(kind)) = (entry.side, kind) {
        return Err(Flaw::Malformed(format!("{} is neither call nor put", quoted(kind))));
    }
    let mut values = [None; 3];
    for (value, at) in values.iter_mut().zip(leg.quote) {
        match columns.number(row, at) {
            Ok(number) => *value = number,
            Err(Flaw::Malformed(reason)) => entry.fault = Some(Fault::Wrong(reason)),
            Err(flaw) => return Err(flaw),
        }
    }
    entry.percent = values.iter().flatten().any(|number| number.percent);
    [entry.bid, entry.ask, entry.mid] = values.map(|number| number.map(|number| number.value));
    Ok(entry)
}
