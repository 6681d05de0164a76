//! Encodings, and the spellings of one word.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{Error, Result};

/// A file's text, with `\n` for every line end.
pub(crate) struct Decoded {
    pub text: String,
    /// It is neither Unicode nor likely to be Western European, so only its ASCII is certain.
    pub doubtful: bool,
}

pub(crate) fn decode(bytes: &[u8]) -> Result<Decoded> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
        [1..=255, 0, _, 0, ..] => (UTF_16LE, 0),
        [0, 1..=255, 0, _, ..] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    });
    let bytes = &bytes[mark..];
    let (mut text, mut doubtful) = (String::with_capacity(bytes.len()), false);
    if encoding == UTF_8 {
        for chunk in bytes.utf8_chunks() {
            text += chunk.valid();
            text += &WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0;
        }
        // Western text has its accents apart; the other code pages fill whole words.
        let dense = |window: &[u8]| window.iter().filter(|byte| !byte.is_ascii()).count() > 3;
        doubtful = text.len() != bytes.len() && bytes.windows(5).any(dense);
    } else {
        text += &encoding.decode_without_bom_handling(bytes).0;
    }
    let controls = text.bytes().take(4096).filter(|byte| matches!(byte, 0..=8 | 14..=25)).count();
    if controls * 20 > text.len().min(4096) {
        return Err(Error::input("the file is neither text nor a workbook"));
    }
    let text = text.replace("\r\n", "\n").replace('\r', "\n").replace(['\0', '\u{1a}'], "");
    Ok(Decoded { text, doubtful })
}

/// With ASCII for full-width characters, typographic dashes and special spaces.
pub(crate) fn plain(text: &str) -> Cow<'_, str> {
    if text.is_ascii() {
        return text.into();
    }
    let ascii = text.chars().filter_map(|c| match c {
        '\u{ff01}'..='\u{ff5e}' => char::from_u32(c as u32 - 0xfee0),
        '\u{2010}'..='\u{2015}' | '\u{2212}' => Some('-'),
        '\u{2019}' => Some('\''),
        '\u{200b}' | '\u{feff}' => None,
        _ => Some(if c.is_whitespace() { ' ' } else { c }),
    });
    ascii.collect::<String>().trim().to_owned().into()
}

/// The lower-case words and numbers of a name: `bestBid_25d` gives best, bid, 25, d.
pub(crate) fn words(name: &str) -> Vec<String> {
    let mut words: Vec<String> = Vec::new();
    let mut last = ' ';
    for c in plain(name).chars() {
        if c.is_alphanumeric() {
            let joins = last.is_alphanumeric()
                && last.is_numeric() == c.is_numeric()
                && !(last.is_lowercase() && c.is_uppercase());
            match words.last_mut() {
                Some(word) if joins => word.extend(c.to_lowercase()),
                _ => words.push(c.to_lowercase().collect()),
            }
        }
        last = c;
    }
    words
}

/// A name without its case, spaces and punctuation.
pub(crate) fn key(name: &str) -> String {
    words(name).concat()
}

/// Whether `word` is in a list that spaces separate.
pub(crate) fn among(word: &str, list: &str) -> bool {
    list.split(' ').any(|listed| listed == word)
}

/// A user's text for a message: quoted, escaped and short.
pub(crate) fn quoted(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}
