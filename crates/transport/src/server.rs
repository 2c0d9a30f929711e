//! What both servers do alike: listen, shake hands, check each call, and answer health and
//! reflection.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpListener;
use tokio::sync::mpsc;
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
use crate::socket::{accept, accept_tls, bind, peer_of};
use crate::tls::{GRPC, ServerTls};
use crate::{Peer, STREAMS_PER_CONNECTION, Window};

/// With these, what a vanished peer held is freed within half a minute.
const PING_INTERVAL: Duration = Duration::from_secs(10);
const PING_LIMIT: Duration = Duration::from_secs(20);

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
            tls.load(GRPC)?;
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
                let take = move |stream, peer| {
                    let ready = ready.clone();
                    async move { drop(ready.send(OnProbation::new(stream, peer)).await) }
                };
                tokio::try_join!(accept_tls(&self.socket, &tls, GRPC, take), serving).map(drop)
            }
        }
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
