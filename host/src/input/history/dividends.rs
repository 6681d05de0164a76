//! A history's column of dividends. Only a few trades need it, so only they refuse a flaw in it.

use std::cmp::Ordering;

use super::columns::{Asset, Layout, is_data};
use super::names::Field;
use crate::input::table::{Number, When};
use crate::trade::history::{Payouts, Stamp};

/// A row without a close may hold a dividend too.
pub(super) fn read(layout: &Layout, asset: &Asset) -> Payouts {
    let Ok(Some(column)) = asset.one(Field::Dividends, &layout.header) else {
        return Payouts::Unlisted;
    };
    let (notation, mut listed) = (&layout.table.notation, Vec::new());
    for row in layout.rows.iter().filter(|row| asset.owns(row) && is_data(row, notation)) {
        let stamp = match notation.when(row.cell(layout.when)) {
            Ok(Some(When::At(moment))) => Some(Stamp::Date(moment.date)),
            Ok(Some(When::Count(time))) => Some(Stamp::Time(time)),
            _ => None,
        };
        match (notation.number(row.cell(column)), stamp) {
            (Ok(None | Some(Number { value: 0.0, .. })), _) => {}
            (Ok(Some(Number { value: amount @ 0.0..=1e18, percent: false })), Some(stamp)) => {
                listed.push((stamp, amount, row.line));
            }
            _ => return Payouts::Unreadable { line: row.line },
        }
    }
    listed.sort_by(|a, b| a.0.partial_cmp(&b.0).unwrap_or(Ordering::Equal));
    // A day's rows repeat its dividend. Two amounts may be two dividends, or a correction.
    listed.dedup_by_key(|&mut (stamp, amount, _)| (stamp, amount));
    match listed.windows(2).find(|pair| pair[0].0 == pair[1].0) {
        Some(pair) => Payouts::Unreadable { line: pair[1].2 },
        None => Payouts::Listed(listed.into_iter().map(|(at, amount, _)| (at, amount)).collect()),
    }
}
