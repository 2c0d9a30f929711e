//! From a spec and users' tables to encoded rows.
//!
//! `screen` checks the rows of a table and computes the variables of a formula. `load` learns a `design`
//! from them for a fit, and `encoder` applies one to new rows.
#![doc(hidden)]

mod design;
mod encoder;
mod limits;
mod load;
mod number_table;
mod reading;
mod screen;
mod unseen;

pub use design::{
    Bands, Basis, Cell, CellCounter, CellTable, Coding, Design, Extent, Grouping, Level,
    RatingVariables, Setting, Shape, Smooth, Source, Summary, Term, Variable,
};
pub use encoder::{EncodeOptions, EncodeSummary, Encoded, RowStatus, encode};
pub use limits::{MAX_CELLS, MAX_PERIODS};
pub use load::{Dataset, HeldOut, load};
pub use number_table::{NumberTable, read_numbers};
pub use screen::Site;
pub use unseen::{Unseen, UnseenIn};

pub use reading::columns_read;
