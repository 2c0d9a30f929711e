//! The coordinator's Prometheus metrics.

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::gauge::Gauge;
use tweedfield_transport::admin::{self, Labelled};

use crate::status::State;

/// Why a submission was turned away.
#[derive(Clone, Copy, Debug)]
pub enum Shortage {
    Queue,
    Quota,
    Size,
    /// It is down or full, or the scratch disk is.
    Store,
}

pub struct Metrics {
    runs: Labelled<Gauge>,
    pub runs_waiting: Gauge,
    pub workers: Gauge,
    pub passes: Counter,
    pub worker_messages: Counter,
    pub pass_sent_bytes: Counter,
    pub pass_received_bytes: Counter,
    pub shard_loads: Counter,
    pub worker_losses: Counter,
    pub checkpoints: Counter,
    pub store_failures: Counter,
    pub refused_calls: Counter,
    refused_submissions: Labelled<Counter>,
    pub memory_limit_bytes: Gauge,
    pub memory_reserved_bytes: Gauge,
    pub runs_given_up: Counter,
    pub memory_restarts: Counter,
    pub audit_failures: Counter,
}

impl Metrics {
    pub fn new(registry: &mut admin::Metrics) -> Self {
        let metrics = Self {
            runs: registry.add("runs", "Runs by state"),
            runs_waiting: registry.add(
                "runs_waiting",
                "Runs that wait for workers, memory or the store",
            ),
            workers: registry.add("workers", "Workers that answer"),
            passes: registry.add("passes", "Likelihood passes completed"),
            worker_messages: registry.add("pass_messages", "Pass requests sent to workers"),
            pass_sent_bytes: registry.add("pass_sent_bytes", "Bytes of pass requests"),
            pass_received_bytes: registry.add("pass_received_bytes", "Bytes of pass replies"),
            shard_loads: registry.add("shard_loads", "Shards sent to workers"),
            worker_losses: registry.add("worker_losses", "Times that a run lost a worker"),
            checkpoints: registry.add("checkpoints", "Checkpoints stored"),
            store_failures: registry.add("store_failures", "Times that the store failed a run"),
            refused_calls: registry.add("refused_calls", "Calls without a valid token"),
            refused_submissions: registry.add("refused_submissions", "Refused, by what was short"),
            memory_limit_bytes: registry.add("memory_limit_bytes", "Memory for runs"),
            memory_reserved_bytes: registry.add("memory_reserved_bytes", "Memory that runs hold"),
            runs_given_up: registry.add("runs_given_up", "Runs failed for killing the coordinator"),
            memory_restarts: registry
                .add("memory_restarts", "Restarts in place for lack of memory"),
            audit_failures: registry
                .add("audit_failures", "Lines that the audit file did not take"),
        };
        for state in State::ALL {
            metrics.runs(state).set(0);
        }
        for shortage in [
            Shortage::Queue,
            Shortage::Quota,
            Shortage::Size,
            Shortage::Store,
        ] {
            metrics.refused_submissions(shortage);
        }
        metrics
    }

    pub fn refused_submissions(&self, shortage: Shortage) -> Counter {
        let reason = format!("{shortage:?}").to_lowercase();
        (self.refused_submissions).get_or_create_owned(&[("reason", reason)])
    }

    pub fn runs(&self, state: State) -> Gauge {
        (self.runs).get_or_create_owned(&[("state", state.to_string())])
    }
}
