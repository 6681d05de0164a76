//! The products with state that releases 0.1 and 0.2 had as types. They stay, bit for bit, for the
//! programs that build them. A product with state is now a script, and nothing is added here.

pub(super) mod asian;
pub(super) mod autocall;
pub(super) mod cliquet;
pub(super) mod forward_start;
pub(super) mod snowball;
