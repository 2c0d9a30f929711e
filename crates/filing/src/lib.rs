//! The figures that a reviewer asks for: the overall indication, the parts of a filing, and `fairness`.
//!
//! Nearly all of them come from pricing one book under several plans. `experience` is the book with losses, `refits` makes
//! the plans of other fits to it, and a `Schedule` is a table that a page, a terminal and a workbook can each lay out.
#![doc(hidden)]

mod association;
mod base_rates;
mod contents;
mod data;
mod effect;
mod evidence;
mod example;
mod experience;
mod fairness;
mod filed_table;
mod filing;
mod interval;
mod one_way;
mod overall;
mod plans;
mod priced;
mod refits;
mod schedule;
mod workbook;

pub use association::Associations;
pub use effect::Effect;
pub use evidence::Evidence;
pub use fairness::{Fairness, Protected, fairness};
pub use filed_table::{FiledTable, Rivals};
pub use filing::{Filing, Request, Variable, filing};
pub use interval::Interval;
pub use one_way::OneWay;
pub use overall::{Book, Indication, indication};
pub use plans::Plans;
pub use refits::Review;
pub use schedule::{Cell, Schedule};
pub use workbook::workbook;
