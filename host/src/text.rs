//! The spellings of one word, and users' text in messages.

use std::borrow::Cow;
use std::collections::BTreeMap;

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

/// Names for a message: "A", "B" and "C", or the first of many.
pub(crate) fn listed(names: &[&str]) -> String {
    const MOST_SHOWN: usize = 32;
    let mut shown = Vec::from_iter(names.iter().take(MOST_SHOWN).map(|name| quoted(name)));
    shown.extend((names.len() > MOST_SHOWN).then(|| format!("{} more", names.len() - MOST_SHOWN)));
    match shown.split_last() {
        Some((last, rest @ [_, ..])) => format!("{} and {last}", rest.join(", ")),
        _ => shown.concat(),
    }
}

/// Names to look for among a file's cells.
pub(crate) struct Names<'a> {
    exact: BTreeMap<&'a str, usize>,
    /// `None` where two names have one key.
    by_key: BTreeMap<String, Option<usize>>,
    count: usize,
}

impl<'a> Names<'a> {
    pub fn new(names: &[&'a str]) -> Self {
        let mut by_key = BTreeMap::new();
        for (at, key) in names.iter().map(|name| key(name)).enumerate() {
            let is_sole = !key.is_empty() && !by_key.contains_key(&key);
            by_key.insert(key, is_sole.then_some(at));
        }
        Self { exact: names.iter().copied().zip(0..).collect(), by_key, count: names.len() }
    }

    /// For each name, the places of the cells that spell it exactly. Where none does, those that
    /// differ only in case and punctuation.
    pub fn places<'b>(&self, cells: impl Iterator<Item = &'b str>) -> Vec<Vec<usize>> {
        let mut found = vec![[Vec::new(), Vec::new()]; self.count];
        for (at, cell) in cells.enumerate() {
            if let Some(&name) = self.exact.get(cell) {
                found[name][0].push(at);
            } else if let Some(&Some(name)) = self.by_key.get(&key(cell)) {
                found[name][1].push(at);
            }
        }
        found.into_iter().map(|[exact, near]| if exact.is_empty() { near } else { exact }).collect()
    }
}

/// With what would steer a terminal, or turn the text's direction, written as JSON writes it.
/// Line ends and tabs stay.
pub(crate) fn harmless(text: &str) -> Cow<'_, str> {
    let steers = |c: char| match c {
        '\n' | '\t' => false,
        '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => true,
        _ => c.is_control(),
    };
    if !text.contains(steers) {
        return text.into();
    }
    let shown = |c: char| if steers(c) { format!("\\u{:04x}", c as u32) } else { c.into() };
    text.chars().map(shown).collect::<String>().into()
}
