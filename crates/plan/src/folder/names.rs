//! The names of a plan's files.

pub const MANIFEST: &str = "plan.toml";
/// The plan's own folder, within that of `tables`.
pub const INNER: &str = "plan";
pub const EVIDENCE: &str = "evidence";
/// These two are only in a plan that `tables` made.
pub const INDEX: &str = "index.csv";
pub const BASE_RATE: &str = "base_rate.csv";
/// The plan by the places of its run's variables, which only that run can price with.
pub const RUN_PLAN: &str = "plan.json";
