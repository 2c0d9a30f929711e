//! Making a run into a rating plan.
//!
//! `build` makes a `grid` of tables, `simplify` bands and groups them, and `balance` sets the base rate. `listing` turns
//! that into a plan that stands alone, and `pricer` prices the run's rows with any such plan.

mod balance;
mod build;
pub(crate) mod complement;
pub(crate) mod evidence;
mod fitted_rows;
pub(crate) mod grid;
mod holding;
mod knots;
mod listing;
mod of_run;
mod offsets;
mod one_table;
mod perils;
mod pricer;
mod simplify;
mod standing;
pub(crate) mod stored;
mod variables;

pub use of_run::RunPlan;
pub use perils::{of_each_fit, options_by_fit, whole_plan};
pub use pricer::{Policies, Pricer, policies_of, restore_digits};
pub use variables::{before_logarithm, key_name};
