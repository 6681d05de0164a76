//! What a check against a golden file found, as a table and as lines for a log.

use serde_json::json;

use super::{Verdict, terminal};
use crate::failure::Place;
use crate::price::golden::{GoldenCheck, MoveKind, MovedFigure, MovedTrade};
use crate::report::plot::digits;
use crate::report::prices::label;
use crate::run::spelt;

/// A row for each figure that moved, in a table for the trades that fail and one for those that pass.
pub(super) fn tables(check: &GoldenCheck) -> String {
    let titled = [
        ("Moved since the golden file", &check.moved),
        ("Moved within the tolerance", &check.tolerated),
    ];
    let table = |(title, trades): (&str, &Vec<MovedTrade>)| {
        let header = ["trade", "figure", "saved", "now", "change", "errors", "why"];
        let table = terminal::table(&header, 2, trades.iter().flat_map(rows));
        format!("\n\n{title}:\n{table}")
    };
    titled.into_iter().filter(|it| !it.1.is_empty()).map(table).collect()
}

fn rows(trade: &MovedTrade) -> impl Iterator<Item = Vec<String>> {
    // A trade that came or went has nothing to compare, so its price stands for its figures.
    let count = if trade.kind == MoveKind::Moved { trade.figures.len() } else { 1 };
    trade.figures.iter().take(count).map(|it| {
        let change = it.saved.zip(it.now).map(|(saved, now)| now - saved);
        let sizes = [it.saved_std_error, it.now_std_error, change.map(f64::abs)];
        let decimals = digits(
            sizes.into_iter().flatten().filter(|it| *it > 0.0).reduce(f64::min).unwrap_or(0.0),
        );
        let [saved, now] = [it.saved, it.now].map(|it| terminal::cell(it, decimals));
        let change = match change {
            None => "-".into(),
            Some(0.0) => "its error".into(),
            Some(change) if change.abs() < 1e-9 => format!("{change:+.1e}"),
            Some(change) => format!("{change:+.decimals$}"),
        };
        let name = label(trade.trade - 1, &trade.id);
        vec![name, it.name.clone(), saved, now, change, terminal::cell(it.errors, 2), why(trade)]
    })
}

fn why(trade: &MovedTrade) -> String {
    let causes = spelt(&json!(trade.causes)).replace(',', ", ");
    match trade.kind {
        MoveKind::Added => "added".into(),
        MoveKind::Removed => "removed".into(),
        MoveKind::Refused if causes.is_empty() => "refused".into(),
        MoveKind::Refused => format!("refused: {causes}"),
        MoveKind::Moved if trade.unexplained => "unexplained".into(),
        MoveKind::Moved if causes.is_empty() => "unknown".into(),
        MoveKind::Moved => causes,
    }
}

/// Names each trade that moved, and each change, on standard error.
pub(super) fn report(check: &GoldenCheck) -> Verdict {
    for trade in &check.moved {
        let place = Place::Trade(trade.trade - 1, trade.id.clone());
        let text = match (trade.kind, trade.figures.first()) {
            (MoveKind::Added, _) => "is not in the golden file".into(),
            (MoveKind::Removed, _) | (_, None) => "is no longer in the book".into(),
            (_, Some(figure)) => format!("{} ({})", exactly(figure), why(trade)),
        };
        terminal::note("moved", &format!("{place} {text}"));
    }
    check.notes.iter().for_each(|note| terminal::note("note", note));
    let unexplained = check.moved.iter().filter(|it| it.unexplained).count();
    let summary = match (check.moved.len(), check.tolerated.len()) {
        (0, 0) => "no trade moved".into(),
        (0, count) => {
            format!("no trade moved beyond the tolerance, and {} within it", trades(count))
        }
        (count, _) if unexplained == 0 => format!("{} moved", trades(count)),
        (count, _) => format!(
            "{} moved, and {unexplained} unexplained: the terms, model, history, holidays, settings \
             and release are as they were, so the engine is broken or the golden file was edited",
            trades(count)
        ),
    };
    terminal::note("golden", &summary);
    if check.moved.is_empty() { Verdict::Done } else { Verdict::Missed }
}

fn trades(count: usize) -> String {
    format!("{count} trade{}", if count == 1 { "" } else { "s" })
}

/// With every digit.
fn exactly(figure: &MovedFigure) -> String {
    let [saved, now] =
        [figure.saved.zip(figure.saved_std_error), figure.now.zip(figure.now_std_error)]
            .map(|it| it.map_or("nothing".into(), |(value, error)| format!("{value} ± {error}")));
    format!("{}: from {saved} to {now}", figure.name)
}
