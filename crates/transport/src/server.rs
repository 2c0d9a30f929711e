//! What both servers do alike: listen, shake hands, check each call, and answer health and
//! reflection.

use std::convert::Infallible;
use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use socket2::{Domain, Socket, Type};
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
use tonic::{Request, Status};
use tonic_health::ServingStatus;
use tweedfield_common::{Error, Result, VERSION};
use tweedfield_proto::status::root_cause;
use tweedfield_proto::{DESCRIPTORS, PROTOCOL, PROTOCOL_HEADER};

use crate::probation::OnProbation;
use crate::tls::ServerTls;
use crate::{Peer, STREAMS_PER_CONNECTION, Window};

const HANDSHAKE_LIMIT: Duration = Duration::from_secs(10);
/// With these, what a vanished peer held is freed within half a minute.
const PING_INTERVAL: Duration = Duration::from_secs(10);
const PING_LIMIT: Duration = Duration::from_secs(20);
const BACKLOG: i32 = 1024;

/// Decides whether a call may go on, and may leave who made it among its extensions.
pub type Guard = Arc<dyn Fn(&mut Request<()>) -> std::result::Result<(), Status> + Send + Sync>;

pub struct Listener {
    socket: TcpListener,
    tls: Option<ServerTls>,
    window: Window,
}

impl Listener {
    pub async fn bind(address: SocketAddr, tls: Option<ServerTls>, window: Window) -> Result<Self> {
        if let Some(tls) = &tls {
            tls.load()?;
        }
        let socket = bind(address).await?;
        Ok(Self {
            socket,
            tls,
            window,
        })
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
                    loop {
                        let stream = accept(&self.socket).await;
                        let peer = peer_of(&stream);
                        if ready.send(OnProbation::new(stream, peer)).await.is_err() {
                            return Ok(());
                        }
                    }
                };
                let serving = serve(ReceiverStream::new(connections), routes, guard, self.window);
                tokio::try_join!(accepting, serving).map(drop)
            }
            Some(tls) => {
                let (ready, connections) = mpsc::channel(1);
                let serving = serve(ReceiverStream::new(connections), routes, guard, self.window);
                tokio::try_join!(shake_hands(&self.socket, &tls, ready), serving).map(drop)
            }
        }
    }
}

pub(crate) async fn bind(address: SocketAddr) -> Result<TcpListener> {
    let socket = match address.is_ipv6() && address.ip().is_unspecified() {
        true => bind_both_families(address).await,
        false => TcpListener::bind(address).await,
    };
    socket.map_err(|cause| Error::Unavailable(format!("cannot listen on {address}: {cause}")))
}

/// `[::]` is every address that the machine has, whatever its settings for IPv6.
async fn bind_both_families(address: SocketAddr) -> io::Result<TcpListener> {
    let Ok(socket) = Socket::new(Domain::IPV6, Type::STREAM, None) else {
        return TcpListener::bind((Ipv4Addr::UNSPECIFIED, address.port())).await;
    };
    socket.set_only_v6(false)?;
    socket.set_reuse_address(cfg!(unix))?;
    socket.set_nonblocking(true)?;
    socket.bind(&address.into())?;
    socket.listen(BACKLOG)?;
    TcpListener::from_std(socket.into())
}

/// An IPv4 peer is shown as such, even on a socket for both families.
fn peer_of(stream: &TcpStream) -> Option<SocketAddr> {
    let peer = stream.peer_addr().ok()?;
    Some(SocketAddr::new(peer.ip().to_canonical(), peer.port()))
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
    ready: mpsc::Sender<OnProbation<TlsStream<TcpStream>>>,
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
            let peer = peer_of(&stream);
            match tokio::time::timeout(HANDSHAKE_LIMIT, acceptor.accept(stream)).await {
                Ok(Ok(stream)) => drop(ready.send(OnProbation::new(stream, peer)).await),
                Ok(Err(cause)) if cause.kind() == io::ErrorKind::InvalidData => {
                    let peer = peer.map(|peer| peer.to_string());
                    tracing::warn!(peer, %cause, "refused a TLS handshake");
                }
                // A port probe, or a peer that left.
                _ => {}
            }
        });
    }
}

async fn serve<Io>(
    connections: impl Stream<Item = OnProbation<Io>>,
    routes: Routes,
    guard: Option<Guard>,
    window: Window,
) -> Result<()>
where
    Io: AsyncRead + AsyncWrite + Unpin + Send + 'static,
{
    let check = move |mut request: Request<()>| {
        if let Some(guard) = &guard {
            guard(&mut request)?;
        }
        check_protocol(request.metadata())?;
        if let Some(peer) = request.extensions().get::<Peer>() {
            peer.let_in();
        }
        Ok(request)
    };
    Server::builder()
        .http2_keepalive_interval(Some(PING_INTERVAL))
        .http2_keepalive_timeout(Some(PING_LIMIT))
        .initial_stream_window_size(window.0)
        .initial_connection_window_size(window.of_connection())
        .max_frame_size(window.frame())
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
