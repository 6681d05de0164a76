//! A mistake in a script, shown with its line, a caret and the remedy.

use std::ops::Range;

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};

use crate::failure::Failure;

/// Bytes of a script's text.
pub(super) type Span = Range<usize>;

pub(super) type Checked<T> = Result<T, Box<Fault>>;

#[derive(Debug)]
pub(super) struct Fault {
    span: Span,
    pub what: String,
    remedy: String,
}

pub(super) fn fault<T>(
    span: &Span,
    what: impl Into<String>,
    remedy: impl Into<String>,
) -> Checked<T> {
    Err(Box::new(Fault { span: span.clone(), what: what.into(), remedy: remedy.into() }))
}

impl Fault {
    pub fn shown_in(&self, name: &str, text: &str) -> Failure {
        // Each control character gives way to a mark of its own length, so the spans hold.
        let is_hidden = |c: char| c.is_control() && !"\n\r\t".contains(c);
        let visible = |c: char| if is_hidden(c) { "?".repeat(c.len_utf8()) } else { c.into() };
        let text: String = text.chars().map(visible).collect();
        let snippet = Snippet::source(&text).path(name);
        let snippet = snippet.annotation(AnnotationKind::Primary.span(self.span.clone()));
        let mut report = Level::ERROR.no_name().primary_title(&self.what).element(snippet);
        if !self.remedy.is_empty() {
            report = report.element(Level::HELP.message(&self.remedy));
        }
        Failure::input(Renderer::plain().render(&[report]).trim_end())
    }
}

/// The name that `word` is most likely a misspelling of.
pub(super) fn nearest<'a>(word: &str, names: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let distance = |name: &str| {
        let mut row: Vec<usize> = (0..=name.len()).collect();
        for letter in word.bytes() {
            let mut diagonal = row[0];
            row[0] += 1;
            for (at, other) in name.bytes().enumerate() {
                let replaced = diagonal + usize::from(!letter.eq_ignore_ascii_case(&other));
                diagonal = row[at + 1];
                row[at + 1] = replaced.min(row[at] + 1).min(diagonal + 1);
            }
        }
        row[name.len()]
    };
    let (edits, name) = names.map(|name| (distance(name), name)).min()?;
    (edits <= word.len().div_ceil(3).min(word.len() - 1)).then_some(name)
}
