//! Whole fits through the binary: the example, the reference posteriors, `density` and stored formats.

#[path = "../common/collection.rs"]
mod collection;
mod density;
mod example;
mod hard_cases;
mod priors;
mod reference;
mod support;
