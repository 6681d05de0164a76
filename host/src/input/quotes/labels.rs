//! What a file's names, title and vendor say of the units of its figures.

use crate::input::table::{TimeUnit, Unit};
use crate::text::{among, key, words};

/// What these leave open is settled by the figures' size.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Labels {
    pub time: Option<TimeUnit>,
    pub strike: StrikeLabel,
    /// The quotes are named as percentages.
    pub percent: bool,
    /// The vendor writes strikes in thousandths, unless a user has divided them.
    pub thousandths: bool,
    /// The vendor writes prices and strikes in billionths, unless asked not to.
    pub billionths: bool,
}

impl Labels {
    /// From the names of the expiries' column and the quotes'.
    pub fn named(time: &str, quote: &str) -> Self {
        Self {
            time: TimeUnit::named(time),
            percent: Unit::named(quote).is_some(),
            ..Self::default()
        }
    }

    /// Whether the figures of two blocks can be read as one table's.
    pub fn agree(mut self, other: Self) -> bool {
        self.strike.level = other.strike.level;
        self == other
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct StrikeLabel {
    /// They are called strikes.
    pub level: bool,
    /// They are a moneyness.
    pub relative: bool,
    pub logarithm: bool,
    /// A moneyness is of the forward, and not of the spot.
    pub forward: bool,
    pub ratio: Option<Ratio>,
}

impl StrikeLabel {
    pub fn named(name: &str) -> Self {
        let has =
            |list| words(name).iter().any(|word| among(word, list)) || among(&key(name), list);
        Self {
            level: has("strike strikes k strikeprice"),
            relative: has("moneyness relative ks kf strikespot strikeforward")
                || name.contains('%'),
            logarithm: has("log ln logmoneyness logforwardmoneyness logstrike lnkf logkf"),
            forward: has("forward fwd f kf strikeforward forwardmoneyness fwdmoneyness"),
            ratio: Ratio::find(name),
        }
    }
}

/// K/S, K/F, S/K or F/K.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Ratio {
    pub forward: bool,
    /// The strike is the denominator.
    pub inverted: bool,
}

impl Ratio {
    /// The first in a text, such as `K/F` or `spot / strike`.
    pub fn find(text: &str) -> Option<Self> {
        let text = text.to_lowercase().replace(" / ", "/");
        text.split(|c: char| !c.is_alphanumeric() && c != '/').find_map(|token| {
            let (over, under) = token.split_once('/')?;
            let inverted = among(under, "k strike");
            let (strike, level) = if inverted { (under, over) } else { (over, under) };
            let forward = among(level, "f fwd forward");
            (among(strike, "k strike") && (forward || among(level, "s s0 spot")))
                .then_some(Self { forward, inverted })
        })
    }
}
