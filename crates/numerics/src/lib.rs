//! The Tweedie density, covariances, algebra and diagnostics. Nothing here does I/O.
#![doc(hidden)]

pub mod arrowhead;
mod chebyshev;
pub mod clusters;
pub mod dense;
pub mod diagnostics;
pub mod evidence;
pub mod krylov;
pub mod lattice;
pub mod spatial;
pub mod special;
pub mod tweedie;
pub mod vector;
