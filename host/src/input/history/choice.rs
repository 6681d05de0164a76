//! Which of a table's assets is wanted: by its name, by being the only one, or by the spot.

use super::columns::{Asset, Layout};
use super::names::Field;
use super::options::HistoryOptions;
use crate::failure::{Failure, Result};
use crate::input::table::TimeUnit;
use crate::market::date::DAYS_A_YEAR;
use crate::remedy::{Message, Remedy, Setting};
use crate::text::{key, quoted};

/// A level of so many days ago still tells an asset by its size,
const RECENT_DAYS: f64 = 5.0;
/// if it is within these ratios of the spot.
const NEAR_SPOT: std::ops::RangeInclusive<f64> = 0.8..=1.25;
const MOST_NAMED: usize = 8;

/// The asset, with a warning if it was guessed.
pub(super) fn asset(layout: &Layout, options: &HistoryOptions) -> Result<(Asset, Option<String>)> {
    let mut priced = Vec::from_iter(layout.assets.iter().filter(|asset| asset.has(Field::Close)));
    if let Some(wanted) = &options.history_column {
        return Ok((named(layout, wanted, &priced)?, None));
    }
    // Beside a `close`, a column of another name is something else, such as a count of trades.
    let is_named =
        |asset: &&Asset| asset.columns.iter().any(|c| c.1 == Field::Close && c.2 < usize::MAX);
    if let Some(plain) = priced.iter().find(|asset| asset.name.is_empty()) {
        return Ok(((*plain).clone(), None));
    } else if priced.iter().any(is_named)
        && !priced.iter().any(|asset| asset.columns.len() == 1 && is_named(asset))
    {
        priced.retain(is_named);
    }
    // Nor is a column of an unknown name the close, where it stands beside an open or a high.
    let has_bars = layout.assets.iter().any(|asset| {
        !asset.has(Field::Close)
            && [Field::Open, Field::High, Field::Low, Field::Adjusted].iter().any(|&f| asset.has(f))
    });
    let choose = || Setting::HistoryColumn.give().saying("choose one with {}");
    match priced[..] {
        [only] if !has_bars || is_named(&only) => Ok((only.clone(), None)),
        [] | [_] if layout.assets.iter().any(|asset| asset.has(Field::Adjusted)) => {
            Err(Failure::input("an adjusted close is not what a trade fixed on")
                .remedy(Remedy::words("give the column `close`"))
                .remedy(Setting::HistoryColumn.give().saying("name this one with {} if it is")))
        }
        [] | [_] => Err(Failure::input("no column is named `close` or `level`")
            .remedy(Remedy::words("name one so, beside `date` or `time`"))
            .remedy(choose())),
        _ => {
            let all = names(&priced);
            let Some(asset) = near_spot(layout, &priced, options).filter(|_| !has_bars) else {
                let cause = format!(
                    "the asset is ambiguous: the file has {all}, and no one column `close`"
                );
                return Err(Failure::input(cause).remedy(choose()));
            };
            let name = quoted(&asset.name);
            let taken =
                format!("of {all}, {name} is taken for the asset, as it alone is near the spot");
            let warning =
                Message::new(taken).remedy(Setting::HistoryColumn.give().saying("{} settles that"));
            Ok((asset.clone(), Some(warning.into())))
        }
    }
}

fn names(assets: &[&Asset]) -> String {
    let named = assets.iter().take(MOST_NAMED).map(|asset| quoted(&asset.name));
    let more = if assets.len() > MOST_NAMED { " and more" } else { "" };
    Vec::from_iter(named).join(", ") + more
}

/// The asset of this name; or that of the column with this name or number, with it for the close.
fn named(layout: &Layout, wanted: &str, priced: &[&Asset]) -> Result<Asset> {
    let flag = Setting::HistoryColumn;
    let header = &layout.header;
    let is_exact = priced.iter().any(|asset| asset.name == wanted)
        || header.filled().any(|name| name == wanted);
    let is_wanted = |name: &str| {
        !name.is_empty() && if is_exact { name == wanted } else { key(name) == key(wanted) }
    };
    let mut found =
        Vec::from_iter(priced.iter().copied().filter(|asset| is_wanted(&asset.name)).cloned());
    let by_name = header.filled().any(is_wanted);
    let is_column =
        |at: usize| if by_name { is_wanted(header.cell(at)) } else { wanted.parse() == Ok(at + 1) };
    for asset in if found.is_empty() { &layout.assets[..] } else { &[] } {
        for &(at, field, _) in asset.columns.iter().filter(|column| is_column(column.0)) {
            // A high and a low go with the close, and not with an adjusted one.
            let mut columns = asset.columns.clone();
            columns.retain(|other| other.1 != Field::Close && field != Field::Adjusted);
            columns.push((at, Field::Close, 0));
            found.push(Asset { columns, ..asset.clone() });
        }
    }
    let wanted = quoted(wanted);
    match found.len() {
        1 => Ok(found.remove(0)),
        0 => {
            let all = match priced {
                [] | [_] => Vec::from_iter(header.filled().take(MOST_NAMED).map(quoted)).join(", "),
                _ => names(priced),
            };
            Err(Failure::input(format!(
                "{flag} {wanted} is no asset or column of levels; the file has {all}"
            )))
        }
        count => Err(Failure::input(format!(
            "{flag} {wanted} is ambiguous: it stands {count} times; give the asset's name, or the column's number from 1"
        ))),
    }
}

/// The one asset whose last level is near the spot. Each of the others must have a level too.
fn near_spot<'a>(
    layout: &Layout,
    assets: &[&'a Asset],
    options: &HistoryOptions,
) -> Option<&'a Asset> {
    let (spot, notation) = (options.spot?, layout.table.notation);
    let recent = layout.rows.iter().filter_map(|&row| {
        let when = notation.when(row.cell(layout.when)).ok()??;
        let days = when.years(options.date.map(Into::into), TimeUnit::Years).ok()? * DAYS_A_YEAR;
        (-RECENT_DAYS - 0.5..0.5).contains(&days).then_some((days, row))
    });
    let mut recent = Vec::from_iter(recent);
    recent.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut near = Vec::new();
    for &asset in assets {
        let close = asset.all(Field::Close)[0];
        let mut rows = recent.iter().filter(|(_, row)| asset.owns(row));
        let level = rows.find_map(|(_, row)| notation.number(row.cell(close)).ok()?)?;
        near.extend(NEAR_SPOT.contains(&(level.value / spot)).then_some(asset));
    }
    near.pop().filter(|_| near.is_empty())
}
