//! The market and the settings that a model file carries with it.

use hslv_kernel::{Dynamics, MixingTerm};
use serde::{Deserialize, Serialize};

use crate::failure::{Failure, Result};
use crate::market::Market;
use crate::market::quote::Quotes;
use crate::market::surface::Surface;
use crate::market::underlying::Underlying;
use crate::remedy::{Message, Remedy, Setting};
use crate::run::Run;

/// Tells our attachments from those of programs that call the kernel.
const SIGNATURE: &[u8] = br#"{"hslv":"#;

/// Above this Feller ratio the variance stays clear of 0 and its tail is thin, so its noise is not
/// what troubles an engine.
const TAME: f64 = 2.0;

/// Advice to lower the mixing, if that can help. A `curve` takes the place of the dynamics' mixing.
pub(crate) fn less_mixing(mut dynamics: Dynamics, curve: &[MixingTerm]) -> Option<Remedy> {
    let highest = curve.iter().map(|term| term.mixing).reduce(f64::max);
    dynamics.mixing = highest.unwrap_or(dynamics.mixing);
    (dynamics.mixed().feller_ratio() < TAME).then(|| Setting::Mixing.lower())
}

/// How the leverage is found. Either pricing engine can use the model of either.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum CalibrationEngine {
    /// By binned particles, as in Cai and Li's paper.
    #[default]
    Particles,
    /// By the forward equation on a grid, which has no noise.
    Grid,
}

/// What calibrating a model again takes, besides its dynamics and grid. It is the model file's
/// attachment, so every later release must read it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Recipe {
    pub underlying: Underlying,
    pub surface: Surface,
    #[serde(default)]
    pub engine: CalibrationEngine,
    pub paths: u64,
    pub seed: u64,
    pub bins: usize,
    /// What was found wrong with the fit, which pricing repeats.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub poor_fit: Vec<KeptWarning>,
    /// Each quoted expiry, in order, with its lowest and its highest strike.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub strikes: Vec<(f64, [f64; 2])>,
    /// What made the model. `None` before release 0.3.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub run: Option<Box<Run>>,
    /// The file holds this in a section of its own.
    #[serde(skip)]
    pub mixing: Vec<MixingTerm>,
    /// In an audit, whether the tables and the calibration's grid or bins have twice the nodes.
    #[serde(skip)]
    pub doubles_nodes: bool,
}

/// A warning in a model file.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(untagged)]
pub(crate) enum KeptWarning {
    Message(Message),
    /// As release 0.2 wrote it: the finding, and then advice in the flags of `hslv calibrate`.
    Worded(String),
}

impl KeptWarning {
    pub fn worded(&self) -> String {
        match self {
            Self::Message(message) => message.to_string(),
            Self::Worded(text) => text.replacen("; ", "; when calibrating, ", 1),
        }
    }
}

#[derive(Serialize, Deserialize)]
struct Attachment<R> {
    hslv: R,
}

impl Recipe {
    pub fn parse(model: &hslv_kernel::Model<'_>) -> Result<Option<Self>> {
        let attachment = model.attachment();
        if !attachment.starts_with(SIGNATURE) {
            return Ok(None);
        }
        let parsed = serde_json::from_slice(attachment).map_err(|cause| {
            Failure::input(format!("the model's surface is unreadable ({cause}); calibrate again"))
        });
        parsed.map(|Attachment { hslv }| {
            Some(Self { mixing: model.mixing_curve().collect(), ..hslv })
        })
    }

    /// The strikes of a market's quotes, as [`Self::strikes`] keeps them.
    pub fn strikes_of(market: &Market) -> Vec<(f64, [f64; 2])> {
        let Market::Quotes(Quotes { quotes, .. }) = market else { return Vec::new() };
        let smiles = quotes.chunk_by(|a, b| a.expiry == b.expiry);
        smiles
            .map(|smile| (smile[0].expiry, [smile[0].strike, smile[smile.len() - 1].strike]))
            .collect()
    }

    /// The lowest and the highest strike of the quotes that shape the model up to a time.
    pub fn quoted_strikes(&self, time: f64) -> Option<[f64; 2]> {
        let count = 1 + self.strikes.partition_point(|&(expiry, _)| expiry < time);
        let ranges = self.strikes.iter().take(count).map(|&(_, range)| range);
        ranges.reduce(|[low, high], [lower, higher]| [low.min(lower), high.max(higher)])
    }

    /// What a step of the calibration works on, in words.
    pub fn breadth(&self, dynamics: &Dynamics) -> String {
        let [assets, variances] = hslv_kernel::GridCalibration::nodes_for(&dynamics.heston);
        match self.engine {
            CalibrationEngine::Particles => format!("{} paths", self.paths),
            CalibrationEngine::Grid => format!("{assets} × {variances} nodes"),
        }
    }

    pub fn attachment(&self) -> Result<Vec<u8>> {
        serde_json::to_vec(&Attachment { hslv: self })
            .map_err(|cause| Failure::input(format!("the market cannot be stored: {cause}")))
    }
}
