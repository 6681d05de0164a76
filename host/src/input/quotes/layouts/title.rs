//! The spot, the valuation date and the expiry in the rows above a header.

use crate::failure::Failure;
use crate::input::table::{Notation, Row};
use crate::market::date;
use crate::market::date::Date;
use crate::text::{among, plain, words};

/// The words before a spot, surest first. Those before a bid, an ask or a change are not among them.
const SPOTS: [&str; 3] = ["spot underlying", "last", "close"];
const EXPIRIES: &str = "expiry expiration expires expiring exp maturity 到期日";
/// The words before the valuation date, and those before a date that is only near it.
const VALUATIONS: &str = "valuation trade as asof pricing quote horizon";
const OTHER_DAYS: &str = "spot settlement settle value delivery exported printed generated \
                          downloaded created retrieved saved run previous prev";
/// The most dates that are looked for in a row.
const DATES: usize = 4;

#[derive(Default)]
pub(crate) struct Title {
    pub spot: Option<f64>,
    pub date: Option<Date>,
    pub expiry: Option<Date>,
    /// Why a date could not be read. It matters only if a date is needed.
    pub doubt: Option<Failure>,
    /// The words that give the expiries' unit, as in `Maturity in months`.
    pub time_unit: Option<String>,
    /// Its rows, one after the other.
    pub text: String,
}

impl Title {
    pub fn read(rows: &[Row], notation: Notation) -> Self {
        let mut title = Self::default();
        let (mut dates, mut spots) = (Vec::new(), Vec::new());
        for row in rows {
            let mut text = plain(&row.filled().collect::<Vec<_>>().join(" ")).into_owned();
            title.text += &format!("{text}\n");
            title.time_unit = title.time_unit.or_else(|| time_unit(&text));
            for _ in 0..DATES {
                match date::find(&text, notation.date_order) {
                    Ok(Some((date, span))) => {
                        let before = words(&text[..span.start]);
                        let after =
                            |list| before.iter().rev().take(2).any(|word| among(word, list));
                        match () {
                            () if after(EXPIRIES) || counted(&text[span.end..]) => {
                                title.expiry = title.expiry.or(Some(date))
                            }
                            () if after(VALUATIONS) => dates.push((0, date)),
                            () => dates.push((1 + usize::from(after(OTHER_DAYS)), date)),
                        }
                        text.replace_range(span, " | | ");
                    }
                    Ok(None) => break,
                    Err(doubt) => title.doubt = Some(doubt.on_line(row.line)),
                }
            }
            spots.extend(labelled_spots(&text, row, notation));
        }
        Self { date: surest(dates), spot: surest(spots), ..title }
    }

    pub fn has(&self, list: &str) -> bool {
        words(&self.text).iter().any(|word| among(word, list))
    }
}

/// `(49d)`, as Bloomberg puts after an expiry.
fn counted(text: &str) -> bool {
    let inside = text.trim_start().strip_prefix('(').and_then(|text| text.split_once("d)"));
    inside.is_some_and(|(days, _)| days.parse::<u32>().is_ok())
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
fn time_unit(text: &str) -> Option<String> {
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
    labelled.then(|| words[start..=end].join(" "))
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

/// Cboe's first line: the name, the last level, and its change.
pub(crate) fn cboe_spot(rows: &[Row], notation: Notation) -> Option<f64> {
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
            "Expiry date,2024-06-21\nValuation date,2024-05-03\nSpot price,1234.5",
        ];
        for text in titles {
            let table = &Table::all(text.as_bytes(), Hints::default()).unwrap()[0];
            let title = Title::read(&table.rows, table.notation);
            assert_eq!((title.spot, title.date), (Some(1234.5), Date::new(2024, 5, 3)), "{text}");
        }
    }
}
