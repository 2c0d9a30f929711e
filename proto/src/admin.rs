//! The admin port: `/metrics`, `/healthz` and `/readyz` in plain HTTP. It shows counts only, and
//! changes nothing.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::sync::Arc;

use bytes::Bytes;
use http_body_util::Full;
use hyper::header::{CONTENT_TYPE, HeaderValue};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Response, StatusCode};
use hyper_util::rt::{TokioIo, TokioTimer};
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::info::Info;
use prometheus_client::registry::{Metric, Registry};
use tweedfield_common::Result;

use crate::VERSION;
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

/// The bytes on a line such as `MemTotal:  24 kB` of a Linux status file.
pub fn kernel_figure(file: &str, label: &str) -> Option<u64> {
    let text = std::fs::read_to_string(file).ok()?;
    let line = text.lines().find_map(|line| line.strip_prefix(label))?;
    Some(line.split_whitespace().next()?.parse::<u64>().ok()? * 1024)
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
    let answer = Arc::new(move |path: &str| match path {
        "/metrics" => reply(StatusCode::OK, OPEN_METRICS, metrics.encode()),
        "/readyz" if !is_ready() => plain(StatusCode::SERVICE_UNAVAILABLE),
        "/healthz" | "/readyz" => plain(StatusCode::OK),
        _ => plain(StatusCode::NOT_FOUND),
    });
    tokio::spawn(async move {
        loop {
            let stream = TokioIo::new(accept(&socket).await);
            let answer = answer.clone();
            let service = service_fn(move |request: hyper::Request<_>| {
                std::future::ready(Ok::<_, Infallible>(answer(request.uri().path())))
            });
            let mut http = http1::Builder::new();
            // The timer closes connections that never send a request.
            http.timer(TokioTimer::new());
            tokio::spawn(http.serve_connection(stream, service));
        }
    });
    Ok(())
}

fn plain(status: StatusCode) -> Response<Full<Bytes>> {
    reply(status, "text/plain", format!("{status}\n"))
}

fn reply(status: StatusCode, kind: &'static str, body: String) -> Response<Full<Bytes>> {
    let mut response = Response::new(Full::from(body));
    *response.status_mut() = status;
    (response.headers_mut()).insert(CONTENT_TYPE, HeaderValue::from_static(kind));
    response
}
