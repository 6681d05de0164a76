//! Charts as SVG, and the self-contained HTML pages that hold them.

mod axis;
mod chart;
mod heat_map;
mod page;
mod tiles;

use plotters::coord::Shift;
use plotters::prelude::*;

use crate::failure::{Failure, Result};
pub(crate) use axis::Axis;
pub(crate) use chart::{Chart, Mark, Panel, Point, Series};
pub(crate) use heat_map::HeatMap;
pub(crate) use page::{Page, Table, cell, digits, estimate};
pub(crate) use plotters::style::RGBColor as Colour;
pub(crate) use tiles::{Tile, Tiles};

/// Okabe and Ito's colours, which readers with colour blindness can tell apart.
pub(crate) const BLUE: Colour = Colour(0, 114, 178);
pub(crate) const VERMILION: Colour = Colour(213, 94, 0);
pub(crate) const GREEN: Colour = Colour(0, 158, 115);
pub(crate) const ORANGE: Colour = Colour(230, 159, 0);
pub(crate) const PURPLE: Colour = Colour(204, 121, 167);
pub(crate) const GREY: Colour = Colour(130, 130, 130);
pub(crate) const INK: Colour = Colour(34, 34, 34);

/// plotters rounds to whole units, so a pixel is several of them and lines stay smooth.
const UNITS: i32 = 4;

/// An SVG document. Only this module makes one, so a page can embed it unescaped.
pub(crate) struct Svg(String);

impl Svg {
    pub fn text(&self) -> &str {
        &self.0
    }
}

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn<T = ()> = std::result::Result<T, DrawingAreaErrorKind<std::io::Error>>;

/// Draws a picture of this many pixels.
fn draw(width: i32, height: i32, paint: impl FnOnce(&Area<'_>) -> Drawn) -> Result<Svg> {
    let (mut text, size) = (String::new(), ((width * UNITS) as u32, (height * UNITS) as u32));
    let area = SVGBackend::with_string(&mut text, size).into_drawing_area();
    let drawn = area.fill(&WHITE).and_then(|()| paint(&area)).and_then(|()| area.present());
    drop(area);
    drawn.map_err(|cause| Failure::input(format!("cannot draw a chart: {cause}")))?;
    let attributes = |width, height| format!(r#"width="{width}" height="{height}""#);
    let sized = attributes(width as u32, height as u32);
    Ok(Svg(text.replacen(&attributes(size.0, size.1), &sized, 1).replace(r#" opacity="1""#, "")))
}

fn font(pixels: i32) -> TextStyle<'static> {
    // The SVG backend divides font sizes by 1.24.
    ("sans-serif", f64::from(pixels * UNITS) * 1.24).into_font().color(&INK)
}
