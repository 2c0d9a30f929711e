//! The reader, from files on disk to encoded rows or a message.

mod columns;
mod coverage;
mod credibility;
mod dates;
mod files;
mod frequency;
mod holdout;
mod limits;
mod locations;
mod marks;
mod notation;
mod other_tools;
mod quoting;
mod r_matrices;
mod scoring;
mod shrinkage;
mod smooth_terms;
mod smooths;
mod standardised;
mod support;
mod table_formats;
mod typed;
mod typed_columns;
mod values;
mod workbooks;
