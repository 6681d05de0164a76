//! Which of an FX file's columns hold the domestic rate, the foreign rate and the forward.

use super::column_names::Meaning;
use super::columns::Columns;
use super::title::Title;
use crate::failure::{Failure, Result};
use crate::input::quotes::MarketOptions;
use crate::input::quotes::conventions::pair::{Pair, currency};
use crate::input::quotes::entry::Log;
use crate::text::{among, key, words};

/// In the market's order: of two, the earlier is the pair's base, or foreign, currency.
const MAJORS: &str = "eur gbp aud nzd usd cad chf jpy";
const RATES: &str = "rate rates r depo deposit interest zero yield pct percent";

/// `eur` or `eurusd`; one side of a pair is a major currency.
pub(crate) fn is_currency(word: &str) -> bool {
    let halves = word.split_at_checked(3).filter(|_| matches!(word.len(), 3 | 6));
    halves.is_some_and(|(base, quote)| among(base, MAJORS) || among(quote, MAJORS))
}

/// Mends the meanings that names have only in FX. Quotes by delta are `fx` for certain.
/// Returns the pair, if the header or the title names one.
pub(crate) fn assign(
    columns: &mut Columns,
    fx: bool,
    title: &Title,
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
    let mut pair = Pair::find(&title.text).or_else(|| header.filled().find_map(Pair::find));
    if options.rate.is_none() || options.dividend.is_none() {
        let shown = rates(columns, &free, title, options, log)?;
        pair = pair.or(shown);
    }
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

/// Two columns such as `EUR rate` and `USD rate`: by the pair's name, or else the market's order.
fn rates(
    columns: &mut Columns,
    free: &[usize],
    title: &Title,
    options: &MarketOptions,
    log: &mut Log,
) -> Result<Option<Pair>> {
    let coded = |&at: &usize| {
        let all = words(columns.header.cell(at));
        let rest: Vec<&String> = all.iter().filter(|word| !among(word, RATES)).collect();
        let [code] = rest[..] else { return None };
        (all.len() > 1 && currency(code).is_some()).then(|| (at, code.clone()))
    };
    let found: Vec<(usize, String)> = free.iter().filter_map(coded).collect();
    let [one, other] = &found[..] else { return Ok(None) };
    if one.1 == other.1 {
        return Ok(None);
    }
    let ticker = columns.best(Meaning::Ticker, None).zip(columns.body.first());
    let names = [&options.fx_pair, &options.symbol]
        .into_iter()
        .flatten()
        .map(String::as_str)
        .chain(ticker.map(|(at, row)| row.cell(at)));
    let names = names.chain([title.text.as_str()]).chain(columns.header.filled());
    let spells =
        |name: &str, base: &str, quote: &str| key(name).contains(&format!("{base}{quote}"));
    let by_name = names.into_iter().find_map(|name| {
        let straight = spells(name, &one.1, &other.1);
        (straight != spells(name, &other.1, &one.1)).then_some(straight)
    });
    let place = |code: &str| MAJORS.split(' ').position(|major| major == code);
    let by_custom = place(&one.1).zip(place(&other.1)).map(|(one, other)| one < other);
    let Some(straight) = by_name.or(by_custom) else {
        return Err(Failure::input(
            "the rates are ambiguous: nothing names the currency pair; name the domestic one with \
             --column rate=NAME, and the foreign one with --column dividend=NAME",
        ));
    };
    let (foreign, domestic) = if straight { (one, other) } else { (other, one) };
    columns.assign(foreign.0, Some(Meaning::Dividend));
    columns.assign(domestic.0, Some(Meaning::Rate));
    log.note(format!(
        "{} is taken for the domestic currency; --column rate=NAME and dividend=NAME change that",
        domestic.1.to_uppercase()
    ));
    Ok(Pair::find(&format!("{}{}", foreign.1, domestic.1)))
}
