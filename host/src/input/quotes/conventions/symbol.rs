//! The expiry, side and strike inside an option's symbol.

use hslv_kernel::OptionType;

use crate::input::quotes::layouts::column_names::side;
use crate::market::date;
use crate::market::date::{Date, DateOrder, Moment};
use crate::text::{among, plain};

/// Where an option is listed, as far as its symbol shows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Venue {
    UnitedStates,
    /// A crypto exchange, with the premium paid in the coin.
    Coin,
    /// The same, with the premium paid in a stablecoin.
    Stablecoin,
}

#[derive(Debug, PartialEq)]
pub(crate) struct Symbol {
    pub root: String,
    pub expiry: Moment,
    pub side: OptionType,
    pub strike: f64,
    pub venue: Option<Venue>,
}

pub(crate) fn parse(text: &str) -> Option<Symbol> {
    let text =
        Some(plain(text)).filter(|text| text.is_ascii() && text.len() < 80)?.to_ascii_uppercase();
    occ(&text).or_else(|| deribit(&text)).or_else(|| old_cboe(&text)).or_else(|| bloomberg(&text))
}

/// `SPXW200323C01500000`, perhaps with spaces after the root, or `.SPXW200323C1500`.
fn occ(text: &str) -> Option<Symbol> {
    let (head, digits) = text.split_at(text.rfind(['C', 'P'])?);
    let (letter, digits) = digits.split_at(1);
    let digits = digits.split('-').next()?;
    let (root, day) = head.split_at_checked(head.len().checked_sub(6)?)?;
    // OptionMetrics leaves out the leading zeros, after a space.
    let thousandths = !digits.contains('.') && (digits.len() == 8 || root.ends_with(' '));
    let expiry = Date::new(year(&day[..2])?, day[2..4].parse().ok()?, day[4..].parse().ok()?)?;
    Some(Symbol {
        root: root.trim_start_matches("O:").trim_matches(['.', ' ', '_', '-']).into(),
        expiry: expiry.into(),
        side: side(&letter.to_ascii_lowercase())?,
        strike: strike(digits)? / if thousandths { 1000.0 } else { 1.0 },
        venue: Some(Venue::UnitedStates),
    })
}

/// `BTC-26MAR21-8000-P` or `XRP_USDC-26MAR21-0D625-C`, which expire at 08:00 UTC.
fn deribit(text: &str) -> Option<Symbol> {
    let [root, day, level, letter] = text.split('-').collect::<Vec<_>>()[..] else { return None };
    Some(Symbol {
        root: root.into(),
        expiry: date::read(&format!("{day} 08:00Z"), None).ok()??,
        side: side(&letter.to_ascii_lowercase())?,
        strike: strike(&level.replace('D', "."))?,
        venue: Some(if root.contains('_') { Venue::Stablecoin } else { Venue::Coin }),
    })
}

/// `11 Jan 1075.00 (SPXW1128A1075-E)`: the year, the day, and a letter for the month and side.
/// Until 2010, `09 Mar 700.00 (SPZ CT-E)`, which expired the day after the third Friday.
fn old_cboe(text: &str) -> Option<Symbol> {
    let (words, code) = text.strip_suffix(')')?.split_once('(')?;
    let words: Vec<&str> = words.split_whitespace().collect();
    let (year, month) = (year(words.first()?)?, date::month(words.get(1)?)?);
    let code = code.split('-').next()?;
    let unstruck = code.trim_end_matches(|c: char| c.is_ascii_digit() || c == '.');
    let (root, expiry, letter) = if unstruck.len() < code.len() {
        let (root, rest) = unstruck.split_at_checked(unstruck.len().checked_sub(5)?)?;
        (root, Date::new(year, month, rest[2..4].parse().ok()?)?, rest.as_bytes()[4])
    } else {
        let letter = code.as_bytes()[code.len().checked_sub(2)?];
        ("", Date::new(year, month, 1)?.third_friday()?.plus(0, 1)?, letter)
    };
    Some(Symbol {
        root: root.into(),
        expiry: expiry.into(),
        side: match letter {
            b'A'..=b'L' => OptionType::Call,
            b'M'..=b'X' => OptionType::Put,
            _ => return None,
        },
        strike: strike(words.last()?)?,
        venue: (!root.is_empty()).then_some(Venue::UnitedStates),
    })
}

/// `ABC 6/21/24 C90` or `ABC US 06/21/24 C90 Equity`, with the month first everywhere.
fn bloomberg(text: &str) -> Option<Symbol> {
    let words: Vec<&str> = text.split_whitespace().filter(|w| !among(w, "EQUITY INDEX")).collect();
    let [root, ref exchange @ .., day, code] = words[..] else { return None };
    let (letter, level) =
        code.split_at_checked(1).filter(|_| exchange.len() < 2 && day.contains('/'))?;
    Some(Symbol {
        root: root.into(),
        expiry: date::read(day, Some(DateOrder::Mdy)).ok()??,
        side: side(&letter.to_ascii_lowercase())?,
        strike: strike(level)?,
        venue: (exchange == ["US"]).then_some(Venue::UnitedStates),
    })
}

fn year(digits: &str) -> Option<i16> {
    match digits.parse().ok()? {
        year @ 0..80 => Some(2000 + year),
        year @ 80..100 => Some(1900 + year),
        year => Some(year).filter(|year| *year > 1900),
    }
}

fn strike(digits: &str) -> Option<f64> {
    digits.parse().ok().filter(|_| digits.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.'))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_family_of_symbols_is_read() {
        let cases = [
            ("ABCW240621C00102500", "ABCW 2024-06-21 Call 102.5"),
            ("ABC   240621P00095000", "ABC 2024-06-21 Put 95"),
            ("ABC 240621P95000", "ABC 2024-06-21 Put 95"),
            (".ABC240621C102.5", "ABC 2024-06-21 Call 102.5"),
            ("ABC US 06/07/24 P92.5 Equity", "ABC 2024-06-07 Put 92.5"),
            ("ETH-5JUL24-3000-P", "ETH 2024-07-05 Put 3000"),
            ("12 Jun 102.50 (ABC1216R102.5-E)", "ABC 2012-06-16 Put 102.5"),
            ("09 Mar 700.00 (ABZ CT-E)", " 2009-03-21 Call 700"),
        ];
        for (text, expected) in cases {
            let Symbol { root, expiry, side, strike, .. } = parse(text).expect(text);
            assert_eq!(format!("{root} {} {side:?} {strike}", expiry.date), expected);
        }
        for text in ["", "SPX", "C", "ABC241321C00100000", "BTC-26MAR21", "12 Jun ()", "1.5"] {
            assert_eq!(parse(text), None, "{text}");
        }
    }
}
