//! How steady risk is when quotes move within their spreads.
