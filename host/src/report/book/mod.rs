//! The page that shows a book: its prices, its risk and each trade's ladder.

mod vega_map;

use std::path::Path;

use super::ladders::{self, MOST_TRADES};
use super::plot::{Axis, BLUE, Chart, GREY, INK, Mark, Page, Panel, Point, Series};
use super::{endings, prices};
use crate::error;
use crate::failure::{Failure, Result};
use crate::model::Model;
use crate::output::Staged;
use crate::price::{Bucket, Engine, Pricing, PricingOptions, around, cash_flows, ladder};
use crate::trade::contract::Trade;

/// A ladder has so many spots, up to this share either side of the book's.
const SPOTS: usize = 21;
const REACH: f64 = 0.2;
/// A trade that has no form on the grid takes at most this many paths at each.
const LADDER_PATHS: u64 = 1 << 16;
const WIDTH: i32 = 1020;
/// At most this many expiries are named, in years or by date.
const MOST_LABELS: usize = 16;
const MOST_DATES: usize = 9;

impl Model {
    /// Writes one self-contained HTML page on a book, which `name` names. `pricing` is what
    /// [`Model::price`] gave for these `trades` and `options`, with [`PricingOptions::risk`].
    pub fn save_report(
        &self,
        name: &str,
        trades: &[Trade],
        options: &PricingOptions,
        pricing: &Pricing,
        path: impl AsRef<Path>,
    ) -> error::Result<()> {
        let file = Staged::new(path.as_ref())?;
        Ok(file.write(html(name, self, trades, options, pricing)?.as_bytes())?.commit()?)
    }
}

pub(crate) fn html(
    source: &str,
    model: &Model,
    trades: &[Trade],
    options: &PricingOptions,
    pricing: &Pricing,
) -> Result<String> {
    let Some(total) = pricing.total.as_ref().filter(|_| pricing.trades.len() == trades.len())
    else {
        return Err(Failure::input("a report needs the prices of these trades, with risk"));
    };
    let spot = options.spot.unwrap_or(model.spot());
    let mut page = Page::new(&format!("Prices and risk of {source}"));
    page.paragraph(&format!(
        "Spot {spot}{}. {}. Sensitivities are per 1.00. hslv {}.",
        model.date().map_or(String::new(), |date| format!(" on {date}")),
        prices::footer(pricing),
        env!("CARGO_PKG_VERSION"),
    ));
    pricing.warnings.iter().for_each(|warning| page.warning(warning));
    page.heading("Prices");
    page.table(&prices::prices(pricing));
    prices::solved(pricing).iter().for_each(|table| page.table(table));
    pricing.trades.iter().flat_map(|price| &price.error).for_each(|error| page.warning(error));
    if let Some(table) = prices::sensitivities(pricing) {
        page.heading("Risk");
        page.table(&table);
    }
    if let Some(table) = prices::buckets(pricing) {
        page.heading("Buckets");
        page.paragraph(
            "The book's change as one expiry's implied volatilities shift by 1, z or z², where z is \
             ln(K / F) in standard deviations. An error bar is twice the ±.",
        );
        page.figures([&bars(&total.risk.buckets).svg()?]);
        page.table(&table);
        vega_map::add(&mut page, model, trades, options, pricing)?;
    }

    let shown = &pricing.trades[..trades.len().min(MOST_TRADES)];
    let drawn = &around::as_priced(trades, shown)?;
    let mut with_flows = Pricing { trades: shown.into(), ..Pricing::default() };
    match if options.cash_flows {
        Ok(())
    } else {
        cash_flows::add(model, drawn, options, &mut with_flows)
    } {
        Err(error) if error.trade().is_some() && !error.is_cancelled() => {
            page.warning(&format!("when trades end is not drawn: {error}"));
        }
        other => other.and_then(|()| endings::add(&mut page, &with_flows.trades))?,
    }
    if let Some(table) = prices::cash_flows(shown) {
        page.heading("Cash flows");
        page.table(&table);
    }

    page.heading("Ladders");
    let sound = model.spot_range();
    let ends = [
        ((1.0 - REACH) * spot).max(sound.start().min(0.99 * spot)),
        ((1.0 + REACH) * spot).min(sound.end().max(1.01 * spot)),
    ];
    let options = PricingOptions {
        engine: Some(Engine::Grid),
        paths: Some(options.most_paths()?.min(LADDER_PATHS)),
        target_error: None,
        risk: false,
        only: None,
        buckets: None,
        strikes: None,
        solve: None,
        target: None,
        cash_flows: false,
        ..options.clone()
    };
    if trades.len() > MOST_TRADES {
        page.paragraph(&format!("The first {MOST_TRADES} trades are drawn."));
    }
    let mut found = model.ladder_book(drawn, &ladder::spots(ends, SPOTS)?, &options)?;
    for (ladder, price) in found.trades.iter_mut().zip(shown) {
        ladder.error = price.error.clone().or(ladder.error.take());
    }
    let new = found.warnings.iter().filter(|warning| !pricing.warnings.contains(warning));
    new.for_each(|warning| page.warning(warning));
    ladders::add(&mut page, &found)?;
    Ok(page.finish())
}

/// A panel each for vega, skew and smile, up to the last bucket that has any.
fn bars(buckets: &[Bucket]) -> Chart {
    let last = buckets.iter().rposition(|bucket| bucket.estimates() != [[0.0; 2]; 3]);
    let buckets = &buckets[..last.map_or(buckets.len(), |last| last + 1)];
    let name = |bucket: &Bucket| match bucket.date {
        Some(date) => date.to_string(),
        None => format!("{:.*}", if bucket.expiry < 0.1 { 4 } else { 2 }, bucket.expiry),
    };
    let is_dated = buckets.iter().any(|bucket| bucket.date.is_some());
    let (label, most) =
        if is_dated { ("expiry", MOST_DATES) } else { ("expiry (years)", MOST_LABELS) };
    let ticks = (0..buckets.len()).step_by(buckets.len().div_ceil(most).max(1));
    let x = Axis::named(label, buckets.iter().map(name)).with_ticks(ticks.map(|tick| tick as f64));
    let mark = Mark::Columns((WIDTH / 4 / buckets.len().max(1) as i32).clamp(1, 30));
    let panel = |(power, name): (usize, &str)| {
        let points = buckets.iter().enumerate().map(|(place, bucket)| {
            let [value, error] = bucket.estimates()[power];
            Point::with_error(place as f64, value, 2.0 * error)
        });
        let columns =
            points.clone().map(|it| Point { low: it.y.min(0.0), high: it.y.max(0.0), ..it });
        let floor = [-0.5, buckets.len() as f64 - 0.5].map(|x| Point::new(x, 0.0));
        let series = vec![
            Series::new("", GREY, Mark::Line, floor),
            Series::new("", BLUE, mark, columns),
            Series::new("", INK, Mark::Dots, points),
        ];
        Panel { title: String::new(), x: x.clone(), y: Axis::through_zero(name), series }
    };
    let panels = Bucket::NAMES.into_iter().enumerate().map(panel).collect();
    Chart { panels, width: WIDTH, rows: vec![200; 3] }
}
