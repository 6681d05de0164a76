//! The time of day after a date, and its zone.

use jiff::civil;
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};

use super::Date;
use crate::text::among;

/// Hours east of UTC. CST is Chicago's and IST India's, as on the exchanges' pages.
const FIXED: [(&str, f64); 18] = [
    ("Z UTC GMT UT WET", 0.0),
    ("BST CET MEZ WEST", 1.0),
    ("CEST MESZ EET SAST", 2.0),
    ("EEST MSK", 3.0),
    ("IST", 5.5),
    ("HKT SGT AWST", 8.0),
    ("JST KST", 9.0),
    ("AEST", 10.0),
    ("AEDT", 11.0),
    ("NZST", 12.0),
    ("NZDT", 13.0),
    ("BRT", -3.0),
    ("EDT", -4.0),
    ("EST CDT", -5.0),
    ("CST MDT", -6.0),
    ("MST PDT", -7.0),
    ("PST", -8.0),
    ("HST", -10.0),
];
/// Names of zones whose offset follows the season, in capitals and without spaces.
const SEASONAL: [(&str, &str); 6] = [
    ("ET NY NYT NYC NEWYORK EASTERN", "America/New_York"),
    ("CT CHICAGO CENTRAL", "America/Chicago"),
    ("MT", "America/Denver"),
    ("PT PACIFIC", "America/Los_Angeles"),
    ("LDN LON LONDON UK", "Europe/London"),
    ("TKY TOK TOKYO", "Asia/Tokyo"),
];

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Clock {
    /// Since midnight.
    pub seconds: f64,
    pub zone: Zone,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Zone {
    Unstated,
    /// Seconds east of UTC.
    Offset(i32),
    /// A checksum of a name that is not known, which is enough to tell whether two are the same.
    Unknown(u32),
}

impl Clock {
    /// From `T16:00:00+01:00`, ` at 4:00 PM EST` or ` 16:00 America/New_York`, on that `date`.
    pub(super) fn read(text: &str, date: Date) -> Option<Self> {
        let text = text.trim_start_matches(['T', ' ', ',', '@', 'a', 't']);
        let end = text.find(|c: char| !c.is_ascii_digit() && !":.".contains(c));
        let (time, rest) = text.split_at(end.unwrap_or(text.len()));
        let parts: Vec<f64> =
            time.split(':').map(|part| part.parse().ok()).collect::<Option<_>>()?;
        let rest = rest.trim().to_ascii_uppercase().replace(".M.", "M");
        let half = |mark| rest.strip_prefix(mark).filter(|zone| !zone.starts_with("ERICA"));
        let (hour, minute, second) = match parts[..] {
            [hour] if half("AM").or(half("PM")).is_some() => (hour, 0.0, 0.0),
            [hour, minute] => (hour, minute, 0.0),
            [hour, minute, second] => (hour, minute, second),
            _ => return None,
        };
        let (hour, zone) = match (half("AM"), half("PM")) {
            (Some(zone), _) => (hour % 12.0, zone),
            (_, Some(zone)) => (hour % 12.0 + 12.0, zone),
            _ => (hour, rest.as_str()),
        };
        let seconds = Some(hour * 3600.0 + minute * 60.0 + second).filter(|_| hour <= 24.0)?;
        Some(Self { seconds, zone: Zone::read(zone, date, hour.min(23.0) as i8)? })
    }
}

impl Zone {
    /// From a text in capitals.
    fn read(text: &str, date: Date, hour: i8) -> Option<Self> {
        let name = text.replace([' ', '(', ')', '[', ']'], "");
        let name = name.strip_suffix("TIME").unwrap_or(&name);
        if name.is_empty() {
            return Some(Self::Unstated);
        }
        if let Some((_, hours)) = FIXED.iter().find(|zone| among(name, zone.0)) {
            return Some(Self::Offset((hours * 3600.0) as i32));
        }
        let place = SEASONAL.iter().find(|zone| among(name, zone.0)).map_or(name, |zone| zone.1);
        // Looked up only where it can be a place, since most stamps end in an offset.
        if place.starts_with(char::is_alphabetic)
            && place.contains('/')
            && let Ok(zone) = TimeZone::get(place)
        {
            let local = date.0.to_datetime(civil::time(hour, 0, 0, 0));
            return Some(Self::Offset(zone.to_zoned(local).ok()?.offset().seconds()));
        }
        let Some((_, rest)) = name.split_once(['+', '-']) else {
            let sum =
                name.bytes().fold(0_u32, |sum, b| sum.wrapping_mul(31).wrapping_add(b.into()));
            return Some(Self::Unknown(sum));
        };
        let digits = rest.split(|c: char| !c.is_ascii_digit() && c != ':').next()?.replace(':', "");
        let number = i32::from(digits.parse::<u16>().ok()?);
        let (hours, minutes) =
            if digits.len() > 2 { (number / 100, number % 100) } else { (number, 0) };
        let sign = if name.contains('+') { 1 } else { -1 };
        Some(Self::Offset(sign * (hours * 3600 + minutes * 60)))
    }
}
