//! The page that shows a book: its prices, its risk and each trade's ladder.

mod vega_map;

use std::path::Path;

use super::ladders::{self, MOST_TRADES};
use super::plot::{Axis, BLUE, Chart, GREY, INK, Mark, Page, Panel, Point, Series};
use super::{assets, endings, prices};
use crate::error;
use crate::failure::{Failure, Result};
use crate::model::Model;
use crate::output::Staged;
use crate::price::live::LiveBook;
use crate::price::{Bucket, Engine, Ladders, Pricing, PricingOptions, around, cash_flows, ladder};
use crate::trade::contract::Trade;

/// A ladder has so many spots, up to this share either side of the book's.
const SPOTS: usize = 21;
const REACH: f64 = 0.2;
/// A trade that has no form on the grid takes at most this many paths at each.
const LADDER_PATHS: u64 = 1 << 16;
const BUCKETS: &str = "The book's change as one expiry's implied volatilities shift by 1, z or z², \
                       where z is ln(K / F) in standard deviations. An error bar is twice the ±.";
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
    let spots = model.spots(options)?;
    let named =
        model.assets().into_iter().zip(&spots).map(|(name, spot)| format!("{name} at {spot}"));
    let spots = if model.joint.is_some() {
        Vec::from_iter(named).join(", ")
    } else {
        format!("Spot {}", spots[0])
    };
    let mut page = Page::new(&format!("Prices and risk of {source}"));
    page.paragraph(&format!(
        "{spots}{}. {}. Sensitivities are per 1.00. hslv {}.",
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
        page.paragraph(BUCKETS);
        page.figures([&bars(&total.risk.buckets).svg()?]);
        page.table(&table);
        vega_map::add(&mut page, model, trades, options, pricing)?;
    }

    for (heading, table) in [("Assets", assets::greeks(pricing)), ("Pairs", assets::pairs(pricing))]
    {
        table.iter().for_each(|table| {
            page.heading(heading);
            page.table(table);
        });
    }
    for (name, own) in assets::each(pricing) {
        let Some((table, total)) = prices::buckets(&own).zip(own.total.as_ref()) else { continue };
        page.heading(&format!("Buckets of {name}"));
        page.paragraph(BUCKETS);
        page.figures([&bars(&total.risk.buckets).svg()?]);
        [table].into_iter().chain(prices::strikes(&own)).for_each(|table| page.table(&table));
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
    let mut found = around_the_spots(model, drawn, &options)?;
    for (ladder, price) in found.trades.iter_mut().zip(shown) {
        ladder.error = price.error.clone().or(ladder.error.take());
    }
    let new = found.warnings.iter().filter(|warning| !pricing.warnings.contains(warning));
    new.for_each(|warning| page.warning(warning));
    ladders::add(&mut page, &found)?;
    super::run::add(&mut page, &pricing.run);
    Ok(page.finish())
}

/// Each trade's ladder around the spot of its own asset, as far as the models can be trusted.
fn around_the_spots(model: &Model, trades: &[Trade], options: &PricingOptions) -> Result<Ladders> {
    let book = LiveBook::new(model, trades, options)?;
    let (parts, spots) = (model.parts(), book.spots());
    let ends = |index: usize| {
        let growths = book.trades[index].0.assets().iter().map(|&at| {
            let sound = parts[at].spot_range();
            [(sound.start() / spots[at]).min(0.99), (sound.end() / spots[at]).max(1.01)]
        });
        let ends =
            growths.fold([1.0 - REACH, 1.0 + REACH], |a, b| [b[0].max(a[0]), b[1].min(a[1])]);
        ends.map(|growth| growth * book.level(index))
    };
    let mut whole: Option<Ladders> = None;
    for first in (0..trades.len()).filter(|&at| (0..at).all(|other| ends(other) != ends(at))) {
        let is_alike = |at: usize| ends(at) == ends(first);
        let own = trades
            .iter()
            .enumerate()
            .map(|(at, it)| if is_alike(at) { it.clone() } else { it.stand_in() });
        let own = Vec::from_iter(own);
        let options = &PricingOptions {
            keep_going: options.keep_going || model.joint.is_some(),
            ..options.clone()
        };
        let part = model.ladder_book(&own, &ladder::spots(ends(first), SPOTS)?, options)?;
        let Some(whole) = &mut whole else {
            whole = Some(part);
            continue;
        };
        let pairs =
            whole.trades.iter_mut().zip(part.trades).enumerate().filter(|it| is_alike(it.0));
        pairs.for_each(|(_, (to, from))| *to = from);
        whole.warnings.extend(part.warnings);
    }
    Ok(whole.expect("a book has a trade"))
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
