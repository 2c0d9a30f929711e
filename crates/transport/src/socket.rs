//! Listening on a port, and accepting connections with or without TLS.

use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use socket2::{Domain, Socket, Type};
use tokio::net::{TcpListener, TcpStream};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;
use tweedfield_common::{Error, Result};

use crate::tls::ServerTls;

const HANDSHAKE_LIMIT: Duration = Duration::from_secs(10);
const BACKLOG: i32 = 1024;

pub async fn bind(address: SocketAddr) -> Result<TcpListener> {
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
pub fn peer_of(stream: &TcpStream) -> Option<SocketAddr> {
    let peer = stream.peer_addr().ok()?;
    Some(SocketAddr::new(peer.ip().to_canonical(), peer.port()))
}

/// Outlasts errors, such as a process that is out of file descriptors for a moment.
pub async fn accept(socket: &TcpListener) -> TcpStream {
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

/// Hands each connection to `take` on a task of its own, once it has agreed on `protocol`.
pub async fn accept_tls<Taking: Future<Output = ()> + Send>(
    socket: &TcpListener,
    tls: &ServerTls,
    protocol: &[u8],
    take: impl Fn(TlsStream<TcpStream>, Option<SocketAddr>) -> Taking + Clone + Send + 'static,
) -> Result<()> {
    let mut config = tls.load(protocol)?;
    loop {
        let stream = accept(socket).await;
        match tls.load(protocol) {
            Ok(renewed) => config = renewed,
            Err(cause) => tracing::warn!(%cause, "keeping the previous certificate"),
        }
        let acceptor = TlsAcceptor::from(config.clone());
        let take = take.clone();
        tokio::spawn(async move {
            let peer = peer_of(&stream);
            match tokio::time::timeout(HANDSHAKE_LIMIT, acceptor.accept(stream)).await {
                Ok(Ok(stream)) => take(stream, peer).await,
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
