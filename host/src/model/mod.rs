//! A calibrated model, and its file.

pub(crate) mod assets;
pub(crate) mod correlation;
pub(crate) mod joint;
mod packed;
pub(crate) mod recipe;
pub(crate) mod settlement;

use std::fmt;
use std::ops::RangeInclusive;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use hslv_kernel::internals::Method;
use hslv_kernel::{self as kernel, Dynamics, Scheme};

use crate::error;
use crate::failure::{Failure, Result};
use crate::market::date::Date;
use crate::market::date::hours::MarketClock;
use crate::output::Staged;
use crate::remedy::{Kind, Message, Remedy, Setting};
use crate::run::{Run, digest};
use crate::trade::time::snapped;
use joint::Joint;
use recipe::{KeptWarning, Recipe, less_mixing};
use settlement::Settlement;

/// The models for a higher and a lower volatility, and the distance between them.
pub(crate) type VegaModels = ([Model; 2], f64);

type View<'a> = kernel::Model<'a>;

struct Bytes {
    bytes: Vec<u8>,
    /// Most models are made to find a risk, and are never asked for it.
    digest: OnceLock<String>,
}

self_cell::self_cell!(
    /// A model file's bytes, and the kernel's view of them, which is checked once.
    struct File {
        owner: Bytes,
        #[covariant]
        dependent: View,
    }
);

/// A calibrated model. [`calibrate`](crate::calibrate) makes one.
///
/// A market of several assets, from [`Model::from_market`] or a market file, is a model too. It refuses
/// what concerns one asset, which [`Model::asset`] is for.
#[derive(Clone)]
pub struct Model {
    file: Arc<File>,
    times: Vec<f64>,
    /// `None` if the kernel alone made the file.
    pub(crate) recipe: Option<Recipe>,
    pub(crate) shifted: [OnceLock<Arc<VegaModels>>; 3],
    /// The spot that trades are struck at: this model's, or that of the one that it was moved from.
    pub(crate) struck_at: f64,
    /// When funding spreads begin to accrue: 0, but in a ledger of days that have passed.
    pub(crate) funded_from: f64,
    /// The assets of a market. The other fields are then those of the first, as it is settled.
    pub(crate) joint: Option<Arc<Joint>>,
    /// How a market of several assets pays. The file and the recipe stay the asset's own.
    pub(crate) settlement: Settlement,
    /// In an audit, the parts that Monte Carlo cuts each step into that a trade asks for.
    pub(crate) step_parts: Option<u8>,
}

impl Model {
    /// Writes the model file. On failure, a file already at `path` is left as it was.
    pub fn save(&self, path: impl AsRef<Path>) -> error::Result<()> {
        self.check_single()?;
        Ok(Staged::new(path.as_ref())?.write(self.as_bytes())?.commit()?)
    }

    /// The model in the bytes of a model file.
    pub fn from_bytes(bytes: Vec<u8>) -> error::Result<Self> {
        let model = Self::from_own_bytes(bytes)?;
        // No release saves one, and nothing bounds the work of shifts upon shifts.
        if model.recipe.as_ref().is_some_and(|recipe| recipe.surface.is_shifted()) {
            let cause = "the model's surface is a shifted one, which no calibration writes";
            return Err(Failure::input(format!("{cause}; calibrate again")).into());
        }
        Ok(model)
    }

    /// The same for bytes that this process wrote, whose market may have been shifted for a risk.
    fn from_own_bytes(bytes: Vec<u8>) -> Result<Self> {
        let bytes = Bytes { bytes, digest: OnceLock::new() };
        let file = Arc::new(File::try_new(bytes, |it| View::parse(&it.bytes))?);
        let view = file.borrow_dependent();
        Ok(Self {
            times: view.times().collect(),
            recipe: Recipe::parse(view)?,
            shifted: Default::default(),
            struck_at: view.spot(),
            funded_from: 0.0,
            joint: None,
            settlement: Settlement::default(),
            step_parts: None,
            file,
        })
    }

