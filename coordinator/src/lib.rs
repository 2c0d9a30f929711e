//! The worker fleet, the store and the run service.
#![doc(hidden)]
