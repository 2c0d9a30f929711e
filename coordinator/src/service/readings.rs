//! What the admin port looks up when it is asked. It is open before the store is, and some figures appear only then.

use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use axum::Router;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use axum::routing::get;
use prometheus_client::metrics::gauge::Gauge;
use tweedfield_transport::admin::{self, Labelled};
use tweedfield_transport::http::plain;

use crate::disk;
use crate::runs::Runs;

/// Empty until the store's runs have been read.
pub type Recovered = Arc<OnceLock<Arc<Runs>>>;

pub fn add_metrics(registry: &mut admin::Metrics, runs: Recovered, scratch: PathBuf) {
    let free: Labelled<Gauge> = registry.add("disk_free_bytes", "Free space on each disk");
    let wanted: Gauge = registry.add("workers_wanted", "Workers that the runs could use");
    registry.before_each_scrape(move || {
        let in_store = runs.get().and_then(|runs| runs.context.store.free_bytes());
        for (disk, bytes) in [("store", in_store), ("scratch", disk::free_bytes(&scratch))] {
            if let Some(bytes) = bytes {
                free.get_or_create(&[("disk", disk.into())])
                    .set(bytes as i64);
            }
        }
        if let Some(runs) = runs.get() {
            wanted.set(runs.workers_wanted() as i64);
        }
    });
}

/// `/demand` is `workers_wanted` for an autoscaler that has no Prometheus.
pub fn routes(runs: Recovered) -> Router {
    let demand = move || async move {
        let Some(runs) = runs.get() else {
            return plain(StatusCode::SERVICE_UNAVAILABLE).into_response();
        };
        let json = serde_json::json!({ "workers": runs.workers_wanted() });
        ([(CONTENT_TYPE, "application/json")], format!("{json}\n")).into_response()
    };
    Router::new().route("/demand", get(demand))
}
