//! The admin port: `/metrics`, `/healthz` and `/readyz` in plain HTTP. It shows counts only, and
//! changes nothing.

use std::net::SocketAddr;
use std::sync::Arc;

use axum::Router;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::routing::any;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::info::Info;
use prometheus_client::registry::{Metric, Registry};
use tweedfield_common::system::kernel_figure;
use tweedfield_common::{Result, VERSION};

use crate::server::{accept, bind};

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

/// The metrics of one server, each named `tweedfield_…`.
pub struct Metrics {
    registry: Registry,
    resident: Gauge,
}

impl Default for Metrics {
    fn default() -> Self {
        let mut registry = Registry::with_prefix("tweedfield");
        registry.register("build", "The version", Info::new([("version", VERSION)]));
        let resident = Gauge::default();
        let help = "The memory of this process";
        registry.register("resident_memory_bytes", help, resident.clone());
        Self { registry, resident }
    }
}

impl Metrics {
    pub fn add<M: Metric + Clone + Default>(&mut self, name: &str, help: &str) -> M {
        let metric = M::default();
        self.registry.register(name, help, metric.clone());
        metric
    }

    fn encode(&self) -> String {
        let resident = kernel_figure("/proc/self/status", "VmRSS:");
        self.resident.set(resident.unwrap_or(0) as i64);
        let mut text = String::new();
        prometheus_client::encoding::text::encode(&mut text, &self.registry)
            .expect("writing to a string cannot fail");
        text
    }
}

/// Opens the port and serves it in the background.
pub async fn open(
    address: SocketAddr,
    metrics: Metrics,
    is_ready: impl Fn() -> bool + Send + Sync + 'static,
) -> Result<()> {
    let socket = bind(address).await?;
    if let Ok(address) = socket.local_addr() {
        tracing::info!(%address, "admin port open");
    }
    let metrics = Arc::new(metrics);
    let is_ready = Arc::new(is_ready);
    let scrape = move || async move { ([(CONTENT_TYPE, OPEN_METRICS)], metrics.encode()) };
    let readiness = move || async move {
        plain(if is_ready() {
            StatusCode::OK
        } else {
            StatusCode::SERVICE_UNAVAILABLE
        })
    };
    let routes = Router::new()
        .route("/metrics", any(scrape))
        .route("/healthz", any(|| async { plain(StatusCode::OK) }))
        .route("/readyz", any(readiness))
        .fallback(|| async { plain(StatusCode::NOT_FOUND) });
    // `axum::serve` sets no timer, and would keep a connection that never sends a request for ever.
    tokio::spawn(async move {
        loop {
            let stream = TokioIo::new(accept(&socket).await);
            let service = TowerToHyperService::new(routes.clone());
            tokio::spawn(
                http1::Builder::new()
                    .timer(TokioTimer::new())
                    .serve_connection(stream, service),
            );
        }
    });
    Ok(())
}

fn plain(status: StatusCode) -> (StatusCode, String) {
    (status, format!("{status}\n"))
}
