//! `fit`, the servers and their clients, as real processes on loopback.
#![cfg(unix)]

mod compose;
mod coordinator_faults;
mod fit;
mod formats;
mod harness;
mod learned;
mod lifecycle;
mod manifests;
mod odd_workers;
mod outside_client;
mod pricing;
mod protocol;
mod s3;
mod security;
mod soak;
mod store_faults;
mod worker_faults;
