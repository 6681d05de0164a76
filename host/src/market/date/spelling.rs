//! The ways in which people and programs write a date.

use std::ops::Range;

use super::clock::Clock;
use super::{Date, DateOrder, Moment};
use crate::failure::{Failure, Result};
use crate::remedy::Setting;

/// Cboe dates its downloads in the browser's language.
const MONTHS: [&str; 7] = [
    "january february march april may june july august september october november december",
    "januar februar märz april mai juni juli august september oktober november dezember",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "januari februari maart april mei juni juli augustus september oktober november december",
];
const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday";

/// Reads a text that is one date, perhaps with a weekday and a time. It fails if that is ambiguous.
pub(crate) fn read(text: &str, order: Option<DateOrder>) -> Result<Option<Moment>> {
    let Some((date, span)) = find(text, order)? else { return Ok(None) };
    let before = text[..span.start].trim_end_matches([' ', ',', '.']);
    if !before.is_empty() && position(WEEKDAYS, before).is_none() {
        return Ok(None);
    }
    let after = &text[span.end..];
    if after.is_empty() {
        return Ok(Some(date.into()));
    }
    Ok(Clock::read(after, date).map(|clock| Moment { date, clock: Some(clock) }))
}

/// The first date inside a text, and where it stands. It fails if that is ambiguous.
pub(crate) fn find(text: &str, order: Option<DateOrder>) -> Result<Option<(Date, Range<usize>)>> {
    let Some(found) = scan(text) else { return Ok(None) };
    let date = match (order, found.day_first, found.month_first) {
        (Some(DateOrder::Dmy), date, _) | (Some(DateOrder::Mdy), _, date) => date,
        // No country puts the month first between dots.
        (None, Some(one), Some(other)) if one != other && !found.dotted => {
            return Err(Failure::input(format!(
                "the date {} is ambiguous: it is {one} or {other}",
                &text[found.span]
            ))
            .remedy(Setting::DateOrder.to("dmy or mdy")));
        }
        (None, one, other) => one.or(other),
    };
    Ok(date.map(|date| (date, found.span)))
}

/// The order that a date proves by being valid in no other.
pub(crate) fn order_shown(text: &str) -> Option<DateOrder> {
    if text.bytes().filter(|byte| b"/-.".contains(byte)).count() < 2 {
        return None;
    }
    let found = scan(text)?;
    match (found.day_first, found.month_first) {
        (Some(_), None) => Some(DateOrder::Dmy),
        (None, Some(_)) => Some(DateOrder::Mdy),
        _ => None,
    }
}

/// 1 for `Jan` or `JANUARY`.
pub(crate) fn month(word: &str) -> Option<i8> {
    MONTHS.iter().find_map(|names| position(names, word)).map(|index| index as i8 + 1)
}

fn position(names: &str, word: &str) -> Option<usize> {
    let starts = |name: &str| name.get(..word.len()).is_some_and(|s| s.eq_ignore_ascii_case(word));
    names.split(' ').position(|name| word.len() >= 3 && starts(name))
}

/// A date under each order. They are the same unless day and month are both numbers before the year.
struct Found {
    day_first: Option<Date>,
    month_first: Option<Date>,
    dotted: bool,
    span: Range<usize>,
}

fn scan(text: &str) -> Option<Found> {
    let words = words(text);
    (0..words.len()).find_map(|start| match &words[start..] {
        [word, ..] if word.len() == 8 && text.as_bytes()[word.start].is_ascii_digit() => {
            let digits = &text[word.clone()];
            let date = Date::new(year(&digits[..4])?, small(&digits[4..6])?, small(&digits[6..])?);
            fixed(date, word.clone())
        }
        [y, nian, m, yue, d, ..] if &text[nian.clone()] == "年" && &text[yue.clone()] == "月" => {
            let [year_text, month, day] = [y, m, d].map(|part| &text[part.clone()]);
            let end = d.end + if text[d.end..].starts_with('日') { '日'.len_utf8() } else { 0 };
            fixed(Date::new(year(year_text)?, small(month)?, small(day)?), y.start..end)
        }
        [first, second, third, ..] => three_parts(text, [first, second, third]),
        _ => None,
    })
}

