//! The stated limits on a design. `docs/reference/data.md` lists them.

/// For each sub-model under shrinkage, which gives base levels a coefficient too.
pub const MAX_SHRUNK_COEFFICIENTS: usize = 4_000;
pub const MAX_LOCATIONS: usize = 1_000_000;
pub const MAX_PERIODS: usize = 240;
/// Locations times periods.
pub const MAX_CELLS: usize = 2_000_000;
pub const MAX_TABLE_LOCATIONS: usize = 5_000_000;
/// A location table of up to this size is kept whole with the run.
pub const MAX_STORED_TABLE: usize = 50_000;
