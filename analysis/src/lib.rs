//! Everything that reads a finished run.
#![doc(hidden)]
