//! Formulas, table readers and the design.
#![doc(hidden)]
