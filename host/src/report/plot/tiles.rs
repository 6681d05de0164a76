//! A signed quantity over two lists, as coloured tiles that show their figures.

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::{BLUE, Colour, GREY, INK, Svg, UNITS, VERMILION, draw, font};
use crate::failure::Result;

/// In pixels: a tile, and the room to the left of the first and above it.
const TILE: (i32, i32) = (78, 24);
const CORNER: (i32, i32) = (104, 82);
/// The largest figure has this much of its colour, on which ink can still be read.
const DEEPEST: f64 = 0.7;

pub(crate) struct Tile {
    pub value: f64,
    /// Its figure is in grey.
    pub is_faint: bool,
}

/// Positive values are blue, and negative ones red.
pub(crate) struct Tiles {
    pub title: String,
    /// What the columns and the rows stand for.
    pub axes: [&'static str; 2],
    /// The two lines of each column's heading.
    pub columns: Vec<[String; 2]>,
    /// From the top, each with its name.
    pub rows: Vec<(String, Vec<Tile>)>,
}

impl Tiles {
    pub fn svg(&self) -> Result<Svg> {
        let tiles = self.rows.iter().flat_map(|(_, tiles)| tiles);
        let largest = tiles.fold(f64::MIN_POSITIVE, |most, it| it.value.abs().max(most));
        // The largest figure has four digits.
        let decimals = (3.0 - largest.log10().floor()).clamp(0.0, 7.0) as usize;
        let size = (TILE.0 * self.columns.len() as i32, TILE.1 * self.rows.len() as i32);
        draw(CORNER.0 + size.0.max(3 * TILE.0) + 4, CORNER.1 + size.1 + 4, |root| {
            let write = |text: &str, pixels, colour: Colour, side, (x, y): (i32, i32)| {
                let style = font(pixels).color(&colour).pos(Pos::new(side, VPos::Center));
                root.draw_text(text, &style, (x * UNITS, y * UNITS))
            };
            write(&self.title, 13, INK, HPos::Left, (4, 12))?;
            write(self.axes[0], 12, INK, HPos::Center, (CORNER.0 + size.0 / 2, 34))?;
            write(self.axes[1], 12, INK, HPos::Right, (CORNER.0 - 8, CORNER.1 - 12))?;
            for (left, [upper, lower]) in (CORNER.0..).step_by(TILE.0 as usize).zip(&self.columns) {
                write(upper, 12, INK, HPos::Center, (left + TILE.0 / 2, CORNER.1 - 28))?;
                write(lower, 11, GREY, HPos::Center, (left + TILE.0 / 2, CORNER.1 - 12))?;
            }
            for (top, (name, tiles)) in (CORNER.1..).step_by(TILE.1 as usize).zip(&self.rows) {
                write(name, 12, INK, HPos::Right, (CORNER.0 - 8, top + TILE.1 / 2))?;
                for (left, tile) in (CORNER.0..).step_by(TILE.0 as usize).zip(tiles) {
                    let corners = [(left, top), (left + TILE.0 - 1, top + TILE.1 - 1)];
                    let corners = corners.map(|(x, y)| (x * UNITS, y * UNITS));
                    root.draw(&Rectangle::new(corners, colour(tile.value / largest).filled()))?;
                    let ink = if tile.is_faint { GREY } else { INK };
                    let place = (left + TILE.0 - 8, top + TILE.1 / 2);
                    write(&figure(tile.value, decimals), 12, ink, HPos::Right, place)?;
                }
            }
            Ok(())
        })
    }
}

fn figure(value: f64, decimals: usize) -> String {
    let digits = format!("{:.decimals$}", value.abs());
    let is_negative = value < 0.0 && digits.contains(|c| ('1'..='9').contains(&c));
    if is_negative { format!("−{digits}") } else { digits }
}

/// For a share of the largest value, from −1 to 1.
fn colour(share: f64) -> Colour {
    let Colour(red, green, blue) = if share < 0.0 { VERMILION } else { BLUE };
    let blend = |full: u8| (247.0 + DEEPEST * share.abs() * (f64::from(full) - 247.0)) as u8;
    Colour(blend(red), blend(green), blend(blue))
}
