//! The draws, for other tools.

mod table;
mod zarr;

pub use table::export_csv;
pub use zarr::export_zarr;
