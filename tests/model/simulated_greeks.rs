//! Monte Carlo's Greeks, against the grid's.
