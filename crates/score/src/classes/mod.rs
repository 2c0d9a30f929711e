//! Sorting rows into classes: by each level, band, territory and chosen column.

mod of_plan;
mod of_run;
mod periods;
mod sorting;

pub use of_plan::PlanClassifier;
pub use of_run::Classifier;
pub use periods::{period_column, period_of};
pub use sorting::{Classes, Kind, Texts, column_of};
