//! The commands that read a finished run, through the binary.

#[path = "../common/collection.rs"]
mod collection;
mod compare;
mod export;
mod formats;
mod portfolio;
mod predict;
mod real_data;
mod report;
mod support;
mod tables;
mod validate;
