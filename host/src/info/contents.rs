//! What each kind of file holds, as the fields of an object.

use hslv_kernel::internals::script_sections;
use hslv_kernel::{Cache, Script};
use serde_json::{Map, Value, json};

use crate::calibrate::CalibrationOptions;
use crate::model::Model;
use crate::model::joint::{Joint, JointAsset};

pub(super) fn model(model: &Model) -> Value {
    let (view, dynamics, range) = (model.view(), model.dynamics(), model.spot_range());
    json!({
        "horizon": model.horizon(),
        "steps": model.times().len(),
        "heston": dynamics.heston,
        "mixing_curve": model.mixing_curve(),
        "scheme": dynamics.scheme,
        "precision": dynamics.precision,
        "forward": view.forward(model.horizon()),
        "discount": view.discount(model.horizon()),
        "cash_dividends": Vec::from_iter(view.dividends().map(|it| [it.time, it.amount])),
        "spot_range": [range.start(), range.end()],
        "has_surface": model.recipe.is_some(),
        "warnings": model.warnings(None),
    })
}

/// The settings that can be told from a model that does not record them.
pub(super) fn early_settings(model: &Model) -> Map<String, Value> {
    let Some(recipe) = &model.recipe else { return Map::new() };
    let dynamics = model.dynamics();
    let known = CalibrationOptions {
        engine: recipe.engine,
        paths: recipe.paths,
        bins: recipe.bins,
        seed: recipe.seed,
        scheme: dynamics.scheme,
        solver: dynamics.solver,
        as_printed: dynamics.as_printed,
        precision: dynamics.precision,
        ..CalibrationOptions::default()
    };
    let mut settings = known.numerics().settings;
    settings.shift_remove("dupire");
    settings
}

pub(super) fn market(model: &Model, joint: &Joint) -> Value {
    let asset = |it: &JointAsset| {
        json!({
            "name": it.name,
            "spot": it.own.spot(),
            "horizon": it.own.horizon(),
            "quanto": it.quanto,
            "history_rows": it.history.as_ref().map(|history| history.rows.len()),
        })
    };
    let rows = |matrix: &[f64]| json!(Vec::from_iter(matrix.chunks(joint.assets.len())));
    json!({
        "assets": Vec::from_iter(joint.assets.iter().map(asset)),
        "rate": model.rate_curve(),
        "correlation": rows(&joint.correlation),
        "variance_correlation": rows(&joint.variance_correlation),
        "notes": joint.notes,
    })
}

pub(super) fn cache(cache: &Cache<'_>) -> Value {
    let (spots, [vol, skew, smile]) = (cache.spots(), cache.shifts());
    json!({
        "from": spots.start(),
        "to": spots.end(),
        "days": cache.days(),
        "vol": vol,
        "skew": skew,
        "smile": smile,
        "trades": Vec::from_iter((0..cache.trades()).map(|at| json!({ "id": cache.id(at) }))),
    })
}

pub(super) fn script(script: &Script<'_>) -> Value {
    let sections = script_sections(script);
    let events = sections.events.iter().map(|it| it.time);
    let times = events.chain(sections.watches.iter().flat_map(|it| [it.from, it.to]));
    let times = times.map(f64::from_le_bytes);
    json!({
        "first_time": times.clone().reduce(f64::min),
        "last_time": times.reduce(f64::max),
        "events": sections.events.len(),
        "watches": sections.watches.len(),
        "instructions": sections.code.len(),
        "control_variates": sections.control_variates.len(),
        "state_length": script.state_len(),
        "underlyings": script.underlyings(),
        "has_grid_plan": !sections.stages.is_empty(),
    })
}
