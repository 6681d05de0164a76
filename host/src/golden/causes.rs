//! Which of the changes since a golden file concern one trade.

use super::basis::Basis;
use crate::price::Engine;
use crate::price::golden::{Cause, Change, ChangeKind};

/// The settings that only a simulation takes.
const OF_PATHS: [&str; 4] = ["paths", "seed", "sampling", "no_variance_reduction"];
/// Those that say how a file is read.
const OF_NOTATION: [&str; 2] = ["date_order", "decimal"];

/// A file from before release 0.3 has no `saved` basis, and tells only of what the whole book shares.
pub(super) fn of(saved: Option<&Basis>, now: &Basis, changes: &[Change]) -> Vec<Cause> {
    let any = |kind, concerns: &dyn Fn(&str, Option<&str>) -> bool| {
        let mut own = changes.iter().filter(|it| it.kind == kind).map(Change::parts);
        own.any(|(name, asset)| concerns(name, asset))
    };
    let input = |role: &str| any(ChangeKind::Input, &|name, _| name == role);
    let bases = || saved.into_iter().chain([now]);
    let is_simulated = saved.is_none() || bases().any(|it| it.engine != Engine::Grid);
    let has_past = bases().any(|it| it.history.is_some());
    let settings = any(ChangeKind::Setting, &|name, asset| {
        asset.is_none_or(|asset| bases().any(|it| it.assets.iter().any(|own| own == asset)))
            && (is_simulated || !OF_PATHS.contains(&name))
            && (has_past || !name.starts_with("history"))
    });
    let release = any(ChangeKind::Release, &|_, _| true);

    let (mut terms, mut model, mut history, mut holidays) = (false, input("model"), false, false);
    if let Some(saved) = saved {
        let is_rewritten = saved.written.is_none() || saved.written != now.written;
        // A trade that is put on another asset has another model, though no model has changed.
        let has_same_assets = saved.assets == now.assets && now.model.is_some();
        model = saved.model != now.model && (has_same_assets || !is_rewritten);
        // Likewise, new terms may begin to use a file that is as it was.
        history = saved.history != now.history
            && (input("history") || !is_rewritten && has_both(saved, now));
        holidays = saved.holidays != now.holidays && input("holidays");
        // The same words give other times under another valuation date, calendar or release.
        let notation = any(ChangeKind::Setting, &|name, _| OF_NOTATION.contains(&name));
        terms = saved.terms != now.terms
            && (is_rewritten || !(model || holidays || notation || release));
    }
    let causes = [
        (terms, Cause::Terms),
        (model, Cause::Model),
        (history, Cause::History),
        (holidays, Cause::Holidays),
        (settings, Cause::Settings),
        (release, Cause::Release),
    ];
    causes.into_iter().filter_map(|(has_changed, cause)| has_changed.then_some(cause)).collect()
}

/// Whether it took a history both times, which may then be another column of the same file.
fn has_both(saved: &Basis, now: &Basis) -> bool {
    saved.history.is_some() && now.history.is_some()
}
