//! A validation case: a market, a model, and trades with the prices expected of them.

use std::fs;
use std::path::{Path, PathBuf};

use serde::Deserialize;

use crate::failure::{Failure, Result};
use crate::input::table::encoding;
use crate::input::trades::Value;
use crate::input::{table, trades};
use crate::market::Market;
use crate::market::curve::Curve;
use crate::market::underlying::Underlying;
use crate::trade::contract::{Contract, Trade};
use crate::trade::history::History;
use hslv_kernel::Heston;

/// A case, read and checked.
pub(crate) struct Case {
    pub path: PathBuf,
    /// Where the expected prices come from.
    pub method: Option<String>,
    pub market: Market,
    pub heston: Option<Heston>,
    pub mixing: f64,
    pub history: Option<History>,
    pub trades: Vec<Trade>,
    /// One for each trade.
    pub expectations: Vec<Expectation>,
}

/// What a trade should be worth.
#[derive(Clone, Copy)]
pub(crate) struct Expectation {
    pub price: f64,
    pub std_error: f64,
    pub vol: Option<f64>,
    pub delta: Option<f64>,
    pub gamma: Option<f64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a case, with a spot, a market and trades")]
struct CaseFields {
    method: Option<String>,
    spot: f64,
    rate: Option<RateFields>,
    dividend: Option<RateFields>,
    market: MarketFields,
    heston: Option<Heston>,
    mixing: Option<f64>,
    /// Pairs of years, at or below 0, and the level.
    history: Option<Vec<(f64, f64)>>,
    trades: Vec<TradeFields>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "a rate is a number, or a list of [years, zero rate] pairs")]
enum RateFields {
    Flat(f64),
    Curve(Vec<(f64, f64)>),
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum MarketFields {
    Vol(f64),
    Heston(Heston),
}

#[derive(Deserialize)]
#[serde(expecting = "a trade, with its expected price")]
struct TradeFields {
    expected: Option<f64>,
    expected_std_error: Option<f64>,
    expected_vol: Option<f64>,
    expected_delta: Option<f64>,
    expected_gamma: Option<f64>,
    #[serde(flatten)]
    terms: Value,
}

impl Case {
    /// The case in a file, or those in the `.json` files of a folder and its subfolders.
    pub fn read_all(path: &Path) -> Result<Vec<Self>> {
        let files = if path.is_dir() { json_files(path)? } else { vec![path.to_owned()] };
        if files.is_empty() {
            return Err(Failure::input("the folder holds no .json case").in_file(path.display()));
        }
        let read = |path: &PathBuf| {
            Self::parse(path, &table::load(path)?).map_err(|error| error.in_file(path.display()))
        };
        files.iter().map(read).collect()
    }

    fn parse(path: &Path, bytes: &[u8]) -> Result<Self> {
        let fields: CaseFields = serde_json::from_str(&encoding::decode(bytes)?.text)
            .map_err(|cause| Failure::input(format!("not a validation case: {cause}")))?;
        if fields.trades.is_empty() {
            return Err(Failure::input("the case lists no trades"));
        }
        let mut underlying = Underlying::new(fields.spot);
        underlying.rate = curve(fields.rate).map_err(|error| error.in_field("rate"))?;
        underlying.dividend = curve(fields.dividend).map_err(|error| error.in_field("dividend"))?;
        let read = |(index, fields): (usize, &TradeFields)| {
            fields
                .read(path.parent().unwrap_or(path))
                .map_err(|error| error.in_trade(index, trades::id(&fields.terms).as_deref()))
        };
        let pairs = fields.trades.iter().enumerate().map(read);
        let (trades, expectations) = pairs.collect::<Result<_>>()?;
        Ok(Self {
            path: path.to_owned(),
            method: fields.method,
            market: match fields.market {
                MarketFields::Vol(vol) => Market::Flat(underlying, vol),
                MarketFields::Heston(heston) => Market::Heston(underlying, heston),
            },
            heston: fields.heston,
            mixing: fields.mixing.unwrap_or(1.0),
            history: fields.history.map(History::from_times).transpose()?,
            trades,
            expectations,
        })
    }

    /// The last date of any trade, or a year if all have ended.
    pub fn horizon(&self) -> f64 {
        self.trades
            .iter()
            .filter_map(Trade::last_date)
            .filter(|&date| date > 1e-6)
            .reduce(f64::max)
            .unwrap_or(1.0)
    }
}

impl TradeFields {
    fn read(&self, folder: &Path) -> Result<(Trade, Expectation)> {
        let trade = Trade::from_value(&self.terms, folder)?;
        let price = self.expected.ok_or_else(|| Failure::input("expected: missing"))?;
        let (std_error, vol) = (self.expected_std_error.unwrap_or(0.0), self.expected_vol);
        let (delta, gamma) = (self.expected_delta, self.expected_gamma);
        let refusal = match vol {
            _ if trade.notional == 0.0 => "notional: 0 leaves nothing to check",
            _ if std_error < 0.0 => "expected_std_error: must not be negative",
            Some(_) if !matches!(trade.contract, Contract::European { .. }) => {
                "expected_vol: only a european trade has one"
            }
            Some(vol) if !(vol > 0.0 && vol <= 5.0) => {
                "expected_vol: must be a decimal above 0 and at most 5; write 25% as 0.25"
            }
            _ => return Ok((trade, Expectation { price, std_error, vol, delta, gamma })),
        };
        Err(Failure::input(refusal))
    }
}

fn curve(rates: Option<RateFields>) -> Result<Curve> {
    let points = match rates {
        None => return Ok(Curve::default()),
        Some(RateFields::Flat(rate)) => vec![(1.0, rate)],
        Some(RateFields::Curve(points)) => points,
    };
    match points.iter().find(|(_, rate)| rate.abs() > 1.0) {
        Some((_, rate)) => Err(Failure::input(format!("{rate} is no decimal; write 3% as 0.03"))),
        None => Ok(Curve::from_zero_rates(&points)?),
    }
}

/// In order of name. Links to folders are not followed, as they may loop.
fn json_files(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder).map_err(Failure::io(folder))? {
        let path = entry.map_err(Failure::io(folder))?.path();
        if path.is_dir() && !path.is_symlink() {
            files.extend(json_files(&path)?);
        } else if path.extension().is_some_and(|end| end.eq_ignore_ascii_case("json")) {
            files.push(path);
        }
    }
    files.sort();
    Ok(files)
}
