//! From a spec and users' tables to encoded rows.
//!
//! `table` reads any format in chunks, and `screen` checks their rows and computes the variables of
//! a `formula`. `load` learns a `design` from them for a fit, and `encoder` applies one to new rows.
#![doc(hidden)]

mod calendar;
mod design;
mod encoder;
mod formula;
mod limits;
mod load;
mod number_table;
mod screen;
mod sources;
mod table;
mod words;

pub use calendar::{date_text, named_period, period_name, sure_date};
pub use design::{
    Bands, Basis, Cell, CellCounter, CellTable, Coding, Design, Direction, Extent, Grouping, Level,
    Setting, Shape, Smooth, Source, SubModel, Summary, Term, Variable,
};
pub use encoder::{EncodeOptions, EncodeSummary, Encoded, RowStatus, Unseen, UnseenIn, encode};
pub use formula::{Binary, Expr, Reading, Step, Unary, check_formulas};
pub use limits::{MAX_CELLS, MAX_PERIODS};
pub use load::{Dataset, HeldOut, load};
pub use number_table::{NumberTable, read_numbers};
pub use screen::Site;
pub use sources::{SourceFile, Sources, is_data_file, local_files};
pub use table::number::quantities;
pub use words::{counted, grouped, listed, natural_order, number_text, shown};

#[cfg(test)]
fn seeded(cases: u32) -> proptest::test_runner::Config {
    proptest::test_runner::Config {
        cases,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    }
}
