//! Why a call about a run is refused.

use std::fmt;

use tweedfield_common::Error;

pub const ID_DIGITS: usize = 16;

/// The errors that a client can tell apart by their code.
pub enum Refusal {
    NoSuchRun(String),
    /// The queue, or a quota.
    Full(String),
    Denied(String),
    NotHeld(String),
    Other(Error),
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        Self::Other(error)
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::NoSuchRun(text) | Self::Full(text) | Self::Denied(text) | Self::NotHeld(text) => {
                text.fmt(formatter)
            }
            Self::Other(error) => error.fmt(formatter),
        }
    }
}

pub type Answer<T> = std::result::Result<T, Refusal>;

pub fn no_such_run(id: &str) -> Refusal {
    let id = &id[..id.floor_char_boundary(4 * ID_DIGITS)];
    Refusal::NoSuchRun(format!("there is no run {id:?}"))
}
