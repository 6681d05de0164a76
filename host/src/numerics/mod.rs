//! Mathematics that knows nothing of markets or models.

pub(crate) mod black;
pub(crate) mod columns;
pub(crate) mod correlation;
pub(crate) mod least_squares;
pub(crate) mod median;
pub(crate) mod normal_equations;
