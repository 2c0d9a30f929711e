//! A number of bytes, as a message gives it.

use std::fmt;

/// Bytes, for a reader. Showing it does not allocate.
pub struct Size(pub u64);

impl fmt::Display for Size {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self.0 as f64 {
            bytes @ ..1e3 => write!(formatter, "{bytes} bytes"),
            bytes @ ..1e6 => write!(formatter, "{:.0} kB", bytes / 1e3),
            bytes @ ..1e9 => write!(formatter, "{:.0} MB", bytes / 1e6),
            bytes => write!(formatter, "{:.1} GB", bytes / 1e9),
        }
    }
}
