//! Panels of lines, dots and error bars, under one legend.

use plotters::element::DashedPathElement;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::axis::Frame;
use super::{Area, Axis, Colour, Drawn, GREY, Svg, UNITS, axis, draw, font};
use crate::failure::Result;

/// The share of the data's range that is left free at each end of an axis.
const MARGIN: f64 = 0.05;
/// In pixels: a line of the legend, its sample of a mark, and a generous letter.
const LEGEND_LINE: i32 = 20;
const SAMPLE: i32 = 24;
const LETTER: i32 = 7;

/// How a series is drawn.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Mark {
    Line,
    Dashes,
    /// With error bars.
    Dots,
    /// With error bars.
    JoinedDots,
    /// With error bars, and large enough to show around a dot.
    Rings,
    /// A wide, pale bar over each point's range.
    Bars,
    /// The same, this many pixels to either side.
    Columns(i32),
    /// The area between the points' lows and highs.
    Band,
}

/// A value, and the range around it.
#[derive(Clone, Copy)]
pub(crate) struct Point {
    pub x: f64,
    pub y: f64,
    pub low: f64,
    pub high: f64,
}

impl Point {
    pub fn new(x: f64, y: f64) -> Self {
        Self::with_error(x, y, 0.0)
    }

    pub fn with_error(x: f64, y: f64, error: f64) -> Self {
        Self { x, y, low: y - error, high: y + error }
    }
}

/// Series that share a name share a line of the legend, and one without a name has none.
pub(crate) struct Series {
    name: String,
    colour: Colour,
    mark: Mark,
    points: Vec<Point>,
    nudge: i32,
}

impl Series {
    pub fn new(
        name: &str,
        colour: Colour,
        mark: Mark,
        points: impl IntoIterator<Item = Point>,
    ) -> Self {
        Self { name: name.into(), colour, mark, points: points.into_iter().collect(), nudge: 0 }
    }

    /// Drawn this many pixels to the right, so that error bars at one x do not hide each other.
    pub fn nudged(self, nudge: i32) -> Self {
        Self { nudge, ..self }
    }

    /// Draws the mark through points that are in the area's own units.
    fn draw(&self, area: &Area<'_>, points: &[(i32, [i32; 3])]) -> Drawn {
        let stroke = |units: i32| self.colour.stroke_width(units as u32);
        let pale = self.colour.mix(0.45);
        let edge = |which: usize| points.iter().map(move |(x, ys)| (*x, ys[which]));
        let (line, ranges) = (edge(0), edge(1).zip(edge(2)));
        match self.mark {
            Mark::Line | Mark::JoinedDots => {
                area.draw(&PathElement::new(Vec::from_iter(line), stroke(3 * UNITS / 2)))?;
            }
            Mark::Dashes => {
                let (dash, gap) = (5 * UNITS, 4 * UNITS);
                area.draw(&DashedPathElement::new(line, dash, gap, stroke(3 * UNITS / 2)))?;
            }
            Mark::Band => {
                area.draw(&Polygon::new(Vec::from_iter(edge(1).chain(edge(2).rev())), pale))?;
            }
            Mark::Bars | Mark::Columns(_) => {
                ranges.clone().try_for_each(|((x, low), (_, high))| {
                    let half = UNITS * if let Mark::Columns(half) = self.mark { half } else { 4 };
                    let corners = [(x - half, high - UNITS / 2), (x + half, low + UNITS / 2)];
                    area.draw(&Rectangle::new(corners, pale.filled()))
                })?
            }
            Mark::Dots | Mark::Rings => {}
        }
        if matches!(self.mark, Mark::Dots | Mark::JoinedDots | Mark::Rings) {
            // A bar no longer than its dot would be hidden.
            for ((x, low), (_, high)) in ranges.filter(|(low, high)| low.1 - high.1 > 5 * UNITS) {
                let cap = |y| [(x, y), (x - 2 * UNITS, y), (x + 2 * UNITS, y), (x, y)];
                area.draw(&PathElement::new([cap(low), cap(high)].concat(), stroke(UNITS)))?;
            }
            let dot = |centre| match self.mark {
                Mark::Rings => Circle::new(centre, 9 * UNITS / 2, stroke(UNITS)),
                _ => Circle::new(centre, 5 * UNITS / 2, self.colour.filled()),
            };
            edge(0).try_for_each(|centre| area.draw(&dot(centre)))?;
        }
        Ok(())
    }
}

