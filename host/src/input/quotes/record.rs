//! The record of how a market was read: its files, and those of the options that played a part.

use serde_json::{Value, json};

use super::entry::Log;
use super::options::{CashDividends, MarketOptions, Rates};
use crate::market::date::Moment;
use crate::run::Run;

/// An option's name, and what takes it out of the options and returns its value.
type Optional = (&'static str, fn(&mut MarketOptions) -> Value);

macro_rules! optional {
    ($($name:ident)*) => {
        &[$((stringify!($name), |options| json!(std::mem::take(&mut options.$name)))),*]
    };
}

/// The options that some files have no use for.
const OPTIONAL: &[Optional] = optional!(
    time date_order exercise expiry symbol sheet column decimal vol_unit rate_unit expiry_unit
    term_unit strike_unit matrix_rows fx_delta fx_switch fx_pair fx_point fx_atm fx_butterfly fx_pillar
);

/// A yield, which forwards in the quotes replace. Its file is an input all the same.
const DIVIDEND: Optional = ("dividend", |options| {
    given(options.dividend.take_if(|it| !matches!(it, Rates::File(_))).as_ref())
});

/// A rate of 0, which some markets have anyway. Any other is taken to play a part.
const NO_RATE: Optional =
    ("rate", |options| given(options.rate.take_if(|it| matches!(it, Rates::Flat(0.0))).as_ref()));

impl MarketOptions {
    /// The record of a reading that left this `log`. An option played a part unless the market
    /// `is_same` when it is read again without it, which no list of rules could know as well.
    pub(super) fn run(&self, log: &Log, is_same: impl Fn(&Self, &mut Log) -> bool) -> Run {
        let mut run = Run::default();
        let cash = match &self.cash_dividends {
            Some(CashDividends::File(path)) => Some(path),
            _ => None,
        };
        let [rate, dividend] = [&self.rate, &self.dividend].map(|rates| match rates {
            Some(Rates::File(path)) => Some(path),
            _ => None,
        });
        for (role, path) in [("rate", rate), ("dividend", dividend), ("cash_dividends", cash)] {
            path.and_then(|path| log.files.get(path)).inspect(|bytes| run.add_file(role, bytes));
        }
        run.set("rate", given(self.rate.as_ref().filter(|it| !matches!(it, Rates::Flat(0.0)))));
        match &self.cash_dividends {
            Some(CashDividends::Years(payments)) => run.set("cash_dividends", payments),
            Some(CashDividends::Dates(payments)) => run.set("cash_dividends", payments),
            _ => {}
        }

        let mut needed = self.clone();
        // `time` repeats a bare date, which is not worth a second reading.
        let valuation = self.timed(self.date.map(Moment::from));
        needed.time.take_if(|_| valuation.is_ok_and(|it| it.is_some_and(|it| !it.has_time())));
        for (name, take) in [NO_RATE, DIVIDEND].iter().chain(OPTIONAL) {
            let mut without = needed.clone();
            let value = take(&mut without);
            if value.is_null() || value == json!({}) || is_same(&without, &mut log.again()) {
                needed = without;
            } else {
                run.set(name, value);
            }
        }
        run
    }
}

/// A rate or a curve that is in no file.
fn given(rates: Option<&Rates>) -> Value {
    match rates {
        Some(Rates::Flat(rate)) => json!(rate),
        Some(Rates::Curve(curve)) => json!(curve),
        _ => Value::Null,
    }
}
