//! What a cache's attachment says of its origin.

use std::collections::BTreeMap;

use hslv_kernel::Cache;
use serde::Deserialize;
use serde_json::{Map, Value, json};

use crate::market::date::Date;
use crate::run::Run;

/// As much of its build's record as a cache has. Early ones have only the release and the date, and
/// another program's has nothing.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(crate) struct Built {
    pub release: Option<String>,
    pub date: Option<Date>,
    pub settings: Map<String, Value>,
    pub inputs: BTreeMap<String, String>,
}

pub(super) fn attachment(run: &Run) -> Vec<u8> {
    json!({ "hslv": run }).to_string().into()
}

impl Built {
    pub fn of(cache: &Cache<'_>) -> Self {
        let attachment: Value = serde_json::from_slice(cache.attachment()).unwrap_or_default();
        Self::deserialize(&attachment["hslv"]).unwrap_or_default()
    }
}
