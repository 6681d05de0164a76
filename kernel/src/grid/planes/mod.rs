//! Scripts on the grid: a plane of values for each state that the trade can be in.
//!
//! Between dates the planes take the same steps. On a date the script itself is run along the
//! asset's axis, and says what each node is paid and which planes it goes on in. `docs/grid.md`
//! describes the method.

mod absorbing;
mod amounts;
pub(super) mod choices;
pub(super) mod layout;
pub(super) mod links;
mod machine;
mod note;
pub(super) mod runs;
pub(super) mod sheet;
pub(super) mod solver;
mod survey;
pub(super) mod today;
mod transition;
mod walls;
