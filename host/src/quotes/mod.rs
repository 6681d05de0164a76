//! From a file of option quotes to implied volatilities and forwards.

mod options;
mod rates;

use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::table::{self, Table};
use crate::{Error, Quote, Result, Underlying};
pub use options::{FxAtm, FxButterfly, FxDelta, MarketOptions, MatrixRows, Rates, StrikeUnit};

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

impl Quotes {
    /// Reads a text file or a workbook.
    pub fn read(path: impl AsRef<Path>, options: &MarketOptions) -> Result<Self> {
        let path = path.as_ref();
        Self::from_bytes(&path.display().to_string(), &table::load(path)?, options)
    }

    /// Reads a file's contents. Messages start with the `name`, which may also hold the expiry.
    pub fn from_bytes(name: &str, bytes: &[u8], options: &MarketOptions) -> Result<Self> {
        let underlying = options.underlying()?;
        let table = &Table::all(bytes, options.hints())?[0];
        if table.rows[0].cells.join(",") != "expiry,strike,iv" {
            return Err(Error::input("the header must be expiry,strike,iv").at(name));
        }
        let mut quotes = Vec::new();
        for row in table.below(0) {
            let number = |column| -> Result<f64> {
                let number = table.notation.number(row.cell(column))?.filter(|n| n.value > 0.0);
                let bad = || Error::input(format!("{name}: line {}: not positive", row.line));
                Ok(number.ok_or_else(bad)?.fraction(false))
            };
            let (expiry, strike, market_vol) = (number(0)?, number(1)?, number(2)?);
            let forward = underlying.forward(expiry);
            quotes.push(Quote {
                expiry,
                strike,
                forward,
                market_vol,
                bid_vol: None,
                ask_vol: None,
            });
        }
        quotes.sort_by(|a, b| a.expiry.total_cmp(&b.expiry).then(a.strike.total_cmp(&b.strike)));
        Ok(Self { underlying, quotes, dropped: Vec::new(), notes: Vec::new() })
    }
}
