//! The admin port: `/metrics`, `/healthz` and `/readyz` in plain HTTP. It shows counts only, and
//! changes nothing.

use std::net::SocketAddr;
use std::sync::Arc;

use axum::Router;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::routing::any;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::info::Info;
use prometheus_client::registry::{Metric, Registry};
use tweedfield_common::system::kernel_figure;
use tweedfield_common::{Result, VERSION};

use crate::http::{HttpListener, plain};
use crate::tls::{CertificateFile, ClientTls, ServerTls};

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

/// The metrics of one server, each named `tweedfield_…`.
pub struct Metrics {
    registry: Registry,
    /// Each sets a figure that is looked up only when it is asked for.
    readings: Vec<Box<dyn Fn() + Send + Sync>>,
}

/// One metric for each value of a label.
pub type Labelled<M> = Family<[(&'static str, String); 1], M>;

impl Default for Metrics {
    fn default() -> Self {
        let mut registry = Registry::with_prefix("tweedfield");
        registry.register("build", "The version", Info::new([("version", VERSION)]));
        let readings = Vec::new();
        let mut metrics = Self { registry, readings };
        let resident: Gauge = metrics.add("resident_memory_bytes", "The memory of this process");
        metrics.before_each_scrape(move || {
            resident.set(kernel_figure("/proc/self/status", "VmRSS:").unwrap_or(0) as i64);
        });
        metrics
    }
}

impl Metrics {
    pub fn add<M: Metric + Clone + Default>(&mut self, name: &str, help: &str) -> M {
        let metric = M::default();
        self.registry.register(name, help, metric.clone());
        metric
    }

    pub fn before_each_scrape(&mut self, reading: impl Fn() + Send + Sync + 'static) {
        self.readings.push(Box::new(reading));
    }

    /// Adds the expiry of a server's own certificates, and of those that it uses with workers.
    pub fn add_certificates(&mut self, own: Option<&ServerTls>, with_workers: Option<&ClientTls>) {
        use CertificateFile::{Authorities, Chain};
        let shown = with_workers.and_then(|tls| tls.identity.clone());
        let files = [
            (
                "tls-cert",
                own.map(|tls| Chain(tls.identity.certificate.clone())),
            ),
            (
                "client-ca",
                own.and_then(|tls| tls.client_authority.clone().map(Authorities)),
            ),
            (
                "worker-cert",
                shown.map(|identity| Chain(identity.certificate)),
            ),
            (
                "worker-ca",
                with_workers.and_then(|tls| tls.authority.clone().map(Authorities)),
            ),
        ];
        let expiry: Labelled<Gauge> = self.add(
            "certificate_expiry_timestamp_seconds",
            "When the file of each flag expires, or 0 if it cannot be read",
        );
        for (flag, file) in files {
            if let Some(file) = file {
                let gauge = expiry.get_or_create_owned(&[("file", flag.into())]);
                self.before_each_scrape(move || _ = gauge.set(file.expiry().unwrap_or(0)));
            }
        }
    }

    fn encode(&self) -> String {
        self.readings.iter().for_each(|reading| reading());
        let mut text = String::new();
        prometheus_client::encoding::text::encode(&mut text, &self.registry)
            .expect("writing to a string cannot fail");
        text
    }
}

/// Opens the port and serves it in the background, with any routes of the server's `own`.
pub async fn open(
    address: SocketAddr,
    metrics: Metrics,
    is_ready: impl Fn() -> bool + Send + Sync + 'static,
    own: Option<Router>,
) -> Result<()> {
    let listener = HttpListener::bind("admin port", address, None).await?;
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
    let routes = own
        .unwrap_or_default()
        .route("/metrics", any(scrape))
        .route("/healthz", any(|| async { plain(StatusCode::OK) }))
        .route("/readyz", any(readiness));
    tokio::spawn(listener.serve(routes));
    Ok(())
}
