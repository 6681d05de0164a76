//! The record of what made a result. Each reader leaves its part in the value that it returns, and
//! a job gathers those of the values that it was given.

pub(crate) mod digest;
pub(crate) mod source;

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use crate::market::date::Date;

pub(crate) const RELEASE: &str = env!("CARGO_PKG_VERSION");

/// What made a result. It has no path and no time, so the same job always has the same record.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Run {
    /// hslv's version.
    pub release: String,
    /// The settings in effect, under the names of their flags with `_` for `-`. Threads and the
    /// instruction set change no result, and are left out.
    pub settings: Map<String, Value>,
    /// The valuation date, if there is one.
    pub date: Option<Date>,
    /// The spot, which in a market is the first asset's. `None` for a job on several markets.
    pub spot: Option<f64>,
    /// In a market, each asset's spot.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub spots: BTreeMap<String, f64>,
    /// The SHA-256 of each input's file, in hexadecimal, by its role: `model`, `trades`, `history`,
    /// `model:SPX`, `script:note.txt` and so on. An input that came from no file, or was changed
    /// after it was read, has that of its contents as hslv holds them.
    pub inputs: BTreeMap<String, String>,
}

/// This release's, with nothing recorded.
impl Default for Run {
    fn default() -> Self {
        let (settings, spots, inputs) = Default::default();
        Self { release: RELEASE.into(), settings, date: None, spot: None, spots, inputs }
    }
}

impl Run {
    pub(crate) fn of_file(role: &str, bytes: &[u8]) -> Self {
        let mut run = Self::default();
        run.add_file(role, bytes);
        run
    }

    /// Records a setting, unless it is `None`.
    pub(crate) fn set(&mut self, name: &str, value: impl Serialize) {
        match json!(value) {
            Value::Null => {}
            value => drop(self.settings.insert(name.into(), value)),
        }
    }

    /// Records each field of a struct or a JSON object as a setting.
    pub(crate) fn set_all(&mut self, settings: impl Serialize) {
        let settings = json!(settings);
        settings.as_object().into_iter().flatten().for_each(|(name, value)| self.set(name, value));
    }

    /// Records a file by the very bytes that are parsed, so that it is never read a second time.
    pub(crate) fn add_file(&mut self, role: &str, bytes: &[u8]) {
        self.add(role, &digest::of_bytes(bytes));
    }

    /// Records an input. A second one in the same role gets a number.
    pub(crate) fn add(&mut self, role: &str, digest: &str) {
        let mut names = std::iter::once(role.into()).chain((2..).map(|n| format!("{role} ({n})")));
        let name = names.find(|name| self.inputs.get(name).is_none_or(|known| known == digest));
        self.inputs.extend(name.map(|name| (name, digest.into())));
    }

    /// Takes in the settings and the inputs of a `part`, as those of an `asset` if one is named.
    pub(crate) fn include(&mut self, part: &Self, asset: Option<&str>) {
        let own = |name: &str| asset.map_or(name.into(), |asset| format!("{name}:{asset}"));
        part.settings.iter().for_each(|(name, value)| self.set(&own(name), value));
        part.inputs.iter().for_each(|(role, digest)| self.add(&own(role), digest));
    }
}

/// The role of one of many files of a `kind`. An absolute path leaves its folder out.
pub(crate) fn role(kind: &str, path: &Path) -> String {
    let name = path.file_name().filter(|_| path.has_root()).map_or(path, Path::new);
    format!("{kind}:{}", name.display())
}

/// A setting's value as it is written after its flag.
pub(crate) fn spelt(value: &Value) -> String {
    let nested = |value: &Value| match value {
        Value::Array(parts) => Vec::from_iter(parts.iter().map(spelt)).join(":"),
        other => spelt(other),
    };
    match value {
        Value::String(text) => text.clone(),
        Value::Number(number) if number.is_f64() => number.as_f64().unwrap_or_default().to_string(),
        Value::Array(items) => Vec::from_iter(items.iter().map(nested)).join(","),
        Value::Object(fields) => {
            let pairs = fields.iter().map(|(name, value)| format!("{name}={}", spelt(value)));
            Vec::from_iter(pairs).join(",")
        }
        other => other.to_string(),
    }
}
