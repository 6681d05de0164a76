//! A book's risk as tables.

use super::results::label;
use super::terminal;
use crate::price::{Bucket, Pricing, Risk, Totals};

fn cells(estimates: impl IntoIterator<Item = [f64; 2]>) -> impl Iterator<Item = String> {
    estimates.into_iter().flat_map(|[value, error]| terminal::estimate(Some(value), Some(error)))
}

fn header<'a>(labels: &[&'a str], names: &[&'a str]) -> Vec<&'a str> {
    labels.iter().copied().chain(names.iter().flat_map(|&name| [name, "±"])).collect()
}

/// The sensitivities of each trade and of the book, and then those of their buckets that are not 0.
pub(super) fn tables(pricing: &Pricing, total: &Totals) -> String {
    let trades = pricing.trades.iter().enumerate();
    let risks = trades.filter_map(|(index, it)| Some((label(index, &it.id), it.risk.as_ref()?)));
    let book = (pricing.trades.len() > 1).then(|| ("total".to_string(), &total.risk));
    let risks = Vec::from_iter(risks.chain(book));
    let row = |(name, risk): &(String, &Risk)| {
        [name.clone()].into_iter().chain(cells(risk.estimates())).collect()
    };
    let sensitivities =
        terminal::table(&header(&["trade"], &Risk::NAMES), 1, risks.iter().map(row));
    let rows = risks.iter().flat_map(|(name, risk)| {
        let matters = |bucket: &&Bucket| bucket.estimates() != [[0.0; 2]; 3];
        risk.buckets.iter().filter(matters).map(move |bucket| {
            let labels = [name.clone(), format!("{:.4}", bucket.expiry)];
            labels.into_iter().chain(cells(bucket.estimates())).collect()
        })
    });
    let buckets =
        terminal::table(&header(&["trade", "expiry"], &["vega", "skew", "smile"]), 1, rows);
    format!("{sensitivities}\n\n{buckets}")
}
