//! Linear and logarithmic axes, with round ticks.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, ValueFormatter};
use plotters::prelude::*;

use super::{Area, Drawn, UNITS, font};

/// An axis has about this many ticks at most.
const MOST_TICKS: usize = 7;

/// What an axis measures. Its range comes from the data.
#[derive(Clone)]
pub(crate) struct Axis {
    label: String,
    logarithmic: bool,
    through_zero: bool,
    ticks: Option<Vec<f64>>,
    /// If there are any, they stand at 0, 1, 2 and so on.
    names: Vec<String>,
}

impl Axis {
    pub fn linear(label: &str) -> Self {
        let (label, names) = (label.into(), Vec::new());
        Self { label, logarithmic: false, through_zero: false, ticks: None, names }
    }

    pub fn log(label: &str) -> Self {
        Self { logarithmic: true, ..Self::linear(label) }
    }

    /// A linear axis that includes zero, and marks it with a line.
    pub fn through_zero(label: &str) -> Self {
        Self { through_zero: true, ..Self::linear(label) }
    }

    /// An axis of things, whose positions are their indices.
    pub fn named(label: &str, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        let names = Vec::from_iter(names.into_iter().map(Into::into));
        let ticks = (0..names.len()).map(|index| index as f64);
        Self { names, ..Self::linear(label) }.with_ticks(ticks)
    }

    pub fn with_ticks(self, ticks: impl IntoIterator<Item = f64>) -> Self {
        Self { ticks: Some(ticks.into_iter().collect()), ..self }
    }

    pub(super) fn can_show(&self, value: f64) -> bool {
        self.stretch(value).is_finite()
    }

    fn stretch(&self, value: f64) -> f64 {
        if self.logarithmic { value.ln() } else { value }
    }

    /// A scale that holds the values, with this share of their range to spare at each end.
    pub(super) fn fit(&self, values: impl Iterator<Item = f64>, margin: f64) -> Scale {
        let values = values.chain(self.through_zero.then_some(0.0)).filter(|&v| self.can_show(v));
        let ends = values.map(|value| self.stretch(value)).map(|value| (value, value));
        let (low, high) = ends.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or_default();
        let margin = match high - low {
            span if span > 1e-6 * high.abs().max(1e-3) => margin * span,
            _ if self.logarithmic || high.abs() < 1e-6 => 0.5,
            _ => 0.05 * high.abs(),
        };
        Scale { axis: self.clone(), low: low - margin, high: high + margin }
    }
}

/// An axis with its range, whose ends are logarithms if the axis is logarithmic.
#[derive(Clone)]
pub(super) struct Scale {
    axis: Axis,
    low: f64,
    high: f64,
}

impl Scale {
    /// The value at this share of the way along.
    pub fn at(&self, share: f64) -> f64 {
        let value = self.low + share * (self.high - self.low);
        if self.axis.logarithmic { value.exp() } else { value }
    }

    /// The inverse of [`Scale::at`].
    pub fn share(&self, value: f64) -> f64 {
        (self.axis.stretch(value) - self.low) / (self.high - self.low)
    }

    pub fn marks_zero(&self) -> bool {
        self.axis.through_zero
    }

    fn ticks(&self) -> Vec<f64> {
        let (low, high) = (self.at(0.0), self.at(1.0));
        let inside = |tick: &f64| (low..=high).contains(tick);
        if let Some(ticks) = &self.axis.ticks {
            return ticks.iter().copied().filter(inside).collect();
        }
        let round = |mantissas: &'static [f64], from: f64, to: f64| {
            let decades = from.log10().floor() as i32..=to.log10().ceil() as i32;
            decades.flat_map(move |power| mantissas.iter().map(move |m| m * 10_f64.powi(power)))
        };
        if self.axis.logarithmic && high > 4.0 * low {
            let choices: [&[f64]; 4] =
                [&[1.0, 1.5, 2.0, 3.0, 5.0, 7.0], &[1.0, 2.0, 5.0], &[1.0, 3.0], &[1.0]];
            let mut choices = choices.map(|m| Vec::from_iter(round(m, low, high).filter(inside)));
            let sparse = choices.iter().position(|ticks| ticks.len() <= MOST_TICKS).unwrap_or(3);
            return std::mem::take(&mut choices[sparse]);
        }
        let least = (high - low) / MOST_TICKS as f64;
        let step = round(&[1.0, 2.0, 5.0], least, least).find(|&step| step >= least);
        let step = step.unwrap_or(least);
        let multiples = (low / step).ceil() as i64..=(high / step).floor() as i64;
        multiples.map(|multiple| multiple as f64 * step).collect()
    }
}

