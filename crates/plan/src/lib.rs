//! A rating plan: a base rate and tables, whose product is a policy's one price.
//!
//! `text` is a plan as people write it, and `folder` keeps that in files. `Plan` checks it, and prices with it. `book`
//! reads policies for it, `compare` sets two plans side by side, and `export` makes the workbook and the SQL. Nothing
//! here knows of a sampler, a posterior or a run folder.
#![doc(hidden)]

pub mod book;
pub mod build;
pub mod compare;
mod edit;
mod evidence;
mod exhibits;
pub mod export;
pub mod folder;
mod frames;
mod key;
mod plan;
pub mod product;
pub mod rebalance;
mod table;
pub mod text;
mod variable;

pub use edit::{Held, rounded_base_rate};
pub use evidence::Evidence;
pub use key::cell_of_level;
pub use plan::{Plan, Priced};
pub use table::{Lookups, MULTIPLY_BY, Rule, Table, numbers};
pub use variable::{Variable, definition};
