//! Penalised smooths: fitting each one's basis to the rows, and giving it its columns.

mod basis;
mod terms;

pub use basis::fit;
pub use terms::{add, by_as_factor, check_size, entry_of, push_unconverted, refuse_text};
