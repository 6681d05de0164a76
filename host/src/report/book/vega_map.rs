//! The heat map of a book's vega by expiry and strike.

use crate::failure::Result;
use crate::model::Model;
use crate::price::{
    BucketExpiry, BucketStrike, Engine, Pricing, PricingOptions, Risk, RiskField, around,
};
use crate::report::plot::{Page, Tile, Tiles};
use crate::report::prices;
use crate::trade::contract::Trade;

/// Where no strikes are given, there are so many each side of the spot. They are the first of these
/// percentages apart that is this many standard deviations at the book's last bucket. Closer ones
/// would have larger errors, and leave out a note's knock-in.
const SIDE: i32 = 4;
const SPACINGS: [f64; 8] = [0.25, 0.5, 1.0, 2.0, 2.5, 5.0, 10.0, 15.0];
const WIDEST: f64 = 20.0;
const DEVIATIONS: f64 = 0.35;
/// More expiries than this are thinned out for that map, so that it fits a screen or two.
const MOST_EXPIRIES: usize = 48;

/// `pricing` has the book's buckets.
pub(super) fn add(
    page: &mut Page,
    model: &Model,
    trades: &[Trade],
    options: &PricingOptions,
    pricing: &Pricing,
) -> Result<()> {
    let Some(risk) = pricing.total.as_ref().map(|it| &it.risk).filter(|it| live_buckets(it) > 0)
    else {
        return Ok(());
    };
    page.heading("Vega by expiry and strike");
    let meaning = "The book's change as the fitted surface shifts by 1 around one expiry and strike. \
                   The outer rows and columns hold all that lies beyond them. A figure in grey is \
                   within twice its error of 0.";
    if let Some(table) = prices::strikes(pricing) {
        page.paragraph(meaning);
        page.figures([&tiles(risk, model.spot()).svg()?]);
        page.table(&table);
        return Ok(());
    }
    let trades = around::as_priced(trades, &pricing.trades)?;
    match model.price_book(&trades, &by_strike(model, risk, options)) {
        Err(error) if error.is_cancelled() => return Err(error),
        Err(error) => page.warning(&format!("the map is not drawn: {error}")),
        Ok(split) => {
            page.paragraph(&format!(
                "{meaning} Trades are solved on the grid for it, where they can be."
            ));
            let new = split.warnings.iter().filter(|warning| !pricing.warnings.contains(warning));
            new.for_each(|warning| page.warning(warning));
            if let Some(total) = &split.total {
                page.figures([&tiles(&total.risk, model.spot()).svg()?]);
            }
        }
    }
    Ok(())
}

/// The count of buckets up to the last that is not 0.
fn live_buckets(risk: &Risk) -> usize {
    risk.buckets.iter().rposition(|it| it.estimates() != [[0.0; 2]; 3]).map_or(0, |last| last + 1)
}

/// The settings that split these buckets by strikes that suit them.
fn by_strike(model: &Model, risk: &Risk, options: &PricingOptions) -> PricingOptions {
    let buckets = &risk.buckets[..live_buckets(risk)];
    let last = buckets.last().map_or(0.0, |it| it.expiry).min(model.horizon());
    let deviation = model.recipe.as_ref().map_or(0.0, |it| it.surface.atm_deviation(last));
    let spacing = SPACINGS.into_iter().find(|&it| it >= 100.0 * DEVIATIONS * deviation);
    let share = |step: i32| 1.0 + f64::from(step) * spacing.unwrap_or(WIDEST) / 100.0;
    let kept = buckets.iter().rev().step_by(buckets.len().div_ceil(MOST_EXPIRIES)).rev();
    PricingOptions {
        engine: Some(Engine::Grid),
        only: Some(vec![RiskField::Buckets]),
        buckets: Some(kept.map(|it| BucketExpiry::Years(it.expiry)).collect()),
        strikes: Some((-SIDE..=SIDE).map(share).map(BucketStrike::Share).collect()),
        risk: true,
        solve: None,
        target: None,
        cash_flows: false,
        ..options.clone()
    }
}

fn tiles(risk: &Risk, spot: f64) -> Tiles {
    let short = |value: f64, digits: usize| format!("{value:.digits$e}").parse().unwrap_or(value);
    let strikes = risk.strikes.first().into_iter().flatten();
    let columns = strikes.map(|it| {
        [format!("{}%", short(100.0 * it.strike / spot, 3)), short(it.strike, 4).to_string()]
    });
    let rows =
        risk.buckets.iter().zip(&risk.strikes).take(live_buckets(risk)).map(|(bucket, row)| {
            let tiles = row.iter().map(|it| Tile {
                value: it.vega,
                is_faint: it.vega.abs() <= 2.0 * it.vega_std_error,
            });
            (bucket.label(), tiles.collect())
        });
    let is_dated = risk.buckets.iter().any(|it| it.date.is_some());
    Tiles {
        title: "Vega by expiry and strike".into(),
        axes: ["strike", if is_dated { "expiry" } else { "expiry (years)" }],
        columns: columns.collect(),
        rows: rows.collect(),
    }
}
