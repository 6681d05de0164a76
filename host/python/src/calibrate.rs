//! From a market to a model.

use std::path::PathBuf;

use hslv::{CalibrationOptions, Heston, Market, MarketOptions, Quotes};
use pyo3::prelude::*;
use serde::Deserialize;
use serde_json::json;

use crate::book::Book;
use crate::job::{self, invalid};
use crate::model::Model;

/// Where the market comes from, and where the report goes.
#[derive(Deserialize)]
struct Source {
    file: Option<PathBuf>,
    csv: Option<String>,
    market_heston: Option<Heston>,
    market_vol: Option<f64>,
    mixing_file: Option<PathBuf>,
    fit_mixing: Option<Book>,
    report: Option<PathBuf>,
}

impl Source {
    fn market(&self, flags: &MarketOptions) -> hslv::Result<(String, Market)> {
        let Self { file, csv, market_heston, market_vol, .. } = self;
        Ok(match (file, csv, *market_heston, *market_vol) {
            (Some(file), None, None, None) => (
                file.file_name().unwrap_or_default().to_string_lossy().into(),
                Market::Quotes(Quotes::read(file, flags)?),
            ),
            (None, Some(csv), None, None) => (
                "a table of quotes".into(),
                Market::Quotes(Quotes::from_bytes("quotes", csv.as_bytes(), flags)?),
            ),
            (None, None, Some(heston), None) => {
                ("a Heston market".into(), Market::Heston(flags.underlying()?, heston))
            }
            (None, None, None, Some(vol)) => {
                ("a flat market".into(), Market::Flat(flags.underlying()?, vol))
            }
            _ => return Err(invalid("give exactly one of quotes, market_heston and market_vol")),
        })
    }
}

/// Returns the model, and what is known of its fit.
#[pyfunction]
pub fn calibrate(
    py: Python<'_>,
    source: &str,
    market: &str,
    options: &str,
    machine: &str,
) -> PyResult<(Model, String)> {
    job::run(py, machine, |machine| {
        let source: Source = job::parse(source)?;
        let mut options: CalibrationOptions = job::parse(options)?;
        options.machine = machine;
        let flags = job::parse(market)?;
        let (name, market) = source.market(&flags)?;
        if let Some(path) = &source.mixing_file {
            options.read_mixing(path, market.underlying().date, &flags)?;
        }
        if let Some(book) = &source.fit_mixing {
            options.fit_mixing = book.read(market.underlying().clock(), false)?;
        }
        let calibration = hslv::calibrate(&market, &options)?;
        if let Some(path) = &source.report {
            calibration.save_report(&name, &market, path)?;
        }
        let (dropped, notes) = match market {
            Market::Quotes(quotes) => (quotes.dropped, quotes.notes),
            _ => (Vec::new(), flags.underlying_with_notes()?.1),
        };
        let fit = json!({
            "quotes": calibration.quotes,
            "warnings": calibration.warnings,
            "touch_miss": calibration.touch_miss,
            "forward_miss": calibration.forward_miss,
            "forward_miss_std_error": calibration.forward_miss_std_error,
            "fitted_trades": calibration.fitted_trades,
            "dropped": dropped,
            "notes": notes,
            "run": calibration.run,
        });
        Ok((Model(calibration.model), fit.to_string()))
    })
}
