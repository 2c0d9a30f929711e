//! Sharding, fits, the worker fleet and the run service.
#![doc(hidden)]
