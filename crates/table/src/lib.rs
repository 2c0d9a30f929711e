//! The one reader of users' tables: any format in, chunks of numbers and text out.
#![doc(hidden)]

pub mod calendar;
pub mod cell;
mod chunk;
mod column;
pub mod columnar;
mod constant;
pub mod data;
mod delimited;
mod derived;
mod foreign;
pub mod header;
mod limits;
pub mod names;
mod notation;
pub mod number;
mod open;
mod opened;
mod reader;
mod settings;
mod sharing;
pub mod sources;
mod stream;
mod workbook;
pub mod writing;

pub use chunk::{Chunk, Pace, Request, RowFault};
pub use column::{Numbers, Raw, Text};
pub use data::Data;
pub use derived::{Derivation, Derive, Derived};
pub use reader::Table;
pub use settings::Settings;
pub use sources::{SourceFile, Sources, is_data_file, local_files};