fn three_parts(text: &str, parts: [&Range<usize>; 3]) -> Option<Found> {
    let [a, b, c] = parts.map(|part| &text[part.clone()]);
    let span = parts[0].start..parts[2].end;
    let gap = &text[parts[0].end..parts[1].start];
    let punctuated = matches!(gap, "-" | "/" | ".") && gap == &text[parts[1].end..parts[2].start];
    if let Some(month) = month(a) {
        return fixed(Date::new(year(c).filter(|_| c.len() == 4)?, month, small(b)?), span);
    }
    if a.len() == 4 {
        let month = month(b).or_else(|| small(b).filter(|_| punctuated))?;
        return fixed(Date::new(year(a)?, month, small(c)?), span);
    }
    let (year, a) = (year(c)?, small(a)?);
    if let Some(month) = month(b) {
        return fixed(Date::new(year, month, a), span);
    }
    // 24-01-15 may as well have its year first.
    let b = small(b).filter(|_| punctuated && (c.len() == 4 || gap != "-"))?;
    let (day_first, month_first) = (Date::new(year, b, a), Date::new(year, a, b));
    day_first.or(month_first).map(|_| Found { day_first, month_first, dotted: gap == ".", span })
}

fn fixed(date: Option<Date>, span: Range<usize>) -> Option<Found> {
    date.map(|_| Found { day_first: date, month_first: date, dotted: false, span })
}

/// The runs of digits and of letters, without the endings of 1st to 4th, 1er and 3 de mayo.
fn words(text: &str) -> Vec<Range<usize>> {
    let kind = |byte: &u8| (byte.is_ascii_digit(), byte.is_ascii_alphabetic() || !byte.is_ascii());
    let mut end = 0;
    let runs = text.as_bytes().chunk_by(|a, b| kind(a) == kind(b)).filter_map(|run| {
        end += run.len();
        let ending = matches!(run, b"st" | b"nd" | b"rd" | b"th" | b"er" | b"de");
        (kind(&run[0]) != (false, false) && !ending).then(|| end - run.len()..end)
    });
    runs.collect()
}

fn small(digits: &str) -> Option<i8> {
    digits.parse().ok().filter(|_| digits.len() <= 2)
}

fn year(digits: &str) -> Option<i16> {
    match (digits.len(), digits.parse().ok()?) {
        (2, year @ 80..) => Some(1900 + year),
        (2, year) => Some(2000 + year),
        (4, year @ 1900..2200) => Some(year),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn usual_spellings_give_one_date() {
        let spellings = "2024-05-30|2024/5/30|20240530|30/05/2024|5/30/2024|5/30/24|30.05.2024|\
            30-May-2024|30MAY24|30 may 2024|May 30, 2024|Thu May 30 2024|May 30th, 2024|\
            30. Mai 2024|30 de mayo de 2024|2024年5月30日|\
            2024-05-30 00:00:00|2024-05-30T16:00:00Z|May 30, 2024 at 4:15 PM EDT";
        for text in spellings.split('|') {
            assert_eq!(text.parse::<Date>().unwrap().to_string(), "2024-05-30", "{text}");
        }
        for text in ["2024-02-30", "0.25", "May 2024", "x 2024-05-30", "2024-05-30 x", "24-05-30"] {
            assert!(text.parse::<Date>().is_err(), "{text}");
        }
    }

    #[test]
    fn a_date_that_reads_two_ways_needs_the_order() {
        let message = "01/02/2024".parse::<Date>().unwrap_err().to_string();
        assert!(message.contains("ambiguous") && message.contains("`date_order`"));
        let read = |order| Date::parse("01/02/2024", Some(order)).unwrap().to_string();
        assert_eq!([read(DateOrder::Dmy), read(DateOrder::Mdy)], ["2024-02-01", "2024-01-02"]);
    }

    #[test]
    fn offsets_and_unix_times_give_one_instant() {
        let instant = |text| read(text, None).unwrap().unwrap().instant();
        assert_eq!(instant("2021-03-26T08:00:00Z"), Some(1_616_745_600.0));
        assert_eq!(instant("2021-03-26 13:30:00+05:30"), Some(1_616_745_600.0));
        assert_eq!(instant("2021-03-26 03:00-0500"), Some(1_616_745_600.0));
        let named = "04:00 EDT|4 a.m. ET|04:00 America/New_York|9:00 CET|17:00 (Tokyo time)|\
            10:00 GMT+2|09:00+01:00[Europe/Paris]|3:00am Chicago";
        for time in named.split('|') {
            let moment = read(&format!("2021-03-26 {time}"), None).unwrap().unwrap();
            assert_eq!(moment.instant(), Some(1_616_745_600.0), "{time}");
        }
        for number in [1_616_745_600.0, 1_616_745_600_000.0, 44_281.0 + 1.0 / 3.0] {
            assert_eq!(Moment::from_number(number).unwrap().instant(), Some(1_616_745_600.0));
        }
    }
}
