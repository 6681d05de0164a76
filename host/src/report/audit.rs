//! An audit as tables, and as the page that a validator files.

use std::path::Path;

use hslv_kernel::internals::Method;

use super::plot::{
    Axis, BLUE, Chart, GREEN, GREY, Mark, Page, Panel, Point, Series, Table, cell, digits, estimate,
};
use super::prices::label;
use crate::failure::Result;
use crate::model::Model;
use crate::output::Staged;
use crate::price::{Audit, AuditCheck, AuditedTrade};

/// Beyond this many trades the page has tables alone.
const MOST_CHARTS: usize = 100;

/// What each check changes.
const MEANINGS: [(&str, &str); 9] = [
    ("calibration steps", "The calibration has twice the time steps."),
    ("calibration nodes", "It has twice the nodes or bins, and its tables twice the cells."),
    ("calibration paths", "It has twice the paths."),
    ("calibration seed", "It has other random numbers."),
    ("calibration engine", "The grid calibrates in place of particles, or the other way round."),
    ("pricing steps", "Monte Carlo has four times the steps, or the grid a quarter of the error."),
    ("pricing engine", "The other engine prices under the audited model file."),
    (
        "finest grid",
        "The grid prices under the finest calibration, which has twice the default nodes and at \
         least four times the default steps.",
    ),
    ("finest Monte Carlo", "Monte Carlo prices under that, on fresh paths and finer steps."),
];

impl Audit {
    /// Writes one self-contained HTML page on this audit of a `model`, whose book `name` names.
    pub fn save_report(
        &self,
        name: &str,
        model: &Model,
        path: impl AsRef<Path>,
    ) -> crate::error::Result<()> {
        Ok(Staged::new(path.as_ref())?.write(html(name, model, self)?.as_bytes())?.commit()?)
    }
}

fn number(value: f64, decimals: usize) -> String {
    cell(Some(value).filter(|it| !it.is_nan()), decimals)
}

/// An amount in basis points of a trade's size.
fn basis_points(amount: f64, trade: &AuditedTrade) -> f64 {
    if trade.size > 0.0 { 1e4 * amount / trade.size } else { amount }
}

fn summary(audit: &Audit) -> Table {
    let row = |(index, it): (usize, &AuditedTrade)| {
        let engine = if it.error.is_some() { "refused" } else { it.engine.name() };
        let decimals = digits(it.std_error);
        let errors = [it.price, it.std_error, it.total_error].map(|it| number(it, decimals));
        let mixings = [0.0, 1.0].map(|mixing| {
            let end = usize::from(it.mixings[1] == mixing);
            number(it.mixing_range[end], digits(it.mixing_range_std_error[end]))
        });
        let total = number(basis_points(it.total_error, it), 2);
        let labels = [label(index, &it.id), engine.into()];
        labels.into_iter().chain(errors).chain([total]).chain(mixings).collect()
    };
    let header = "trade|engine|price|±|total error|in bp|mixing 0|mixing 1";
    Table::new(header, 2, audit.trades.iter().enumerate().map(row))
}

fn check_row(trade: &AuditedTrade, check: &AuditCheck) -> Vec<String> {
    let change = check.price - trade.price;
    let [price, error] = estimate(Some(check.price), Some(check.std_error));
    let changes = [number(change, digits(check.std_error)), number(basis_points(change, trade), 2)];
    [check.name.into(), price, error].into_iter().chain(changes).collect()
}

/// The trades, and then their checks.
pub(crate) fn tables(audit: &Audit) -> [Table; 2] {
    let rows = audit.trades.iter().enumerate().flat_map(|(index, trade)| {
        trade
            .checks
            .iter()
            .map(move |it| [vec![label(index, &trade.id)], check_row(trade, it)].concat())
    });
    [summary(audit), Table::new("trade|check|price|±|change|in bp", 2, rows)]
}

