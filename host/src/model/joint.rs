//! A market of several assets as the engines take it: a model that holds one model for each.

use std::path::PathBuf;
use std::sync::Arc;

use super::Model;
use super::assets::{Asset, JointMarket, Quanto, place};
use crate::error;
use crate::failure::{Failure, Result};
use crate::market::curve::Curve;
use crate::remedy::Remedy;
use crate::run::{Run, digest};
use crate::text::{listed, quoted};
use crate::trade::history::History;

/// The assets, and how they move together.
#[derive(Clone)]
pub(crate) struct Joint {
    /// At least one.
    pub assets: Vec<JointAsset>,
    /// Of the assets' Brownian motions, row by row.
    pub correlation: Vec<f64>,
    /// Of the variances' own noises, row by row.
    pub variance_correlation: Vec<f64>,
    /// As it was given: `None` for the first asset's.
    pub rate: Option<Curve>,
    /// The files that its market file names.
    pub files: Vec<PathBuf>,
    /// What was assumed or passed over in reading it.
    pub notes: Vec<String>,
    /// The digests of the files that are not one asset's.
    pub run: Run,
}

#[derive(Clone)]
pub(crate) struct JointAsset {
    pub name: String,
    /// Settled: at the market's rate, with its quanto, and on the first asset's clock.
    pub model: Model,
    pub history: Option<History>,
    /// The model as it was calibrated.
    pub own: Model,
    pub quanto: Option<Quanto>,
    /// Whether no trade of the book that is being priced is on it.
    pub is_idle: bool,
}

impl Joint {
    pub fn new(market: JointMarket) -> Result<Self> {
        let [correlation, variance_correlation] = market.checked()?;
        let JointMarket { assets, rate, .. } = market;
        let first = &assets[0].model;
        let (clock, paid) = (first.clock(), rate.clone().unwrap_or_else(|| first.rate_curve()));
        let settle = |asset: Asset| {
            let Asset { name, model: own, history, quanto } = asset;
            let model = own.settled(Some(&paid), quanto.map_or(0.0, Quanto::drift), clock.as_ref());
            let model = model.map_err(|error| error.at(place(&name)))?;
            Ok(JointAsset { name, model, history, own, quanto, is_idle: false })
        };
        let assets = assets.into_iter().map(settle).collect::<Result<_>>()?;
        let (files, notes, run) = Default::default();
        Ok(Self { assets, correlation, variance_correlation, rate, files, notes, run })
    }

    /// That of all that a market file would say, but for the histories.
    pub fn digest(&self) -> String {
        let assets = self.assets.iter().map(|it| (&it.name, it.own.digest(), it.quanto));
        digest::of_value(&(
            Vec::from_iter(assets),
            &self.rate,
            &self.correlation,
            &self.variance_correlation,
        ))
    }

    pub fn names(&self) -> Vec<&str> {
        self.assets.iter().map(|asset| asset.name.as_str()).collect()
    }

    /// The place of the asset that has exactly this name.
    pub fn position(&self, name: &str) -> Result<usize> {
        self.assets.iter().position(|asset| asset.name == name).ok_or_else(|| {
            let (name, names) = (quoted(name), listed(&self.names()));
            Failure::input(format!("the market has no asset {name}, only {names}"))
                .remedy(Remedy::words("use one of those names"))
                .remedy(Remedy::words("add the asset to the market"))
        })
    }
}

impl Model {
    /// A market of several assets, which prices trades on any of them.
    ///
    /// ```no_run
    /// use hslv::{Asset, JointMarket, Model, Quanto};
    ///
    /// let mut stoxx = Asset::new("SX5E", Model::load("sx5e.hslv")?);
    /// stoxx.quanto = Some(Quanto::new(0.08, -0.2));
    /// let mut market = JointMarket::new([Asset::new("SPX", Model::load("spx.hslv")?), stoxx]);
    /// market.correlation = Some(0.7.into());
    /// assert_eq!(Model::from_market(market)?.assets(), ["SPX", "SX5E"]);
    /// # Ok::<(), hslv::Error>(())
    /// ```
    pub fn from_market(market: JointMarket) -> error::Result<Self> {
        Ok(Self::of_joint(Joint::new(market)?))
    }

    /// The names of a market's assets, in order. The model of one asset has none.
    pub fn assets(&self) -> Vec<&str> {
        self.joint.as_ref().map_or_else(Vec::new, |joint| joint.names())
    }

    /// The model of one of a market's assets as it was calibrated: at its own rate, with no quanto.
    pub fn asset(&self, name: &str) -> error::Result<&Self> {
        let joint = self.several()?;
        Ok(&joint.assets[joint.position(name)?].own)
    }

    /// The history of one of a market's assets, if it has one.
    pub fn history(&self, name: &str) -> error::Result<Option<&History>> {
        let joint = self.several()?;
        Ok(joint.assets[joint.position(name)?].history.as_ref())
    }

    /// The same market, with this history for one of its assets in place of any that it had.
    pub fn with_history(&self, name: &str, history: History) -> error::Result<Self> {
        let mut joint = self.several()?.clone();
        let at = joint.position(name)?;
        joint.assets[at].history = Some(history);
        Ok(Self::of_joint(joint))
    }

    pub(crate) fn without_histories(&self) -> Self {
        let Some(mut joint) = self.joint.as_deref().cloned() else { return self.clone() };
        joint.assets.iter_mut().for_each(|asset| asset.history = None);
        Self::of_joint(joint)
    }

    /// What was assumed or passed over in reading a market's files.
    pub fn notes(&self) -> &[String] {
        self.joint.as_ref().map_or(&[], |joint| &joint.notes)
    }

    /// Its other fields are those of the first asset.
    pub(crate) fn of_joint(joint: Joint) -> Self {
        let first = joint.assets[0].model.clone();
        Self { joint: Some(Arc::new(joint)), ..first }
    }

    /// The assets, for what only a market can do.
    pub(crate) fn several(&self) -> Result<&Joint> {
        self.joint.as_deref().ok_or_else(|| {
            Failure::input("this is the model of one asset, which has no name")
                .remedy(Remedy::words("make a market of it"))
        })
    }

    /// Refuses a market, for what concerns one asset.
    pub(crate) fn check_single(&self) -> Result<()> {
        let Some(joint) = &self.joint else { return Ok(()) };
        let names = listed(&joint.names());
        Err(Failure::input(format!("this needs the model of one asset, not a market of {names}"))
            .remedy(Remedy::words("take one asset's model with `asset`")))
    }

    /// Feeds a digest all that defines the model. Histories do not.
    pub(crate) fn digest_parts(&self, update: &mut dyn FnMut(&[u8])) {
        let Some(joint) = &self.joint else { return update(self.as_bytes()) };
        // Each part follows its length, so that no two markets give the same bytes.
        let mut part = |bytes: &[u8]| {
            update(&(bytes.len() as u64).to_le_bytes());
            update(bytes);
        };
        let bytes = |numbers: &[f64]| Vec::from_iter(numbers.iter().flat_map(|x| x.to_le_bytes()));
        part(&bytes(&joint.correlation));
        part(&bytes(&joint.variance_correlation));
        let points = joint
            .rate
            .iter()
            .flat_map(|rate| rate.pillars().flat_map(|time| [time, rate.zero_rate(time)]));
        part(&bytes(&Vec::from_iter(points)));
        for JointAsset { name, own, quanto, .. } in &joint.assets {
            part(name.as_bytes());
            part(own.as_bytes());
            part(&bytes(&quanto.map_or([0.0; 2], |it| [it.fx_vol, it.correlation])));
        }
    }
}
