//! Which of an FX file's columns hold the domestic rate, the foreign rate and the forward.

use super::column_names::Meaning;
use super::columns::Columns;
use super::fx_names::pair_of_sides;
use super::title::Title;
use crate::failure::{Failure, Result};
use crate::input::quotes::conventions::deposits::DEPOSITS;
use crate::input::quotes::conventions::pair::{Pair, currency};
use crate::input::quotes::entry::Log;
use crate::input::quotes::options::MarketOptions;
use crate::remedy::{Message, Setting};
use crate::text::{among, key, words};

const RATES: &str = "rate rates r ir interest zero yield ois pct percent";
const FILLERS: &str = "bp bps mid bid ask offer ccy currency";
const DOMESTIC: &str = "domestic dom term terms counter 2";
const FOREIGN: &str = "foreign for fgn base 1";

/// Mends the meanings that names have only in FX. Quotes by delta are `fx` for certain.
/// Returns the pair, if the table names one, or else one of the `file_names` does.
pub(crate) fn assign(
    columns: &mut Columns,
    fx: bool,
    title: &Title,
    file_names: &[&str],
    options: &MarketOptions,
    log: &mut Log,
) -> Result<Option<Pair>> {
    let header = columns.header;
    let mapped = |at: &usize| columns.found.iter().any(|c| c.at == *at && c.rank == 0);
    let free: Vec<usize> = (0..header.cells.len()).filter(|at| !mapped(at)).collect();
    let has = |at: usize, list| words(header.cell(at)).iter().any(|word| among(word, list));
    let named = |name| free.iter().copied().find(|&at| key(header.cell(at)) == name);
    // Without rd beside it, an equity file's rf is the risk-free rate.
    if let Some(at) = named("rf").filter(|_| fx || named("rd").is_some()) {
        columns.assign(at, Some(Meaning::Dividend));
    }
    let texts = [title.text.as_str()].into_iter().chain(header.filled());
    let mut pair = texts.chain(file_names.iter().copied()).find_map(Pair::find);
    if options.rate.is_none() || options.dividend.is_none() {
        pair = rates(columns, &free, fx, pair, options, log)?;
    }
    pair = pair.or_else(|| pair_of_sides(header.filled()));
    // Without a word for the forward, "points" in an equity file are a unit.
    let is_points = |at: usize| match fx || pair.is_some() {
        true => {
            has(at, "pips pip points pts")
                && (has(at, "fwd forward swap") || fx && words(header.cell(at)).len() == 1)
        }
        false => has(at, "pips pip") && has(at, "fwd forward swap"),
    };
    let mut points: Vec<usize> = free.iter().copied().filter(|&at| is_points(at)).collect();
    points.iter().for_each(|&at| columns.assign(at, None));
    if let Some(&mid) = points.iter().find(|&&at| !has(at, "bid ask offer")) {
        points = vec![mid];
    }
    columns.points = points;
    Ok(pair)
}

/// Whose rate a name such as `EUR rate` or `Foreign depo` is, in one word.
fn owner(name: &str) -> Option<String> {
    let mut rest = words(name);
    rest.retain(|word| !among(word, FILLERS));
    let count = rest.len();
    rest.retain(|word| !among(word, RATES) && !among(word, DEPOSITS));
    let is_rate = rest.len() < count;
    rest.pop().filter(|_| is_rate && rest.is_empty())
}

/// Columns such as `EUR rate` and `USD rate`: by the pair's name, or else the market's order.
/// Returns the pair that the file has `named`, unless the columns show another.
fn rates(
    columns: &mut Columns,
    free: &[usize],
    fx: bool,
    named: Option<Pair>,
    options: &MarketOptions,
    log: &mut Log,
) -> Result<Option<Pair>> {
    let header = columns.header;
    let mut owners =
        Vec::from_iter(free.iter().filter_map(|&at| Some((at, owner(header.cell(at))?))));
    // A mid comes before its bid and ask.
    owners.sort_by_key(|&(at, _)| words(header.cell(at)).iter().any(|w| among(w, "bid ask offer")));
    let mut codes = Vec::from_iter(owners.iter().filter_map(|(_, owner)| currency(owner)));
    codes.sort_unstable();
    codes.dedup();
    let ticker = columns.best(Meaning::Ticker, None).zip(columns.body.first());
    let given = options.given_pair(ticker.map_or("", |(at, row)| row.cell(at)))?;
    let fits =
        |pair: &Pair| codes.iter().filter(|code| pair.has(code)).count() >= codes.len().min(2);
    let pair = match (given.into_iter().chain(named).find(fits), &codes[..]) {
        (None, &[one, other]) => Pair::by_custom(one, other),
        (pair, _) => pair,
    };
    if pair.is_none() && (codes.len() == 2 || fx && !codes.is_empty() && named.is_none()) {
        return Err(Failure::input("the rates are ambiguous: nothing names their currency pair")
            .remedy(Setting::FxPair.give())
            .remedy(Setting::Column.to("rate=NAME").saying("name the domestic one with {}"))
            .remedy(Setting::Column.to("dividend=NAME").saying("the foreign one with {}")));
    }
    for (at, owner) in owners {
        let is = |code: fn(Pair) -> &'static str, role| {
            pair.map(code) == Some(owner.as_str()) || fx && among(&owner, role)
        };
        if is(|pair| pair.quote, DOMESTIC) {
            columns.assign(at, Some(Meaning::Rate));
        } else if is(|pair| pair.base, FOREIGN) {
            columns.assign(at, Some(Meaning::Dividend));
        }
    }
    if let Some(pair) = pair.filter(|_| !codes.is_empty()) {
        let taken = format!("{} is taken for the domestic currency", pair.quote.to_uppercase());
        log.note(Message::new(taken).remedy(Setting::FxPair.changes_that()));
    }
    Ok(pair.or(named))
}
