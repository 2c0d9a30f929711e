//! `dislocation`: how a rating plan would change what each policy pays under the current one.

mod book;
mod figures;
mod options;
mod reading;

pub use figures::{Change, Changes, Dislocation};
pub use options::DislocationOptions;
pub use reading::{dislocation, dislocation_of, dislocation_of_plan};
