//! Each expiry's smile, above its misses.

use super::plot::{Axis, BLUE, Chart, GREY, INK, Mark, Page, Panel, Point, Series, VERMILION};
use crate::calibrate::{Calibration, FittedQuote};
use crate::failure::Result;
use crate::market::pure::Expiry;
use crate::market::quote::Quote;
use crate::model::recipe::Recipe;

/// Smiles with more quotes are drawn as lines, where dots would run together.
const MOST_DOTS: usize = 40;
/// Beyond these counts, an even sample is drawn, which bounds the size of the page.
const MOST_SMILES: usize = 100;
const MOST_QUOTES: usize = 400;
/// The surface is drawn through this many points between sparse quotes.
const CURVE_POINTS: u32 = 60;

pub(super) fn add(page: &mut Page, calibration: &Calibration) -> Result<()> {
    let smiles = calibration.quotes.chunk_by(|a, b| a.quote.expiry == b.quote.expiry);
    let smiles = Vec::from_iter(smiles);
    if smiles.len() > MOST_SMILES || smiles.iter().any(|smile| smile.len() > MOST_QUOTES) {
        page.paragraph(&format!(
            "An even sample of at most {MOST_SMILES} expiries, and {MOST_QUOTES} quotes of each, \
             is drawn. The table of misses counts them all."
        ));
    }
    let recipe = calibration.model.recipe.as_ref();
    let draw = |smile: &[FittedQuote]| chart(&sample(smile, MOST_QUOTES), recipe).svg();
    page.figures(&sample(&smiles, MOST_SMILES).into_iter().map(draw).collect::<Result<Vec<_>>>()?);
    Ok(())
}

fn sample<T: Copy>(items: &[T], most: usize) -> Vec<T> {
    items.iter().step_by(items.len().div_ceil(most).max(1)).copied().collect()
}

fn chart(smile: &[FittedQuote], recipe: Option<&Recipe>) -> Chart {
    let Quote { expiry, forward, .. } = smile[0].quote;
    let dense = smile.len() > MOST_DOTS;
    let (dots, bars) = if dense { (Mark::Line, Mark::Band) } else { (Mark::Dots, Mark::Bars) };
    // Both panels show the same series: in percent, and in bp from the market's mid.
    let series = |unit: f64, origin: fn(&Quote) -> f64| {
        let points = |range: fn(&FittedQuote) -> Option<[f64; 3]>| {
            Vec::from_iter(smile.iter().filter_map(|fitted| {
                let [y, low, high] = range(fitted)?.map(|vol| (vol - origin(&fitted.quote)) * unit);
                Some(Point { x: fitted.quote.strike, y, low, high })
            }))
        };
        let model = points(|fitted| {
            let (vol, bar) = (fitted.model_vol?, 2.0 * fitted.model_vol_std_error?);
            Some([vol, vol - bar, vol + bar])
        });
        [
            points(|FittedQuote { quote, .. }| {
                Some([quote.market_vol, quote.bid_vol?, quote.ask_vol?])
            }),
            points(|fitted| Some([fitted.quote.market_vol; 3])),
            points(|fitted| Some([fitted.surface_vol?; 3])),
            // Far from the money, a bar could be longer than the whole smile is high.
            Vec::from_iter(model.into_iter().map(|p| if dense { Point::new(p.x, p.y) } else { p })),
        ]
    };
    let [spread, mids, fitted, model] = series(100.0, |_| 0.0);
    let fitted = match recipe {
        Some(recipe) if !dense && smile.len() > 1 => curve(recipe, smile),
        _ => fitted,
    };
    let surface_mark = if smile.len() > 1 { Mark::Line } else { Mark::Dots };
    let vols = Panel {
        title: format!("{expiry:.4} years, forward {}", significant(forward)),
        x: Axis::linear("strike"),
        y: Axis::linear("implied volatility (%)"),
        series: vec![
            Series::new("spread", GREY, bars, spread),
            Series::new("mid", INK, if dense { Mark::Line } else { Mark::Rings }, mids),
            Series::new("surface", BLUE, surface_mark, fitted),
            Series::new("model", VERMILION, dots, model),
        ],
    };
    let [spread, _, fitted, model] = series(1e4, |quote| quote.market_vol);
    let misses = Panel {
        title: String::new(),
        x: Axis::linear("strike"),
        y: Axis::through_zero("miss (bp)"),
        series: vec![
            Series::new("spread", GREY, bars, spread),
            Series::new("surface", BLUE, surface_mark, fitted),
            Series::new("model", VERMILION, dots, model),
        ],
    };
    Chart { panels: vec![vols, misses], width: 356, rows: vec![230, 150] }
}

/// The surface in percent, from the first strike to the last.
fn curve(recipe: &Recipe, smile: &[FittedQuote]) -> Vec<Point> {
    let (first, last) = (smile[0].quote, smile[smile.len() - 1].quote);
    let step = (last.moneyness() - first.moneyness()) / f64::from(CURVE_POINTS);
    let strike = |index| first.strike * (f64::from(index) * step).exp();
    let strikes = Vec::from_iter((0..=CURVE_POINTS).map(strike));
    let vols = Expiry::of(&recipe.underlying, &first).implied_vols(&recipe.surface, &strikes);
    let point = |(strike, vol): (f64, Option<f64>)| Some(Point::new(strike, vol? * 100.0));
    strikes.into_iter().zip(vols).filter_map(point).collect()
}

/// A positive number to five digits.
fn significant(value: f64) -> String {
    let decimals = (4.0 - value.log10().floor()).max(0.0) as usize;
    format!("{value:.decimals$}")
}
