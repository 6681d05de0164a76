//! A positive quantity over two axes, in bands of colour.

use plotters::prelude::*;

use super::axis::Scale;
use super::{Axis, Colour, Svg, UNITS, axis, draw};
use crate::failure::Result;

/// In pixels: the picture, and the colour bar's part of its width.
const SIZE: (i32, i32) = (540, 340);
const BAR_WIDTH: i32 = 96;
const BANDS: usize = 32;
/// From pale yellow to dark blue. Lightness falls steadily, so it reads in grey too.
const RAMP: [[f64; 3]; 5] = [
    [253.0, 245.0, 180.0],
    [150.0, 212.0, 160.0],
    [50.0, 165.0, 185.0],
    [40.0, 90.0, 165.0],
    [25.0, 25.0, 85.0],
];

/// Cells of even size on their axes, between the given ends.
pub(crate) struct HeatMap {
    pub title: String,
    pub x: (Axis, [f64; 2]),
    pub y: (Axis, [f64; 2]),
    pub colour: Axis,
    /// From left to right, each from the bottom. A cell with no value stays blank.
    pub columns: Vec<Vec<Option<f64>>>,
}

impl HeatMap {
    pub fn svg(&self) -> Result<Svg> {
        let [x, y] = [&self.x, &self.y].map(|(axis, ends)| axis.fit(ends.iter().copied(), 0.0));
        let values = self.colour.fit(self.columns.iter().flatten().flatten().copied(), 0.0);
        // Rounding keeps a constant quantity, which lies on the edge of a band, in one colour.
        let band =
            |value: f64| ((values.share(value) * BANDS as f64 + 1e-3) as usize).min(BANDS - 1);
        draw(SIZE.0, SIZE.1, |root| {
            let (map, bar) = root.split_horizontally((SIZE.0 - BAR_WIDTH) * UNITS);
            let mut frame = axis::frame(&map, &self.title, &x, &y)?;
            for (index, column) in self.columns.iter().enumerate() {
                let edge = |index: usize| x.at(index as f64 / self.columns.len() as f64);
                let bands = Vec::from_iter(column.iter().map(|value| value.map(band)));
                frame.draw_series(cells([edge(index), edge(index + 1)], &y, &bands))?;
            }
            let across = Axis::linear("").with_ticks([]).fit([0.0, 1.0].into_iter(), 0.0);
            let bar = bar.margin(20 * UNITS, 38 * UNITS, 0, 0);
            let bands = Vec::from_iter((0..BANDS).map(Some));
            axis::frame(&bar, "", &across, &values)?.draw_series(cells(
                [0.0, 1.0],
                &values,
                &bands,
            ))?;
            Ok(())
        })
        // Smoothed edges would show as seams between the cells.
        .map(|svg| Svg(svg.0.replacen("<svg ", r#"<svg shape-rendering="crispEdges" "#, 1)))
    }
}

/// One rectangle for each run of cells of a colour.
fn cells(across: [f64; 2], y: &Scale, bands: &[Option<usize>]) -> Vec<Rectangle<(f64, f64)>> {
    let (edge, mut end) = (|index: usize| y.at(index as f64 / bands.len() as f64), 0);
    let rectangle = |run: &[Option<usize>]| {
        end += run.len();
        let corners = [(across[0], edge(end)), (across[1], edge(end - run.len()))];
        Some(Rectangle::new(corners, colour(run[0]?).filled()))
    };
    bands.chunk_by(PartialEq::eq).filter_map(rectangle).collect()
}

fn colour(band: usize) -> Colour {
    let position = (band as f64 + 0.5) / BANDS as f64 * (RAMP.len() - 1) as f64;
    let (from, to) = (RAMP[position as usize], RAMP[position as usize + 1]);
    let channel = |index: usize| (from[index] + position.fract() * (to[index] - from[index])) as u8;
    Colour(channel(0), channel(1), channel(2))
}
