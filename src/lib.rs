//! Bayesian Tweedie double GLMs, and frequency times severity, with a spatial effect and variable selection.
//!
//! ```
//! use tweedfield::{Data, FitOptions, PredictOptions, Spec};
//!
//! let spec = Spec::parse(
//!     r#"
//!     [data]
//!     response = "payment"
//!     exposure = "exposure"
//!
//!     [model]
//!     frequency = "risk + deductible"
//!     "#,
//! )?;
//! let policies = Data::path("examples/policies.csv");
//!
//! let run = tweedfield::fit(&spec, Some(&policies), &FitOptions::default())?;
//! assert!(run.converged());
//! println!("{}", run.summary()?);
//!
//! let scores = run.predict(&policies, &PredictOptions::default())?;
//! assert_eq!(scores.counts.rows_scored(), scores.counts.rows());
//! for column in ["rate", "frequency", "severity"] {
//!     assert!(scores.batches[0].column_by_name(column).is_some());
//! }
//! # Ok::<(), tweedfield::Error>(())
//! ```
//!
//! | To | Call |
//! |---|---|
//! | See what a spec's data holds, without sampling | [`check`] |
//! | Chart every column, or find the terms that a spec lacks | [`explore`], [`search`] |
//! | Fit a model, with progress and cancellation | [`fit`] |
//! | Open a finished run | [`Run::load`] |
//! | Score rows, or judge the fit on them | [`Run::predict`], [`Run::validate`], [`compare`] |
//! | Write a rate table, a report or the draws | [`Run::write_tables`], [`Run::write_report`], [`Run::export`] |
//! | Find the overall change, test for proxies, or write a filing | [`Run::indication`], [`Run::fairness`], [`Run::filing`] |
//! | Edit a rating plan, price with it, or set it beside the one in force | [`Plan`] |
//!
//! [`Data`] is files or Arrow record batches, and the same table gives the same draws either way. Every call
//! blocks, and uses all cores unless it is made inside [`with_threads`]. Nothing is printed: warnings come
//! back with each result.
//!
//! The default feature `service` adds data in buckets, and the commands that serve runs or submit them.
//! Without it, the crate depends on neither gRPC nor an object store.
#![warn(missing_docs)]

mod check;
#[doc(hidden)]
pub mod cli;
mod cross_validation;
mod data;
mod events;
mod explore;
mod fit;
mod plan;
mod results;
mod review;
mod run;
mod search;
mod spec;
mod summary;
mod text;
mod threads;

/// The version of Arrow whose record batches this crate takes and returns.
pub use arrow_array;
pub use check::{Check, check};
pub use cross_validation::{CrossValidationOptions, cross_validate};
pub use events::{Canceller, Event, Progress, Stage};
pub use explore::{Exploration, ExploreOptions, explore};
pub use fit::{FitOptions, fit};
pub use plan::{BookOptions, Plan};
pub use results::{
    Comparison, CrossValidation, Dislocation, Monitoring, PlanDiff, PlanFiles, PredictionCounts,
    Predictions, Tables, Validation,
};
pub use review::{
    Fairness, FairnessOptions, Filing, FilingOptions, FittedData, Indication, IndicationOptions,
};
pub use run::{Run, compare};
pub use search::{Search, SearchOptions, search};
pub use spec::Spec;
pub use summary::{Parameter, Summary};
pub use threads::with_threads;

#[doc(inline)]
pub use tweedfield_common::{Error, Result};
#[doc(inline)]
pub use tweedfield_indication::{Bands, TableOptions};
#[doc(inline)]
pub use tweedfield_plan::{export::Dialect, text::Premium};
#[doc(inline)]
pub use tweedfield_posterior::{ExportFormat, UnseenLevels};
#[doc(inline)]
pub use tweedfield_report::ReportOptions;
#[doc(inline)]
pub use tweedfield_score::{
    CompareOptions, CurrentPlan, DislocationOptions, PredictOptions, ValidateOptions,
};
#[doc(inline)]
pub use tweedfield_table::Data;
