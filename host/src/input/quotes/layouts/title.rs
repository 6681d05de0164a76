//! The spot, the valuation date and the expiry in the rows above a header.

use std::ops::Range;

use crate::failure::Failure;
use crate::input::table::{Notation, Row, TimeUnit};
use crate::market::date;
use crate::market::date::{Date, DateOrder};
use crate::text::{among, plain, words};

/// The words before a spot, surest first. Those before a bid, an ask or a change are not among them.
const SPOTS: [&str; 3] = ["spot underlying", "last", "close"];
const EXPIRIES: &str = "expiry expiration expires expiring exp maturity 到期日";
/// The words before the valuation date, and those before a date that is only near it.
const VALUATIONS: &str = "valuation trade as asof pricing quote horizon";
const OTHER_DAYS: &str = "spot settlement settle value delivery exported printed generated \
                          downloaded created retrieved saved run previous prev";
/// The words before a date that has nothing to do with the quotes.
const EVENTS: &str = "div dividend earnings";
/// The most dates that are looked for in a row.
const DATES: usize = 4;

#[derive(Default)]
pub(crate) struct Title {
    pub spot: Option<f64>,
    pub date: Option<Date>,
    pub expiry: Option<Date>,
    /// Why a date could not be read. It matters only if a date is needed.
    pub doubt: Option<Failure>,
    /// As in `Maturity in months`.
    pub time_unit: Option<TimeUnit>,
    /// Its rows, one after the other.
    pub text: String,
}

/// A date of the title, or the two that it may be.
enum Day {
    Clear(Date),
    Unclear([Date; 2], Failure),
}

impl Day {
    /// The first in a text, and where it stands.
    fn find(text: &str, notation: Notation) -> Option<(Self, Range<usize>)> {
        let under = |order| date::find(text, Some(order)).ok()?;
        Some(match date::find(text, notation.date_order) {
            Ok(found) => found.map(|(date, span)| (Self::Clear(date), span))?,
            Err(doubt) => {
                let ((one, span), (other, _)) = (under(DateOrder::Dmy)?, under(DateOrder::Mdy)?);
                (Self::Unclear([one, other], doubt), span)
            }
        })
    }
}

impl Title {
    /// The date on the line `heading` is known to be an expiry.
    pub fn read(rows: &[Row], heading: Option<usize>, notation: Notation) -> Self {
        let joined = |row: &Row| plain(&Vec::from_iter(row.filled()).join(" ")).into_owned();
        let text = rows.iter().map(|row| joined(row) + "\n").collect();
        let mut title = Self { text, ..Self::default() };
        let (mut dates, mut spots, mut counted_from) = (Vec::new(), Vec::new(), None);
        for (at, row) in rows.iter().enumerate() {
            let paired = rows[..at].last().and_then(|names| paired(names, row));
            let row = paired.as_ref().unwrap_or(row);
            let mut text = joined(row);
            title.time_unit = title.time_unit.or_else(|| time_unit(&text));
            for _ in 0..DATES {
                let Some((day, span)) = Day::find(&text, notation) else { break };
                let before = words(&text[..span.start]);
                let after = |list| before.iter().rev().take(2).any(|word| among(word, list));
                let count = days_left(&text[span.end..]);
                let headed = heading == Some(row.line) && !after(VALUATIONS);
                match (day, after(EXPIRIES) || count.is_some() || headed) {
                    (Day::Clear(date), true) => {
                        title.expiry = title.expiry.or(Some(date));
                        counted_from = counted_from.or(count.and_then(|days| date.plus(0, -days)));
                    }
                    (Day::Unclear(_, doubt), true) => title.doubt = Some(doubt.on_line(row.line)),
                    (day, _) if after(VALUATIONS) => dates.push((0, (day, row.line))),
                    _ if after(EVENTS) => {}
                    (day, _) => dates.push((1 + usize::from(after(OTHER_DAYS)), (day, row.line))),
                }
                text.replace_range(span, " | | ");
            }
            spots.extend(labelled_spots(&text, row, notation));
        }
        match surest(dates) {
            Some((Day::Clear(date), _)) => title.date = Some(date),
            // No lesser date stands in for it. An expiry's count of days may settle it, though
            // vendors count them a little differently.
            Some((Day::Unclear(both, doubt), line)) => {
                let fits = |date: &Date| {
                    counted_from.is_some_and(|day| day.days_until(*date).abs() <= 3.0)
                };
                title.date = both.into_iter().find(fits);
                title.doubt = Some(doubt.on_line(line));
            }
            None => {}
        }
        Self { spot: surest(spots), ..title }
    }

