//! One implied volatility that the market quotes.

use serde::{Deserialize, Serialize};

use super::underlying::Underlying;
use crate::run::source::Source;
use crate::run::{Run, digest};

/// A warning lists this many quotes, the worst first, and counts the rest.
const MOST_NAMED: usize = 5;

/// A European option's quote, as an implied volatility.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Quote {
    /// Years to expiry.
    pub expiry: f64,
    /// Strike, in the asset's units.
    pub strike: f64,
    /// The forward at the expiry.
    pub forward: f64,
    /// Implied volatility of the mid price.
    pub market_vol: f64,
    /// Implied volatility of the bid, where there is one.
    pub bid_vol: Option<f64>,
    /// Implied volatility of the ask, where there is one.
    pub ask_vol: Option<f64>,
}

impl Quote {
    /// ln(strike / forward).
    pub(crate) fn moneyness(&self) -> f64 {
        (self.strike / self.forward).ln()
    }

    /// The strike's signed distance from the forward, in standard deviations at its own volatility.
    pub(crate) fn deviations(&self) -> f64 {
        self.moneyness() / (self.market_vol * self.expiry.sqrt())
    }
}

/// A quote, and how far a fit is from it, in volatility.
#[derive(Clone, Copy)]
pub(crate) struct Miss<'a> {
    pub quote: &'a Quote,
    pub size: f64,
}

/// The worst of the `misses`, for a warning.
pub(crate) fn name_quotes(mut misses: Vec<Miss<'_>>) -> String {
    misses.sort_by(|a, b| b.size.total_cmp(&a.size));
    let short = |value: f64| format!("{value:.5e}").parse().unwrap_or(value);
    let name = |Miss { quote, size }: &Miss| {
        let place = format!("strike {}, expiry {}", short(quote.strike), short(quote.expiry));
        match size * 1e4 {
            ..0.5 => place,
            size => format!("{place} (missed by {size:.0} bp)"),
        }
    };
    let mut names: Vec<String> = misses.iter().take(MOST_NAMED).map(name).collect();
    if misses.len() > MOST_NAMED {
        names.push(format!("and {} more", misses.len() - MOST_NAMED));
    }
    names.join("; ")
}

/// What was read from a file of quotes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Quotes {
    /// The asset, whose curves give each quote's forward.
    pub underlying: Underlying,
    /// One quote for each expiry and strike, sorted by expiry and then by strike.
    pub quotes: Vec<Quote>,
    /// The rows that were not used, in the file's order.
    pub dropped: Vec<Dropped>,
    /// What was inferred or assumed, a sentence each.
    pub notes: Vec<String>,
    /// The years to the last settlement, and to the date that the file gives it.
    pub(crate) last_expiry: [f64; 2],
    pub(crate) source: Source,
}

impl Quotes {
    /// The record of how they were read, with only the options that played a part.
    pub fn run(&self) -> Run {
        let digest = self.digest();
        let run = self.source.of(&digest).cloned().unwrap_or_else(|| {
            let mut run = Run::default();
            run.add("quotes", &digest);
            run
        });
        self.underlying.dated(run)
    }

    /// That of all that a calibration takes from them.
    pub(crate) fn digest(&self) -> String {
        digest::of_value(&(&self.underlying, &self.quotes, self.last_expiry))
    }

    /// The years to the last expiry's date, so that a trade may end on it.
    pub(crate) fn horizon(&self) -> Option<f64> {
        let last = self.quotes.iter().map(|quote| quote.expiry).reduce(f64::max)?;
        Some(if last == self.last_expiry[0] { self.last_expiry[1] } else { last })
    }
}

/// A row of the file, or one quote in it, that was not used.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Dropped {
    /// The line of the file or row of the sheet, from 1.
    pub line: usize,
    /// Why.
    pub reason: String,
}
