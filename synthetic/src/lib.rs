//! Simulated data with known parameters: the paper's designs, and a motor portfolio of any size.
//!
//! Each design writes a folder with the data, `truth.json` and a `spec.toml` that fits it. Losses are
//! drawn as Poisson sums of gamma claims, so no code is shared with the density that fits them.
#![doc(hidden)]

mod draw;
mod output;
mod paper;
mod portfolio;

pub use draw::{Rng, gaussian_field, loss, standardised_normals};
pub use output::{Column, Format, Truth, add_field, write_table};
pub use paper::{Effects, PaperDesign, Pattern};
pub use portfolio::Portfolio;
