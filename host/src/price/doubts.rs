//! Warnings about a trade's levels, which only the market can give.

use crate::model::Model;
use crate::trade::resolved::Resolved;
use crate::trade::terms::Terms;

/// A level is nowhere near the spot beyond both this factor and this many standard deviations. A
/// strike of 100 for "100%" is 3.7 deviations from a share at 273 with a volatility of 27%.
const FAR_FACTOR: f64 = 2.0;
const FAR_DEVIATIONS: f64 = 3.5;
/// A level beyond the quoted strikes matters within this many at-the-money standard deviations. An
/// index's puts that far out have twice the volatility, which makes it four of their own.
const REACH: f64 = 8.0;
/// The smile's slope at its last quote still holds this share beyond it.
const MARGIN: f64 = 0.02;

pub(super) fn about_levels(model: &Model, terms: &Terms, trade: &Resolved) -> Vec<String> {
    let (spot, expiry) = (model.spot(), trade.expiry().min(model.horizon()));
    let deviations = |level: f64| {
        (level / spot).ln().abs()
            / hslv_kernel::internals::rough_variance(&model.view(), expiry).sqrt()
    };
    let quoted = model.recipe.as_ref().and_then(|recipe| recipe.quoted_strikes(expiry));
    let is_quoted = |level: f64| {
        quoted.is_some_and(|[low, high]| {
            (low * (1.0 - MARGIN)..=high * (1.0 + MARGIN)).contains(&level)
        })
    };
    let is_far = |level: f64| {
        !(1.0 / FAR_FACTOR..FAR_FACTOR).contains(&(level / spot))
            && !is_quoted(level)
            && deviations(level) > FAR_DEVIATIONS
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
    let is_in_wing = |&level: &f64| level > 0.0 && !is_quoted(level) && deviations(level) < REACH;
    if let Some(([low, high], level)) = quoted.zip(watched.into_iter().find(is_in_wing)) {
        let (side, edge) =
            if level < low { ("below the lowest", low) } else { ("above the highest", high) };
        warnings.push(format!(
            "a level is {side} quoted strike, {}, so the price rests on extrapolation of the smile",
            format!("{edge:.5e}").parse().unwrap_or(edge)
        ));
    }
    warnings
}
