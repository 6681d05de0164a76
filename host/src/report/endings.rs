//! When each trade that can end early is expected to end.

use super::ladders::MOST_TRADES;
use super::plot::{Axis, BLUE, Chart, Mark, Page, Panel, Point, Series, VERMILION, estimate};
use crate::failure::Result;
use crate::price::{CashFlow, CashFlows, Price};

const WIDTH: i32 = 1020;
/// With more dates than this, neighbours share a column.
const MOST_COLUMNS: usize = 60;
/// A smaller probability would not show, and may be the grid's rounding.
const NEGLIGIBLE: f64 = 1e-6;

/// Draws the first trades that have more than one date to end on.
pub(super) fn add(page: &mut Page, prices: &[Price]) -> Result<()> {
    let mut has_heading = false;
    for (index, price) in prices.iter().enumerate().take(MOST_TRADES) {
        let Some(flows) = &price.cash_flows else { continue };
        let endings = Vec::from_iter(flows.rows.iter().filter(|row| row.ends > NEGLIGIBLE));
        if endings.len() < 2 {
            continue;
        }
        if !std::mem::replace(&mut has_heading, true) {
            page.heading("When trades end");
            page.paragraph("Probabilities are those of the pricing measure, and are no forecast.");
        }
        let name = price.id.clone().unwrap_or_else(|| format!("Trade {}", index + 1));
        let [life, error] =
            estimate(Some(flows.expected_life), Some(flows.expected_life_std_error));
        page.subheading(&format!("{name}: an expected life of {life} ± {error} years"));
        page.figures([&chart(flows, &endings).svg()?]);
    }
    Ok(())
}

fn chart(flows: &CashFlows, endings: &[&CashFlow]) -> Chart {
    // The last date keeps a column of its own: it is no early end.
    let (early, last) = endings.split_at(endings.len() - 1);
    let groups = early.chunks(early.len().div_ceil(MOST_COLUMNS)).chain([last]);
    let columns = Vec::from_iter(groups.map(|rows| {
        let (first, last) = (rows[0], rows[rows.len() - 1]);
        let ends = rows.iter().map(|row| row.ends).sum();
        (Point { x: (first.time + last.time) / 2.0, y: ends, low: 0.0, high: ends }, first, last)
    }));
    let mark = Mark::Columns((WIDTH / 8 / columns.len() as i32).clamp(1, 14));
    let steps = columns.iter().flat_map(|&(_, first, last)| {
        let [from, to] =
            [(first, 0), (last, 1)].map(|(row, end)| row.period.map_or(row.time, |it| it[end]));
        [Point::new(from, first.alive), Point::new(to, last.alive - last.ends)]
    });
    let alive = Series::new("", BLUE, Mark::Line, [Point::new(0.0, 1.0)].into_iter().chain(steps));
    let ends = Series::new("", BLUE, mark, columns.iter().map(|column| column.0));
    let panel = |name: &str, series: Series, top: f64| {
        let life = [0.0, top].map(|y| Point::new(flows.expected_life, y));
        let series = vec![series, Series::new("expected life", VERMILION, Mark::Dashes, life)];
        Panel {
            title: String::new(),
            x: Axis::through_zero("years"),
            y: Axis::through_zero(name),
            series,
        }
    };
    let highest = columns.iter().map(|column| column.0.y).fold(0.0, f64::max);
    let panels = vec![
        panel("probability of ending", ends, highest),
        panel("probability of living", alive, 1.0),
    ];
    Chart { panels, width: WIDTH, rows: vec![260] }
}
