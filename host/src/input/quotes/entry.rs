//! What every layout is read into, and the record of what is left out.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use hslv_kernel::OptionType;

use super::conventions::pair::Pair;
use super::labels::Labels;
use crate::failure::{Failure, Result};
use crate::input::table::{self, Flaw, Number, When};
use crate::market::date::{Date, Moment};
use crate::market::quote::{Dropped, Quote};
use crate::remedy::{Message, Remedy};

/// The most options of a file, sound or not.
const MAX_QUOTES: usize = 1_000_000;

/// What reading a cell gives.
pub(crate) type Cell<T> = std::result::Result<T, Flaw>;

/// One option of the file. Its figures are as written until `scale` has settled their units.
#[derive(Clone)]
pub(crate) struct Entry {
    pub line: usize,
    /// From 1, where several sheets are read.
    pub sheet: usize,
    pub when: When,
    /// The date that the file gives it, where it ends on another.
    pub written: Option<Date>,
    /// In years, once the valuation date is known.
    pub expiry: f64,
    pub strike: f64,
    /// In place of the strike, in FX.
    pub pillar: Option<Pillar>,
    pub side: Option<OptionType>,
    /// The letters that open the option's symbol.
    pub root: Box<str>,
    /// Whether it settles at the opening, where the file says.
    pub morning: Option<bool>,
    /// Whether it may be exercised early, where the file says.
    pub american: Option<bool>,
    pub bid: Option<f64>,
    pub ask: Option<f64>,
    pub mid: Option<f64>,
    /// Beside a volatility, the prices of the put and the call, or zero.
    pub prices: [f64; 2],
    /// The quote carries a `%` sign.
    pub percent: bool,
    pub market: RowMarket,
    /// Why it cannot be used. It stays listed, so that its in-the-money twin does not replace it.
    pub fault: Option<Fault>,
}

/// What a row says beside its quote.
#[derive(Clone, Default)]
pub(crate) struct RowMarket {
    pub ticker: Box<str>,
    pub as_of: Option<Moment>,
    pub traded: Option<Moment>,
    pub spot: Option<f64>,
    pub forward: Option<f64>,
    /// The FX forward less the spot, in points.
    pub points: Option<f64>,
    pub rate: Option<Number>,
    pub dividend: Option<Number>,
    pub discount: Option<f64>,
}

#[derive(Clone)]
pub(crate) enum Fault {
    /// Reported only if nothing else on its line is used.
    Idle(String),
    /// Always reported.
    Wrong(String),
}

impl Entry {
    pub fn new(line: usize, when: When, strike: f64, market: RowMarket) -> Self {
        Self {
            line,
            sheet: 0,
            prices: [0.0; 2],
            when,
            written: None,
            expiry: f64::NAN,
            strike,
            pillar: None,
            side: None,
            root: Box::default(),
            morning: None,
            american: None,
            bid: None,
            ask: None,
            mid: None,
            percent: false,
            market,
            fault: None,
        }
    }

    /// With one volatility and no spread.
    pub fn quoting(self, vol: Number) -> Self {
        Self { mid: Some(vol.value), percent: vol.percent, ..self }
    }

    pub fn place(&self) -> [usize; 2] {
        [self.line, self.sheet]
    }

    /// Ask less bid, or zero.
    pub fn spread(&self) -> f64 {
        self.ask.zip(self.bid).map_or(0.0, |(ask, bid)| ask - bid)
    }

    pub fn is_call(&self) -> bool {
        self.side == Some(OptionType::Call)
    }

    /// The payoff if the asset ends at `level`, negative out of the money. Zero without a side.
    pub fn intrinsic(&self, level: f64) -> f64 {
        match self.side {
            Some(OptionType::Call) => level - self.strike,
            Some(OptionType::Put) => self.strike - level,
            None => 0.0,
        }
    }

