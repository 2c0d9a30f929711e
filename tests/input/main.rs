//! Awkward data through the binary: what `check` reports, and that such data fits.

mod check;
mod fits;
mod public_data;
mod support;