    /// The bytes of the model file, which `hslv_kernel::Model::parse` reads in place.
    /// A market has no such file, and gives one of its first asset.
    pub fn as_bytes(&self) -> &[u8] {
        &self.file.borrow_owner().bytes
    }

    /// The record of its calibration, with only the settings that played a part. A model from
    /// before release 0.3 has none, and nor has a market, whose [assets](Self::asset) have their own.
    pub fn run(&self) -> Option<&Run> {
        self.recipe.as_ref().filter(|_| self.joint.is_none())?.run.as_deref()
    }

    /// The SHA-256 of its file.
    pub(crate) fn digest(&self) -> &str {
        self.file.borrow_owner().digest.get_or_init(|| digest::of_bytes(self.as_bytes()))
    }

    /// The start of the record of any job on it: its files, its date and its spot.
    pub(crate) fn as_input(&self) -> Run {
        let mut run = Run { date: self.date(), spot: Some(self.spot()), ..Run::default() };
        let Some(joint) = &self.joint else {
            run.add("model", self.digest());
            return run;
        };
        run.include(&joint.run, None);
        // A market that was made in memory has no file of its own.
        run.inputs.entry("model".into()).or_insert_with(|| joint.digest());
        for asset in &joint.assets {
            run.spots.insert(asset.name.clone(), asset.own.spot());
            run.include(&asset.own.as_input(), Some(&asset.name));
            asset.history.iter().for_each(|history| run.include(&history.run, Some(&asset.name)));
        }
        run
    }

    /// The spot at calibration. A market gives its first asset's.
    pub fn spot(&self) -> f64 {
        self.view().spot()
    }

    /// The valuation date, if the market had one.
    pub fn date(&self) -> Option<Date> {
        let market = self.settlement.clock.as_deref().map(MarketClock::date);
        market.or_else(|| self.recipe.as_ref()?.underlying.date)
    }

    /// What gives a trade's dates their times, if there is a valuation date.
    pub fn clock(&self) -> Option<MarketClock> {
        let market = self.settlement.clock.as_deref().cloned();
        market.or_else(|| self.recipe.as_ref()?.underlying.clock())
    }

    /// The Heston parameters, the mixing, the scheme and the precision. With a mixing curve, the
    /// mixing is its mean up to the horizon. A market gives its first asset's.
    pub fn dynamics(&self) -> Dynamics {
        self.view().dynamics()
    }

    /// The mixing by term, as (expiry, mixing). One mixing for all terms is given at the horizon.
    /// A market gives its first asset's.
    pub fn mixing_curve(&self) -> Vec<(f64, f64)> {
        match self.view().mixing_curve() {
            terms if terms.len() == 0 => vec![(self.horizon(), self.dynamics().mixing)],
            terms => terms.map(|term| (term.expiry, term.mixing)).collect(),
        }
    }

    /// The end of each step of the time grid, in years. A market gives its first asset's.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// The last date that the model can price, in years. A market gives its first asset's.
    pub fn horizon(&self) -> f64 {
        self.times.last().copied().unwrap_or_default()
    }

    /// The forward for each time.
    pub fn forwards(&self, times: &[f64]) -> error::Result<Vec<f64>> {
        Ok(self
            .view_over(times)
            .map(|view| times.iter().map(|&time| view.forward(time)).collect())?)
    }

    /// The discount factor for each time.
    pub fn discounts(&self, times: &[f64]) -> error::Result<Vec<f64>> {
        self.check_times(times)?;
        Ok(times.iter().map(|&time| self.view().discount(time)).collect())
    }

    /// The leverage at each time and level of the asset, with a row for each time.
    pub fn leverage(&self, times: &[f64], levels: &[f64]) -> error::Result<Vec<Vec<f64>>> {
        let view = self.view_over(times)?;
        if !levels.iter().all(|level| *level > 0.0 && level.is_finite()) {
            return Err(Failure::input("levels must be positive and finite").into());
        }
        let row = |&time: &f64| levels.iter().map(|&level| view.leverage(time, level)).collect();
        Ok(times.iter().map(row).collect())
    }