    pub fn scale(&mut self, change: impl Fn(f64) -> f64) {
        for value in [&mut self.bid, &mut self.ask, &mut self.mid] {
            *value = value.map(&change);
        }
    }
}

/// A file's entries, with what it says of their units.
#[derive(Default)]
pub(crate) struct Listing {
    pub entries: Vec<Entry>,
    /// The years to each expiry as the file dates it, which may be after its settlement.
    pub listed: Vec<f64>,
    /// The quotes are prices, not volatilities.
    pub prices: bool,
    /// The symbols are those of options whose premium is paid in the asset.
    pub inverse: bool,
    /// Each expiry has a futures contract of its own for the underlying.
    pub futures: bool,
    /// Some symbols are those of options listed in the United States.
    pub listed_in_america: bool,
    /// Several roots are no sign of several underlyings.
    pub one_underlying: bool,
    /// The prices are values at the expiry.
    pub undiscounted: bool,
    pub labels: Labels,
    pub rate_name: String,
    pub dividend_name: String,
    /// The file is a workbook, whose cells do not show their `%` signs.
    pub workbook: bool,
    /// The FX quote at the money is named as struck at the forward.
    pub atm_forward: bool,
    pub pair: Option<Pair>,
    /// Some expiries' cells gave way to their symbols.
    pub swapped_dates: bool,
}

impl Listing {
    /// Adds the entries of another block, whose figures must be in the same units.
    pub fn append(&mut self, mut other: Self) -> Result<()> {
        if self.prices != other.prices || !self.labels.agree(other.labels) {
            return Err(Failure::input(
                "the quotes are ambiguous: the blocks or sheets differ in their kind or units; \
                 keep one table to a file, or give every block the same columns",
            ));
        }
        self.listed_in_america |= other.listed_in_america;
        self.one_underlying |= other.one_underlying;
        self.inverse |= other.inverse;
        self.entries.append(&mut other.entries);
        check_count(self.entries.len())
    }
}

pub(crate) fn check_count(quotes: usize) -> Result<()> {
    if quotes > MAX_QUOTES {
        return Err(Failure::input(
            "the file has more than 1,000,000 quotes; keep one asset and day",
        ));
    }
    Ok(())
}

/// What was assumed, and what was not used.
#[derive(Default)]
pub(crate) struct Log {
    pub notes: Vec<String>,
    /// The names of the sheets so far, where several are read.
    pub sheets: Vec<String>,
    /// By line and sheet.
    faults: Vec<([usize; 2], Fault)>,
    /// The files beside the quotes that have been read.
    pub files: BTreeMap<PathBuf, Arc<[u8]>>,
}

impl Log {
    /// A file's bytes, which are read only once.
    pub fn load(&mut self, path: &Path) -> Result<Arc<[u8]>> {
        if !self.files.contains_key(path) {
            self.files.insert(path.into(), table::load(path)?.into());
        }
        Ok(self.files[path].clone())
    }

    /// An empty log for another reading of the same files.
    pub fn again(&self) -> Self {
        Self { files: self.files.clone(), ..Self::default() }
    }

    pub fn note(&mut self, text: impl Into<String>) {
        let text = text.into();
        if !self.notes.contains(&text) {
            self.notes.push(text);
        }
    }

    /// A note, with what the user can do about it.
    pub fn advise(&mut self, finding: impl Into<String>, remedy: Remedy) {
        self.note(Message::new(finding).remedy(remedy));
    }

    /// The number of the sheet that is being read.
    pub fn sheet(&self) -> usize {
        self.sheets.len()
    }

    pub fn check_count(&self, listing: &Listing) -> Result<()> {
        check_count(listing.entries.len() + self.faults.len())
    }

    pub fn drop_line(&mut self, line: usize, reason: impl Into<String>) {
        self.faults.push(([line, self.sheet()], Fault::Wrong(reason.into())));
    }

