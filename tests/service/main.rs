//! `fit`, the servers and their clients, as real processes on loopback.
#![cfg(unix)]

mod admission;
mod buckets;
mod chart;
mod compose;
mod connections;
mod coordinator_faults;
mod exhaustion;
mod fair_use;
mod fit;
mod formats;
mod harness;
mod learned;
mod lifecycle;
mod manifests;
mod odd_workers;
mod outside_client;
mod page;
mod people;
mod pricing;
mod protocol;
mod review;
mod s3;
mod scaling;
mod search;
mod security;
mod store_faults;
mod uploads;
mod worker_faults;
