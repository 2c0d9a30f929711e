//! One cell as a number, in any of the ways that spreadsheets and reports write them.

pub mod currency;
mod parse;
pub mod unit;

pub use parse::{Mark, Marking, Number, parse, parse_marked, parse_plain, quantities};
