//! From bytes to tables, and from those to quotes, curves and trades.

pub(crate) mod file;
pub(crate) mod history;
mod holidays;
pub(crate) mod market_file;
pub(crate) mod mixing;
pub(crate) mod quotes;
pub(crate) mod table;
pub(crate) mod trades;
