//! The encoded rows that a run keeps, so that it can be judged without its data.

mod columns;
mod header;
mod keeping;
mod observed;
mod stream;
#[cfg(test)]
mod tests;

pub use keeping::keep;
pub use observed::{Observed, Part, Take};
