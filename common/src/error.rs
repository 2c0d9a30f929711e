//! The one error type. Its kind decides the exit status and whether a retry can help.

use std::io;
use std::path::Path;

/// A value, or one of tweedfield's errors.
pub type Result<T> = std::result::Result<T, Error>;

/// Why something failed. Each message names the cause and, where there is one, the remedy.
///
/// Match on the variant, since a later release may reword a message.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The request cannot be carried out as it was made, such as writing over an existing run.
    #[error("{0}")]
    Usage(String),
    /// The spec, or one of its formulas, is wrong whatever the data.
    #[error("{0}")]
    Spec(String),
    /// The data cannot be read, or does not suit the model.
    #[error("{0}")]
    Data(String),
    /// A run folder, a checkpoint, a shard or a peer's message is not what tweedfield wrote.
    #[error("{0}")]
    Damaged(String),
    /// The likelihood or its curvature is not a finite number where the sampler needs it.
    #[error("{0}")]
    Numerical(String),
    /// The work needs more memory than this process may use.
    #[error("not enough memory: {0}")]
    Memory(String),
    /// A worker, a coordinator or a store did not answer. Repeating may help.
    #[error("{0}")]
    Unavailable(String),
    /// The caller or the operator asked the work to stop.
    #[error("interrupted")]
    Interrupted,
    /// This machine could not read or write one of tweedfield's own files.
    #[error("{action}: {source}")]
    Io {
        /// What was being done, and to which file.
        action: String,
        /// What the system said.
        source: io::Error,
    },
}

impl Error {
    /// For `map_err`: `Error::io("write", path)` reads "cannot write PATH: cause".
    #[doc(hidden)]
    pub fn io<E: Into<io::Error>>(verb: &str, path: &Path) -> impl FnOnce(E) -> Self {
        move |source| Self::Io {
            action: format!("cannot {verb} {}", path.display()),
            source: source.into(),
        }
    }

    /// Whether the fault lies in what was read, so that the same input would fail again anywhere.
    pub fn is_bad_input(&self) -> bool {
        matches!(
            self,
            Self::Spec(_) | Self::Data(_) | Self::Damaged(_) | Self::Numerical(_)
        )
    }
}
