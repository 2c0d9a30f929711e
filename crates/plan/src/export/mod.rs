//! The forms that are made from a plan's tables: the workbook and the SQL.

mod arithmetic;
mod files;
mod language;
mod levels;
mod sql;
mod workbook;

pub use files::{Exports, export_files, keep_edited_workbook, write_exports};
pub use sql::Dialect;
pub use workbook::with_selections;
