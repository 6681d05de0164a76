//! Payoffs. Each keeps a few numbers for a path, never the path.

mod american;
mod barrier;
mod corridor;
mod dispatch;
pub(crate) mod hedge;
mod interface;
mod option_type;
mod paths;
mod rebated;
mod released;
mod schedule;
mod step_option;
pub(crate) mod terms;
#[cfg(test)]
mod tests;
mod vanilla;

pub use american::American;
pub use barrier::{Barrier, Knock, Touch};
pub(crate) use corridor::BridgeVariance;
pub use corridor::Corridor;
pub(crate) use dispatch::{Action, Visit};
pub use dispatch::{CustomPayoff, PrecisionType};
pub use interface::Payoff;
pub use option_type::OptionType;
pub(crate) use paths::{BasketColumns, Block, SLOTS};
pub use paths::{Moment, Paths, Slot};
pub use rebated::{Paid, Rebated};
pub use released::asian::Asian;
pub use released::autocall::{Autocall, Observation};
pub use released::cliquet::Cliquet;
pub use released::forward_start::ForwardStart;
pub use released::snowball::Snowball;
pub use schedule::Monitoring;
pub use step_option::StepOption;
pub use vanilla::{Digital, European};
