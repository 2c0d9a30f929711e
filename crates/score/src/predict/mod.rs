//! `predict`: one row of results for each row of a table, a chunk at a time.

mod draws;
mod figures;
mod of_plan;
mod of_run;
mod options;
mod prices;
mod settings;
mod tally;

pub use draws::rate_draws;
pub use of_plan::{price, write_prices};
pub use of_run::{predict, write_predictions};
pub use options::PredictOptions;
pub use tally::Predicted;
