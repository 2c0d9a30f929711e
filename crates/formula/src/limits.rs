//! The stated limits on a formula and its variables. `docs/reference/data.md` lists them.

pub const MAX_LEVELS: usize = 2_000;

/// For each sub-model, before aliased columns are left out.
pub const MAX_COEFFICIENTS: usize = 2_000;

/// For each sub-model.
pub const MAX_CREDIBILITY_TERMS: usize = 32;

pub const MAX_FORMULA_BYTES: usize = 65_536;

pub const MAX_FORMULA_DEPTH: usize = 64;

pub const MAX_TERM_ORDER: usize = 12;

pub const MAX_SPLINE_COLUMNS: usize = 100;

pub const MAX_DEGREE: usize = 10;

/// Sums of squares of numbers below this stay finite.
pub const MAX_MAGNITUDE: f64 = 1e100;

/// Of each number in `ti()`.
pub const MAX_TENSOR_BANDS: usize = 40;

pub const MAX_STEPS: usize = 255;

/// Of `ti()` or `steps()`. Each is a row of its table.
pub const MAX_LATTICE_CELLS: usize = 2_000;
