//! The one error type. Its kind decides the exit status and whether a retry can help.

use std::io;
use std::path::Path;

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The command cannot be carried out as typed.
    #[error("{0}")]
    Usage(String),
    /// A spec, a data file, a run folder or a peer's message is wrong. Repeating cannot help.
    #[error("{0}")]
    Input(String),
    /// A worker, a coordinator or a store did not answer. Repeating may help.
    #[error("{0}")]
    Unavailable(String),
    /// The user or the operator asked the work to stop.
    #[error("interrupted")]
    Interrupted,
    /// This machine could not read or write one of the product's own files, or has too little memory.
    #[error("{action}: {source}")]
    Io { action: String, source: io::Error },
}

impl Error {
    /// For `map_err`: `Error::io("write", path)` reads "cannot write PATH: cause".
    pub fn io<E: Into<io::Error>>(verb: &str, path: &Path) -> impl FnOnce(E) -> Self {
        move |source| Self::Io {
            action: format!("cannot {verb} {}", path.display()),
            source: source.into(),
        }
    }

    /// `detail` gives the amount and the remedy.
    pub fn out_of_memory(detail: String) -> Self {
        Self::Io {
            action: "not enough memory".into(),
            source: io::Error::new(io::ErrorKind::OutOfMemory, detail),
        }
    }
}
