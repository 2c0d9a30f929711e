//! What the other crates share, with no async, no network and no algebra: the spec, the encoded rows,
//! the likelihood's interface, the shard schema and a run's record.
#![doc(hidden)]

pub mod bounds;
mod error;
pub mod exhibit;
pub mod layout;
pub mod likelihood;
pub mod locations;
pub mod output;
pub mod parameter;
pub mod paths;
pub mod periods;
pub mod problem;
pub mod record;
pub mod report;
pub mod seal;
pub mod shard;
pub mod size;
pub mod spec;
pub mod system;
pub mod unfinished;
pub mod words;

pub use error::{Error, Result};

/// The product's version. A coordinator and its workers must agree on it.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");

/// The settings of a property test with so many cases, which are the same in every run.
#[macro_export]
macro_rules! seeded {
    ($cases:expr) => {
        ::proptest::test_runner::Config {
            cases: $cases,
            rng_seed: ::proptest::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            ..Default::default()
        }
    };
}
