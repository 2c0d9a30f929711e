//! Columns that a file does not hold, and that are worked out from its rows as they are read.

use std::fmt::Debug;

use crate::cell::Missing;
use crate::chunk::{Chunk, Request, RowFault};
use crate::column::Raw;

pub trait Derivation: Debug + Send + Sync {
    /// Of its columns. One without any only finds faults, and takes part in every reading.
    fn names(&self) -> &[String];

    /// For one reading of a file: the columns that it needs, and what it makes of each chunk of those.
    fn start<'a>(&'a self, file: &'a str, missing: &'a Missing) -> (Request<String>, Derive<'a>);
}

pub type Derive<'a> = Box<dyn FnMut(&Chunk) -> Derived + Send + 'a>;

#[derive(Default)]
pub struct Derived {
    pub columns: Vec<Raw>,
    pub faults: Vec<RowFault>,
}

/// Two are equal only if they are one.
impl PartialEq for dyn Derivation {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::addr_eq(self, other)
    }
}
