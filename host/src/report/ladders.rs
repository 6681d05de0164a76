//! Each trade's price, delta and gamma against the spot.

use super::plot::{Axis, BLUE, Chart, Mark, Page, Panel, Point, Series};
use crate::failure::Result;
use crate::price::{Engine, Ladder, Ladders};

/// Beyond these counts, the first trades and an even sample of the spots are drawn.
pub(super) const MOST_TRADES: usize = 100;
const MOST_SPOTS: usize = 400;

/// A page of ladders alone.
pub(crate) fn html(source: &str, ladders: &Ladders) -> Result<String> {
    let mut page = Page::new(&format!("Ladders of {source}"));
    ladders.warnings.iter().for_each(|warning| page.warning(warning));
    add(&mut page, ladders)?;
    super::run::add(&mut page, &ladders.run);
    Ok(page.finish())
}

pub(super) fn add(page: &mut Page, ladders: &Ladders) -> Result<()> {
    if ladders.trades.len() > MOST_TRADES {
        page.paragraph(&format!("The first {MOST_TRADES} trades are drawn."));
    }
    for (index, ladder) in ladders.trades.iter().enumerate().take(MOST_TRADES) {
        let name = ladder.id.clone().unwrap_or_else(|| format!("Trade {}", index + 1));
        if let Some(error) = &ladder.error {
            page.subheading(&format!("{name}, refused"));
            page.paragraph(error);
            continue;
        }
        let engine = if ladder.engine == Engine::Grid { "on the grid" } else { "by Monte Carlo" };
        page.subheading(&format!("{name}, {engine}"));
        page.figures([&chart(ladder).svg()?]);
    }
    Ok(())
}

fn chart(ladder: &Ladder) -> Chart {
    let mark = if ladder.engine == Engine::Grid { Mark::Line } else { Mark::JoinedDots };
    let panel = |name: &str, values: &[f64], errors: &[f64]| {
        let point = |at: usize| {
            Point::with_error(ladder.spots[at], values[at], 2.0 * errors.get(at).unwrap_or(&0.0))
        };
        let points = (0..values.len()).step_by(values.len().div_ceil(MOST_SPOTS).max(1)).map(point);
        let series = vec![Series::new("", BLUE, mark, points)];
        Panel { title: String::new(), x: Axis::linear("spot"), y: Axis::linear(name), series }
    };
    let panels = vec![
        panel("price", &ladder.price, &ladder.std_error),
        panel("delta", &ladder.delta, &[]),
        panel("gamma", &ladder.gamma, &[]),
    ];
    Chart { panels, width: 1020, rows: vec![260] }
}
