//! The mixing by term, and the trades that it was fitted to.

use super::plot::{Axis, BLUE, Chart, Mark, Page, Panel, Point, Series, Table, digits};
use crate::calibrate::{Calibration, FittedTrade};
use crate::failure::Result;

/// Adds nothing for one mixing that was given.
pub(super) fn add(page: &mut Page, calibration: &Calibration) -> Result<()> {
    let (curve, horizon) = (calibration.model.mixing_curve(), calibration.model.horizon());
    if curve.len() == 1 && calibration.fitted_trades.is_empty() {
        return Ok(());
    }
    page.heading("Mixing");
    let (mut points, mut start) = (Vec::new(), 0.0);
    for (index, &(expiry, mixing)) in curve.iter().enumerate() {
        let end = if index + 1 == curve.len() { horizon } else { expiry.min(horizon) };
        points.extend(
            [start, end].map(|time| Point::new(time, mixing)).into_iter().filter(|_| end > start),
        );
        start = end;
    }
    let (x, y) = (Axis::linear("time (years)"), Axis::through_zero("mixing"));
    let series = vec![Series::new("", BLUE, Mark::Line, points)];
    let panels = vec![Panel { title: String::new(), x, y, series }];
    page.figures([&Chart { panels, width: 680, rows: vec![260] }.svg()?]);
    if !calibration.fitted_trades.is_empty() {
        page.paragraph(
            "Each mixing was fitted to the trades that end with its term. The model's prices are the \
             grid's, and include the notional.",
        );
        page.table(&trades(calibration));
    }
    Ok(())
}

/// Each fitted trade's mixing and miss.
pub(crate) fn trades(calibration: &Calibration) -> Table {
    let curve = calibration.model.mixing_curve();
    let row = |(index, trade): (usize, &FittedTrade)| {
        let FittedTrade { ref id, expiry, market_price, model_price, std_error } = *trade;
        let term = curve.iter().find(|term| term.0 >= expiry).or(curve.last());
        let prices = [market_price, model_price, model_price - market_price, std_error];
        let name = id.clone().unwrap_or_else(|| (index + 1).to_string());
        let labels =
            [name, format!("{expiry:.4}"), format!("{:.3}", term.map_or(0.0, |term| term.1))];
        let decimals = digits(std_error);
        labels.into_iter().chain(prices.map(|price| format!("{price:.decimals$}"))).collect()
    };
    let rows = calibration.fitted_trades.iter().enumerate().map(row);
    Table::new("trade|expiry|mixing|market price|model price|miss|±", 1, rows)
}
