//! The pass, the shards and whole fits, on rows that are encoded by hand.

mod ahead;
mod fits;
mod lanes;
mod learned;
mod levels;
mod parts;
mod pass;
mod robust;
mod table;