    /// What follows a word in the first line.
    pub fn word_after(&self, word: &str) -> Option<&str> {
        self.text.lines().next()?.split(' ').skip_while(|own| *own != word).nth(1)
    }

    pub fn has(&self, list: &str) -> bool {
        words(&self.text).iter().any(|word| among(word, list))
    }
}

/// A row of values with the `names` above it, as one line: `Last 100 Bid 99.99`.
fn paired(names: &Row, values: &Row) -> Option<Row> {
    let is_value = |cell| Notation::is_number(cell) || !matches!(date::find(cell, None), Ok(None));
    let is_label = |word: String| {
        SPOTS.iter().chain(&[EXPIRIES, VALUATIONS, "date"]).any(|list| among(&word, list))
    };
    let fit = names.filled().count() >= values.filled().count().max(2)
        && values.filled().count() > 1
        && !names.filled().any(is_value)
        && !values.filled().flat_map(words).any(is_label);
    let cells = names
        .cells
        .iter()
        .zip(&values.cells)
        .flat_map(|(name, value)| [name.clone(), value.clone()]);
    (fit && values.cells.iter().skip(names.cells.len()).all(|cell| cell.is_empty()))
        .then(|| Row { line: values.line, cells: cells.collect() })
}

/// The `(49d)` or `(49)` that brokers put after an expiry.
fn days_left(text: &str) -> Option<i32> {
    let (inside, _) = text.trim_start().strip_prefix('(')?.split_once(')')?;
    inside.trim_end_matches('d').parse::<u16>().ok().map(i32::from)
}

/// The first of the lowest rank.
fn surest<T>(ranked: Vec<(usize, T)>) -> Option<T> {
    ranked.into_iter().min_by_key(|found| found.0).map(|found| found.1)
}

/// `Expiry Dec 2024`, or just `December 2024`.
pub(crate) fn speaks_of_expiry(text: &str) -> bool {
    let words = words(text);
    let month = words.len() <= 3 && words.iter().any(|word| date::month(word).is_some());
    text.contains(char::is_numeric) && (month || words.iter().any(|word| among(word, EXPIRIES)))
}

/// The unit in `Maturity in months` or `Tenor (business days)`, or `Months` alone.
fn time_unit(text: &str) -> Option<TimeUnit> {
    let mut words = words(text);
    words.retain(|word| !among(word, "in are calendar"));
    let end = words.iter().position(|word| among(word, "years months weeks days"))?;
    let start = end - usize::from(end > 0 && among(&words[end - 1], "business trading working"));
    let is_time = |word: &String| {
        among(word, EXPIRIES) || among(word, "maturities expiries tenor tenors term time")
    };
    let labelled = match start.checked_sub(1) {
        Some(before) => is_time(&words[before]),
        None => !text.contains(char::is_numeric),
    };
    TimeUnit::named(&words[start..=end].join(" ")).filter(|_| labelled)
}

/// `16:00` or `9:30:00`.
fn is_clock(token: &str) -> bool {
    let short =
        |part: &str| (1..=2).contains(&part.len()) && part.bytes().all(|b| b.is_ascii_digit());
    let token = token.trim_matches(['(', ')', ',', ':']).trim_end_matches(char::is_alphabetic);
    token.contains(':') && token.split(':').all(short)
}

