//! The local volatility and the leverage, over time and the asset's level.

use super::plot::{Axis, HeatMap, Page};
use crate::failure::Result;
use crate::market::pure::Expiry;
use crate::model::Model;
use crate::model::recipe::Recipe;

const COLUMNS: u32 = 90;
const ROWS: u32 = 100;
/// The maps reach this many at-the-money standard deviations from the forward.
const REACH: f64 = 3.0;

pub(super) fn add(page: &mut Page, model: &Model) -> Result<()> {
    let Some(Recipe { surface, underlying, .. }) = &model.recipe else { return Ok(()) };
    let middles =
        |count: u32| (0..count).map(move |cell| (f64::from(cell) + 0.5) / f64::from(count));
    let times = Vec::from_iter(middles(COLUMNS).map(|share| share * model.horizon()));
    let reach = |time| REACH * surface.atm_deviation(time);
    let edge = |side: f64| {
        times.iter().map(move |&time| Expiry::new(underlying, time).level(side * reach(time)))
    };
    let (low, high) = (edge(-1.0).fold(f64::MAX, f64::min), edge(1.0).fold(0.0, f64::max));
    let levels = Vec::from_iter(middles(ROWS).map(|share| low * (high / low).powf(share)));

    let (mut vols, mut leverages) = (Vec::new(), Vec::new());
    let half_column = times[0];
    for (&time, leverage) in times.iter().zip(model.leverage(&times, &levels)?) {
        let asset = Expiry::new(underlying, time);
        let x = Vec::from_iter(levels.iter().map(|&level| asset.x(level)));
        let within_reach = |values: Vec<f64>, unit: f64| {
            let cell = |(x, value): (&f64, f64)| (x.abs() <= reach(time)).then_some(value * unit);
            Vec::from_iter(x.iter().zip(values).map(cell))
        };
        let vol = surface.local_vols(time - half_column, time + half_column, &x);
        vols.push(within_reach(vol, 100.0));
        leverages.push(within_reach(leverage, 1.0));
    }
    let map = |title: &str, unit: &str, columns| HeatMap {
        title: title.into(),
        x: (Axis::linear("time (years)"), [0.0, model.horizon()]),
        y: (Axis::log("level of the asset"), [low, high]),
        colour: Axis::log(unit),
        columns,
    };
    page.paragraph(
        "Within three standard deviations of the forward. Where the leverage is near 1, Heston's \
         variance gives the market's prices with little help.",
    );
    page.figures(&[
        map("Local volatility", "local volatility (%)", vols).svg()?,
        map("Leverage", "leverage", leverages).svg()?,
    ]);
    Ok(())
}
