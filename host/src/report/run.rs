//! What made a result, at the foot of a page.

use super::plot::{Page, Table};
use crate::run::{Run, spelt};

/// Ends a page with its record.
pub(crate) fn add(page: &mut Page, run: &Run) {
    page.heading("Run");
    page.paragraph("What made this page. Each input is the SHA-256 of its file.");
    let mut rows = vec![vec!["release".into(), run.release.clone()]];
    rows.extend(run.date.map(|date| vec!["date".into(), date.to_string()]));
    let only = run.spot.filter(|_| run.spots.is_empty());
    rows.extend(only.map(|spot| vec!["spot".into(), spot.to_string()]));
    rows.extend(run.spots.iter().map(|(name, it)| vec![format!("spot:{name}"), it.to_string()]));
    let settings = run.settings.iter();
    rows.extend(settings.map(|(name, value)| vec![format!("setting {name}"), spelt(value)]));
    rows.extend(run.inputs.iter().map(|(role, it)| vec![format!("input {role}"), it.clone()]));
    page.table(&Table::new("field|value", 2, rows));
}