/// `Last: 4500.53`, `Spot price = 100`, or `Underlying Index: NIFTY 22,475.85`, each with its rank.
fn labelled_spots(text: &str, row: &Row, notation: Notation) -> Vec<(usize, f64)> {
    let tokens = text.split(' ').filter(|token| !is_clock(token)).flat_map(|t| t.split([':', '=']));
    let tokens = tokens.map(|token| token.trim_matches([',', ';', '(', ')']));
    let tokens: Vec<String> = tokens.filter(|t| !t.is_empty()).map(str::to_lowercase).collect();
    let number = |text: &str| notation.number(text).ok()?.filter(|number| !number.percent);
    let spot = |at: usize| {
        let rank = SPOTS.iter().position(|list| among(&tokens[at], list))?;
        let is_filler = |token: &&String| among(token, "price level value rate index ref");
        let mut rest = &tokens[at + 1 + tokens[at + 1..].iter().take_while(is_filler).count()..];
        // After a name only a figure with decimals is a level: the 500 of S&P 500 is none.
        if number(rest.first()?).is_none() && tokens[at] == "underlying" {
            rest = rest.get(1).filter(|token| token.contains('.')).map(|_| &rest[1..])?;
        }
        // Within one cell, spaces may group the thousands.
        let grouped = (2..=3).rev().filter_map(|count| Some(rest.get(..count)?.join(" ")));
        let mut grouped =
            grouped.filter(|text| row.filled().any(|cell| plain(cell).contains(text)));
        let level = grouped.find_map(|text| number(&text)).or(number(&rest[0]))?.value;
        let hour = rest.get(1).is_some_and(|token| among(token, "am pm"));
        let old = at > 0 && among(tokens[at - 1].trim_end_matches('.'), "previous prev prior");
        (level > 0.0 && !hour).then_some((if old { SPOTS.len() } else { rank }, level))
    };
    (0..tokens.len()).filter_map(spot).collect()
}

/// From a line with the asset's name, its last level, and the change.
pub(crate) fn spot_after_name(rows: &[Row], notation: Notation) -> Option<f64> {
    rows.iter().find_map(|row| {
        let [name, level, ref change @ ..] = row.filled().collect::<Vec<_>>()[..] else {
            return None;
        };
        let level = notation.number(level).ok()??.value;
        let worded = !Notation::is_number(name) && !name.contains('@');
        let changed = change.first().map_or(name.contains('('), |cell| Notation::is_number(cell));
        (worded && level > 0.0 && changed).then_some(level)
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::input::table::{Hints, Table};

    #[test]
    fn usual_titles_give_the_spot_and_the_date() {
        let titles = [
            "ABC 500 INDEX,Last: 1234.5,Change: -2\n\"Date: May 3, 2024 at 4:15 PM EDT\",Bid: 9",
            "ABC,\"Last: 1,234.50\",Change: 2\nDate: 3 May 2024 at 22:15 GMT+2,Bid: 9,Ask: 10",
            "ABC,Last: 1234.5\nDate: 3 mai 2024 à 22:15 UTC+2,Bid: 9",
            "ABC,Last:,1234.5\nDate: May 3, 2024 4:15 PM,Bid:,9",
            "Underlying Index: ABC 1234.50 As on 03-May-2024 15:30:00 IST,,",
            "Spot,Trade date,Ex div date\n1234.5,2024-05-03,2024-05-10",
            "Ex div date,Last\n2024-05-10,1234.5\nABC on 3/5/24\n21 JUN 24 (49)",
            "Expiry date,2024-06-21\nValuation date,2024-05-03\nSpot price,1234.5",
        ];
        for text in titles {
            let table = &Table::all(text.as_bytes(), Hints::default()).unwrap()[0];
            let title = Title::read(&table.rows, None, table.notation);
            assert_eq!((title.spot, title.date), (Some(1234.5), Date::new(2024, 5, 3)), "{text}");
        }
    }
}