/// One pair of axes. Points that they cannot show, such as those not finite, are left out.
pub(crate) struct Panel {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    pub series: Vec<Series>,
}

impl Panel {
    fn shown<'a>(&'a self, series: &'a Series) -> impl Iterator<Item = &'a Point> {
        series.points.iter().filter(|point| self.x.can_show(point.x) && self.y.can_show(point.y))
    }

    fn draw(&self, root: &Area<'_>, area: &Area<'_>) -> Drawn {
        let points = || self.series.iter().flat_map(|series| self.shown(series));
        let x = self.x.fit(points().map(|point| point.x), MARGIN);
        let y = self.y.fit(points().flat_map(|point| [point.y, point.low, point.high]), MARGIN);
        let mut frame: Frame<'_, '_> = axis::frame(area, &self.title, &x, &y)?;
        if y.marks_zero() {
            let zero = [(x.at(0.0), 0.0), (x.at(1.0), 0.0)];
            frame.draw_series(LineSeries::new(zero, GREY.stroke_width(UNITS as u32)))?;
        }
        let place = |point: &Point, nudge: i32| {
            let at = |y| frame.backend_coord(&(point.x, y));
            (at(point.y).0 + nudge * UNITS, [point.y, point.low, point.high].map(|y| at(y).1))
        };
        let draw = |series: &Series| {
            series.draw(
                root,
                &Vec::from_iter(self.shown(series).map(|point| place(point, series.nudge))),
            )
        };
        self.series.iter().try_for_each(draw)
    }
}

/// Panels in rows, from left to right.
pub(crate) struct Chart {
    pub panels: Vec<Panel>,
    /// The whole width, in pixels.
    pub width: i32,
    /// The height of each row, in pixels. The panels divide evenly among the rows.
    pub rows: Vec<i32>,
}

impl Chart {
    pub fn svg(&self) -> Result<Svg> {
        let legend = self.legend();
        let top = legend.last().map_or(0, |(_, (_, y))| y + LEGEND_LINE / 2);
        let columns = self.panels.len().div_ceil(self.rows.len()).max(1);
        draw(self.width, top + self.rows.iter().sum::<i32>(), |root| {
            for (series, (x, y)) in legend {
                let (x, y, reach) = (x * UNITS, y * UNITS, 5 * UNITS);
                let sample = match series.mark {
                    Mark::Dots | Mark::Rings | Mark::Bars => vec![x + (SAMPLE - 4) * UNITS],
                    _ => vec![x, x + SAMPLE * UNITS],
                };
                let reach = if matches!(series.mark, Mark::Bars | Mark::Band) { reach } else { 0 };
                let point = |x| (x, [y, y + reach, y - reach]);
                series.draw(root, &Vec::from_iter(sample.into_iter().map(point)))?;
                let style = font(12).pos(Pos::new(HPos::Left, VPos::Center));
                root.draw_text(&series.name, &style, (x + (SAMPLE + 7) * UNITS, y))?;
            }
            let mut rest = root.split_vertically(top * UNITS).1;
            for (panels, height) in self.panels.chunks(columns).zip(&self.rows) {
                let (row, below) = rest.split_vertically(height * UNITS);
                let mut cells = panels.iter().zip(row.split_evenly((1, columns)));
                cells.try_for_each(|(panel, area)| panel.draw(root, &area))?;
                rest = below;
            }
            Ok(())
        })
    }

    /// The first series of each name that has points, and the pixel where its entry starts.
    fn legend(&self) -> Vec<(&Series, (i32, i32))> {
        let mut entries: Vec<(&Series, _)> = Vec::new();
        let (mut x, mut y) = (8, LEGEND_LINE / 2 + 2);
        for series in self.panels.iter().flat_map(|panel| &panel.series) {
            let is_listed = entries.iter().any(|(seen, _)| seen.name == series.name);
            if series.points.is_empty() || series.name.is_empty() || is_listed {
                continue;
            }
            let width = SAMPLE + 24 + LETTER * series.name.chars().count() as i32;
            if x + width > self.width {
                (x, y) = (8, y + LEGEND_LINE);
            }
            entries.push((series, (x, y)));
            x += width;
        }
        entries
    }
}
