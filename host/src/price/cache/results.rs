//! A price cache as the server holds it.

use std::path::Path;

use hslv_kernel::Cache;
use serde::Serialize;

use crate::error;
use crate::output::Staged;
use crate::run::Run;

/// The bytes of a price cache, with what they cover of each trade.
#[derive(Clone, Serialize)]
#[non_exhaustive]
pub struct PriceCache {
    #[serde(skip)]
    pub(super) file: Vec<u8>,
    /// The length of the file.
    pub bytes: usize,
    /// The time that it took to build.
    pub seconds: f64,
    /// One for each trade, in the book's order.
    pub trades: Vec<CachedTrade>,
    /// What a user of its readings should know.
    pub warnings: Vec<String>,
    /// What made it.
    pub run: Run,
}

/// What a cache covers of one trade. All is `None` if it covers no spot.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct CachedTrade {
    /// The trade's.
    pub id: Option<String>,
    /// The lowest spot: the cache's, or a level that the trade watches continuously.
    pub from: Option<f64>,
    /// The highest.
    pub to: Option<f64>,
    /// The days from the valuation: the cache's, or those until the trade's next date.
    pub days: Option<f64>,
    /// The largest error of a reading, but for the last minutes before that date.
    pub std_error: Option<f64>,
    /// Its share of the file.
    pub bytes: usize,
    /// With [`PricingOptions::keep_going`](crate::PricingOptions::keep_going), why it was refused.
    /// It keeps its place in the cache, and is always stale.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
}

impl PriceCache {
    /// The bytes of the file, which [`Cache::parse`] reads in place.
    pub fn as_bytes(&self) -> &[u8] {
        &self.file
    }

    /// Verifies the bytes as a device does, and gives its view of them. Keep that for many readings.
    pub fn view(&self) -> Cache<'_> {
        Cache::parse(&self.file).expect("the builder verified it")
    }

    /// Writes the file. On failure, a file already at `path` is left as it was.
    pub fn save(&self, path: impl AsRef<Path>) -> error::Result<()> {
        Ok(Staged::new(path.as_ref())?.write(&self.file)?.commit()?)
    }
}

impl std::fmt::Debug for PriceCache {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { bytes, trades, warnings, .. } = self;
        let mut fields = f.debug_struct("PriceCache");
        fields.field("bytes", bytes).field("trades", trades).field("warnings", warnings).finish()
    }
}
