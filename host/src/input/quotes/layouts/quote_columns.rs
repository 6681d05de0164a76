//! Which of a chain's columns hold the quotes that are used.

use hslv_kernel::OptionType;

use super::column_names::{Meaning, Name};
use super::columns::{Column, Columns};
use crate::failure::{Failure, Result};
use crate::input::quotes::entry::Log;
use crate::remedy::{Remedy, Setting};
use crate::text::{key, quoted};

/// Where one side of a row has its fields.
pub(crate) struct Leg {
    pub side: Option<OptionType>,
    pub symbol: Option<usize>,
    pub kind: Option<usize>,
    pub strike: Option<usize>,
    /// Bid, ask and mid.
    pub quote: [Option<usize>; 3],
    /// Beside volatilities, the bid and ask, or the price twice: of the put, the call, and the row.
    pub prices: [Option<[usize; 2]>; 3],
}

/// Whether the quotes are prices, and where they are. A spread is preferred, then a volatility.
/// A heading may have `headed` the rows as calls or puts.
pub(crate) fn find(columns: &mut Columns, headed: bool) -> Result<(bool, Vec<Leg>)> {
    use Meaning::*;
    let unclear = columns.pair_repeated();
    let has = |meaning| columns.has(meaning);
    let mapped = |meaning| columns.is_mapped(meaning);
    let sided = |meaning| columns.all(meaning).any(|column| column.side.is_some());
    let priced = |meaning| has(meaning) && (sided(meaning) || has(Side) || has(Symbol) || headed);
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
        let beside = [Some(OptionType::Put), Some(OptionType::Call), None].map(|of| {
            let at = |meaning| {
                columns.best(meaning, of).filter(|_| !prices && (side.is_none() || side == of))
            };
            at(Bid).zip(at(Ask)).map(Into::into).or(at(Price).map(|at| [at; 2]))
        });
        Some(Leg { side, symbol: at(Symbol), kind: at(Side), strike, quote, prices: beside })
    };
    let mut legs: Vec<Leg> = [OptionType::Call, OptionType::Put]
        .into_iter()
        .filter_map(|side| leg(Some(side)))
        .collect();
    if legs.len() < 2 {
        legs = leg(None).map_or(legs, |leg| vec![leg]);
    }
    let refusal = match legs.first() {
        _ if columns.body.is_empty() => {
            return Err(Failure::input("the file has a header but no quotes"));
        }
        None => Failure::input("no column holds a volatility, a price, or a bid and an ask")
            .remedy(
                Setting::Column
                    .to("iv=NAME, price=NAME, or bid=NAME and ask=NAME")
                    .saying("name one with {}"),
            ),
        Some(Leg { strike: None, symbol: None, .. }) => {
            Failure::input("no column holds the strike")
                .remedy(Setting::Column.to("strike=NAME").saying("name it with {}"))
        }
        Some(_) => {
            let used = |column: &Column| {
                !column.meaning.is_quote()
                    || legs.iter().any(|leg| leg.quote.contains(&Some(column.at)))
            };
            let Some((column, count)) = unclear.iter().find(|found| used(&found.0)) else {
                return Ok((prices, legs));
            };
            let name = quoted(columns.header.cell(column.at));
            let side = column
                .side
                .map_or("", |side| if side == OptionType::Call { "call_" } else { "put_" });
            let choice = format!("{side}{}={}", column.meaning.flag(), column.at + 1);
            Failure::input(format!("the column {name} is ambiguous: it stands {count} times"))
                .remedy(Setting::Column.to(choice).saying("choose one with {}"))
        }
    };
    Err(refusal.on_line(columns.header.line))
}

/// The refusal of prices in this `leg`, if its columns do not tell calls from puts.
pub(crate) fn sideless(leg: &Leg, columns: &Columns) -> Option<Failure> {
    let Leg { side: None, kind: None, symbol: None, quote, .. } = leg else { return None };
    let names = ["bid", "ask", "price"].into_iter().zip(quote);
    let names = names.filter_map(|(name, at)| Some(format!("call_{name}={}", (*at)? + 1)));
    let refusal =
        Failure::input("the prices are ambiguous: nothing says whether they are of calls or puts")
            .remedy(Remedy::words("add a column `type`"))
            .remedy(
                Setting::Column.to(Vec::from_iter(names).join(" and ")).saying("use {} (or put_…)"),
            )
            .remedy(Remedy::words("name them iv, or bid_iv and ask_iv, if they are volatilities"));
    Some(refusal.on_line(columns.header.line))
}

/// A last trade is a poor stand-in for a bid and an ask that only have names which are not known.
pub(crate) fn note_unread_spread(columns: &Columns, log: &mut Log) {
    let unread = |sides: &[&str]| {
        let is_price = |&at: &usize| {
            let name = key(columns.header.cell(at));
            let mut others = "size sz qty quant amount vol count exch time underlying".split(' ');
            sides.iter().any(|side| name.contains(side))
                && !others.any(|other| name.contains(other))
                && columns.found.iter().all(|column| column.at != at)
                && columns
                    .body
                    .iter()
                    .any(|row| matches!(columns.number(row, Some(at)), Ok(Some(_))))
        };
        (0..columns.header.cells.len()).find(is_price).map(|at| quoted(columns.header.cell(at)))
    };
    if let Some((bid, ask)) = unread(&["bid", "buy"]).zip(unread(&["ask", "offer", "sell"])) {
        let remedy = Setting::Column.to(format!("bid={bid} and ask={ask}"));
        log.advise(
            format!("{bid} and {ask} are not read"),
            remedy.saying("{} reads them as the spread"),
        );
    }
}
