//! The day on which an FX tenor expires.

use crate::input::quotes::entry::{Entry, Log};
use crate::input::table::When;
use crate::market::date::Date;
use crate::text::words;

/// Coins are quoted by delta too, and expire on any day.
const NEVER_CLOSED: [&str; 5] = ["btc", "xbt", "bitcoin", "eth", "crypto"];

/// An FX option may expire on any weekday but the first of January.
fn is_open(day: Date) -> bool {
    let new_year = day.month() == 1 && day.plus(0, -1).is_some_and(|eve| eve.month() == 12);
    !day.is_weekend() && !new_year
}

/// Moves each tenor of quotes by delta to the next business day. The entries are by expiry, and
/// `names` are the texts that may name the asset.
pub(crate) fn roll(entries: &mut Vec<Entry>, today: Option<Date>, names: &[&str], log: &mut Log) {
    let Some((today, first)) = today.zip(entries.first().filter(|first| first.pillar.is_some()))
    else {
        return;
    };
    let named =
        Vec::from_iter(names.iter().copied().chain([&*first.market.ticker]).flat_map(words));
    if named.iter().any(|word| NEVER_CLOSED.iter().any(|coin| word.starts_with(coin))) {
        return;
    }
    let rolled = |entry: &Entry| {
        let When::Tenor { months, days } = entry.when else { return None };
        let day =
            (days..days + 7).filter_map(|days| today.plus(months, days)).find(|&d| is_open(d));
        Some(today.years_until(day?)).filter(|&years| years > entry.expiry + 1e-9)
    };
    // On a Friday, ON and 3D both end on Monday. The tenor that moves less stands for that day.
    let mut expiries = Vec::from_iter(entries.iter().map(|entry| entry.expiry));
    expiries.dedup();
    log.sift(entries, |entry| {
        let next = expiries.get(expiries.partition_point(|&other| other <= entry.expiry))?;
        (*next < rolled(entry)? + 1e-9).then(|| "the next tenor expires on the same day".into())
    });
    for entry in entries {
        if let Some(years) = rolled(entry) {
            entry.expiry = years;
            log.note("a tenor that ends on no business day expires on the next one");
        }
    }
}
