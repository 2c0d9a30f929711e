//! The coordinator's Prometheus metrics.

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use tweedfield_transport::admin;

use crate::status::State;

pub struct Metrics {
    runs: Family<[(&'static str, String); 1], Gauge>,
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
}

impl Metrics {
    pub fn new(registry: &mut admin::Metrics) -> Self {
        let metrics = Self {
            runs: registry.add("runs", "Runs by state"),
            runs_waiting: registry.add("runs_waiting", "Runs that wait for workers or the store"),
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
        };
        for state in State::ALL {
            metrics.runs(state).set(0);
        }
        metrics
    }

    pub fn runs(&self, state: State) -> Gauge {
        (self.runs).get_or_create_owned(&[("state", state.to_string())])
    }
}