impl Ranged for Scale {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (start, end): (i32, i32)) -> i32 {
        // An error bar may reach below a logarithmic axis, where its share is not a number.
        let share = Some(self.share(*value)).filter(|share| *share > 0.0).unwrap_or(0.0);
        start + (share.min(1.0) * f64::from(end - start)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if hint.weight().allow_light_points() { Vec::new() } else { self.ticks() }
    }

    fn range(&self) -> Range<f64> {
        self.at(0.0)..self.at(1.0)
    }
}

impl ValueFormatter<f64> for Scale {
    fn format_ext(&self, value: &f64) -> String {
        self.axis.names.get(*value as usize).map_or_else(|| Self::format(value), String::clone)
    }

    fn format(value: &f64) -> String {
        let short: f64 = format!("{value:.7e}").parse().unwrap_or(*value);
        let plain = short == 0.0 || (1e-4..1e6).contains(&short.abs());
        if plain { short.to_string() } else { format!("{short:e}") }.replace('-', "−")
    }
}

pub(super) type Frame<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<Scale, Scale>>;

/// Draws a title, two axes and their grid. An axis without a label takes no room.
pub(super) fn frame<'a, 'b>(
    area: &'a Area<'b>,
    title: &str,
    x: &Scale,
    y: &Scale,
) -> Drawn<Frame<'a, 'b>> {
    let room = |scale: &Scale, pixels| if scale.axis.label.is_empty() { 0 } else { pixels * UNITS };
    area.draw_text(title, &font(13), (room(y, 60) + 4 * UNITS, 7 * UNITS))?;
    let mut frame = ChartBuilder::on(area)
        .margin(4 * UNITS)
        .margin_top(if title.is_empty() { 6 } else { 26 } * UNITS)
        .margin_right(16 * UNITS)
        .x_label_area_size(room(x, 38))
        .y_label_area_size(room(y, 60))
        .build_cartesian_2d(x.clone(), y.clone())?;
    frame
        .configure_mesh()
        .bold_line_style(RGBColor(232, 232, 232).stroke_width(UNITS as u32))
        .axis_style(super::GREY.stroke_width(UNITS as u32))
        .set_all_tick_mark_size(3 * UNITS)
        .label_style(font(11))
        .axis_desc_style(font(12))
        .x_desc(&x.axis.label)
        .y_desc(&y.axis.label)
        .draw()?;
    Ok(frame)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(axis: Axis, values: &[f64]) -> String {
        let ticks = axis.fit(values.iter().copied(), 0.05).ticks();
        ticks.iter().map(Scale::format).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn ticks_are_round_even_for_awkward_data() {
        assert_eq!(labels(Axis::linear(""), &[0.1, 0.33, f64::NAN]), "0.1 0.15 0.2 0.25 0.3");
        assert_eq!(labels(Axis::through_zero(""), &[-30.0, -20.0]), "−30 −25 −20 −15 −10 −5 0");
        assert_eq!(labels(Axis::log(""), &[0.0, 1.0, 100.0]), "1 2 5 10 20 50 100");
        assert_eq!(labels(Axis::linear(""), &[20.0, 20.0]), "19 19.5 20 20.5 21");
        assert_eq!(labels(Axis::linear(""), &[]), "−0.4 −0.2 0 0.2 0.4");
    }
}
