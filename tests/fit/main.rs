//! Whole fits through the binary: the example, the manual, the reference posteriors, `density` and stored formats.

mod book;
#[path = "../common/collection.rs"]
mod collection;
mod credibility;
mod density;
mod example;
mod fleet;
mod frequency_severity;
mod guide;
mod hard_cases;
mod heavy_tails;
mod priors;
mod quick;
mod reference;
mod smooths;
mod support;
mod thin_data;
