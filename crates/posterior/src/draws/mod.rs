//! A run's draws, laid out so that one row can be evaluated under all of them at once.
//!
//! A row has two predictors. The first is log μ, and the second is log φ or log λ. Given μ and ξ, either
//! of those decides the other, since λ = μᵖ / (φ p) with p = 2 − ξ. So every model's total is Tweedie.

mod batches;
mod density;
mod field;
mod groups;
mod innovations;
mod kriging;
mod posterior;
mod process;
mod rates;
mod row;
mod single;
mod sum;
mod timeline;

pub use density::Densities;
pub use field::Map;
pub use posterior::{Posterior, USUAL_DRAWS, period_map, usual_draws};
pub use rates::Rates;
pub use row::{LARGEST_RATE, Rate, RowDraws, interval};
pub use sum::{Addend, Sum, Summed};
