//! Finding a model: `explore` looks at the data before any fit, and `search` adds the terms that the evidence supports.
//! `docs/reference/search.md` describes both.
#![doc(hidden)]

mod candidate;
pub mod explore;
mod formulas;
mod found;
mod never;
mod residuals;
mod rounds;
mod selection;
mod spec_file;
mod survey;
mod variables;

pub use formulas::for_quick_fit;
pub use found::{Axis, Candidate, Found, OwnTerm, Picture};
pub use rounds::{Search, Step};
pub use spec_file::{Origin, spec_text};
