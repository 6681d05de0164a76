//! The page that shows how a calibration fits its market.

pub(crate) mod assets;
pub(crate) mod audit;
pub(crate) mod book;
mod endings;
pub(crate) mod ladders;
mod maps;
pub(crate) mod mixing;
pub(crate) mod plot;
pub(crate) mod prices;
pub(crate) mod run;
pub(crate) mod scenarios;
mod smiles;

use std::path::Path;

use crate::calibrate::{Calibration, FittedQuote, Misses};
use crate::failure::Result;
use crate::market::Market;
use crate::market::quote::Dropped;
use crate::model::recipe::CalibrationEngine;
use crate::output::Staged;
use hslv_kernel::Heston;
use plot::{Page, Table, cell};

/// The page lists at most this many dropped rows.
const MOST_DROPPED: usize = 5000;

impl Calibration {
    /// Writes one self-contained HTML page on the fit to `market`, which `name` names.
    pub fn save_report(
        &self,
        name: &str,
        market: &Market,
        path: impl AsRef<Path>,
    ) -> crate::error::Result<()> {
        Ok(Staged::new(path.as_ref())?.write(html(name, market, self)?.as_bytes())?.commit()?)
    }
}

pub(crate) fn html(source: &str, market: &Market, calibration: &Calibration) -> Result<String> {
    let (model, quotes) = (&calibration.model, &calibration.quotes);
    let (dynamics, checked) = (model.dynamics(), quotes.iter().any(|q| q.model_vol.is_some()));
    let mut page = Page::new(&format!("Calibration to {source}"));
    page.paragraph(&format!(
        "Spot {}{}, horizon {:.4} years. {} × {} steps, scheme {}, {}. hslv {}.",
        model.spot(),
        model.date().map_or(String::new(), |date| format!(" on {date}")),
        model.horizon(),
        model.recipe.as_ref().map(|it| it.breadth(&model.dynamics())).unwrap_or_default(),
        model.times().len(),
        dynamics.scheme.name(),
        dynamics.precision.name(),
        env!("CARGO_PKG_VERSION"),
    ));
    calibration.warnings.iter().for_each(|warning| page.warning(warning));

    page.heading("Smiles");
    let on_grid = model.recipe.as_ref().is_some_and(|it| it.engine == CalibrationEngine::Grid);
    page.paragraph(match checked {
        true if on_grid => {
            "The surface is the market made free of arbitrage. The model's volatilities come from \
             another grid than the calibration's. Below each smile are the misses from the mid."
        }
        true => {
            "The surface is the market made free of arbitrage. The model's volatilities come from \
             paths that the calibration never saw; where they are dots, their bars are two \
             standard errors. Below each smile are the misses from the mid."
        }
        false => "The quotes were not repriced, so the model's volatilities are not shown.",
    });
    if !matches!(market, Market::Quotes(_)) {
        page.paragraph("This market is a formula. Its quotes are a grid of points taken from it.");
    }
    smiles::add(&mut page, calibration)?;

    page.heading("Local volatility and leverage");
    maps::add(&mut page, model)?;

    page.heading("Misses");
    page.paragraph(
        "Mean absolute misses in bp of volatility, over the quotes near the money (2.5 standard \
         deviations). The noise is the mean standard error of the model's volatilities.",
    );
    page.table(&misses(quotes));

    page.heading("Heston parameters");
    add_heston(&mut page, calibration);
    mixing::add(&mut page, calibration)?;

    if let Market::Quotes(read) = market {
        if !read.notes.is_empty() {
            page.heading("What was assumed");
            page.list(&read.notes);
        }
        page.heading("Dropped quotes");
        add_dropped(&mut page, quotes.len(), &read.dropped);
    }
    run::add(&mut page, &calibration.run);
    Ok(page.finish())
}

/// The mean misses at each expiry, and over all.
pub(crate) fn misses(quotes: &[FittedQuote]) -> Table {
    let row = |label: String, quotes: &[FittedQuote]| {
        let m = Misses::of(quotes);
        let misses = [m.surface_market, m.model_surface, m.model_market, m.std_error];
        let counts = [label, quotes.len().to_string(), m.quotes.to_string()];
        counts.into_iter().chain(misses.map(|miss| cell(miss, 1))).collect()
    };
    let smiles = quotes.chunk_by(|a, b| a.quote.expiry == b.quote.expiry);
    let rows = smiles.map(|smile| row(format!("{:.4}", smile[0].quote.expiry), smile));
    let header = "expiry|quotes|near|surface-market|model-surface|model-market|noise";
    Table::new(header, 1, rows.chain([row("all".into(), quotes)]))
}

/// The parameters in words, to six decimals at most.
pub(crate) fn parameters(heston: &Heston) -> String {
    let Heston { v0, kappa, theta, gamma, rho } = *heston;
    let [v0, kappa, theta, gamma, rho] =
        [v0, kappa, theta, gamma, rho].map(|x| (x * 1e6).round() / 1e6);
    format!("v0 = {v0}, κ = {kappa}, θ = {theta}, γ = {gamma}, ρ = {rho}")
}

fn add_heston(page: &mut Page, calibration: &Calibration) {
    let dynamics = calibration.model.dynamics();
    let (Heston { v0, kappa, theta, gamma, rho }, mixed) = (dynamics.heston, dynamics.mixed());
    let ratio = (mixed.gamma > 0.0).then(|| mixed.feller_ratio());
    let values = [v0, kappa, theta, gamma, rho, dynamics.mixing].map(|value| format!("{value:.4}"));
    let row = values.into_iter().chain([cell(ratio, 2)]).collect();
    page.table(&Table::new("v0|κ|θ|γ|ρ|mixing|Feller ratio", 0, [row]));
    let origin = calibration.heston_rms_error.map_or(String::new(), |error| {
        format!(
            "Fitted to the quotes, which plain Heston misses by {:.0} bp root mean square; the \
             leverage makes up the difference. ",
            error * 1e4
        )
    });
    let feller = match ratio {
        None => "Here that divisor is 0: the model is pure local volatility.",
        Some(..1.0) => "It is below 1, so the variance reaches zero, as in most fits to markets.",
        Some(_) => "It is at least 1, so the variance stays positive.",
    };
    page.paragraph(&format!("{origin}The Feller ratio is 2κθ / (mixing × γ)². {feller}"));
}

fn add_dropped(page: &mut Page, used: usize, dropped: &[Dropped]) {
    page.paragraph(&format!("{used} quotes were used, and {} dropped.", dropped.len()));
    if dropped.len() > MOST_DROPPED {
        page.paragraph(&format!("These are the first {MOST_DROPPED}; `hslv quotes` lists all."));
    }
    if !dropped.is_empty() {
        let row = |Dropped { line, reason }: &Dropped| vec![line.to_string(), reason.clone()];
        page.table(&Table::new("line|reason", 2, dropped.iter().take(MOST_DROPPED).map(row)));
    }
}
