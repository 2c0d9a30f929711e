//! The library's errors as Python's exceptions.

use pyo3::prelude::*;
use tweedfield_common::Error;

pub fn exception(error: Error) -> PyErr {
    let kind = match &error {
        Error::Usage(_) => "usage",
        Error::Spec(_) => "spec",
        Error::Data(_) => "data",
        Error::Damaged(_) => "damaged",
        Error::Numerical(_) => "numerical",
        Error::Memory(_) => "memory",
        Error::Unavailable(_) => "unavailable",
        Error::Io { .. } => "io",
        Error::Interrupted => "interrupted",
        _ => "internal",
    };
    exception_of_kind(kind, error.to_string())
}

/// The classes are Python's, since each also derives from a built-in exception.
pub fn exception_of_kind(kind: &str, message: String) -> PyErr {
    Python::attach(|python| {
        let made = (python.import("tweedfield._errors"))
            .and_then(|errors| errors.call_method1("of_kind", (kind, message)));
        made.map_or_else(|failure| failure, PyErr::from_value)
    })
}
