//! The run folder: all that a finished fit leaves, and all that later commands read. No other crate
//! knows the names or the formats of its files.
#![doc(hidden)]

mod design;
mod destination;
mod draws;
mod field;
mod files;
mod hashes;
mod perils;
mod reading;
pub mod rows;
mod summary;

pub use design::StoredDesign;
pub use destination::{Destination, check_output};
pub use draws::Draws;
pub use field::{FieldReader, FieldWriter, StoredField};
pub use files::{PERILS, run_files};
pub use hashes::write_record;
pub use perils::{peril_folder, write_perils};
pub use reading::{RunFolder, format_version};
pub use summary::{CredibilityRow, SummaryRow, write_credibility, write_summary};
