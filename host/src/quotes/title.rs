//! The spot, the valuation date and the expiry in the rows above a header.

use crate::date;
use crate::table::text::{among, plain, words};
use crate::table::{Notation, Row};
use crate::{Date, Error};

/// The words before a spot. Those before a bid, an ask or a change are not among them.
const SPOTS: &str = "last spot underlying close";
const EXPIRIES: &str = "expiry expiration expires expiring exp maturity";

#[derive(Default)]
pub(super) struct Title {
    pub spot: Option<f64>,
    pub date: Option<Date>,
    pub expiry: Option<Date>,
    /// Why a date could not be read. It matters only if a date is needed.
    pub doubt: Option<Error>,
    /// Its lower-case words.
    pub words: Vec<String>,
}

impl Title {
    pub fn read(rows: &[Row], notation: Notation) -> Self {
        let mut title = Self::default();
        for row in rows {
            let mut text = plain(&row.filled().collect::<Vec<_>>().join(" ")).into_owned();
            title.words.extend(words(&text));
            // A title has two dates at most: the day's and the expiry.
            for _ in 0..2 {
                match date::find(&text, notation.date_order) {
                    Ok(Some((date, span))) => {
                        let before = words(&text[..span.start]);
                        let expiry = before.iter().rev().take(2).any(|word| among(word, EXPIRIES));
                        if expiry { &mut title.expiry } else { &mut title.date }
                            .get_or_insert(date);
                        text.replace_range(span, " | | ");
                    }
                    Ok(None) => break,
                    Err(doubt) => title.doubt = Some(doubt.at(format_args!("line {}", row.line))),
                }
            }
            title.spot = title.spot.or_else(|| labelled_spot(&text, notation));
        }
        title
    }

    pub fn has(&self, list: &str) -> bool {
        self.words.iter().any(|word| among(word, list))
    }
}

/// `Last: 4500.53`, `Spot price = 100`, or `Underlying Index: NIFTY 22,475.85`.
fn labelled_spot(text: &str, notation: Notation) -> Option<f64> {
    let tokens = text.split([' ', ':', '=']).map(|token| token.trim_matches([',', ';', '(', ')']));
    let tokens: Vec<String> = tokens.filter(|t| !t.is_empty()).map(str::to_lowercase).collect();
    let number = |token: &String| notation.number(token).ok()?.filter(|number| !number.percent);
    tokens.iter().enumerate().filter(|(_, token)| among(token, SPOTS)).find_map(|(at, _)| {
        let mut after = tokens[at + 1..].iter();
        let mut next = after.find(|token| !among(token, "price level value rate index ref"))?;
        // After a name only a figure with decimals is a level: the 500 of S&P 500 is none.
        if number(next).is_none() && tokens[at] == "underlying" {
            next = after.next().filter(|token| token.contains('.'))?;
        }
        number(next).map(|number| number.value).filter(|&spot| spot > 0.0)
    })
}

/// Cboe's first line: the name, the last level, and its change.
pub(super) fn cboe_spot(rows: &[Row], notation: Notation) -> Option<f64> {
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
    use crate::table::{Hints, Table};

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
