//! The Tweedie density, covariances, algebra and diagnostics. Nothing here does I/O.
#![doc(hidden)]

pub mod arrowhead;
mod chebyshev;
pub mod dense;
pub mod diagnostics;
pub mod spatial;
pub mod special;
pub mod tweedie;
pub mod vector;

#[cfg(test)]
fn seeded_cases(cases: u32) -> proptest::test_runner::Config {
    proptest::test_runner::Config {
        cases,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    }
}
