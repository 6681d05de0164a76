//! Contracts, their past, and the form in which the kernel takes them.

pub(crate) mod calendar;
pub(crate) mod contract;
pub(crate) mod history;
pub(crate) mod lag;
pub(crate) mod levels;
mod lower;
pub(crate) mod monitoring;
mod note;
pub(crate) mod past;
pub(crate) mod portable;
mod prepared;
pub(crate) mod replay;
pub(crate) mod resolve;
pub(crate) mod script;
