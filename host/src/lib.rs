//! Calibrate and price under the Heston stochastic-local volatility model.

mod black;
mod error;
mod quote;

pub use error::{Error, Result};
pub use hslv_kernel::Heston;
pub use quote::Quote;
