//! The asset's past levels.

use serde::Serialize;

use crate::error;
use crate::failure::{Failure, Result};
use crate::market::date::Date;
use crate::run::{Run, digest};

pub(crate) const MAX_ROWS: usize = 1_000_000;

/// One day of the asset. Without a range, its low and its high are its close.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct Bar {
    pub close: f64,
    pub range: Option<[f64; 2]>,
}

/// When a row is: every row of a history has the same kind.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Serialize)]
pub(crate) enum Stamp {
    Date(Date),
    Time(f64),
}

/// What a history says of the cash dividends in its time.
#[derive(Clone, Debug)]
pub(crate) enum Payouts {
    Unlisted,
    Unreadable {
        line: usize,
    },
    /// Each ex-date once, in order, with its amount.
    Listed(Vec<(Stamp, f64)>),
}

/// The asset's past, from which trades that have begun take their fixings.
#[derive(Clone, Debug)]
pub struct History {
    /// In order, one for each stamp.
    pub(crate) rows: Vec<(Stamp, Bar)>,
    pub(crate) dividends: Payouts,
    /// What the reader passed over or assumed.
    pub(crate) notes: Vec<String>,
    /// Its file, and the settings that it was read with.
    pub(crate) run: Run,
}

/// By their levels, whatever their readers noted.
impl PartialEq for History {
    fn eq(&self, other: &Self) -> bool {
        self.rows == other.rows
    }
}

impl History {
    /// Closes by date, in any order.
    pub fn from_dates(closes: impl IntoIterator<Item = (Date, f64)>) -> error::Result<Self> {
        Ok(Self::of_closes(closes.into_iter().map(|(date, close)| (Stamp::Date(date), close)))?)
    }

    /// Closes by time, in years from the valuation date: at or below 0.
    pub fn from_times(closes: impl IntoIterator<Item = (f64, f64)>) -> error::Result<Self> {
        Ok(Self::of_closes(closes.into_iter().map(|(time, close)| (Stamp::Time(time), close)))?)
    }

    fn of_closes(closes: impl Iterator<Item = (Stamp, f64)>) -> Result<Self> {
        let row =
            |(stamp, close)| check(stamp, close).map(|()| (stamp, Bar { close, range: None }));
        let rows = closes.take(MAX_ROWS + 1).map(row).collect::<Result<_>>();
        let history = rows.and_then(|rows| Self::new(rows, Vec::new()));
        let mut history = history.map_err(|error| error.in_field("history"))?;
        history.run.add("history", &history.digest());
        Ok(history)
    }

    /// That of its levels and dividends, whatever the file that they came from.
    pub(crate) fn digest(&self) -> String {
        let dividends = if let Payouts::Listed(all) = &self.dividends { Some(all) } else { None };
        digest::of_value(&(&self.rows, dividends))
    }

    /// From rows that have passed [`check`].
    pub(crate) fn new(mut rows: Vec<(Stamp, Bar)>, notes: Vec<String>) -> Result<Self> {
        if !(1..=MAX_ROWS).contains(&rows.len()) {
            return Err(Failure::input("a history has 1 to 1,000,000 rows with a level"));
        }
        rows.sort_by(|a, b| a.0.partial_cmp(&b.0).unwrap_or(std::cmp::Ordering::Equal));
        rows.dedup();
        match rows.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            Some([(stamp, a), (_, b)]) => Err(Failure::input(format!(
                "{stamp} has two rows that differ, with the closes {} and {}; keep one asset, and one row a date",
                a.close, b.close
            ))),
            _ => Ok(Self { rows, dividends: Payouts::Unlisted, notes, run: Run::default() }),
        }
    }
}

pub(crate) fn check(stamp: Stamp, close: f64) -> Result<()> {
    match stamp {
        Stamp::Time(time) if !(-1000.0..=1e-9).contains(&time) => Err(Failure::input(format!(
            "the time {time} is not in the past; write years from the valuation date, from -1000 to 0, or dates"
        ))),
        _ if !(close > 0.0 && close <= 1e18) => Err(Failure::input(format!(
            "the level on {stamp} is {close}; it must be positive, and at most 1e18"
        ))),
        _ => Ok(()),
    }
}

impl std::fmt::Display for Stamp {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Date(date) => date.fmt(f),
            Self::Time(time) => write!(f, "time {time}"),
        }
    }
}
