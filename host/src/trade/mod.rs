//! Contracts, and the form in which the kernel takes them.

pub(crate) mod contract;
mod lower;
