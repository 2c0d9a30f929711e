//! One chain: its state, what is cached beside it, and how it spends an iteration.

pub mod hyper_proposal;
pub mod markov;
pub mod schedule;
pub mod start;
pub mod state;
pub mod team;
pub mod tuning;
