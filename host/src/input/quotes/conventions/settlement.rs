//! When a listed option really ends: not on a Saturday, perhaps at the opening, perhaps early.

use std::collections::{BTreeMap, BTreeSet};

use crate::input::quotes::entry::{Chosen, Entry, Listing, Log};
use crate::input::quotes::options::Exercise;
use crate::input::table::When;
use crate::market::date::hours::{Listed, SESSION};
use crate::market::date::{DAYS_A_YEAR, Date};
use crate::remedy::Setting;
use crate::text::among;

/// The roots whose monthly options settle on the opening prices.
const MORNING_ROOTS: &str = "SPX NDX RUT DJX MNX RUI RLG RLV SOX HGX OSX XAU UTY";
/// Indices, whose options are European, and whose series add W, P, PM or Q.
const INDICES: &str = "SPX XSP NDX XND NQX RUT MRUT DJX XEO VIX MNX RUI RLG RLV SOX HGX OSX XAU UTY \
                       MXEA MXEF NANOS SPESG SPEQX SPIKE CBTX MBTX GSPC NIFTY BANKNIFTY";
/// 09:30, in seconds.
const NEW_YORK_OPENING: f64 = 9.5 * 3600.0;
/// Beyond this many years, two expiries a session apart differ by less than their noise.
const DISTINCT: f64 = 20.0 * SESSION;
/// Beyond this many, they differ by 0.3% of a volatility, and are one expiry.
const ALIKE: f64 = 45.0 / DAYS_A_YEAR;

/// The expiry, if it is a date without an hour.
fn plain_date(entry: &Entry) -> Option<Date> {
    let When::At(moment) = entry.when else { return None };
    moment.hour().is_none().then_some(moment.date)
}

/// The day on which the monthly options of this date's month end: the third Friday, or the
/// Thursday before Good Friday or Juneteenth, a holiday since 2022 that moves off a Saturday.
fn monthly(date: Date) -> Option<Date> {
    let friday = date.third_friday()?;
    let is_juneteenth = Some(friday) > Date::new(2022, 1, 1)
        && friday.month() == 6
        && (18..=19).contains(&friday.day());
    if friday.is_good_friday() || is_juneteenth { friday.plus(0, -1) } else { Some(friday) }
}

/// Whether it settles at the opening if it is a monthly option.
fn is_morning_series(entry: &Entry) -> bool {
    entry.morning.unwrap_or_else(|| among(&entry.root, MORNING_ROOTS))
}

/// Moves the monthly options that are dated beside the day on which they end to that day.
pub(crate) fn saturdays(entries: &mut [Entry], today: Option<Date>, log: &mut Log) {
    if today.is_none() {
        return;
    }
    let mornings = entries.iter().filter(|entry| is_morning_series(entry));
    let mornings = BTreeSet::from_iter(mornings.filter_map(plain_date));
    for entry in entries {
        let Some((date, end)) = plain_date(entry).and_then(|date| Some((date, monthly(date)?)))
        else {
            continue;
        };
        // American exchanges listed options on Saturdays until February 2015, and the last of those
        // ended in December. Some vendors still write them so.
        let is_american = today < Date::new(2015, 2, 1)
            || Some(date) < Date::new(2016, 1, 1)
            || entry.morning.is_some()
            || !entry.root.is_empty();
        if is_american && date.third_friday() == date.plus(0, -1) {
            log.note(
                "an expiry on the Saturday after a third Friday is taken for its last trading day",
            );
        } else if is_morning_series(entry)
            && date.plus(0, 1) == Some(end)
            && !mornings.contains(&end)
        {
            log.note(
                "an option that settles at the opening, and is dated on its last trading day, \
                 expires the next morning",
            );
        } else {
            continue;
        }
        (entry.when, entry.written) = (When::At(end.into()), Some(date));
    }
}

