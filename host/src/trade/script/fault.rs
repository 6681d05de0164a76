//! A mistake in a script, shown with its line, a caret and the remedy.

use std::ops::Range;

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};

use crate::failure::Failure;
use crate::trade::past::Past;

/// Bytes of a script's text.
pub(super) type Span = Range<usize>;

pub(super) type Checked<T> = Result<T, Box<Fault>>;

/// A `date` is that of the event on which it showed.
#[derive(Debug)]
pub(super) enum Fault {
    InText { span: Span, what: String, remedy: String, date: Option<f64> },
    InTerms(Failure),
}

pub(super) fn fault<T>(
    span: &Span,
    what: impl Into<String>,
    remedy: impl Into<String>,
) -> Checked<T> {
    let (span, what, remedy) = (span.clone(), what.into(), remedy.into());
    Err(Box::new(Fault::InText { span, what, remedy, date: None }))
}

impl From<Failure> for Box<Fault> {
    fn from(failure: Failure) -> Self {
        Box::new(Fault::InTerms(failure))
    }
}

impl Fault {
    pub fn on(mut self: Box<Self>, event: Option<f64>) -> Box<Self> {
        if let Self::InText { date, .. } = &mut *self {
            *date = event;
        }
        self
    }

    /// `source` is the script's name and text, if its user wrote them.
    pub fn shown(self, source: Option<(&str, &str)>, past: &Past<'_>) -> Failure {
        let (span, mut what, remedy, date) = match self {
            Self::InText { span, what, remedy, date } => (span, what, remedy, date),
            Self::InTerms(failure) => return failure,
        };
        what.extend(date.map(|date| format!(", on {}", past.name(date))));
        let Some((name, text)) = source else { return Failure::input(what) };
        // Each control character gives way to a mark of its own length, so the spans hold.
        let is_hidden = |c: char| c.is_control() && !"\n\r\t".contains(c);
        let visible = |c: char| if is_hidden(c) { "?".repeat(c.len_utf8()) } else { c.into() };
        let text: String = text.chars().map(visible).collect();
        let snippet = Snippet::source(&text).path(name);
        let snippet = snippet.annotation(AnnotationKind::Primary.span(span));
        let mut report = Level::ERROR.no_name().primary_title(&what).element(snippet);
        if !remedy.is_empty() {
            report = report.element(Level::HELP.message(&remedy));
        }
        Failure::input(Renderer::plain().render(&[report]).trim_end())
    }
}

/// The name that `word` is most likely a misspelling of.
pub(super) fn nearest<'a>(word: &str, names: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let distance = |name: &str| strsim::levenshtein(&word.to_lowercase(), &name.to_lowercase());
    let (edits, name) = names.map(|name| (distance(name), name)).min()?;
    (edits <= word.len().div_ceil(3).min(word.len() - 1)).then_some(name)
}
