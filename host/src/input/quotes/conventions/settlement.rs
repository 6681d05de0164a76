//! When a listed option really ends: not on a Saturday, and perhaps at the opening.

use std::collections::BTreeMap;

use crate::input::quotes::entry::{Entry, Log};
use crate::input::table::When;
use crate::market::date::{DAYS_A_YEAR, Date};
use crate::text::among;

/// The roots whose monthly options settle on the opening prices.
const MORNING_ROOTS: &str = "SPX NDX RUT DJX MNX RUI RLG RLV SOX HGX OSX XAU UTY";
/// From New York's opening at 09:30 to its close at 16:00, in years.
const SESSION: f64 = 6.5 / 24.0 / DAYS_A_YEAR;
/// Beyond this many years, two expiries a session apart differ by less than their noise.
const DISTINCT: f64 = 20.0 * SESSION;

/// The expiry, if it is a date without an hour.
fn plain_date(entry: &Entry) -> Option<Date> {
    let When::At(moment) = entry.when else { return None };
    moment.hour().is_none().then_some(moment.date)
}

/// The last trading day of the monthly options of this date's month.
fn monthly(date: Date) -> Option<Date> {
    let friday = date.third_friday()?;
    if friday.is_good_friday() { friday.plus(0, -1) } else { Some(friday) }
}

/// Until February 2015 American exchanges dated a monthly option on the Saturday after its end.
pub(crate) fn saturdays(entries: &mut [Entry], today: Option<Date>, log: &mut Log) {
    if today.is_none() || today >= Date::new(2015, 2, 1) {
        return;
    }
    let mut moved = false;
    for entry in entries {
        let is_saturday = |date: &Date| date.third_friday() == date.plus(0, -1);
        if let Some(last) = plain_date(entry).filter(is_saturday).and_then(monthly) {
            (entry.when, moved) = (When::At(last.into()), true);
        }
    }
    if moved {
        log.note(
            "an expiry on the Saturday after a third Friday is taken for its last trading day",
        );
    }
}

/// Shortens the years to each expiry that settles in the morning. Of a distant date that has
/// both kinds, the kind with more quotes is kept.
pub(crate) fn mornings(entries: &mut Vec<Entry>, log: &mut Log) {
    let kind = |entry: &Entry| {
        let date = plain_date(entry)?;
        // Juneteenth too moves an expiry to the Thursday.
        let near = || date.third_friday().is_some_and(|f| (0.0..2.0).contains(&date.days_until(f)));
        Some((date, entry.morning.unwrap_or_else(|| among(&entry.root, MORNING_ROOTS) && near())))
    };
    let mut counts: BTreeMap<Date, [usize; 2]> = BTreeMap::new();
    for entry in entries.iter().filter(|entry| entry.bid.or(entry.mid) > Some(0.0)) {
        if let Some((date, morning)) = kind(entry) {
            counts.entry(date).or_default()[usize::from(morning)] += 1;
        }
    }
    let listed = entries.len();
    log.sift(entries, |entry| {
        let (date, morning) = kind(entry).filter(|_| entry.expiry > DISTINCT)?;
        let [evenings, mornings] = *counts.get(&date)?;
        let [own, other] = if morning { ["morning", "evening"] } else { ["evening", "morning"] };
        (evenings.min(mornings) > 0 && morning != (mornings >= evenings))
            .then(|| format!("settles in the {own}, and the {other}'s options of {date} are used"))
    });
    if entries.len() < listed {
        log.note(
            "where a later date has morning and evening settlement, the kind with more quotes is \
             used; --symbol keeps one root",
        );
    }
    let mut moved = false;
    for entry in entries.iter_mut().filter(|entry| kind(entry).is_some_and(|kind| kind.1)) {
        (entry.expiry, moved) = (entry.expiry - SESSION, true);
    }
    if moved {
        log.note(
            "options that settle at the opening expire 6.5 hours before the close of their date; \
             a column am_settlement changes which do",
        );
    }
}
