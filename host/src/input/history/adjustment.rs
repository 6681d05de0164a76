//! Closes that a source has adjusted for later dividends, and the levels that were traded.

use super::columns::Asset;
use super::names::Field::{self, Dividends, High, Low, Open, Splits, Volume};
use super::options::Closes;
use super::rows::Day;
use crate::failure::{Failure, Result};
use crate::input::table::Row;
use crate::remedy::{Message, Remedy, Setting};
use crate::text::key;

#[derive(Clone, Copy, PartialEq)]
enum Verdict {
    Adjusted,
    Unknown,
}

/// What a layout without an adjusted close says of its plain one. The first that fits holds.
const LAYOUTS: [(&[Field], Verdict); 3] = [
    // yfinance's `Ticker.history`, which has `Adj Close` unless it has adjusted `Close`.
    (&[Dividends, Splits], Verdict::Adjusted),
    (&[Dividends], Verdict::Unknown),
    // yfinance's `download`, and Stooq. Sources that do not adjust write the same.
    (&[Open, High, Low, Volume], Verdict::Unknown),
];

/// The names that those sources give the close.
const CLOSES: [&str; 2] = ["close", "zamkniecie"];

fn verdict(asset: &Asset, header: &Row, days: &[Day]) -> Option<Verdict> {
    let close = key(header.cell(asset.all(Field::Close)[0]));
    let is_usual = CLOSES.iter().any(|name| close.starts_with(name) || close.ends_with(name));
    // Yahoo's marks of an index, a currency and a futures contract, none of which pays dividends.
    let pays_none =
        asset.name.starts_with('^') || asset.name.ends_with("=X") || asset.name.ends_with("=F");
    let lists_none = asset.has(Dividends) && days.iter().all(|day| day.dividend == 0.0);
    if asset.has(Field::Adjusted)
        || !is_usual
        || close == "closelast"
        || close.contains("unadj")
        || pays_none
        || lists_none
    {
        return None;
    }
    LAYOUTS
        .iter()
        .find(|layout| layout.0.iter().all(|&field| asset.has(field)))
        .map(|layout| layout.1)
}

/// Leaves the `days`, which are in order, with the levels that were traded. Returns warnings.
pub(super) fn undo(
    days: &mut [Day],
    asset: &Asset,
    header: &Row,
    given: Option<Closes>,
) -> Result<Vec<String>> {
    let as_traded =
        || Setting::HistoryCloses.to("traded").saying("if they are as traded, say so with {}");
    let download =
        || Remedy::words("download them unadjusted (in yfinance, with auto_adjust=False)");
    let mut warnings = Vec::new();
    match (given, verdict(asset, header, days)) {
        (Some(Closes::Traded), _) => return Ok(warnings),
        (None, None) => {}
        (None, Some(Verdict::Unknown)) => {
            let doubt = "the closes are taken as traded, but yfinance and Stooq write this layout \
                         with closes adjusted for dividends, which no trade fixed on";
            warnings.push(Message::new(doubt).remedy(download()).remedy(as_traded()).into());
        }
        (Some(Closes::Adjusted), _) if !asset.has(Dividends) => {
            let cause = "adjusted closes are not what a trade fixed on, and no column `dividends` undoes them";
            return Err(Failure::input(cause).remedy(download()));
        }
        (Some(Closes::Adjusted), _) => restore(days),
        (None, Some(Verdict::Adjusted)) => {
            let was_in_cents = is_in_cents(days);
            restore(days);
            if was_in_cents && !is_in_cents(days) {
                let cause = "the closes are ambiguous: the layout is that of yfinance's adjusted \
                             closes, but they are whole cents, as traded ones are";
                return Err(
                    Failure::input(cause).remedy(Setting::HistoryCloses.to("traded or adjusted"))
                );
            }
            let done = "the closes are taken for yfinance's adjusted ones, and its dividends are put \
                        back, though none after its last row can be";
            warnings.push(Message::new(done).remedy(download()).remedy(as_traded()).into());
        }
    }
    if let Some(day) = days.iter().skip(1).rfind(|day| day.split) {
        let stamp = day.stamp;
        warnings.push(format!(
            "the levels before the split on {stamp} are taken to be in today's shares, as a trade's must be"
        ));
    }
    Ok(warnings)
}

/// A dividend D scales every earlier level by 1 − D / C, where C is the traded close of the day
/// before. So, from the last day back, C = adjusted close / scale + D.
fn restore(days: &mut [Day]) {
    let (mut scale, mut dividend) = (1.0, 0.0);
    for day in days.iter_mut().rev() {
        if dividend > 0.0 {
            scale = day.bar.close / (day.bar.close / scale + dividend);
        }
        if scale != 1.0 {
            for level in day.bar.range.iter_mut().flatten().chain([&mut day.bar.close]) {
                // Yahoo's figures are good to six digits. Rounding puts a level back on its cent.
                *level = format!("{:.5e}", *level / scale).parse().unwrap_or(*level / scale);
            }
        }
        dividend = day.dividend;
    }
}

/// Whether every close is a whole number of cents, to the precision of a 32-bit float.
fn is_in_cents(days: &[Day]) -> bool {
    let mut cents = days.iter().map(|day| 100.0 * day.bar.close);
    cents.all(|cents| (cents - cents.round()).abs() <= 2e-7 * cents)
}
