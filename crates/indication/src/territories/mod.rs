//! Drawing territories: groups of locations with alike effects, under a regulator's rules.

mod chances;
mod current;
mod drawing;
mod neighbours;
mod regions;
mod rules;
mod steady;

pub use chances::chances;
pub use current::{Current, listed_in, of_plan};
pub use drawing::draw;
