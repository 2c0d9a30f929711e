//! From a spec and users' tables to encoded rows.
//!
//! `screen` checks the rows of a table and computes the variables of a formula. `load` learns a `design`
//! from them for a fit, and `encoder` applies one to new rows.
#![doc(hidden)]

mod column;
mod design;
mod encoder;
mod limits;
mod load;
mod memo;
mod number_table;
mod reading;
mod screen;
mod unseen;
mod variable_rows;

pub use column::Column;
pub use design::{
    Bands, Basis, Cell, CellCounter, CellTable, Classes, Coding, Design, Extent, Grouping, Level,
    RatingVariables, Setting, Shape, Smooth, Source, Summary, Term, Variable,
};
pub use design::{GivenCells, Hold};
pub use encoder::{EncodeOptions, EncodeSummary, Encoded, Encoding, RowStatus, encode, encode_all};
pub use limits::{MAX_CELLS, MAX_PERIODS};
pub use load::{Dataset, HeldOut, bare_columns, load, load_all, roundest};
pub use number_table::{NumberTable, read_numbers};
pub use screen::{Site, postcode_key, refuse, zip_of};
pub use unseen::{Unseen, UnseenIn, UnseenLevels};
pub use variable_rows::{Complaints, VariableReader, VariableRows, Wanted, read_variables};

pub use reading::columns_read;
