//! A calibrated model, and its file.

pub(crate) mod recipe;
pub(crate) mod settlement;

use std::io::Read;
use std::ops::RangeInclusive;
use std::path::Path;
use std::sync::{Arc, OnceLock};
use std::{fmt, fs};

use hslv_kernel::internals::Method;
use hslv_kernel::{self as kernel, Dynamics, Scheme};

use crate::error;
use crate::failure::{Failure, Result};
use crate::market::date::Date;
use crate::market::date::hours::MarketClock;
use crate::output::Staged;
use crate::remedy::{Kind, Message, Remedy, Setting};
use crate::trade::time::snapped;
use recipe::{KeptWarning, Recipe, less_mixing};
use settlement::Settlement;

/// More than the kernel's limits on steps, cells and attachment allow together.
const MAX_FILE_BYTES: u64 = 1 << 30;

/// The models for a higher and a lower volatility, and the distance between them.
pub(crate) type VegaModels = ([Model; 2], f64);

type View<'a> = kernel::Model<'a>;

self_cell::self_cell!(
    /// A model file's bytes, and the kernel's view of them, which is checked once.
    struct File {
        owner: Vec<u8>,
        #[covariant]
        dependent: View,
    }
);

/// A calibrated model. [`calibrate`](crate::calibrate) makes one.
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
    /// How a market of several assets pays. The file and the recipe stay the asset's own.
    pub(crate) settlement: Settlement,
}

impl Model {
    /// Reads a model file.
    pub fn load(path: impl AsRef<Path>) -> error::Result<Self> {
        let path = path.as_ref();
        let mut file = fs::File::open(path).map_err(Failure::io(path))?;
        let mut bytes = Vec::new();
        let mut read = |most| {
            file.by_ref().take(most).read_to_end(&mut bytes).map(|_| bytes.starts_with(b"HSLV"))
        };
        // Any other large file is refused on its first bytes.
        if read(4).map_err(Failure::io(path))? {
            read(MAX_FILE_BYTES).map_err(Failure::io(path))?;
        }
        Ok(Self::from_bytes(bytes).map_err(|error| Failure::from(error).in_file(path.display()))?)
    }

    /// Writes the model file. On failure, a file already at `path` is left as it was.
    pub fn save(&self, path: impl AsRef<Path>) -> error::Result<()> {
        Ok(Staged::new(path.as_ref())?.write(self.as_bytes())?.commit()?)
    }

    /// The model in the bytes of a model file.
    pub fn from_bytes(bytes: Vec<u8>) -> error::Result<Self> {
        let file = Arc::new(File::try_new(bytes, |bytes| View::parse(bytes))?);
        let view = file.borrow_dependent();
        Ok(Self {
            times: view.times().collect(),
            recipe: Recipe::parse(view)?,
            shifted: Default::default(),
            struck_at: view.spot(),
            funded_from: 0.0,
            settlement: Settlement::default(),
            file,
        })
    }

    /// The bytes of the model file, which `hslv_kernel::Model::parse` reads in place.
    pub fn as_bytes(&self) -> &[u8] {
        self.file.borrow_owner()
    }

    /// The spot at calibration.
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
    /// mixing is its mean up to the horizon.
    pub fn dynamics(&self) -> Dynamics {
        self.view().dynamics()
    }

    /// The mixing by term, as (expiry, mixing). One mixing for all terms is given at the horizon.
    pub fn mixing_curve(&self) -> Vec<(f64, f64)> {
        match self.view().mixing_curve() {
            terms if terms.len() == 0 => vec![(self.horizon(), self.dynamics().mixing)],
            terms => terms.map(|term| (term.expiry, term.mixing)).collect(),
        }
    }

    /// The end of each step of the time grid, in years.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// The last date that the model can price, in years.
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
        Ok(self
            .view_over(times)
            .map(|view| times.iter().map(|&time| view.discount(time)).collect())?)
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

    /// The spots from which prices can be trusted. Pricing warns outside them.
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

    /// The kernel's view, if it reaches every one of the `times`.
    pub(crate) fn view_over(&self, times: &[f64]) -> Result<kernel::Model<'_>> {
        let horizon = self.horizon();
        if !times.iter().all(|time| *time >= 0.0 && snapped(*time, &[horizon]) <= horizon) {
            return Err(Failure::input(format!(
                "times must be between 0 and the horizon, {horizon}"
            )));
        }
        Ok(self.view())
    }

    pub(crate) fn view(&self) -> kernel::Model<'_> {
        let own = kernel::internals::funded_from(*self.file.borrow_dependent(), self.funded_from);
        kernel::internals::settled(own, self.settlement.for_kernel())
    }
}

impl fmt::Debug for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.view().fmt(f)
    }
}
