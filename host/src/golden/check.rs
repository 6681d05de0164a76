//! Pairs a book's trades and figures with a golden file's, and finds those that moved.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::figures::{self, Estimate};
use super::file::{Entry, Golden};
use super::{causes, changes};
use crate::price::golden::{Cause, GoldenCheck, MoveKind, MovedFigure, MovedTrade};

impl GoldenCheck {
    pub(super) fn between(saved: &Golden, now: &Golden, tolerance: Option<f64>) -> Self {
        let (saved, now) = (&saved.contents, &now.contents);
        let changes = changes::between(saved, now);
        let settings = &now.settings;
        let moves_spot = settings.spot.is_some() || !settings.asset_spots.is_empty();
        let may_be_rounding = |it: &MovedFigure| {
            let (Some(saved), Some(now)) =
                (it.saved.zip(it.saved_std_error), it.now.zip(it.now_std_error))
            else {
                return false;
            };
            figures::recalibrates(&it.name, settings.sticky.is_some(), moves_spot)
                && (now.0 - saved.0).abs().max((now.1 - saved.1).abs()) <= now.1.min(saved.1)
        };
        let is_tolerated = |it: &MovedFigure| {
            it.errors.zip(tolerance).is_some_and(|(errors, most)| errors <= most)
        };

        let (mut moved, mut tolerated) = (Vec::new(), Vec::new());
        for (index, [old, new]) in pairs(&saved.trades, &now.trades) {
            let (kind, causes) = match (old, new.map(|it| (it, &it.basis))) {
                (Some(old), Some((new, Some(basis)))) => {
                    let is_priced = !new.figures.named().is_empty();
                    let kind = if is_priced { MoveKind::Moved } else { MoveKind::Refused };
                    (kind, causes::of(old.basis.as_ref(), basis, &changes))
                }
                (None, _) => (MoveKind::Added, vec![Cause::Terms]),
                _ => (MoveKind::Removed, vec![Cause::Terms]),
            };
            let (small, large): (Vec<_>, Vec<_>) = differences(old, new).partition(is_tolerated);
            let trade = |figures| MovedTrade {
                id: new.or(old).and_then(|it| it.id.clone()),
                trade: index + 1,
                kind,
                causes: causes.clone(),
                unexplained: causes.is_empty() && saved.run.is_some(),
                figures,
            };
            // Rounding excuses nothing that a changed input or setting may have done.
            let has_same_inputs = causes.iter().all(|&cause| cause == Cause::Release);
            let is_excused = |it| has_same_inputs && may_be_rounding(it);
            if kind != MoveKind::Moved || !large.iter().all(is_excused) {
                moved.push(trade(large));
            } else if !small.is_empty() || !large.is_empty() {
                tolerated.push(trade(small.into_iter().chain(large).collect()));
            }
        }

        let mut notes = Vec::from_iter(changes.iter().map(|it| it.note(!moved.is_empty())));
        notes.extend(saved.run.is_none().then(|| {
            "the golden file has no digests of its trades, history and holidays, so it cannot tell \
             whether those changed"
                .into()
        }));
        Self { moved, tolerated, changes, notes }
    }
}

/// Trades are paired by id. Where ids repeat or are missing, those with the same terms go first, and
/// the rest in order. Each pair has its place in the book, or else in the golden file.
fn pairs<'a>(saved: &'a [Entry], now: &'a [Entry]) -> Vec<(usize, [Option<&'a Entry>; 2])> {
    let (mut partners, mut left) = (vec![None; now.len()], BTreeSet::from_iter(0..saved.len()));
    for by_terms in [true, false] {
        let key =
            |it: &'a Entry| (&it.id, it.basis.as_ref().filter(|_| by_terms).map(|it| &it.terms));
        let mut waiting: BTreeMap<_, VecDeque<_>> = BTreeMap::new();
        left.iter().for_each(|&at| waiting.entry(key(&saved[at])).or_default().push_back(at));
        for (partner, new) in partners.iter_mut().zip(now).filter(|it| it.0.is_none()) {
            let found = waiting.get_mut(&key(new)).and_then(VecDeque::pop_front);
            *partner = found.and_then(|at| left.take(&at)).map(|at| &saved[at]);
        }
    }
    let kept = partners.into_iter().zip(now).map(|(old, new)| [old, Some(new)]).enumerate();
    kept.chain(left.into_iter().map(|at| (at, [Some(&saved[at]), None]))).collect()
}

/// The figures whose value or error differs, or that only one side has.
fn differences(old: Option<&Entry>, new: Option<&Entry>) -> impl Iterator<Item = MovedFigure> {
    let [before, after] = [old, new].map(|it| it.map(|it| it.figures.named()).unwrap_or_default());
    let mut later = BTreeMap::from_iter(after.iter().cloned());
    let mut all = Vec::from_iter(before.into_iter().map(|(name, saved)| {
        let now = later.remove(&name);
        (name, Some(saved), now)
    }));
    all.extend(
        after.into_iter().filter(|it| later.contains_key(&it.0)).map(|it| (it.0, None, Some(it.1))),
    );
    all.into_iter().filter(|(_, saved, now)| saved != now).map(|(name, saved, now)| {
        let errors =
            saved.zip(now).map(|(saved, now)| in_errors(saved, now)).filter(|it| it.is_finite());
        let [(saved, saved_std_error), (now, now_std_error)] =
            [saved, now].map(|it| it.map(<(f64, f64)>::from).unzip());
        MovedFigure { name, saved, saved_std_error, now, now_std_error, errors }
    })
}

fn in_errors([saved, saved_error]: Estimate, [now, now_error]: Estimate) -> f64 {
    (now - saved).abs() / saved_error.hypot(now_error)
}