    /// The spots from which prices can be trusted. Pricing warns outside them. A market gives its
    /// first asset's.
    pub fn spot_range(&self) -> RangeInclusive<f64> {
        self.view().spot_range()
    }

    /// What every price from `spot` should be read with, whatever the engine.
    pub(crate) fn warnings(&self, spot: Option<f64>) -> Vec<String> {
        let mut warnings = Vec::from_iter(self.bias_warning().map(String::from));
        warnings.extend(self.recipe.iter().flat_map(|it| &it.poor_fit).map(KeptWarning::worded));
        let range = self.spot_range();
        warnings.extend(spot.filter(|spot| !range.contains(spot)).map(|spot| {
            let short = |value: &f64| format!("{value:.4e}").parse().unwrap_or(*value);
            format!(
                "the spot {spot} is outside the range that the model supports, {} to {}, so short \
                 trades can be wrong by more than their errors; calibrate again at this spot",
                short(range.start()),
                short(range.end()),
            )
        }));
        warnings
    }

    /// The same model, with those of the `warnings` that tell of a poor fit in its file.
    pub(crate) fn with_poor_fit(self, warnings: &[Message]) -> Result<Self> {
        let poor = warnings.iter().filter(|warning| warning.kind == Kind::PoorFit);
        let poor = Vec::from_iter(poor.cloned().map(KeptWarning::Message));
        let Some(mut recipe) = self.recipe.clone().filter(|_| !poor.is_empty()) else {
            return Ok(self);
        };
        recipe.poor_fit.extend(poor);
        let (attachment, checksum) = (recipe.attachment()?, [0; 4]);
        let kept = self.as_bytes().len() - self.view().attachment().len() - checksum.len();
        let mut file = [&self.as_bytes()[..kept], &attachment, &checksum].concat();
        kernel::internals::reseal(&mut file, attachment.len());
        self.settlement.model(file)
    }

    /// Advice to lower the mixing, if that can help.
    pub(crate) fn less_mixing(&self) -> Option<Remedy> {
        less_mixing(self.dynamics(), &Vec::from_iter(self.view().mixing_curve()))
    }

    pub(crate) fn bias_warning(&self) -> Option<Message> {
        let dynamics = self.dynamics();
        let breaks_feller =
            |&time: &f64| self.view().dynamics_at(time).mixed().feller_ratio() < 1.0;
        let warning = if !Method::of(&dynamics).unbiased {
            Message::new("the as-printed form is biased: it lacks the Itô term, so the asset is no martingale")
            .remedy(Setting::AsPrinted.leave_out())
        } else if dynamics.scheme == Scheme::Euler && self.times.iter().any(breaks_feller) {
            Message::new(
                "the euler scheme is biased where Feller's condition fails, as it does here",
            )
            .remedy(Setting::Scheme.to("backward"))
        } else {
            return None;
        };
        Some(warning)
    }

    /// The kernel's view, if it is of one asset and reaches every one of the `times`.
    pub(crate) fn view_over(&self, times: &[f64]) -> Result<kernel::Model<'_>> {
        self.check_single()?;
        self.check_times(times).map(|()| self.view())
    }

    fn check_times(&self, times: &[f64]) -> Result<()> {
        let horizon = self.horizon();
        if !times.iter().all(|time| *time >= 0.0 && snapped(*time, &[horizon]) <= horizon) {
            return Err(Failure::input(format!(
                "times must be between 0 and the horizon, {horizon}"
            )));
        }
        Ok(())
    }

    pub(crate) fn view(&self) -> kernel::Model<'_> {
        let own = kernel::internals::funded_from(*self.file.borrow_dependent(), self.funded_from);
        let own = kernel::internals::with_step_parts(own, self.step_parts);
        kernel::internals::settled(own, self.settlement.for_kernel())
    }
}

impl fmt::Debug for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(joint) = &self.joint else { return self.view().fmt(f) };
        f.debug_map().entries(joint.assets.iter().map(|it| (&it.name, &it.model))).finish()
    }
}
