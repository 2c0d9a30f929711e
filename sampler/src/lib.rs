//! The Markov chains.
#![doc(hidden)]
