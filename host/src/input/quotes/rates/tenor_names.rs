//! The tenor, and the kind of rate, that the name of a column gives: `3M`, `SVENY02` or `DGS6MO`.

use crate::input::quotes::conventions::deposits::DEPOSITS;
use crate::input::quotes::conventions::pair::currency;
use crate::input::table::{Notation, TimeUnit, When};
use crate::market::date::DAYS_A_YEAR;
use crate::text::{among, words};

/// In order of preference, where a file has several kinds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kind {
    /// Continuously compounded.
    Zero,
    /// A bond's coupon, paid twice a year.
    Par,
    /// Simple interest.
    Deposit,
}

/// How a publisher names its series: a code, and then the tenor.
struct Series {
    code: &'static str,
    /// The years in one count of a tenor that has no unit. A code alone is one count.
    count: f64,
    kind: Kind,
}

const OVERNIGHT: f64 = 1.0 / DAYS_A_YEAR;

/// All of these are in percent.
const SERIES: [Series; 11] = [
    // The Federal Reserve's fitted curve.
    Series { code: "sveny", count: 1.0, kind: Kind::Zero },
    Series { code: "svenpy", count: 1.0, kind: Kind::Par },
    // Treasury yields at FRED, in the release H.15, and in the Treasury's XML feed.
    Series { code: "dgs", count: 1.0, kind: Kind::Par },
    Series { code: "riflgfcm", count: 1.0 / 12.0, kind: Kind::Par },
    Series { code: "riflgfcy", count: 1.0, kind: Kind::Par },
    Series { code: "bc", count: 1.0, kind: Kind::Par },
    // The European Central Bank's spot rates.
    Series { code: "sr", count: 1.0, kind: Kind::Zero },
    Series { code: "sofr", count: OVERNIGHT, kind: Kind::Deposit },
    Series { code: "effr", count: OVERNIGHT, kind: Kind::Deposit },
    Series { code: "dff", count: OVERNIGHT, kind: Kind::Deposit },
    Series { code: "estr", count: OVERNIGHT, kind: Kind::Deposit },
];

/// Words beside a tenor that leave it one. `N B` ends the names of H.15.
const FILLERS: &str = "rate rates yield yields zero zc spot par treasury pct percent bp bps n b";
const LONGEST: f64 = 100.0;

#[derive(Clone, Copy)]
pub(super) struct Tenor {
    pub years: f64,
    /// That of a publisher's series.
    pub kind: Option<Kind>,
}

pub(super) fn tenor(name: &str) -> Option<Tenor> {
    let years = |text: &str| match Notation::standard(None).when(text).ok()?? {
        tenor @ (When::Tenor { .. } | When::Years(_)) => tenor.years(None, TimeUnit::Years).ok(),
        _ => None,
    };
    // Words would split 1.5 in two.
    let parts =
        name.split([' ', '_', '-', '(', ')', '%']).flat_map(|part| match part.contains('.') {
            true if part.starts_with(char::is_numeric) => vec![part.to_owned()],
            _ => words(part),
        });
    let is_filler =
        |word: &str| among(word, FILLERS) || among(word, DEPOSITS) || currency(word).is_some();
    let parts = Vec::from_iter(parts.filter(|word| !is_filler(word)));
    let (code, rest) = parts.split_first()?;
    let found = match SERIES.iter().find(|series| series.code == code) {
        None => Tenor { years: years(name).or_else(|| years(&parts.join(" ")))?, kind: None },
        Some(series) => {
            let years = match rest {
                [] => Some(series.count).filter(|&count| count == OVERNIGHT)?,
                [count] => series.count * count.parse::<f64>().ok()?,
                _ => years(&rest.join(" "))?,
            };
            Tenor { years, kind: Some(series.kind) }
        }
    };
    (found.years > 0.0 && found.years <= LONGEST).then_some(found)
}
