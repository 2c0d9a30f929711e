//! Everything that reads a finished run.
//!
//! `rows` brings encoded rows, from a user's files or from the run folder, and `posterior` evaluates
//! each under every draw. `flags` tells which lie outside what the fit knows, and `stats` holds the
//! arithmetic. `plan` makes a run into a rating plan, with its `territories`, and `classes` sorts rows
//! by level and band. Each of the other modules is one command.
#![doc(hidden)]

mod classes;
mod compare;
mod current_plan;
mod dislocation;
mod export;
mod field_parts;
mod flags;
mod importance;
mod level_draws;
mod location_map;
mod model;
mod output;
mod plan;
mod posterior;
mod predict;
mod report;
mod rows;
mod smooths;
mod stats;
mod tables;
mod territories;
mod validate;

pub use compare::{CompareOptions, Comparison, CrossValidation, compare, compare_folds};
pub use current_plan::RatingPlan;
pub use dislocation::{Dislocation, DislocationOptions, dislocation};
pub use export::{export_csv, export_zarr};
pub use level_draws::levels_by_term;
pub use model::FittedModel;
pub use output::{Exhibit, to_spread};
pub use plan::{Banding, PlanOptions};
pub use predict::{PredictOptions, Predicted, predict, write_predictions};
pub use report::{ReportOptions, report};
pub use rows::{UnseenLevels, keep_rows_of};
pub use smooths::Smooths;
pub use tables::{Tables, write_tables};
pub use territories::TerritoryRules;
pub use validate::{ValidateOptions, Validation, validate};

#[cfg(test)]
fn seeded_cases(cases: u32) -> proptest::test_runner::Config {
    proptest::test_runner::Config {
        cases,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    }
}
