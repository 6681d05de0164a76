//! The numerics of hslv.
#![no_std]

mod heston;

pub use heston::Heston;
