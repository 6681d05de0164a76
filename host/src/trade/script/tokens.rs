//! A script's text as words, numbers and signs.

use winnow::Parser;
use winnow::ascii::digit1;
use winnow::combinator::{alt, delimited, opt};
use winnow::error::EmptyError;
use winnow::stream::{LocatingSlice, Location};
use winnow::token::{one_of, take_till, take_while};

use super::fault::{Checked, Span, fault};

const MAX_NAME: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Token<'a> {
    Word(&'a str),
    Number(f64),
    Text(&'a str),
    Sign(&'a str),
    /// A new line outside brackets, or a semicolon.
    Break,
    Finish,
}

type Input<'a> = LocatingSlice<&'a str>;
type Lexed<T> = Result<T, EmptyError>;

fn number(input: &mut Input<'_>) -> Lexed<f64> {
    let digits = alt(((digit1, opt(('.', digit1))).void(), ('.', digit1).void()));
    let exponent = opt((one_of(['e', 'E']), opt(one_of(['+', '-'])), digit1));
    let value = (digits, exponent).take().parse_to::<f64>();
    let scaled = |(value, percent): (f64, Option<char>)| percent.map_or(value, |_| value / 100.0);
    (value, opt('%')).map(scaled).parse_next(input)
}

/// `None` for space and comments.
fn token<'a>(input: &mut Input<'a>) -> Lexed<Option<Token<'a>>> {
    let in_word = |c: char| c.is_ascii_alphanumeric() || c == '_';
    let pair = (one_of(['<', '>', '=', '!', '+', '-', '*']), '=').take();
    let sign = alt((pair, one_of(|c| "+-*/^<>=()[]{},:|".contains(c)).take()));
    let blank = take_while(1.., |c: char| c != '\n' && (c.is_whitespace() || c == '\u{feff}'));
    let in_text = |c: char| c != '"' && !c.is_control();
    alt((
        alt((blank.void(), ('#', take_till(0.., '\n')).void())).value(None),
        one_of(['\n', ';']).value(Some(Token::Break)),
        number.map(|number| Some(Token::Number(number))),
        take_while(1.., in_word).map(|word| Some(Token::Word(word))),
        delimited('"', take_while(0.., in_text), '"').map(|text| Some(Token::Text(text))),
        sign.map(|sign| Some(Token::Sign(sign))),
    ))
    .parse_next(input)
}

/// The last token is [`Token::Finish`].
pub(super) fn split(text: &str) -> Checked<Vec<(Token<'_>, Span)>> {
    let (mut input, mut tokens, mut brackets) = (LocatingSlice::new(text), Vec::new(), 0_usize);
    while let Some(first) = input.chars().next() {
        let start = input.current_token_start();
        let Ok((token, span)) = token.with_span().parse_next(&mut input) else {
            let remedy = match first {
                '&' => "write `and`",
                '!' => "write `not`",
                '"' => "close the text with `\"` on the same line",
                '%' => "a percentage is a number and its sign, with no space: `5%`",
                _ => "names are made of ASCII letters, digits and `_`; a comment starts with `#`",
            };
            let what = format!("unexpected character {first:?}");
            return fault(&(start..start + first.len_utf8()), what, remedy);
        };
        match token {
            Some(Token::Sign("(" | "[")) => brackets += 1,
            Some(Token::Sign(")" | "]")) => brackets = brackets.saturating_sub(1),
            Some(Token::Break) if brackets > 0 && first == '\n' => continue,
            Some(Token::Word(word)) if word.len() > MAX_NAME => {
                return fault(&span, "this name is too long", "use at most 64 characters");
            }
            Some(Token::Number(number)) if !number.is_finite() => {
                return fault(&span, "this number is too large", "write `inf` for no limit");
            }
            Some(Token::Number(_)) if is_date(&text[start..]) => {
                let remedy = "declare `param expiry: date`, and give the date with the trade";
                return fault(&(start..start + 10), "a script holds no calendar dates", remedy);
            }
            Some(Token::Number(_)) if input.starts_with(|c: char| c.is_ascii_alphabetic()) => {
                let remedy = "write `*` to multiply; times are years, and tenors go in parameters";
                return fault(&(start..span.end + 1), "a letter follows this number", remedy);
            }
            _ => {}
        }
        tokens.extend(token.map(|token| (token, span)));
    }
    let end = text.trim_end().len();
    tokens.push((Token::Finish, end..end));
    Ok(tokens)
}

/// 2025-06-20 would otherwise be 1999.
fn is_date(text: &str) -> bool {
    let fits = |(byte, shape): (u8, &u8)| {
        if *shape == b'-' { byte == b'-' } else { byte.is_ascii_digit() }
    };
    text.len() >= 10 && text.bytes().zip(b"0000-00-00").all(fits)
}
