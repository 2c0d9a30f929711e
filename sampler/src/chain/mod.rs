//! One chain: its state, what is cached beside it, and how it spends an iteration.

pub mod markov;
pub mod schedule;
pub mod start;
pub mod state;
pub mod tuning;