pub(crate) fn html(source: &str, model: &Model, audit: &Audit) -> Result<String> {
    let mut page = Page::new(&format!("Audit of {source}"));
    audit.warnings.iter().for_each(|warning| page.warning(warning));
    audit.trades.iter().flat_map(|it| &it.error).for_each(|error| page.warning(error));
    page.paragraph(
        "The exact model has this model's market and variance process, and no numerical error. The \
         total error bounds a price's distance from the exact model's. The standard error, ±, covers \
         only the pricing's noise or grid. Basis points (bp) are of the trade's size: its notional, \
         times the spot if it pays in the asset's units.",
    );
    page.table(&summary(audit));
    page.paragraph(
        "Mixing 0 is local volatility, and mixing 1 has all of the variance's own volatility. Both are \
         calibrated to the same market, so the gap between them is a doubt about the model, and no \
         part of the total error.",
    );
    page.heading("The model");
    page.table(&models(model));
    page.heading("The checks");
    page.paragraph(
        "Each check but the finest changes one thing, and so shows where an error comes from. The \
         finest price, with its own error and the bias that it may still have, gives the range of the \
         exact price. The total error is the distance to the far end of that range, or the standard \
         error if that is more.",
    );
    let is_used =
        |name: &str| audit.trades.iter().flat_map(|it| &it.checks).any(|it| it.name == name);
    let meanings = MEANINGS.iter().filter(|it| is_used(it.0));
    page.table(&Table::new(
        "check|what it changes",
        2,
        meanings.map(|it| vec![it.0.into(), it.1.into()]),
    ));
    if audit.trades.len() > MOST_CHARTS {
        page.paragraph(&format!("The first {MOST_CHARTS} trades are drawn."));
    }
    for (index, trade) in audit.trades.iter().enumerate().filter(|it| !it.1.checks.is_empty()) {
        page.subheading(&trade.id.clone().unwrap_or_else(|| format!("Trade {}", index + 1)));
        let [price, low, high] =
            [trade.price, trade.exact_range[0], trade.exact_range[1]].map(|it| {
                number(
                    it,
                    digits(
                        trade.std_error.min((trade.exact_range[1] - trade.exact_range[0]) / 2.0),
                    ),
                )
            });
        page.paragraph(&match trade.total_error.is_nan() {
            true => format!("The price is {price}. The exact model's could not be found."),
            false => {
                format!("The price is {price}, and the exact model's is from {low} to {high}.")
            }
        });
        let rows = trade.checks.iter().map(|check| check_row(trade, check));
        page.table(&Table::new("check|price|±|change|in bp", 1, rows));
        if index < MOST_CHARTS {
            page.figures([&chart(trade).svg()?]);
        }
    }
    super::run::add(&mut page, &audit.run);
    Ok(page.finish())
}

/// A row for each asset.
fn models(model: &Model) -> Table {
    let names = model.assets();
    let row = |(at, own): (usize, &Model)| {
        let dynamics = own.dynamics();
        let breadth = own.recipe.as_ref().map(|it| it.breadth(&dynamics)).unwrap_or_default();
        let form = if Method::of(&dynamics).unbiased { "" } else { " as printed" };
        let term = |(expiry, mixing): &(f64, f64)| format!("{mixing:.3} to {expiry:.4}");
        let mixing = match &own.mixing_curve()[..] {
            [(_, mixing)] => format!("{mixing:.3}"),
            terms => Vec::from_iter(terms.iter().map(term)).join(", "),
        };
        let cells = [
            super::parameters(&dynamics.heston),
            format!("{breadth} × {} steps", own.times().len()),
            format!("{}{form}, {}", dynamics.scheme.name(), dynamics.precision.name()),
            mixing,
        ];
        names.get(at).map(|name| name.to_string()).into_iter().chain(cells).collect()
    };
    let asset = if names.is_empty() { "" } else { "asset|" };
    let header = format!("{asset}variance process|calibration|scheme|mixing");
    Table::new(&header, 4 + names.len().min(1), model.parts().into_iter().enumerate().map(row))
}

/// Each check's change of the price, over the range of the exact one.
fn chart(trade: &AuditedTrade) -> Chart {
    let change = |price: f64| basis_points(price - trade.price, trade);
    let dot = |at: usize, price, error: f64| {
        Point::with_error(at as f64, change(price), 2.0 * basis_points(error, trade))
    };
    let checks = (1..).zip(&trade.checks).map(|(at, it)| dot(at, it.price, it.std_error));
    let [low, high] = trade.exact_range.map(change);
    let band = [0, trade.checks.len()].map(|at| Point { x: at as f64, y: low, low, high });
    let series = vec![
        Series::new("the exact price's range", GREEN, Mark::Band, band),
        Series::new(
            "the audited price, with two errors",
            GREY,
            Mark::Dots,
            [dot(0, trade.price, trade.std_error)],
        ),
        Series::new("a check, with two errors", BLUE, Mark::Dots, checks),
    ];
    let names = ["audited"].into_iter().chain(trade.checks.iter().map(|it| it.name));
    let x = Axis::named(
        "check",
        names.map(|it| it.replace("calibration", "calib.").replace("Monte Carlo", "paths")),
    );
    let panel = Panel { title: String::new(), x, y: Axis::through_zero("change (bp)"), series };
    Chart { panels: vec![panel], width: 1020, rows: vec![240] }
}
