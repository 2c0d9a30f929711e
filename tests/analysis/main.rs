//! The commands that read a finished run, through the binary.

mod book;
#[path = "../common/collection.rs"]
mod collection;
mod compare;
mod damage;
mod dislocation;
mod export;
mod filing;
mod flagged_totals;
mod flags;
mod formats;
mod frequency_severity;
mod holdouts;
mod importance;
mod learned;
mod own_data;
mod periods;
mod plan;
mod portfolio;
mod precision;
mod predict;
mod quantiles;
mod real_data;
mod report;
mod review;
mod search;
mod support;
mod table_product;
mod tables;
mod thin_data;
mod validate;
mod verdict;
