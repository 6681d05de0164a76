//! Warnings about a trade's levels, which only the market can give.

use std::ops::RangeInclusive;

use hslv_kernel::BasketKind;

use crate::model::Model;
use crate::model::assets::place;
use crate::trade::resolved::Resolved;
use crate::trade::terms::Terms;

/// A level is nowhere near the spot beyond both this factor and this many standard deviations. A
/// strike of 100 for "100%" is 3.7 deviations from a share at 273 with a volatility of 27%.
const FAR_FACTOR: f64 = 2.0;
const FAR_DEVIATIONS: f64 = 3.5;
/// One level among sound ones is doubted if it would do as a share or a percentage, and the spot is
/// this many times larger. A level that is meant to be out of reach is usually nearer 0, or huge.
const SHARES: [RangeInclusive<f64>; 2] = [0.2..=2.0, 20.0..=200.0];
const FAR_SHARE: f64 = 10.0;
/// A basket's levels are nowhere near it beyond this factor, and are then likely to be percentages without their sign.
const FAR_BASKET: f64 = 10.0;
/// A level beyond the quoted strikes matters within this many at-the-money standard deviations. An
/// index's puts that far out have twice the volatility, which makes it four of their own.
const REACH: f64 = 8.0;
/// The smile's slope at its last quote still holds this share beyond it.
const MARGIN: f64 = 0.02;

/// `models` are those of the trade's assets.
pub(super) fn about_levels(models: &[&Model], terms: &Terms, trade: &Resolved) -> Vec<String> {
    let Some(underlyings) = &trade.underlyings else { return on_one(models[0], terms, trade) };
    let size = |at: usize| (models[at].spot() / underlyings.initial_levels[at]).max(1.0);
    let gross: f64 = (0..models.len()).map(|at| underlyings.weight(at).abs() * size(at)).sum();
    let (watched, mut warnings) = (trade.watched_levels(), Vec::new());
    let mut levels =
        terms.levels.iter().flat_map(|it| &it.1).chain(&watched).filter(|&&it| it > 0.0).peekable();
    if underlyings.basket.is_some()
        && levels.peek().is_some()
        && levels.all(|&it| it > FAR_BASKET * gross)
    {
        let finding = "its levels are nowhere near the basket, which starts at 1";
        warnings.push(format!("{finding}; write 70% of the start as 0.7 or \"70%\""));
    }
    // A worst-of or a best-of meets a level as one of its assets does.
    let meets = underlyings.kind() != BasketKind::Weighted;
    for ((model, initial), name) in
        models.iter().zip(&underlyings.initial_levels).zip(&underlyings.names)
    {
        let own = watched.iter().filter(|_| meets).map(|level| level * initial).collect();
        warnings
            .extend(in_wing(model, own, trade.expiry()).map(|it| format!("{}: {it}", place(name))));
    }
    warnings
}

/// How far a level is from the spot in standard deviations, and whether the quotes reach it.
fn standing(model: &Model, level: f64, expiry: f64) -> (f64, bool) {
    let expiry = expiry.min(model.horizon());
    let quoted = model.recipe.as_ref().and_then(|recipe| recipe.quoted_strikes(expiry));
    let variance = hslv_kernel::internals::rough_variance(&model.view(), expiry);
    let holds =
        |[low, high]: [f64; 2]| (low * (1.0 - MARGIN)..=high * (1.0 + MARGIN)).contains(&level);
    ((level / model.spot()).ln().abs() / variance.sqrt(), quoted.is_some_and(holds))
}

fn on_one(model: &Model, terms: &Terms, trade: &Resolved) -> Vec<String> {
    let (spot, expiry) = (model.spot(), trade.expiry());
    let is_far = |level: f64| {
        let (deviations, is_quoted) = standing(model, level, expiry);
        !(1.0 / FAR_FACTOR..FAR_FACTOR).contains(&(level / spot))
            && !is_quoted
            && deviations > FAR_DEVIATIONS
    };
    let watched = trade.watched_levels();
    let levels = terms.levels.iter().flat_map(|(_, levels)| levels).copied();
    let levels = Vec::from_iter(levels.chain(watched.iter().copied()).filter(|&level| level > 0.0));
    let mut warnings = Vec::new();
    if !levels.is_empty() && levels.iter().all(|&level| is_far(level)) {
        warnings.push(format!(
            "its levels are nowhere near the spot of {spot}; if they are shares of the level at \
             the start, give `initial` and write them as \"70%\""
        ));
    }
    let is_slip = |level: f64| {
        SHARES.iter().any(|it| it.contains(&level)) && level * FAR_SHARE < spot && is_far(level)
    };
    let slip = terms.levels.iter().find(|(_, levels)| levels.iter().any(|&it| is_slip(it)));
    if let Some((field, _)) = slip.filter(|_| warnings.is_empty()) {
        warnings.push(format!(
            "`{field}` is nowhere near the spot of {spot}; if it is a share of the level at the \
             start, give `initial` and write it as \"70%\""
        ));
    }
    warnings.extend(in_wing(model, watched, expiry));
    warnings
}

fn in_wing(model: &Model, watched: Vec<f64>, expiry: f64) -> Option<String> {
    let [low, high] = model.recipe.as_ref()?.quoted_strikes(expiry.min(model.horizon()))?;
    let is_in_wing = |&level: &f64| {
        let (deviations, is_quoted) = standing(model, level, expiry);
        level > 0.0 && !is_quoted && deviations < REACH
    };
    let level = watched.into_iter().find(is_in_wing)?;
    let (side, edge) =
        if level < low { ("below the lowest", low) } else { ("above the highest", high) };
    Some(format!(
        "a level is {side} quoted strike, {}, so the price rests on extrapolation of the smile",
        format!("{edge:.5e}").parse().unwrap_or(edge)
    ))
}
