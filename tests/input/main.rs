//! Awkward data through the binary: what `check` reports, and that such data fits.

mod check;
#[path = "../common/collection.rs"]
mod collection;
mod fits;
mod meaning;
mod memory;
mod mistakes;
mod public_data;
mod support;
mod totals;
