//! A whole market as bytes, for another process of the same release. It is no file format.

use serde::{Deserialize, Serialize};

use super::Model;
use super::assets::{Asset, JointMarket, Quanto};
use super::joint::{Joint, JointAsset};
use crate::error;
use crate::failure::{Failure, Result};
use crate::market::curve::Curve;
use crate::market::date::Date;
use crate::run::Run;
use crate::trade::history::{self, Bar, History, Payouts, Stamp};

/// After it come a line of JSON and then the assets' model files.
const SIGNATURE: &[u8] = b"hslv market\n";

#[derive(Serialize, Deserialize)]
struct Market {
    assets: Vec<Member>,
    rate: Option<Curve>,
    matrices: [Vec<Vec<f64>>; 2],
    notes: Vec<String>,
    run: Run,
}

#[derive(Serialize, Deserialize)]
struct Member {
    name: String,
    file_bytes: usize,
    quanto: Option<Quanto>,
    history: Option<Past>,
}

#[derive(Serialize, Deserialize)]
struct Past {
    rows: Vec<(Day, f64, Option<[f64; 2]>)>,
    dividends: Dividends,
    notes: Vec<String>,
    run: Run,
}

#[derive(Serialize, Deserialize)]
enum Dividends {
    Unlisted,
    Unreadable(usize),
    Listed(Vec<(Day, f64)>),
}

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum Day {
    Time(f64),
    Date(Date),
}

impl Model {
    /// What Python pickles: a model's file, or a market with its histories.
    #[doc(hidden)]
    pub fn pack(&self) -> error::Result<Vec<u8>> {
        let Some(joint) = &self.joint else { return Ok(self.as_bytes().into()) };
        let member = |asset: &JointAsset| Member {
            name: asset.name.clone(),
            file_bytes: asset.own.as_bytes().len(),
            quanto: asset.quanto,
            history: asset.history.as_ref().map(Past::of),
        };
        let rows = |matrix: &Vec<f64>| matrix.chunks(joint.assets.len()).map(Vec::from).collect();
        let market = Market {
            assets: joint.assets.iter().map(member).collect(),
            rate: joint.rate.clone(),
            matrices: [&joint.correlation, &joint.variance_correlation].map(rows),
            notes: joint.notes.clone(),
            run: joint.run.clone(),
        };
        let line = serde_json::to_vec(&market).map_err(|_| damaged())?;
        let files = joint.assets.iter().map(|asset| asset.own.as_bytes());
        Ok(Vec::from_iter([SIGNATURE, &line, b"\n"].into_iter().chain(files)).concat())
    }

    /// The model or the market that [`Self::pack`] was given.
    #[doc(hidden)]
    pub fn unpack(bytes: &[u8]) -> error::Result<Self> {
        let Some(rest) = bytes.strip_prefix(SIGNATURE) else {
            return Self::from_bytes(bytes.into());
        };
        let end = rest.iter().position(|&byte| byte == b'\n').ok_or_else(damaged)?;
        let Market { assets, rate, matrices, notes, run } =
            serde_json::from_slice(&rest[..end]).map_err(|_| damaged())?;
        let mut files = &rest[end + 1..];
        let asset = |Member { name, file_bytes, quanto, history }| {
            let model =
                Self::from_bytes(files.split_off(..file_bytes).ok_or_else(damaged)?.into())?;
            Ok(Asset { name, model, quanto, history: history.map(Past::history).transpose()? })
        };
        let assets = assets.into_iter().map(asset).collect::<Result<_>>()?;
        let [correlation, variance_correlation] = matrices.map(|rows| Some(rows.into()));
        let joint = Joint::new(JointMarket { assets, rate, correlation, variance_correlation })?;
        Ok(Self::of_joint(Joint { notes, run, ..joint }))
    }
}

fn damaged() -> Failure {
    Failure::input("the packed market is damaged, or of another release; load it from its files")
}

impl Past {
    fn of(history: &History) -> Self {
        let day = |stamp| match stamp {
            Stamp::Date(date) => Day::Date(date),
            Stamp::Time(time) => Day::Time(time),
        };
        Self {
            rows: history.rows.iter().map(|&(at, bar)| (day(at), bar.close, bar.range)).collect(),
            dividends: match &history.dividends {
                Payouts::Unlisted => Dividends::Unlisted,
                Payouts::Unreadable { line } => Dividends::Unreadable(*line),
                Payouts::Listed(all) => {
                    Dividends::Listed(all.iter().map(|&(at, amount)| (day(at), amount)).collect())
                }
            },
            notes: history.notes.clone(),
            run: history.run.clone(),
        }
    }

    fn history(self) -> Result<History> {
        let stamp = |day: &Day| match *day {
            Day::Date(date) => Stamp::Date(date),
            Day::Time(time) => Stamp::Time(time),
        };
        let rows = self.rows.iter().map(|&(ref day, close, range)| {
            history::check(stamp(day), close).map(|()| (stamp(day), Bar { close, range }))
        });
        let dividends = match self.dividends {
            Dividends::Unlisted => Payouts::Unlisted,
            Dividends::Unreadable(line) => Payouts::Unreadable { line },
            Dividends::Listed(all) => {
                Payouts::Listed(all.iter().map(|(day, amount)| (stamp(day), *amount)).collect())
            }
        };
        let history = History::new(rows.collect::<Result<_>>()?, self.notes)?;
        Ok(History { dividends, run: self.run, ..history })
    }
}
