//! Whole fits through the binary: the example, the reference posteriors, `density` and stored formats.

mod density;
mod example;
mod hard_cases;
mod reference;
mod support;
