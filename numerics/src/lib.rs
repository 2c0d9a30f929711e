//! The Tweedie density, covariances, algebra and diagnostics.
#![doc(hidden)]
