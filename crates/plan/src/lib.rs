//! A rating plan: a base rate and tables, whose product is a policy's one price.
//!
//! `model` is what it is made of, and `price` multiplies it out. `files` writes it for people and for rating
//! engines, and reads it back. Nothing here knows of a sampler, a posterior or a run folder.
#![doc(hidden)]

mod exhibits;
mod files;
mod model;
mod price;
mod variables;

pub use files::{FORMAT_VERSION, StoredPlan, plan_files, write_plan};
pub use model::{Axis, BaseRate, Keys, Plan, Rule, Simplification, Table};
pub use price::{Policies, Pricer, restore_digits};
pub use variables::{before_logarithm, ends, key_name, stand_ins};
