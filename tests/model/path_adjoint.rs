//! The buckets of simulated trades.
