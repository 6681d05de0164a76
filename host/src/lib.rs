//! Calibrate and price under the Heston stochastic-local volatility model.

mod black;
mod error;
mod heston;
mod least_squares;
mod quote;
mod surface;

pub use error::{Error, Result};
pub use hslv_kernel::Heston;
pub use quote::Quote;
