//! A validation case: a market, a model, and trades with the prices expected of them.

use std::fs;
use std::path::{Path, PathBuf};

use super::fields::{CaseFields, TradeFields};
use super::setup::Setup;
use crate::failure::{Failure, Result};
use crate::input::table::encoding;
use crate::input::trades::Library;
use crate::input::{table, trades};
use crate::run::{self, Run};
use crate::trade::contract::{Contract, Trade};

const MAX_SIZE_BP: f64 = 100.0;

/// A case, read and checked.
pub(crate) struct Case {
    pub path: PathBuf,
    /// Where the expected prices come from.
    pub method: Option<String>,
    pub(super) setup: Setup,
    pub trades: Vec<Trade>,
    /// One for each trade.
    pub expectations: Vec<Expectation>,
    /// Its file, and those of its scripts.
    pub run: Run,
}

/// What a trade should be worth.
#[derive(Clone, Copy)]
pub(crate) struct Expectation {
    pub price: f64,
    pub std_error: f64,
    pub vol: Option<f64>,
    pub delta: Option<f64>,
    pub gamma: Option<f64>,
    /// What the price may miss by beyond its noise, in basis points of its size, if the case says.
    pub size_bp: Option<f64>,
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
        let mut fields: CaseFields = serde_json::from_str(&encoding::decode(bytes)?.text)
            .map_err(|cause| Failure::input(format!("not a validation case: {cause}")))?;
        if fields.trades.is_empty() {
            return Err(Failure::input("the case lists no trades"));
        }
        let size_bp = fields.tolerance.as_ref().map(|tolerance| tolerance.size_bp);
        if size_bp.is_some_and(|bp| !(0.0..=MAX_SIZE_BP).contains(&bp)) {
            let rule = format!("size_bp must be between 0 and {MAX_SIZE_BP}");
            return Err(Failure::input(rule).in_field("tolerance"));
        }
        let scripts = Library::new(path.parent().unwrap_or(path));
        let read = |(index, fields): (usize, &TradeFields)| {
            fields
                .read(&scripts, size_bp)
                .map_err(|error| error.in_trade(index, trades::id(&fields.terms).as_deref()))
        };
        let pairs = fields.trades.iter().enumerate().map(read);
        let (trades, expectations) = pairs.collect::<Result<_>>()?;
        let mut run = scripts.run.take();
        run.add_file(&run::role("case", path), bytes);
        let (path, method) = (path.to_owned(), fields.method.take());
        Ok(Self { path, method, setup: Setup::read(fields)?, trades, expectations, run })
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
    fn read(&self, scripts: &Library<'_>, size_bp: Option<f64>) -> Result<(Trade, Expectation)> {
        let trade = Trade::from_value(&self.terms, scripts)?;
        let price = self.expected.ok_or_else(|| Failure::input("expected: missing"))?;
        let (std_error, vol) = (self.expected_std_error.unwrap_or(0.0), self.expected_vol);
        let (delta, gamma) = (self.expected_delta, self.expected_gamma);
        let refusal = match vol {
            _ if trade.notional == 0.0 => "notional: 0 leaves nothing to check",
            _ if std_error < 0.0 => "expected_std_error: must not be negative",
            _ if !trade.underlyings.is_empty() && vol.or(delta).or(gamma).is_some() => {
                "a trade on `underlyings` has no one volatility, delta or gamma; expect its price"
            }
            Some(_) if !matches!(trade.contract, Contract::European { .. }) => {
                "expected_vol: only a european trade has one"
            }
            Some(vol) if !(vol > 0.0 && vol <= 5.0) => {
                "expected_vol: must be a decimal above 0 and at most 5; write 25% as 0.25"
            }
            _ => return Ok((trade, Expectation { price, std_error, vol, delta, gamma, size_bp })),
        };
        Err(Failure::input(refusal))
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
