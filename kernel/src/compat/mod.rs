//! What the kernel does only for the sake of earlier releases, or of the paper's text. The rest of
//! the kernel sees it as plain values.

pub(crate) mod method;
mod payoffs;
pub(crate) mod wing_fit;
