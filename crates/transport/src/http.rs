//! Serving plain web requests, as the admin port and the page do.

use std::net::SocketAddr;

use axum::http::StatusCode;
use axum::{Extension, Router};
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpListener;
use tweedfield_common::Result;

use crate::socket::{accept, accept_tls, bind, peer_of};
use crate::tls::ServerTls;

const ALPN: &[u8] = b"http/1.1";

pub struct HttpListener {
    socket: TcpListener,
    tls: Option<ServerTls>,
}

/// Every request has it among its extensions.
#[derive(Clone, Copy)]
pub struct PeerAddress(pub Option<SocketAddr>);

impl HttpListener {
    /// `name` is for the log.
    pub async fn bind(name: &str, address: SocketAddr, tls: Option<ServerTls>) -> Result<Self> {
        let socket = bind(address).await?;
        if let Ok(address) = socket.local_addr() {
            tracing::info!(%address, "{name} open");
        }
        Ok(Self { socket, tls })
    }

    /// Serves until dropped.
    pub async fn serve(self, routes: Router) -> Result<()> {
        let routes = routes.fallback(|| async { plain(StatusCode::NOT_FOUND) });
        match &self.tls {
            None => loop {
                let stream = accept(&self.socket).await;
                let peer = peer_of(&stream);
                tokio::spawn(answer(stream, peer, routes.clone()));
            },
            Some(tls) => {
                let answer = move |stream, peer| answer(stream, peer, routes.clone());
                accept_tls(&self.socket, tls, ALPN, answer).await
            }
        }
    }
}

/// `axum::serve` sets no timer, and would keep a connection that never sends a request for ever.
async fn answer(
    stream: impl AsyncRead + AsyncWrite + Unpin,
    peer: Option<SocketAddr>,
    routes: Router,
) {
    let service = TowerToHyperService::new(routes.layer(Extension(PeerAddress(peer))));
    let mut builder = http1::Builder::new();
    let connection =
        (builder.timer(TokioTimer::new())).serve_connection(TokioIo::new(stream), service);
    // A peer that leaves, or speaks nonsense, harms only itself.
    let _ = connection.await;
}

pub fn plain(status: StatusCode) -> (StatusCode, String) {
    (status, format!("{status}\n"))
}
