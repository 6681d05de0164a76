//! From the rows that were read to one sound quote for each expiry and strike, and the forwards.

pub(super) mod american;
pub(super) mod beside;
pub(super) mod carry;
mod early_exercise;
pub(super) mod faults;
pub(super) mod one_market;
pub(super) mod out_of_the_money;
mod parity;
mod stale;