    pub fn drop_entry(&mut self, entry: &Entry, fault: Fault) {
        let name = match entry.side {
            Some(OptionType::Call) => "call",
            Some(OptionType::Put) => "put",
            None => "strike",
        };
        let named = |reason| format!("{name} {}: {reason}", short(entry.strike));
        self.faults.push(match fault {
            Fault::Idle(reason) => (entry.place(), Fault::Idle(named(reason))),
            Fault::Wrong(reason) => (entry.place(), Fault::Wrong(named(reason))),
        });
    }

    /// Drops the lines of the entries for which there is a `reason`.
    pub fn sift(&mut self, entries: &mut Vec<Entry>, reason: impl Fn(&Entry) -> Option<String>) {
        let mut drop = |entry: &Entry, why| self.faults.push((entry.place(), Fault::Wrong(why)));
        entries.retain(|entry| reason(entry).map(|why| drop(entry, why)).is_none());
    }

    /// A malformed cell costs its line; an ambiguous one stops the reading.
    pub fn sound<T>(&mut self, line: usize, read: Cell<T>) -> Result<Option<T>> {
        match read {
            Ok(value) => return Ok(Some(value)),
            Err(Flaw::Malformed(reason)) => self.drop_line(line, reason),
            Err(flaw) => return Err(Failure::from(flaw).on_line(line)),
        }
        Ok(None)
    }

    /// One item for each line, given the sorted places that are `used`.
    pub fn dropped(&mut self, used: &[[usize; 2]]) -> Vec<Dropped> {
        self.faults.sort_by_key(|fault| fault.0);
        let of_line = |faults: &[([usize; 2], Fault)]| {
            let line = faults[0].0[0];
            let reasons = faults.iter().filter_map(|(place, fault)| match fault {
                Fault::Idle(_) if used.binary_search(place).is_ok() => None,
                Fault::Idle(reason) | Fault::Wrong(reason) => Some(match place[1].checked_sub(1) {
                    Some(sheet) => format!("sheet {}: {reason}", self.sheets[sheet]),
                    None => reason.clone(),
                }),
            });
            let mut reasons: Vec<String> = reasons.collect();
            reasons.dedup();
            (!reasons.is_empty()).then(|| Dropped { line, reason: reasons.join("; ") })
        };
        self.faults.chunk_by(|a, b| a.0[0] == b.0[0]).filter_map(of_line).collect()
    }

    /// The error for a file of which nothing is left.
    pub fn nothing_left(&mut self) -> Failure {
        let dropped = self.dropped(&[]);
        let Some(Dropped { line, reason }) = dropped.first() else {
            return Failure::input("the file has a header but no quotes");
        };
        let count = dropped.len();
        Failure::input(format!("no quote can be used ({count} dropped); line {line}: {reason}"))
    }
}

/// A figure for a message, to seven digits.
pub(crate) fn short(value: f64) -> f64 {
    format!("{value:.6e}").parse().unwrap_or(value)
}

/// The least and the greatest value.
pub(crate) fn range(values: impl IntoIterator<Item = f64>) -> (f64, f64) {
    let widen = |(low, high): (f64, f64), value: f64| (low.min(value), high.max(value));
    values.into_iter().fold((f64::INFINITY, f64::NEG_INFINITY), widen)
}

/// What an FX column quotes. Deltas are in percent, without a sign.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Pillar {
    Atm,
    Call(f64),
    Put(f64),
    Reversal(f64),
    Butterfly(f64),
    /// A butterfly that is named as the broker's.
    Strangle(f64),
}

impl Pillar {
    /// A volatility, and not a difference of volatilities.
    pub fn is_vol(self) -> bool {
        matches!(self, Self::Atm | Self::Call(_) | Self::Put(_))
    }
}

/// A quote, and the entry that it comes from.
pub(crate) struct Chosen<'a> {
    pub entry: &'a Entry,
    pub quote: Quote,
}

impl Chosen<'_> {
    pub fn in_the_money(&self) -> bool {
        self.entry.intrinsic(self.quote.forward) > 0.0
    }
}
