//! A market of several assets, from models in memory.

use std::path::PathBuf;

use hslv::{Asset, Correlation, JointMarket, MarketOptions, Model, Quanto, Rates, TradeOptions};
use serde::Deserialize;

use crate::book::Book;
use crate::job::invalid;

/// A market file's fields, but for the models.
#[derive(Deserialize)]
pub struct Market {
    assets: Vec<Member>,
    rate: Option<Rates>,
    correlation: Option<Matrix>,
    variance_correlation: Option<Matrix>,
}

#[derive(Deserialize)]
struct Member {
    name: String,
    quanto: Option<Quanto>,
    /// Its history, and how that is read.
    past: Book,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a number, a matrix, a DataFrame or a file's path")]
enum Matrix {
    Uniform(f64),
    Rows(Vec<Vec<f64>>),
    File(PathBuf),
}

impl Market {
    /// The market of these models, one for each asset, and what was assumed in reading its rate.
    pub fn join(self, models: Vec<Model>) -> hslv::Result<(Model, Vec<String>)> {
        let names = Vec::from_iter(self.assets.iter().map(|asset| asset.name.as_str()));
        let mut reading = MarketOptions::default();
        (reading.spot, reading.date) = (Some(1.0), models.first().and_then(Model::date));
        let asset = |(member, model): (&Member, Model)| {
            let history = member.past.history(&model);
            let mut asset = Asset::new(&member.name, model);
            asset.history = history.map_err(|error| match error {
                hslv::Error::Input(cause) => invalid(format!("asset {:?}: {cause}", member.name)),
                other => other,
            })?;
            asset.quanto = member.quanto;
            Ok(asset)
        };
        let assets: hslv::Result<Vec<_>> = self.assets.iter().zip(models).map(asset).collect();
        let mut market = JointMarket::new(assets?);
        let matrix = |given: Option<Matrix>| given.map(|it| it.read(&names)).transpose();
        market.correlation = matrix(self.correlation)?;
        market.variance_correlation = matrix(self.variance_correlation)?;
        reading.rate = self.rate;
        let (currency, notes) = reading.underlying_with_notes()?;
        market.rate = reading.rate.map(|_| currency.rate);
        Ok((Model::from_market(market)?, notes))
    }
}

impl Matrix {
    fn read(self, names: &[&str]) -> hslv::Result<Correlation> {
        match self {
            Self::Uniform(number) => Ok(number.into()),
            Self::Rows(rows) => Ok(rows.into()),
            Self::File(path) => Correlation::read(path, names, &TradeOptions::default()),
        }
    }
}
