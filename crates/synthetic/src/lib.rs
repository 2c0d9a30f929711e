//! Simulated data with known parameters: the paper's designs, and motor portfolios of any size.
//!
//! Each design writes a folder with the data, the truth and a `spec.toml` that fits it. Losses are
//! drawn as Poisson sums of claims, so no code is shared with the density that fits them.
#![doc(hidden)]

mod book;
mod draw;
mod drift;
mod output;
mod paper;
mod portfolio;
mod pricing;
mod review;

pub use book::Portfolio;
pub use draw::{Rng, gaussian_field, loss, standardised_normals};
pub use drift::Drift;
pub use output::{Column, Format, Truth, add_field, write_table};
pub use paper::{Effects, PaperDesign, Pattern};
pub use pricing::{ClaimSizes, Pricing};

pub use review::Review;
