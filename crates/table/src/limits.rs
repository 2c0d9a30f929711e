//! The stated limits on files. `docs/reference/data.md` lists them.

pub const MAX_FILES: usize = 100_000;

pub const MAX_FOLDER_DEPTH: usize = 16;

pub const MAX_LINE_BYTES: usize = 1 << 20;

pub const MAX_SHEET_BYTES: usize = 1 << 30;

pub const MAX_COLUMNS: usize = 20_000;
