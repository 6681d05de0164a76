//! What a file that hslv wrote holds, and what made it.

mod contents;

use std::collections::BTreeMap;
use std::path::Path;

use hslv_kernel::limits::MAX_CACHE_BYTES;
use hslv_kernel::{Cache, Script};
use serde::Serialize;
use serde_json::{Map, Value, json};

use crate::error::{self, Error};
use crate::failure::Failure;
use crate::input::{file, market_file};
use crate::market::date::Date;
use crate::model::Model;
use crate::price::Built;
use crate::remedy::Remedy;
use crate::run::Run;

/// What [`info`] finds in a file.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Info {
    /// What the file is.
    pub kind: FileKind,
    /// The version of its format. A market file has none.
    pub format_version: Option<u32>,
    /// Its length.
    pub bytes: usize,
    /// The release that wrote it. Compiled scripts, market files and models from before release 0.3
    /// do not say.
    pub release: Option<String>,
    /// The valuation date, if it has one.
    pub date: Option<Date>,
    /// The spot, if it has one. A market's is its first asset's.
    pub spot: Option<f64>,
    /// The settings that made it, as far as it records them.
    pub settings: Map<String, Value>,
    /// The digests of the files that it was made from, likewise.
    pub inputs: BTreeMap<String, String>,
    /// What else it holds, under the names of `hslv info --json`.
    #[serde(flatten)]
    pub contents: Map<String, Value>,
    /// The record of this reading, whose input is the file itself.
    pub run: Run,
}

/// A kind of file that [`info`] reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum FileKind {
    /// A model file.
    Model,
    /// A market file, which names several.
    Market,
    /// A price cache.
    Cache,
    /// A compiled script.
    Script,
}

/// The signatures of the binary formats, each of which its version follows.
const SIGNATURES: [(&[u8], FileKind); 3] =
    [(b"HSLV", FileKind::Model), (b"HSLC", FileKind::Cache), (b"HSLP", FileKind::Script)];

fn signed(bytes: &[u8]) -> Option<FileKind> {
    SIGNATURES.into_iter().find(|it| bytes.starts_with(it.0)).map(|it| it.1)
}

/// Reads and checks a model file, a market file, a price cache or a compiled script.
pub fn info(path: impl AsRef<Path>) -> error::Result<Info> {
    let path = path.as_ref();
    let bytes = file::read(path, |head| match signed(head) {
        Some(FileKind::Cache | FileKind::Script) => MAX_CACHE_BYTES as u64,
        _ => market_file::most_bytes(head),
    })?;
    let refusal = |cause: String| Error::from(Failure::input(cause).in_file(path.display()));
    let version = signed(&bytes).and(bytes.get(4..)).and_then(<[u8]>::first_chunk);
    let (format_version, length) = (version.copied().map(u32::from_le_bytes), bytes.len());
    let found = match signed(&bytes) {
        Some(FileKind::Cache) => {
            of_cache(&Cache::parse(&bytes).map_err(|cause| refusal(cause.to_string()))?, &bytes)
        }
        Some(FileKind::Script) => {
            let script = Script::parse(&bytes).map_err(|cause| refusal(cause.to_string()))?;
            Info::new(FileKind::Script, contents::script(&script), Run::of_file("script", &bytes))
        }
        None if !market_file::is_market(&bytes) => {
            let finding = "this is not a model, a market file, a price cache or a compiled script";
            let remedy =
                "give a file that `hslv calibrate`, `hslv cache build` or `hslv compile` wrote";
            return Err(Failure::input(finding)
                .remedy(Remedy::words(remedy))
                .in_file(path.display())
                .into());
        }
        _ => of_model(&Model::from_file(path, bytes)?),
    };
    Ok(Info { format_version, bytes: length, ..found })
}

impl Info {
    /// Of a file that says nothing of what made it.
    fn new(kind: FileKind, contents: Value, run: Run) -> Self {
        let contents = if let Value::Object(fields) = contents { fields } else { Map::new() };
        let (format_version, bytes, release, settings, inputs) = Default::default();
        let (date, spot) = (run.date, run.spot);
        Self { kind, format_version, bytes, release, date, spot, settings, inputs, contents, run }
    }
}

fn of_model(model: &Model) -> Info {
    if let Some(joint) = &model.joint {
        let mut contents = contents::market(model, joint);
        for (at, asset) in joint.assets.iter().enumerate() {
            let Info { release, settings, inputs, .. } = of_model(&asset.own);
            let own = &mut contents["assets"][at];
            (own["release"], own["settings"]) = (json!(release), json!(settings));
            own["inputs"] = json!(inputs);
        }
        return Info::new(FileKind::Market, contents, model.as_input());
    }
    let info = Info::new(FileKind::Model, contents::model(model), model.as_input());
    match model.run().cloned() {
        Some(Run { release, settings, inputs, .. }) => {
            Info { release: Some(release), settings, inputs, ..info }
        }
        None => Info { settings: contents::early_settings(model), ..info },
    }
}

fn of_cache(cache: &Cache<'_>, bytes: &[u8]) -> Info {
    let Built { release, date, settings, mut inputs } = Built::of(cache);
    let digits = cache.model_digest().iter().map(|byte| format!("{byte:02x}"));
    inputs.entry("model".into()).or_insert_with(|| digits.collect());
    let run = Run { date, spot: Some(cache.spot()), ..Run::of_file("cache", bytes) };
    Info { release, settings, inputs, ..Info::new(FileKind::Cache, contents::cache(cache), run) }
}
