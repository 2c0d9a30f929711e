//! The stated limits on input. `docs/data.md` lists them.

pub const MAX_FILES: usize = 100_000;
pub const MAX_FOLDER_DEPTH: usize = 16;
pub const MAX_LINE_BYTES: usize = 1 << 20;
pub const MAX_SHEET_BYTES: usize = 1 << 30;
pub const MAX_COLUMNS: usize = 20_000;
pub const MAX_LEVELS: usize = 2_000;
/// For each sub-model, before aliased columns are left out.
pub const MAX_COEFFICIENTS: usize = 2_000;
/// For each sub-model under shrinkage, which gives base levels a coefficient too.
pub const MAX_SHRUNK_COEFFICIENTS: usize = 4_000;
/// For each sub-model.
pub const MAX_CREDIBILITY_TERMS: usize = 32;
pub const MAX_LOCATIONS: usize = 1_000_000;
pub const MAX_PERIODS: usize = 240;
/// Locations times periods.
pub const MAX_CELLS: usize = 2_000_000;
pub const MAX_FORMULA_BYTES: usize = 65_536;
pub const MAX_FORMULA_DEPTH: usize = 64;
pub const MAX_TERM_ORDER: usize = 12;
pub const MAX_SPLINE_COLUMNS: usize = 100;
pub const MAX_DEGREE: usize = 10;
/// Sums of squares of numbers below this stay finite.
pub const MAX_MAGNITUDE: f64 = 1e100;
pub const MAX_TABLE_LOCATIONS: usize = 5_000_000;
/// A location table of up to this size is kept whole with the run.
pub const MAX_STORED_TABLE: usize = 50_000;
