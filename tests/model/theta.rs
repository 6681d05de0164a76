//! Theta.