/// When a quoted option ends, if the file gives a date.
pub(crate) fn listed(Chosen { entry, quote }: &Chosen<'_>) -> Option<Listed> {
    let When::At(moment) = entry.when else { return None };
    let settles_at_opening = match moment.hour() {
        Some(hour) => {
            hour.seconds == NEW_YORK_OPENING
                || is_morning_series(entry) && hour.seconds < 15.0 * 3600.0
        }
        // Only `mornings` takes a plain date off the whole days.
        None => ((quote.expiry * DAYS_A_YEAR).fract() - 0.5).abs() < 0.4,
    };
    Some(Listed {
        date: moment.date,
        written: entry.written,
        expiry: quote.expiry,
        settles_at_opening,
    })
}

/// Shortens the years to each expiry that settles in the morning. A later date that has both
/// kinds takes the hour of that with more quotes.
pub(crate) fn mornings(entries: &mut Vec<Entry>, log: &mut Log) {
    let kind = |entry: &Entry| {
        let date = plain_date(entry)?;
        Some((
            date,
            entry.morning.unwrap_or(is_morning_series(entry) && monthly(date) == Some(date)),
        ))
    };
    let mut counts: BTreeMap<Date, [usize; 2]> = BTreeMap::new();
    for entry in entries.iter().filter(|entry| entry.bid.or(entry.mid) > Some(0.0)) {
        if let Some((date, morning)) = kind(entry) {
            counts.entry(date).or_default()[usize::from(morning)] += 1;
        }
    }
    // Whether the entry's date settles in the morning.
    let main = |entry: &Entry| {
        let (date, morning) = kind(entry)?;
        let both = counts.get(&date).filter(|count| entry.expiry > DISTINCT && !count.contains(&0));
        Some(both.map_or(morning, |[evenings, mornings]| mornings >= evenings))
    };
    if entries.iter().any(|entry| kind(entry).map(|kind| kind.1) != main(entry)) {
        log.advise(
            "where a date more than five days off has morning and evening settlement, the kind \
             with more quotes sets the hour",
            Setting::Symbol.give().saying("{} keeps one root"),
        );
    }
    log.sift(entries, |entry| {
        let (date, morning) = kind(entry).filter(|_| entry.expiry < ALIKE)?;
        let [own, other] = if morning { ["morning", "evening"] } else { ["evening", "morning"] };
        (main(entry)? != morning)
            .then(|| format!("settles in the {own}, and the {other}'s options of {date} are used"))
    });
    let mut moved = false;
    for entry in entries.iter_mut().filter(|entry| main(entry) == Some(true)) {
        (entry.expiry, moved) = (entry.expiry - SESSION, true);
    }
    if moved {
        log.note(
            "options that settle at the opening expire 6.5 hours before the close of their date; \
             a column am_settlement changes which do",
        );
    }
}

/// The style that the file gives for most of its options.
pub(crate) fn stated_exercise(listing: &Listing) -> Option<(Exercise, &'static str)> {
    let count = |style| listing.entries.iter().filter(|e| e.american == Some(style)).count();
    match (count(true), count(false)) {
        (0, 0) => {
            listing.undiscounted.then_some((Exercise::European, "as premiums in the coin are"))
        }
        (american, european) if american > european => {
            Some((Exercise::American, "as the file says"))
        }
        _ => Some((Exercise::European, "as the file says")),
    }
}

/// The style that options with these symbols have.
pub(crate) fn customary_exercise(listing: &Listing) -> Option<(Exercise, &'static str)> {
    let entry = listing.entries.first()?;
    let is_index = |name: &str| {
        let name = name.trim_start_matches(['^', '$', '_', '.']).to_ascii_uppercase();
        let mut stems = ["", "W", "P", "PM", "Q"].iter().filter_map(|end| name.strip_suffix(end));
        stems.any(|stem| among(stem, INDICES))
    };
    match () {
        () if is_index(&entry.root) || is_index(&entry.market.ticker) => {
            Some((Exercise::European, "as those on this index are"))
        }
        () => listing
            .listed_in_america
            .then_some((Exercise::American, "as listed US stock and ETF options are")),
    }
}
