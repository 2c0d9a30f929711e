//! What both servers do alike: listen, shake hands, check each call, and answer health and
//! reflection.

use std::convert::Infallible;
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::mpsc;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;
use tokio_stream::wrappers::ReceiverStream;
use tokio_stream::{Stream, StreamExt};
use tonic::metadata::MetadataMap;
use tonic::service::{InterceptorLayer, Routes};
use tonic::transport::Server;
use tonic::transport::server::Connected;
use tonic::{Request, Status};
use tonic_health::ServingStatus;
use tweedfield_common::{Error, Result, VERSION};
use tweedfield_proto::status::root_cause;
use tweedfield_proto::{DESCRIPTORS, PROTOCOL, PROTOCOL_HEADER};

use crate::tls::ServerTls;
use crate::{FRAME_BYTES, WINDOW_BYTES};

const HANDSHAKE_LIMIT: Duration = Duration::from_secs(10);
/// With these, what a vanished peer held is freed within half a minute.
const PING_INTERVAL: Duration = Duration::from_secs(10);
const PING_LIMIT: Duration = Duration::from_secs(20);
const STREAMS_PER_CONNECTION: u32 = 256;

/// Decides from a call's metadata whether it may go on.
pub type Guard = Arc<dyn Fn(&MetadataMap) -> std::result::Result<(), Status> + Send + Sync>;

pub struct Listener {
    socket: TcpListener,
    tls: Option<ServerTls>,
}

impl Listener {
    pub async fn bind(address: SocketAddr, tls: Option<ServerTls>) -> Result<Self> {
        if let Some(tls) = &tls {
            tls.load()?;
        }
        let socket = bind(address).await?;
        Ok(Self { socket, tls })
    }

    /// Serves until dropped. `guard` sees every call, those of health and reflection too.
    pub async fn serve(self, name: &str, routes: Routes, guard: Option<Guard>) -> Result<()> {
        let (reporter, health) = tonic_health::server::health_reporter();
        (reporter.set_service_status(name, ServingStatus::Serving)).await;
        let reflection = || {
            tonic_reflection::server::Builder::configure()
                .register_encoded_file_descriptor_set(DESCRIPTORS)
                .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
                .with_service_name(name)
                .with_service_name("grpc.health.v1.Health")
        };
        let built = "the descriptors were compiled with the crate";
        let routes = routes
            .add_service(health)
            .add_service(reflection().build_v1().expect(built))
            .add_service(reflection().build_v1alpha().expect(built));

        if let Ok(address) = self.socket.local_addr() {
            tracing::info!(%address, tls = self.tls.is_some(), version = VERSION, "listening");
        }
        match self.tls {
            None => {
                let (ready, connections) = mpsc::channel(1);
                let accepting = async {
                    while ready.send(accept(&self.socket).await).await.is_ok() {}
                    Ok(())
                };
                let serving = serve(ReceiverStream::new(connections), routes, guard);
                tokio::try_join!(accepting, serving).map(drop)
            }
            Some(tls) => {
                let (ready, connections) = mpsc::channel(1);
                let serving = serve(ReceiverStream::new(connections), routes, guard);
                tokio::try_join!(shake_hands(&self.socket, &tls, ready), serving).map(drop)
            }
        }
    }
}

pub(crate) async fn bind(address: SocketAddr) -> Result<TcpListener> {
    (TcpListener::bind(address).await)
        .map_err(|cause| Error::Unavailable(format!("cannot listen on {address}: {cause}")))
}

/// Outlasts errors, such as a process that is out of file descriptors for a moment.
pub(crate) async fn accept(socket: &TcpListener) -> TcpStream {
    loop {
        match socket.accept().await {
            Ok((stream, _)) if stream.set_nodelay(true).is_ok() => return stream,
            Ok(_) => {}
            Err(cause) => {
                tracing::warn!(%cause, "cannot accept a connection");
                tokio::time::sleep(Duration::from_millis(200)).await;
            }
        }
    }
}

async fn shake_hands(
    socket: &TcpListener,
    tls: &ServerTls,
    ready: mpsc::Sender<TlsStream<TcpStream>>,
) -> Result<()> {
    let mut config = tls.load()?;
    loop {
        let stream = accept(socket).await;
        match tls.load() {
            Ok(renewed) => config = renewed,
            Err(cause) => tracing::warn!(%cause, "keeping the previous certificate"),
        }
        let acceptor = TlsAcceptor::from(config.clone());
        let ready = ready.clone();
        tokio::spawn(async move {
            let peer = stream.peer_addr().ok().map(|peer| peer.to_string());
            match tokio::time::timeout(HANDSHAKE_LIMIT, acceptor.accept(stream)).await {
                Ok(Ok(stream)) => drop(ready.send(stream).await),
                Ok(Err(cause)) if cause.kind() == io::ErrorKind::InvalidData => {
                    tracing::warn!(peer, %cause, "refused a TLS handshake");
                }
                // A port probe, or a peer that left.
                _ => {}
            }
        });
    }
}

async fn serve<Io>(
    connections: impl Stream<Item = Io>,
    routes: Routes,
    guard: Option<Guard>,
) -> Result<()>
where
    Io: AsyncRead + AsyncWrite + Connected + Unpin + Send + 'static,
{
    let check = move |request: Request<()>| {
        if let Some(guard) = &guard {
            guard(request.metadata())?;
        }
        check_protocol(request.metadata())?;
        Ok(request)
    };
    Server::builder()
        .http2_keepalive_interval(Some(PING_INTERVAL))
        .http2_keepalive_timeout(Some(PING_LIMIT))
        .initial_stream_window_size(WINDOW_BYTES)
        .initial_connection_window_size(WINDOW_BYTES)
        .max_frame_size(FRAME_BYTES)
        .max_concurrent_streams(STREAMS_PER_CONNECTION)
        .layer(InterceptorLayer::new(check))
        .add_routes(routes)
        .serve_with_incoming(connections.map(Ok::<_, Infallible>))
        .await
        .map_err(|error| Error::Unavailable(root_cause(&error)))
}

fn check_protocol(metadata: &MetadataMap) -> std::result::Result<(), Status> {
    match metadata.get(PROTOCOL_HEADER) {
        Some(theirs) if theirs != PROTOCOL => Err(Status::failed_precondition(format!(
            "the caller speaks protocol {theirs:?}, and this server (tweedfield {VERSION}) speaks \
             protocol {PROTOCOL}: upgrade the older of the two"
        ))),
        _ => Ok(()),
    }
}
